"""Sharing out among its scenes the files that a reader opened while it looked for them."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from landlight.base.reads import Reads
from landlight.spec.specs import Scene


def share_out(
    read: Reads, scenes: Sequence[Scene], paths: Sequence[Path], named: Sequence[Path]
) -> list[Reads]:
    """Return for each scene what it depends on besides its own files.

    A file that is a part of an input, or is named after it, counts for the scenes of that input.
    Any other, such as the table that an instrument's description names, counts for all.

    Args:
        read: All that the reader opened.
        scenes: The scenes that it found.
        paths: The files and folders that it was given.
        named: Those that its settings name.
    """
    stamps = read.lasting()
    inputs = {_absolute(file) for scene in scenes for file in scene.files}
    suffixes = tuple({Path(file).suffix for file in inputs} - {""})
    inputs.update(_absolute(path) for path in paths if path not in named)
    # The like of a scene's file in a searched folder is an input too, of no chosen scene.
    folders = tuple(_absolute(path) + os.sep for path in (*paths, *named) if path.is_dir())
    inputs.update(file for file in stamps if file.startswith(folders) and file.endswith(suffixes))
    by_stem = defaultdict(list)
    for file in inputs:
        by_stem[_without_suffix(file)].append(file)

    common = {}
    by_input: dict[str, dict[str, str]] = defaultdict(dict)
    for file in stamps.keys() - inputs:
        stem = _without_suffix(file)
        candidates = (read.owners.get(file, ""), stem, *by_stem.get(stem, ()))
        owners = inputs.intersection(candidates)
        for owner in owners:
            by_input[owner][file] = stamps[file]
        if not owners:
            common[file] = stamps[file]

    shares = []
    for scene in scenes:
        share = Reads(dict(common), plugins=set(read.plugins))
        for own_file in scene.files:
            share.stamps.update(by_input.get(_absolute(own_file), {}))
        shares.append(share)
    return shares


def _absolute(path: Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (as `reads` spells them)


def _without_suffix(file: str) -> str:
    return os.path.splitext(file)[0]  # noqa: PTH122
