"""Where the figures go, how they look, and where their real data are."""

import os
from pathlib import Path

from matplotlib.figure import Figure

ROOT = Path(__file__).parents[2]
FIGURES = ROOT / "docs" / "figures"
WIDTH = 8.0  # inches; at this width, text of 10 points is still legible on the site
_DOTS_PER_INCH = 120


class MissingDataError(Exception):
    """A figure needs outside data that are not there."""


def outside_data(relative_path: str) -> Path:
    """Return a file or folder of the outside test data, which CONTRIBUTING.md describes."""
    folder = Path(os.environ.get("LANDLIGHT_TEST_DATA", ROOT.parent / "shared"))
    path = folder / relative_path
    if not path.exists():
        raise MissingDataError(f"it needs {path}")
    return path


def new_figure(height: float) -> Figure:
    """Return an empty figure of the usual width, and of a height in inches."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def save(figure: Figure, name: str) -> None:
    """Write a figure into ``docs/figures``. A map should end in .jpg, and a drawing in .png."""
    options = {"optimize": True}
    figure.savefig(FIGURES / name, dpi=_DOTS_PER_INCH, pil_kwargs=options)
    print(f"Drew {name}")
