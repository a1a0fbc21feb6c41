"""Grouping scenes into overpasses."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.analysis.identity import overpass_of
from landlight.analysis.sources import Source
from landlight.base.errors import warn
from landlight.product.grid import axis_of, extent_of


@dataclass(frozen=True)
class Overpass:
    """Scenes that lie side by side on one grid.

    Attributes:
        scenes: The products of each scene, by its name. The latest step comes first.
    """

    scenes: Mapping[str, list[Source]]

    @property
    def name(self) -> str:
        """The whole words with which the names of all its scenes begin."""
        names = list(self.scenes)
        if len(names) == 1:
            return names[0]
        shared = os.path.commonprefix(names)  # noqa: RUF071 (they are no paths)
        last_separator = max(shared.rfind("_"), shared.rfind("."), 0)
        return shared[:last_separator] or names[0]

    @property
    def sources(self) -> list[Source]:
        """All its products."""
        return list(itertools.chain.from_iterable(self.scenes.values()))

    @property
    def files(self) -> set[Path]:
        """The files of all its products."""
        return {file for source in self.sources for file in source.found.scene.files}

    def holding(self, variable: str) -> dict[str, Source]:
        """Return the latest product that has a variable, for each scene that has one."""
        latest: dict[str, Source] = {}
        for scene, sources in self.scenes.items():
            for source in sources:
                if variable in source.variables:
                    latest.setdefault(scene, source)
        return latest


def overpasses(sources: Iterable[Source]) -> list[Overpass]:
    """Group the scenes that share a sensor, a grid and an overpass, unless they overlap."""
    groups: dict[Any, dict[str, list[Source]]] = {}
    for source in sorted(sources, key=lambda source: -source.depth):
        group = groups.setdefault(_group_key(source), {})
        of_scene = group.setdefault(source.found.scene.name, [])
        twins = [other for other in of_scene if other.step == source.step]
        if twins:
            kept = twins[0].found.label
            warn(f"{source.found.label} is passed over: {kept} is of the same scene.")
        else:
            of_scene.append(source)

    found = []
    for group in groups.values():
        scenes = dict(sorted(group.items()))
        grids = [of_scene[0].header for of_scene in scenes.values()]
        if _lie_apart(grids):
            found.append(Overpass(scenes))
        else:
            found.extend(Overpass({name: scenes[name]}) for name in scenes)
    return found


def _group_key(source: Source) -> tuple[Any, ...]:
    header = source.header
    scene = source.found.scene
    overpass = overpass_of(header, scene) or scene.name
    _, pixel_size = axis_of(header, "x")
    return overpass, header.attrs.get("source"), header["crs"].attrs["crs_wkt"], f"{pixel_size:.6g}"


def _lie_apart(grids: Sequence[xr.Dataset]) -> bool:
    """Tell whether no two grids overlap by more than half a pixel."""
    _, pixel_size = axis_of(grids[0], "x")
    margin = abs(pixel_size) / 2
    for one, other in itertools.combinations(map(extent_of, grids), 2):
        shared_width = min(one[2], other[2]) - max(one[0], other[0])
        shared_height = min(one[3], other[3]) - max(one[1], other[1])
        if shared_width > margin and shared_height > margin:
            return False
    return True
