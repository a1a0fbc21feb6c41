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
    """A figure with its caption.

    Attributes:
        title: The first words of the caption, in bold.
        note: The rest of the caption.
        figure: A matplotlib figure.
        wide: Whether it takes the whole width of the page.
    """

    title: str
    note: str
    figure: Figure
    wide: bool = False


def heading(level: int, title: str, note: str = "") -> str:
    """Return a heading of level 1 to 6, with a quieter note after its title."""
    return f"<h{level}>{escape(title)} <span>{escape(note)}</span></h{level}>"


def gallery(panels: Iterable[Panel], *, small: bool = False) -> str:
    """Return figures side by side: as large as maps, or with `small` as large as plots."""
    items = (
        f"<figure class='{'wide' if panel.wide else ''}'>"
        f"<figcaption><b>{escape(panel.title)}</b> {escape(panel.note)}</figcaption>"
        f"<img alt='{escape(panel.title)}' src='{data_uri(panel.figure)}'></figure>"
        for panel in panels
    )
    return f"<div class='{'plots' if small else 'maps'}'>{''.join(items)}</div>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table of texts, whose first row is its header.

    Examples:
        >>> table([["band"], ["red & NIR"]])
        '<table><tr><th>band</th></tr><tr><td>red &amp; NIR</td></tr></table>'
    """
    lines = []
    for index, row in enumerate(rows):
        tag = "th" if index == 0 else "td"
        cells = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    return f"<table>{''.join(lines)}</table>"


def verbatim(text: str) -> str:
    """Return text that keeps its lines and spaces."""
    return f"<pre>{escape(text)}</pre>"


def banner(title: str, text: str) -> str:
    """Return a notice that cannot be overlooked, with its title in bold."""
    return f"<p class='banner'><b>{escape(title)}</b> {escape(text)}</p>"


def check_page(output: Path, *, overwrite: bool) -> None:
    """Refuse a destination that is no HTML file or may not be written, before any drawing."""
    if output.suffix.lower() not in {".html", ".htm"}:
        raise LandlightError(f"Cannot write a page to {output}; its name must end in .html.")
    check_writable(output, overwrite=overwrite)


def write_page(parts: Iterable[str], output: Path, *, overwrite: bool, sort: str = "page") -> Path:
    """Write one self-contained page, and return its path.

    Args:
        parts: The body of the page, as the other functions of this module return it.
        output: The HTML file.
        overwrite: Whether an existing file may be replaced.
        sort: The sort of page. A mark in its head says so, and that landlight wrote it.
    """
    check_page(output, overwrite=overwrite)
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    template = template.replace("<!-- marker -->", marker(sort))
    with rc_context({"text.parse_math": False}):  # users' names in figures stay text
        page = template.replace("<!-- body -->", "\n".join(parts))
    with whole_file(output, overwrite=overwrite) as temporary:
        temporary.write_text(page, "utf-8")
    return output
