"""Web addresses: which can be followed, what they name, and how to show them without secrets."""

import re
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

# A query with such a key is a signature of Azure, AWS, CloudFront or Google, or holds a password.
_SECRET_KEY = re.compile(
    r"sig|(x-\w+-)?signature|(access_?)?token|(api[-_]?|subscription-)?key", re.IGNORECASE
)
# A name may neither hide nor leave its folder, on any operating system.
_PLAIN_NAME = re.compile(r"\w[\w.+=,@() -]*(?<![. ])")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_MAX_NAME = 200  # bytes


def is_web_address(address: str) -> bool:
    """Return whether an address is one of HTTP or HTTPS, with a host."""
    try:
        parts = urlsplit(address)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname)


def shown(address: str) -> str:
    """Return an address without its query and its password, for a message."""
    without_query, _, _ = address.partition("?")
    return _without_password(without_query)


def unsigned(address: str) -> str:
    """Return an address without its password, and without its query if that is a signature."""
    _, _, query = address.partition("?")
    if any(_SECRET_KEY.fullmatch(key) for key, _ in parse_qsl(query)):
        return shown(address)
    return _without_password(address)


def _without_password(address: str) -> str:
    return re.sub(r"(?<=://)[^/?]*@", "", address, count=1)


def without_signatures(value: Any) -> Any:
    """Return a copy of some JSON in which no address is signed."""
    if isinstance(value, dict):
        return {key: without_signatures(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [without_signatures(inner) for inner in value]
    if isinstance(value, str):
        return unsigned(value)
    return value


def file_name(address: str) -> str:
    """Return the last part of an address's path."""
    _, _, name = urlsplit(address).path.rpartition("/")
    return unquote(name)


def is_plain_name(name: str) -> bool:
    """Return whether a name from a catalogue is safe as that of a file or a folder."""
    if not _PLAIN_NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
        return False
    return len(name.encode()) <= _MAX_NAME
