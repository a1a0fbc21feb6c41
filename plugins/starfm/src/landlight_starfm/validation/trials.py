"""Leaving out each clear fine image, and predicting it from the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import landlight
from landlight import LandlightError, Pipeline, warn
from landlight_starfm import pairing, reader
from landlight_starfm.config import AdaptiveConfig, StackConfig
from landlight_starfm.frame import Frame
from landlight_starfm.grids import Box
from landlight_starfm.methods._time import interpolation
from landlight_starfm.pairing import Pair, find_coarse
from landlight_starfm.screening import Screen
from landlight_starfm.series import Chooser, Plan
from landlight_starfm.tiles import Array

NO_CHANGE = "no change"
INTERPOLATION = "interpolation"
MAX_SIDE = 1000  # pixels; of a larger scene only the middle is scored


class Prediction(NamedTuple):
    """One method's (band, y, x) image, and its sigma if it has one."""

    value: Array
    sigma: Array | None = None


class Trial(NamedTuple):
    """One fine image, and what each method made of its day without it.

    Attributes:
        day: The day of the image.
        gap: The days to the nearest fine image that was used.
        truth: The (band, y, x) image, with its coordinates.
        predictions: By the name of the method or the baseline.
    """

    day: date
    gap: int
    truth: xr.DataArray
    predictions: dict[str, Prediction]


class Site:
    """The images to validate on, and the methods to try.

    Args:
        coarse_paths: The files and folders of the coarse images of a series.
        method: The method that the ``fuse.`` settings are for. The others have their defaults.
        settings: Values by ``"input.key"`` and ``"fuse.key"``, as for `landlight.run`.
        bbox: The part of the fine grid to use.

    Attributes:
        plans: Each pair to leave out, and the plan of its day.
        adaptive: The settings with which the adaptive method is tried.
    """

    def __init__(
        self,
        coarse_paths: Sequence[Path],
        method: str,
        settings: Mapping[str, Any],
        bbox: Box | None,
    ) -> None:
        self._pipelines = {name: Pipeline.load("fusion", use={"fuse": name}) for name in _methods()}
        chosen = Pipeline.load("fusion", use={"fuse": method}, settings=settings)
        self._pipelines[method] = replace(chosen, input={}, changed=frozenset())
        self._needed = {"adaptive"}  # for the scale of its sigma
        if any(key.startswith("fuse.") for key in settings):
            self._needed.add(method)
        reader_settings = dict(chosen.input)
        del reader_settings["reader"]
        self._config = config = StackConfig.checked(reader_settings, "input")
        adaptive = self._pipelines["adaptive"].steps[0].config
        assert isinstance(adaptive, AdaptiveConfig)
        self.adaptive = adaptive
        if len(config.classes) > 1:
            raise LandlightError("--validate takes one class map for all pairs, not one for each.")
        if config.pairs:
            coarse = []
            pairs = pairing.given_pairs(config)
        else:
            coarse = find_coarse(coarse_paths, config)
            days = [pairing.dates_of(image)[0] for image in coarse]
            pairs = pairing.dated_pairs(coarse, days, config)
        pairs.sort(key=lambda pair: pairing.dates_of(pair.fine))
        self._frame = reader.frame_of(coarse, pairs, config, bbox)
        self._window = _middle(self._frame)
        self.plans = _plans(pairs, Screen(self._frame, config.check_scales), config)

    def trials(self) -> Iterator[Trial]:
        """Yield the trials in order of date."""
        rows, columns = self._window
        for pair, plan in self.plans:
            stack = reader.load_stack(plan, self._frame, self._config).isel(y=rows, x=columns)
            observed = self._frame.reader(pair.fine, is_coarse=False)(rows, columns)
            truth = stack["target"].copy(data=observed)
            predictions = _baselines(stack) | self._predictions(stack)
            gap = int(np.abs(stack["days"]).min())
            yield Trial(pairing.dates_of(pair.fine)[0], gap, truth, predictions)

    def _predictions(self, stack: xr.Dataset) -> dict[str, Prediction]:
        """Run every method that can. One that refuses the site is dropped, unless it is needed."""
        predictions = {}
        for name, pipeline in list(self._pipelines.items()):
            needs_two = "two_pairs" in pipeline.steps[0].algorithm.needs
            if needs_two and stack.sizes["pair"] < 2:
                continue
            try:
                predictions[name] = _predict(pipeline, stack)
            except LandlightError as error:
                if name in self._needed:
                    raise
                warn(f"The method '{name}' is left out from here on. {error}")
                del self._pipelines[name]
        return predictions


