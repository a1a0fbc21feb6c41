"""The mark by which a page says that landlight wrote it, and what sort of page it is."""

from html import escape
from pathlib import Path

REPORT = "report"

_HEAD_BYTES = 8192
_ANY_MARKER = b'<meta name="landlight-page"'
# The pages of the first release have no marker. Its reports began in exactly this way.
_UNMARKED_REPORT = b"<h1>landlight report"


def marker(sort: str) -> str:
    """Return the element for the head of a page of this sort."""
    return f'<meta name="landlight-page" content="{escape(sort)}">'


def is_report(page: Path) -> bool:
    """Return whether a file is a report that landlight drew of a run's products."""
    try:
        with page.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    if _ANY_MARKER in head:
        return marker(REPORT).encode() in head
    return _UNMARKED_REPORT in head
