"""The control file of the authors' STARFM program. One file describes one band."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from landlight import LandlightError, read_text, warn

_KEYS = {
    "IN_PAIR_LANDSAT_FNAME",
    "IN_PAIR_LANDSAT_MASK",
    "IN_PAIR_MODIS_FNAME",
    "IN_PAIR_MODIS_MASK",
    "IN_PAIR_CLASSIFICATION_MAP",
    "IN_PDAY_MODIS_FNAME",
    "IN_PDAY_MODIS_MASK",
    "OUT_PDAY_LANDSAT_FNAME",
    "LANDSAT_FILLV",
    "LANDSAT_DATA_RANGE",
    "LANDSAT_UNCERTAINTY",
    "MODIS_FILLV",
    "MODIS_DATA_RANGE",
    "MODIS_UNCERTAINTY",
    "START_IROW",
    "END_IROW",
    "START_ICOL",
    "END_ICOL",
    "NUM_IN_PAIRS",
    "NROWS",
    "NCOLS",
    "RESOLUTION",
    "USE_SPATIAL_FLAG",
    "MAX_SEARCH_DISTANCE",
    "NUM_SLICE_PURE_TEST",
    # The program reads these and does nothing with them.
    "SCALE_FACTOR",
    "MIN_SAMPLE_PERCENT",
    "PREDICTION_METHOD",
    "USE_LUT_IMPROVEMENT",
}
# A word in quotes, a comment, or a plain word.
_WORD = re.compile(r'"([^"]*)"|(#\s.*|#$)|([^\s,=]+)')
_NUMBER = re.compile(r"[+-]?\d+\.?\d*")
_MAX_BYTES = 1 << 20
_SWITCH = {"ON": "1", "TRUE": "1", "YES": "1", "OFF": "0", "FALSE": "0", "NO": "0"}


class Entry(NamedTuple):
    """The words after a key, and the number of the line that they are on."""

    line: int
    words: list[str]


@dataclass(frozen=True)
class ControlFile:
    """A control file that has been read, with its entries by key in upper case."""

    path: Path
    entries: dict[str, Entry]

    @classmethod
    def read(cls, path: Path) -> "ControlFile":
        """Parse a file. Unlike the program, this takes names in quotes, and keys in any order."""
        entries: dict[str, Entry] = {}
        started = False
        lines = read_text(path, limit=_MAX_BYTES).splitlines()
        for number, line in enumerate(lines, 1):
            words = _split(line)
            if not words or words[0].startswith("#"):
                continue
            key = words[0].upper()
            entry = Entry(number, words[1:])
            if key == "STARFM_PARAMETER_END":
                break
            if key == "STARFM_PARAMETER_START":
                started = True
            elif not started:
                continue
            elif key not in _KEYS:
                warn(
                    f"{path}, line {number}: the key {words[0][:40]} is unknown and has no effect."
                )
            elif key not in entries:
                entries[key] = entry
            elif entries[key].words != entry.words:
                raise LandlightError(f"{path}, line {number}: {key} is given twice; keep one.")
        if not started:
            raise LandlightError(
                f"{path} has no line STARFM_PARAMETER_START, so it is no STARFM control file."
            )
        return cls(path, entries)

    def numbers(
        self, key: str, count: int, default: tuple[float, ...] | None = None
    ) -> list[float]:
        """Return exactly `count` numbers. Without a `default`, the key must be there."""
        if key not in self.entries and default is not None:
            return list(default)
        words = []
        for word in self._words(key):
            if word.startswith("#"):
                break
            if word:
                words.append(_SWITCH.get(word.upper(), word))
        if len(words) != count or not all(_NUMBER.fullmatch(word) for word in words):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self.error(key, f"needs {wanted}, written like 30 or 28.5")
        return [float(word) for word in words]

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        """Return one number from `least` to `most`. Without a `default`, the key must be there."""
        defaults = None if default is None else (default,)
        (value,) = self.numbers(key, 1, defaults)
        if not least <= value <= most:
            raise self.error(key, f"must be from {least:g} to {most:g}")
        return value

    def files(self, key: str, count: int | None = None) -> list[Path]:
        """Return `count` file names, or at least one. They stay relative, as in the program."""
        words = self._words(key)
        is_wrong_count = count is not None and len(words) != count
        if not words or is_wrong_count:
            wanted = count or "at least one"
            raise self.error(key, f"needs {wanted} file name(s); put names with spaces in quotes")
        return [Path(word) for word in words]

    def optional_files(self, key: str, count: int) -> list[Path | None]:
        """Return `count` file names, with None for each that is ``NONE`` or is left out."""
        if key not in self.entries or all(_is_none(word) for word in self._words(key)):
            return [None] * count
        return [None if _is_none(str(file)) else file for file in self.files(key, count)]

    def error(self, key: str, complaint: str) -> LandlightError:
        """Return an error that names the file, the line and the key."""
        place = str(self.path)
        if key in self.entries:
            place += f", line {self.entries[key].line}"
        return LandlightError(f"{place}: {key} {complaint}.")

    def _words(self, key: str) -> list[str]:
        if key not in self.entries:
            raise self.error(key, "is missing; add it")
        return self.entries[key].words


def _split(line: str) -> list[str]:
    """Return the words of a line, without their quotes and without a comment."""
    words = []
    for quoted, comment, plain in _WORD.findall(line):
        if not comment:
            words.append(quoted or plain)
    return words


def _is_none(word: str) -> bool:
    return word.upper() == "NONE"
