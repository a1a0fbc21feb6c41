"""The adaptive method's models of one day, for each group of pairs that a pixel may have."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from landlight_starfm.methods._adaptive_fit import Model, Priors, fit
from landlight_starfm.methods._cells import Array
from landlight_starfm.methods._judging import Judgement
from landlight_starfm.methods._registration import register_target
from landlight_starfm.methods._time import Line, fit_line, interpolation
from landlight_starfm.stack import PairView

Group = tuple[int, ...]  # indices of pairs


class BandModels(NamedTuple):
    """The two predictions of a band. The regression needs a coarse image, and the line dates."""

    regression: Model | None
    line: Line | None


class Day:
    """Fits a group of pairs when it is first asked for.

    Attributes:
        views: The pairs of the stack.
        judgement: What was found about them.
        near: The pairs to predict from, where all are clear.
        target: (band, y, x): the coarse cells of the day, moved onto the fine ones.
    """

    def __init__(self, views: list[PairView], judgement: Judgement, target: Array) -> None:
        self.views = views
        self.judgement = judgement
        # The clear pixels of the day itself are copied, and its gaps need the other pairs.
        usable = [index for index in judgement.pairs if not views[index].same_day]
        usable = usable or list(judgement.pairs)
        self._spare = [index for index in usable if views[index].place is None]
        near = [index for index in usable if index not in self._spare]
        for index in list(self._spare):
            if not any(self._on_one_side(index, other) for other in near):
                self._spare.remove(index)
                near.append(index)
        self.near = tuple(near)
        pairs = [judgement.pairs[index] for index in near]
        spectra = [pair.study.spectrum for pair in pairs]
        self.target = register_target(target, spectra, [pair.shift for pair in pairs])
        self._models: dict[Group, list[BandModels]] = {}

    def _on_one_side(self, first: int, second: int) -> bool:
        return self.views[first].days * self.views[second].days > 0

    def choices(self) -> Iterator[list[Group]]:
        """Yield lists of equally good groups, from the best to the last resort."""
        yield [self.near]
        replaced = []
        for spare in self._spare:
            others = [index for index in self.near if not self._on_one_side(index, spare)]
            replaced.append((*others, spare))
        yield replaced
        if len(self.near) > 2:
            yield list(combinations(self.near, len(self.near) - 1))
        if len(self.near) > 1:
            yield [(index,) for index in self.near]
        yield [(index,) for index in self._spare]

    def models(self, group: Group) -> list[BandModels]:
        """Return the models of each band, for a group of pairs."""
        if group not in self._models:
            self._models[group] = self._fit(group)
        return self._models[group]

    def _fit(self, group: Group) -> list[BandModels]:
        judgement = self.judgement
        pairs = [judgement.pairs[index] for index in group]
        fine = np.array([pair.fine for pair in pairs])
        coarse = np.array([pair.coarse for pair in pairs])
        shares = np.array([pair.study.shares for pair in pairs], np.float32)
        days = [self.views[index].days for index in group]
        is_dated = bool(np.isfinite(days).all())
        expected = interpolation(days)[0] if is_dated else np.full(len(group), 1 / len(group))
        regressions = fit(fine, coarse, self.target, shares, Priors(expected, judgement.offsets))

        models = []
        for band, target in enumerate(self.target):
            line = None
            if is_dated:
                images = np.concatenate([fine[:, band], coarse[:, band], target[None]])
                offsets = judgement.offsets[:, band]
                line = fit_line(days, images, judgement.pace, band, judgement.sigma, offsets)
            models.append(BandModels(regressions[band] if regressions else None, line))
        return models
