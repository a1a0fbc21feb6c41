"""Text files, however they were saved."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from landlight.errors import LandlightError, reason, warn

# UTF-32 comes first: its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """Decode a file of at most `limit` bytes, and give it plain line ends.

    Unicode is recognised. Anything else is taken as `encoding`, or as cp1252 with a warning.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except OSError as error:
        raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    if data is None or len(data) > limit:
        raise LandlightError(f"{path} is larger than the limit of {limit >> 20} MB; split it.")
    try:
        text = _decode(data, path, encoding)
    except (UnicodeError, LookupError) as error:
        raise LandlightError(f"Cannot read {path} as text ({error}); save it as UTF-8.") from error
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise LandlightError(f"{path} is not a text file; save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file of at most 1 MB, with its keys in lower case."""
    try:
        return _lower_keys(tomllib.loads(read_text(path, limit=1 << 20)), path)
    except tomllib.TOMLDecodeError as error:
        raise LandlightError(f"{path} is not valid TOML: {error}.") from error


def _lower_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.strip().lower(): _lower_keys(item, path) for key, item in value.items()}
    if len(lowered) < len(value):
        raise LandlightError(f"{path} has a key twice, in different letter case: {list(value)}.")
    return lowered


def _decode(data: bytes, path: Path, encoding: str | None) -> str:
    for mark, marked in _MARKS.items():
        if data.startswith(mark):
            return data.decode(marked)
    start = data[:4096]
    for zeros, unmarked in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.6:
            return data.decode(unmarked)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252")
    if encoding is None and "\0" not in text:
        warn(f"{path} is not Unicode and is read as cp1252; if accents look wrong, save as UTF-8.")
    return text
