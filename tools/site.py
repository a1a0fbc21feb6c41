"""The Sphinx extension that makes a site of Markdown which is written for the repository.

It shows the README, CONTRIBUTING and the changelog as pages, takes the site's menu from the
README's table of pages, and mends the links that lead out of ``docs``.
"""

import os
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"

# Each of these pages is replaced by a file at the top of the repository.
_SHOWN_IN_PLACE = {
    DOCS / "index.md": ROOT / "README.md",
    DOCS / "contributing.md": ROOT / "CONTRIBUTING.md",
    DOCS / "changelog.md": ROOT / "CHANGELOG.md",
}
_PAGE_OF_FILE = {file: page for page, file in _SHOWN_IN_PLACE.items()}
_LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?P<target>[^)#:\s]+)(?P<anchor>#[^)]*)?\)")
_TABLE_OF_PAGES = "## The manual"


def setup(app: Any) -> dict[str, bool]:
    """Register the extension with Sphinx."""
    app.connect("source-read", _prepare_page)
    return {"parallel_read_safe": True}


def _prepare_page(app: Any, name: str, source: list[str]) -> None:
    """Change a page's text, which Sphinx hands over as the one item of `source`."""
    page = DOCS / f"{name}.md"
    origin = _SHOWN_IN_PLACE.get(page, page)
    app.env.note_dependency(str(origin))
    text = with_links_mended(origin.read_text("utf-8"), origin, page)
    if name == "index":
        text += menu(text)
    source[0] = text


def with_links_mended(text: str, origin: Path, page: Path) -> str:
    """Return the text of the file `origin` with links that work from `page` of the site."""

    def mended(link: re.Match[str]) -> str:
        target = (origin.parent / link["target"]).resolve()
        target = _PAGE_OF_FILE.get(target, target)
        if target.is_dir():
            return link["text"]  # a site cannot show a folder; other files become downloads
        relative = Path(os.path.relpath(target, page.parent)).as_posix()
        return f"[{link['text']}]({relative}{link['anchor'] or ''})"

    return _LINK.sub(mended, text)


def menu(front_page: str) -> str:
    """Return a hidden table of contents for each row of the README's table of pages."""
    table = front_page.partition(_TABLE_OF_PAGES)[2]
    blocks = []
    for row in table.splitlines():
        links = list(_LINK.finditer(row))
        if not row.startswith("|") or not links:
            continue
        caption = row.split("|")[1].strip()
        entries = [f"{link['text']} <{link['target']}>" for link in links]
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
        blocks.append("\n".join(lines))
    return "\n\n" + "\n\n".join(blocks) + "\n"
