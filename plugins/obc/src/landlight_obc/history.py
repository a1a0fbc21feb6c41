"""Finding and ordering the gains of several dates."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import landlight
from landlight import LandlightError
from landlight_obc.products import moment_of


def find_gains(paths: Iterable[Path]) -> list[landlight.Scene]:
    """Find the gains in files and folders, without reading them."""
    paths = list(paths)
    remedy = "'landlight obc calibrate' makes them."
    gains = []
    for scene in landlight.find_scenes(paths):
        if scene.kind == "obc_gains":
            gains.append(scene)
        elif scene.files[0] in paths:
            raise LandlightError(f"{scene.files[0]} holds no gains; {remedy}")
    if not gains:
        raise LandlightError(f"There are no gains in {paths[0]}; {remedy}")
    return gains


def gather(paths: Iterable[Path], settings: Mapping[str, Any]) -> list[xr.Dataset]:
    """Return the gains in files and folders, ordered by date.

    A sequence whose gains are not among them is calibrated, with the `settings` of ``obc``.
    """
    reader_settings = {
        name.removeprefix("input."): value
        for name, value in settings.items()
        if name.startswith("input.")
    }
    scenes = landlight.find_scenes(paths, reader_settings)
    stored = [scene for scene in scenes if scene.kind == "obc_gains"]
    sequences = [scene for scene in scenes if scene.kind == "obc_sequence"]
    calibrated = {scene.name for scene in stored}
    uncalibrated = [scene.files[0] for scene in sequences if scene.name not in calibrated]
    if settings and not uncalibrated:
        raise LandlightError("Settings apply to sequences, but these have their gains already.")

    gains = [scene.load() for scene in stored]
    if uncalibrated:
        results = landlight.run("obc", uncalibrated, settings=settings)
        gains += [result["gains"] for result in results]
    if not gains:
        raise LandlightError("A trend needs sequences or gains, and the input has neither.")
    return in_order(gains)


def in_order(gains: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Sort gains by date. They must be of one instrument, and no two may be of the same time."""
    ordered = sorted(gains, key=moment_of)
    for earlier, later in pairwise(ordered):
        names = f"{earlier.attrs.get('landlight_scene')} and {later.attrs.get('landlight_scene')}"
        if moment_of(earlier) == moment_of(later):
            raise LandlightError(f"There are two gains of one time, from {names}; keep one.")
        for dim in ("camera", "band", "pixel", "diode", "panel"):
            if not np.array_equal(earlier.get(dim, []), later.get(dim, [])):
                raise LandlightError(
                    f"The gains of {names} are not of the same cameras, bands and diodes."
                )
    return ordered
