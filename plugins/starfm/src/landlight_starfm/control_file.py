"""The control file of the authors' STARFM program. One file describes one band."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from landlight import LandlightError, read_text, warn

_FILE_KEYS = {
    *(f"IN_PAIR_{sensor}_{what}" for sensor in ("MODIS", "LANDSAT") for what in ("FNAME", "MASK")),
    "IN_PAIR_CLASSIFICATION_MAP",
    "IN_PDAY_MODIS_FNAME",
    "IN_PDAY_MODIS_MASK",
    "OUT_PDAY_LANDSAT_FNAME",
}
_KEYS = {
    *_FILE_KEYS,
    *(
        f"{sensor}_{what}"
        for sensor in ("MODIS", "LANDSAT")
        for what in ("FILLV", "DATA_RANGE", "UNCERTAINTY")
    ),
    *(f"{end}_{axis}" for end in ("START", "END") for axis in ("IROW", "ICOL")),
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
_WORD = re.compile(r'"([^"]*)"|(#\s.*|#$)|([^\s,=]+)')
_SWITCH = {"ON": "1", "TRUE": "1", "YES": "1", "OFF": "0", "FALSE": "0", "NO": "0"}


@dataclass(frozen=True)
class ControlFile:
    """The words after each key, with their line numbers."""

    path: Path
    entries: dict[str, tuple[int, list[str]]]

    @classmethod
    def read(cls, path: Path) -> "ControlFile":
        """Parse a file. Unlike the program, this takes names in quotes, and keys in any order."""
        entries: dict[str, tuple[int, list[str]]] = {}
        started = False
        for number, line in enumerate(read_text(path, limit=1 << 20).splitlines(), 1):
            words = [
                quoted or plain for quoted, comment, plain in _WORD.findall(line) if not comment
            ]
            if not words or words[0].startswith("#"):
                continue
            key = words[0].upper()
            if key == "STARFM_PARAMETER_END":
                break
            if key == "STARFM_PARAMETER_START":
                started = True
            elif started and key not in _KEYS:
                warn(
                    f"{path}, line {number}: the key {words[0][:40]} is unknown and has no effect."
                )
            elif started and entries.setdefault(key, (number, words[1:]))[1] != words[1:]:
                raise LandlightError(f"{path}, line {number}: {key} is given twice; keep one.")
        if not started:
            raise LandlightError(
                f"{path} has no line STARFM_PARAMETER_START, so it is no STARFM control file."
            )
        return cls(path, entries)

    def numbers(
        self, key: str, count: int, default: tuple[float, ...] | None = None
    ) -> list[float]:
        """Exactly `count` numbers."""
        if key not in self.entries and default is not None:
            return list(default)
        given = takewhile(lambda word: word[0] != "#", filter(None, self._words(key)))
        words = [_SWITCH.get(word.upper(), word) for word in given]
        if len(words) != count or not all(re.fullmatch(r"[+-]?\d+\.?\d*", word) for word in words):
            raise self.error(
                key,
                f"needs {'a number' if count == 1 else f'{count} numbers'}, written "
                "like 30 or 28.5",
            )
        return [float(word) for word in words]

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        """One number within a range."""
        (value,) = self.numbers(key, 1, None if default is None else (default,))
        if not least <= value <= most:
            raise self.error(key, f"must be from {least:g} to {most:g}")
        return value

    def files(self, key: str, count: int | None = None) -> list[Path]:
        """File names, relative to the working directory as in the program."""
        words = self._words(key)
        if not words or len(words) != (count or len(words)):
            raise self.error(
                key,
                f"needs {count or 'at least one'} file name(s); put names with spaces in quotes",
            )
        return [Path(word) for word in words]

    def optional_files(self, key: str, count: int) -> list[Path | None]:
        """File names, any or all of which may be ``NONE``."""
        if all(word.upper() == "NONE" for word in self.entries.get(key, (0, []))[1]):
            return [None] * count
        return [None if str(file).upper() == "NONE" else file for file in self.files(key, count)]

    def error(self, key: str, complaint: str) -> LandlightError:
        """An error about one key."""
        line = f", line {self.entries[key][0]}" if key in self.entries else ""
        return LandlightError(f"{self.path}{line}: {key} {complaint}.")

    def _words(self, key: str) -> list[str]:
        if key not in self.entries:
            raise self.error(key, "is missing; add it")
        return self.entries[key][1]
