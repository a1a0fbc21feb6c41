"""The files under what the user names."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from landlight.base.errors import LandlightError

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]


def as_paths(inputs: Inputs) -> list[Path]:
    """Return one path, or several, as a list."""
    if isinstance(inputs, str | os.PathLike):
        inputs = [inputs]
    paths = []
    for name in inputs:
        if name == "":  # Path would take it for the working directory
            raise LandlightError("The name of an input is empty; for the working folder, give '.'.")
        paths.append(Path(name))
    return paths


def walk(folder: Path, skip: Path | None = None) -> Iterator[Path]:
    """Yield the files and broken links in a folder, at any depth and in a fixed order.

    Hidden files and folders are left out, and so is the subfolder `skip`. Links to folders are
    followed, but never in a circle.
    """
    visited = {skip.resolve()} if skip else set()
    for parent, folder_names, file_names in os.walk(folder, followlinks=True):
        visited.add(Path(parent).resolve())
        # os.walk descends into the folders that are left in its list.
        folder_names[:] = [
            name for name in _visible(folder_names) if Path(parent, name).resolve() not in visited
        ]
        for name in _visible(file_names):
            path = Path(parent, name)
            if path.is_file() or not path.exists():
                yield path


def _visible(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith("."))


def some_of(items: Sequence[object]) -> str:
    """Return the first three items as text for a message, with a count of the rest.

    Examples:
        >>> some_of(["a", "b", "c", "d", "e"])
        'a, b, c and 2 more'
    """
    text = ", ".join(map(str, items[:3]))
    if len(items) > 3:
        text += f" and {len(items) - 3} more"
    return text
