"""The figures of the tutorials, which are the pictures that their own code writes."""

import tempfile
from pathlib import Path

from PIL import Image

from tools import tutorials
from tools.figures.common import FIGURES

# These pages download nothing.
_PAGES = ("misr", "daily", "meris", "calibration", "own-algorithm", "new-sensor")


def draw() -> None:
    """Follow each page, and keep its pictures."""
    for name in _PAGES:
        page = tutorials.FOLDER / f"{name}.md"
        with tempfile.TemporaryDirectory() as folder:
            tutorials.follow(page, Path(folder))
            keep_pictures(page, Path(folder))


def keep_pictures(page: Path, folder: Path) -> None:
    """Copy a page's figures from the folder in which it was followed, and compress them."""
    for figure, written in tutorials.figures_of(page).items():
        with Image.open(folder / written) as picture:
            picture.convert("RGB").save(FIGURES / figure, optimize=True, quality=85)
        print(f"Drew {figure}")