def _methods() -> Iterator[str]:
    """Yield the name of every installed fusion method."""
    for plugin, offers in landlight.plugins().items():
        if plugin == "problems":
            continue
        for name in offers["algorithms"]:
            facts = landlight.describe(name)[f"algorithm {name}"]
            if (facts["takes"], facts["gives"]) == ("fusion_stack", "reflectance"):
                yield name


def _middle(frame: Frame) -> tuple[slice, slice]:
    """Return the rows and columns to score."""
    height, width = frame.shape
    if max(height, width) > MAX_SIDE:
        warn(
            f"The scene has {height} x {width} pixels, of which the middle {MAX_SIDE} x {MAX_SIDE} "
            "at most are scored; choose another part with --bbox."
        )
    top = max(height - MAX_SIDE, 0) // 2
    left = max(width - MAX_SIDE, 0) // 2
    return slice(top, min(top + MAX_SIDE, height)), slice(left, min(left + MAX_SIDE, width))


def _plans(pairs: list[Pair], screen: Screen, config: StackConfig) -> list[tuple[Pair, Plan]]:
    """Return each clear pair from the start to the end, and the plan of its day without it."""
    chooser = Chooser(pairs, screen, config)
    clear = [pair for index, pair in enumerate(pairs) if chooser.is_clear(index, config.min_clear)]
    chooser.report_faulty(has_good_pair=bool(clear))
    if len(clear) < 2:
        raise LandlightError(
            f"--validate needs at least two clear fine images with a coarse one of their day, and "
            f"there are {len(clear)}; add images, or lower input.min_clear from {config.min_clear}."
        )
    plans = []
    for pair in clear:
        day, _ = pairing.dates_of(pair.fine)
        if not (config.start or day) <= day <= (config.end or day):
            continue
        plan = chooser.plan(pair.coarse, day, use_own=False)
        if plan.pairs:
            plans.append((pair, plan))
        else:
            warn(f"{pair.fine.label} has no other clear pair within {config.max_days} days.")
    if not plans:
        raise LandlightError(
            f"No clear fine image from {config.start or 'the start'} to {config.end or 'the end'} "
            f"has another within {config.max_days} days; widen the dates or raise input.max_days."
        )
    return plans


def _baselines(stack: xr.Dataset) -> dict[str, Prediction]:
    """Predict without the coarse images. Where one fine image is masked, the other is held."""
    fine = stack["fine"].values
    days = stack["days"].values
    nearest = fine[np.abs(days).argmin()]
    held = np.where(np.isfinite(nearest), nearest, np.fmax.reduce(fine))
    weights, _ = interpolation(days.tolist())
    between = np.tensordot(weights, fine, 1)
    return {
        INTERPOLATION: Prediction(np.where(np.isfinite(between), between, held)),
        NO_CHANGE: Prediction(held),
    }


def _predict(pipeline: Pipeline, stack: xr.Dataset) -> Prediction:
    (result,) = landlight.run(pipeline, stack)
    product = result["fuse"].reindex(band=stack["band"].values)
    sigma = product["reflectance_sigma"].values if "reflectance_sigma" in product else None
    return Prediction(product["reflectance"].values, sigma)
