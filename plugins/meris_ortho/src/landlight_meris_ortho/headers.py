"""The ASCII headers of ENVISAT files, images and orbits alike."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landlight import LandlightError

_MPH_SIZE, _DSD_SIZE, _MAX_SPH_SIZE = 1247, 280, 1 << 20
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

EPOCH = np.datetime64("2000-01-01", "us")


@dataclass(frozen=True)
class DataSet:
    """Records of one size, all within the file."""

    offset: int
    count: int
    record_size: int


class Header:
    """The keys of the main and the specific header, and the data sets by lower-case name."""

    def __init__(self, path: Path) -> None:
        self.path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            self._check_size(_MPH_SIZE, "its main header")
            self.keys = _keys(file.read(_MPH_SIZE))
            size, count = self.number("SPH_SIZE"), self.number("NUM_DSD")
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
        """A whole number of the headers, or of a descriptor's `keys`."""
        text = (self.keys if keys is None else keys).get(key, "")
        if not re.fullmatch(r"[+-]?\d{1,20}", text):
            raise self.damaged(f"{key} is {text[:30]!r}, not a number")
        return int(text)

    def damaged(self, cause: str) -> LandlightError:
        """The error for a header that cannot be right."""
        return LandlightError(f"{self.path} is damaged: {cause}; get it again.")

    def _check_size(self, needed: int, part: str) -> None:
        if needed > self._size:
            raise LandlightError(
                f"{self.path} is truncated or its header is wrong: it has {self._size} bytes, "
                f"but {part} needs {needed}; get it again."
            )

    def _data_set(self, keys: dict[str, str]) -> DataSet:
        found = DataSet(*(self.number(key, keys) for key in ("DS_OFFSET", "NUM_DSR", "DSR_SIZE")))
        size, name = found.count * found.record_size, repr(keys["DS_NAME"])
        if min(found.offset, found.count) < 0 or size != self.number("DS_SIZE", keys):
            raise self.damaged(f"the sizes of {name} do not fit together")
        self._check_size(found.offset + size, name)
        return found


def _keys(block: bytes) -> dict[str, str]:
    lines = (line.partition("=") for line in block.decode("ascii", "replace").split("\n"))
    return {key: re.sub("<.*>$", "", value).strip('" ') for key, equals, value in lines if equals}


def product_type(path: Path) -> str:
    """Such as ``MER_RR__1P``; empty for a file that is not ENVISAT's."""
    with path.open("rb") as file:
        start = file.read(19)
    return start[9:].decode("ascii", "replace") if start.startswith(b'PRODUCT="') else ""


def seconds(text: str) -> float:
    """A time such as ``09-JUL-2007 11:14:19.416414`` in seconds after `EPOCH`.

    Raises:
        ValueError: If it is no such time.
    """
    match = re.fullmatch(r"(\d\d)-(\w{3})-(\d{4}) ([\d:.]+)", text.strip().upper())
    if not match or match[2] not in _MONTHS:
        raise ValueError(f"{text[:30]!r} is no time")
    moment = np.datetime64(f"{match[3]}-{_MONTHS.index(match[2]) + 1:02}-{match[1]}T{match[4]}")
    return float((moment - EPOCH) / np.timedelta64(1, "s"))


def moment(time: float) -> str:
    """Seconds after `EPOCH`, in ISO 8601."""
    return f"{EPOCH + np.timedelta64(round(time * 1e3), 'ms')}"[:-3] + "Z"
