"""The files under what the user names."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]


def as_paths(inputs: Inputs) -> list[Path]:
    """One path or several, as a list."""
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(p) for p in inputs]


def walk(folder: Path, skip: Path | None = None) -> Iterator[Path]:
    """The files and broken links at any depth, but for hidden ones and the subfolder `skip`."""
    seen = {skip and skip.resolve()}
    for parent, folders, files in os.walk(folder, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = sorted(
            f for f in folders if f[0] != "." and Path(parent, f).resolve() not in seen
        )
        for path in (Path(parent, name) for name in sorted(files) if name[0] != "."):
            if path.is_file() or not path.exists():
                yield path


def some_of(items: Sequence[object]) -> str:
    """The first three, for a message."""
    more = f" and {len(items) - 3} more" if len(items) > 3 else ""
    return ", ".join(map(str, items[:3])) + more
