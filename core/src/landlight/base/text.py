"""Text files, however they were saved."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from landlight.base.errors import LandlightError, reason, warn

# UTF-32 comes first: its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOML_SLIPS = {
    r'".*\\': "put a path with backslashes in single quotes",
    r"=\s*[+-]?\d+,\d": "write decimals with a point, and lists in [ ]",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true and false in lower case",
    "[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"=\s*[A-Za-z]": "put text in quotes",
    r"^\s*[^=\[#\s][^=]*$": "begin a title or comment with #",
}


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """Return the text of a file, with plain line ends.

    Args:
        path: The file.
        limit: The greatest size to accept, in bytes.
        encoding: The encoding to assume if the file is not Unicode, which is recognised by itself.
            The default is cp1252, with a warning.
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


def is_unicode(path: Path) -> bool:
    """Return whether `read_text` decodes a file without the help of a code page."""
    data = path.read_bytes()
    if _wide_or_marked_encoding(data):
        return True
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def read_toml(path: Path) -> dict[str, Any]:
    """Return the contents of a TOML file of at most 1 MB, with all keys in lower case."""
    text = read_text(path, limit=1 << 20)
    try:
        return _lower_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        hint = _toml_hint(text, error)
        raise LandlightError(f"{path} is not valid TOML: {error}{hint}.") from error


def _toml_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return advice on the line at fault if it shows a usual slip, and else an empty text."""
    if place := re.search(r"at line (\d+)", str(error)):
        line = text.split("\n")[int(place[1]) - 1]
    else:  # the fault is at the end of the document
        line = text.rstrip().split("\n")[-1]
    for slip, advice in _TOML_SLIPS.items():
        if re.search(slip, line):
            return f"; {advice}"
    return ""


def _lower_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.strip().lower(): _lower_keys(item, path) for key, item in value.items()}
    if len(lowered) < len(value):
        raise LandlightError(f"{path} has a key twice, in different letter case: {list(value)}.")
    return lowered


def _wide_or_marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, marked in _MARKS.items():
        if data.startswith(mark):
            return marked
    start = data[:4096]
    for zeros, unmarked in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.6:
            return unmarked
    return None


def _decode(data: bytes, path: Path, encoding: str | None) -> str:
    if evident := _wide_or_marked_encoding(data):
        return data.decode(evident)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252")
    if encoding is None and "\0" not in text:
        warn(f"{path} is not Unicode and is read as cp1252; if accents look wrong, save as UTF-8.")
    return text
