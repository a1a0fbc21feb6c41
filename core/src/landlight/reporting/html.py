"""The parts that all pages are made of. Every text is escaped here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from landlight.base.atomic import check_writable, whole_file
from landlight.base.errors import LandlightError
from landlight.reporting.figures import data_uri
from landlight.reporting.marker import marker


@dataclass(frozen=True)
class Panel:
    """A figure with its words."""

    title: str
    note: str
    figure: Figure
    wide: bool = False


def heading(level: int, title: str, note: str = "") -> str:
    """A heading, with a quieter note after it."""
    return f"<h{level}>{escape(title)} <span>{escape(note)}</span></h{level}>"


def gallery(panels: Iterable[Panel], *, small: bool = False) -> str:
    """Figures side by side."""
    items = (
        f"<figure class='{'wide' if panel.wide else ''}'>"
        f"<figcaption><b>{escape(panel.title)}</b> {escape(panel.note)}</figcaption>"
        f"<img alt='{escape(panel.title)}' src='{data_uri(panel.figure)}'></figure>"
        for panel in panels
    )
    return f"<div class='{'plots' if small else 'maps'}'>{''.join(items)}</div>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def verbatim(text: str) -> str:
    """Text as it is."""
    return f"<pre>{escape(text)}</pre>"


def banner(title: str, text: str) -> str:
    """Something that must not be overlooked."""
    return f"<p class='banner'><b>{escape(title)}</b> {escape(text)}</p>"


def check_page(output: Path, *, overwrite: bool) -> None:
    """Refuse a bad destination before the work of drawing."""
    if output.suffix.lower() not in {".html", ".htm"}:
        raise LandlightError(f"Cannot write a page to {output}; its name must end in .html.")
    check_writable(output, overwrite=overwrite)


def write_page(parts: Iterable[str], output: Path, *, overwrite: bool, sort: str = "page") -> Path:
    """Write one self-contained page, which is marked as landlight's and as of this `sort`."""
    check_page(output, overwrite=overwrite)
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    template = template.replace("<!-- marker -->", marker(sort))
    with rc_context({"text.parse_math": False}):  # users' names in figures stay text
        page = template.replace("<!-- body -->", "\n".join(parts))
    with whole_file(output, overwrite=overwrite) as temporary:
        temporary.write_text(page, "utf-8")
    return output
