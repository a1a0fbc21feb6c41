"""The ASCII headers of ENVISAT files, images and orbits alike."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landlight import LandlightError

# These sizes are in bytes.
_MPH_SIZE = 1247  # the main product header
_DSD_SIZE = 280  # a data set descriptor
_MAX_SPH_SIZE = 1 << 20  # the specific product header, which ends with the descriptors
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

EPOCH = np.datetime64("2000-01-01", "us")


@dataclass(frozen=True)
class DataSet:
    """A data set is `count` records of `record_size` bytes, from byte `offset` of the file on."""

    offset: int
    count: int
    record_size: int


class Header:
    """The headers of a file, checked against its size.

    Attributes:
        keys: The values of the main and the specific header, as text.
        data_sets: The data sets that the file holds, by their names in lower case.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._size = path.stat().st_size
        with path.open("rb") as file:
            self._check_size(_MPH_SIZE, "its main header")
            self.keys = _keys(file.read(_MPH_SIZE))
            size = self.number("SPH_SIZE")
            count = self.number("NUM_DSD")
            self._check_size(_MPH_SIZE + size, "its specific header")
            self._check_size(self.number("TOT_SIZE"), "TOT_SIZE")
            if not 0 <= count * _DSD_SIZE <= size <= _MAX_SPH_SIZE:
                raise self.damaged(f"{count} descriptors cannot be in a header of {size} bytes")
            self.keys |= _keys(file.read(size - count * _DSD_SIZE))
            descriptors = [_keys(file.read(_DSD_SIZE)) for _ in range(count)]
        self.data_sets = {
            keys["DS_NAME"].lower(): self._data_set(keys)
            for keys in descriptors
            if keys.get("DS_NAME") and keys.get("DS_TYPE") != "R"
        }

    def number(self, key: str, keys: dict[str, str] | None = None) -> int:
        """Return a whole number from the headers, or from a descriptor's `keys`."""
        if keys is None:
            keys = self.keys
        text = keys.get(key, "")
        if not re.fullmatch(r"[+-]?\d{1,20}", text):
            raise self.damaged(f"{key} is {text[:30]!r}, not a number")
        return int(text)

    def damaged(self, cause: str) -> LandlightError:
        """Return the error to raise for a header that cannot be right."""
        return LandlightError(f"{self.path} is damaged: {cause}; get it again.")

    def _check_size(self, needed: int, part: str) -> None:
        if needed > self._size:
            raise LandlightError(
                f"{self.path} is truncated or its header is wrong: it has {self._size} bytes, "
                f"but {part} needs {needed}; get it again."
            )

    def _data_set(self, keys: dict[str, str]) -> DataSet:
        offset = self.number("DS_OFFSET", keys)
        count = self.number("NUM_DSR", keys)
        record_size = self.number("DSR_SIZE", keys)
        size = count * record_size
        name = repr(keys["DS_NAME"])
        if offset < 0 or count < 0 or size != self.number("DS_SIZE", keys):
            raise self.damaged(f"the sizes of {name} do not fit together")
        self._check_size(offset + size, name)
        return DataSet(offset, count, record_size)


def _keys(block: bytes) -> dict[str, str]:
    """Parse lines of the form ``KEY="value"`` or ``KEY=value<unit>``."""
    keys = {}
    for line in block.decode("ascii", "replace").split("\n"):
        key, equals, value = line.partition("=")
        if equals:
            without_unit = re.sub("<.*>$", "", value)
            keys[key] = without_unit.strip('" ')
    return keys


def parse_time(text: str) -> float:
    """Convert a time as ENVISAT spells it to seconds after `EPOCH`.

    Raises:
        ValueError: If the text is no such time.

    Examples:
        >>> parse_time("02-JAN-2000 00:00:01.500000")
        86401.5
    """
    match = re.fullmatch(r"(\d\d)-(\w{3})-(\d{4}) ([\d:.]+)", text.strip().upper())
    if not match or match[2] not in _MONTHS:
        raise ValueError(f"{text[:30]!r} is no time")
    day, month_name, year, clock = match.groups()
    month = _MONTHS.index(month_name) + 1
    moment = np.datetime64(f"{year}-{month:02}-{day}T{clock}")
    return float((moment - EPOCH) / np.timedelta64(1, "s"))


def iso_time(seconds: float) -> str:
    """Spell a time in seconds after `EPOCH` in ISO 8601, to the millisecond."""
    moment = EPOCH + np.timedelta64(round(seconds * 1e3), "ms")
    return f"{np.datetime_as_string(moment, unit='ms')}Z"
