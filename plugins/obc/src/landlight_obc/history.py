"""Gains of several dates."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import landlight
from landlight import LandlightError


def moment_of(product: xr.Dataset) -> np.datetime64:
    """When its sequence began."""
    return np.datetime64(product.attrs["time_coverage_start"].rstrip("Z"), "s")


def find_gains(paths: Iterable[Path]) -> list[landlight.Scene]:
    """In files and folders, not yet read."""
    paths = list(paths)
    found = landlight.find_scenes(paths)
    for scene in found:
        if scene.kind != "obc_gains" and scene.files[0] in paths:
            raise LandlightError(
                f"{scene.files[0]} holds no gains; 'landlight obc calibrate' makes them."
            )
    if not (found := [scene for scene in found if scene.kind == "obc_gains"]):
        raise LandlightError(
            f"There are no gains in {paths[0]}; 'landlight obc calibrate' makes them."
        )
    return found


def gather(paths: Iterable[Path], settings: Mapping[str, Any]) -> list[xr.Dataset]:
    """The gains in files and folders, by date. Sequences that have none there are calibrated."""
    reader = {
        key.removeprefix("input."): v for key, v in settings.items() if key.startswith("input.")
    }
    found = landlight.find_scenes(paths, reader)
    made = {scene.name: scene for scene in found if scene.kind == "obc_gains"}
    raw = [s.files[0] for s in found if s.kind == "obc_sequence" and s.name not in made]
    if settings and not raw:
        raise LandlightError("Settings apply to sequences, but these have their gains already.")
    results = landlight.run("obc", raw, settings=settings) if raw else []
    gains = [scene.load() for scene in found if scene.kind == "obc_gains"]
    if not (gains := gains + [result["gains"] for result in results]):
        raise LandlightError("A trend needs sequences or gains, and the input has neither.")
    return in_order(gains)


def in_order(gains: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """By date. They must be of one instrument, and each of a time of its own."""
    ordered = sorted(gains, key=moment_of)
    for earlier, later in pairwise(ordered):
        names = " and ".join(str(g.attrs.get("landlight_scene")) for g in (earlier, later))
        if moment_of(earlier) == moment_of(later):
            raise LandlightError(f"There are two gains of one time, from {names}; keep one.")
        if not all(
            np.array_equal(earlier[d], later[d])
            for d in ("camera", "band", "pixel", "diode", "panel")
        ):
            raise LandlightError(
                f"The gains of {names} are not of the same cameras, bands and diodes."
            )
    return ordered
