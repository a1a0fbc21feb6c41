"""A stand-in for the coarse image of a day that has none."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_starfm.config import StackConfig
from landlight_starfm.frame import Frame, NoOverlapError
from landlight_starfm.images import Image
from landlight_starfm.pairing import dates_of
from landlight_starfm.screening import Screen
from landlight_starfm.stack import Read

_USABLE = 0.2  # of the scene; a coarse image with less valid gives way to a stand-in


@dataclass(frozen=True)
class Interpolated:
    """The coarse image of a day, on the line between those of an earlier and a later day."""

    day: date
    before: Image
    after: Image

    @property
    def dates(self) -> tuple[date, date]:
        """The first and last day that it stands for."""
        return self.day, self.day

    @property
    def name(self) -> str:
        """The stem of the files that are predicted for it."""
        return str(self.day)

    @property
    def label(self) -> str:
        """The name by which messages call it."""
        return self.name

    @property
    def files(self) -> list[Path]:
        """The files of both images."""
        return self.before.files + self.after.files

    def readers(self, frame: Frame) -> tuple[Read, Read]:
        """Return the functions that read (band, y, x) windows of the image and of its sigma.

        The sigma is that of a random walk that is tied to both images, and whose pace is their
        difference. Where one image is masked, the other one is held and the sigma is NaN.
        """
        read_before = frame.reader(self.before, is_coarse=True)
        read_after = frame.reader(self.after, is_coarse=True)
        first, _ = dates_of(self.before)
        last, _ = dates_of(self.after)
        w = (self.day - first) / (last - first)

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            before = read_before(rows, columns)
            after = read_after(rows, columns)
            between = before + w * (after - before)
            return np.where(np.isnan(between), np.fmax(before, after), between)

        def read_sigma(rows: slice, columns: slice) -> NDArray[Any]:
            change = read_after(rows, columns) - read_before(rows, columns)
            return np.asarray(np.sqrt(w * (1 - w)) * np.abs(change))

        return read, read_sigma


class CoarseImages:
    """The coarse images of a series. Each is read only if it comes into question, and only once."""

    def __init__(self, images: list[Image], screen: Screen, config: StackConfig) -> None:
        self._images = images
        self._screen = screen
        self._config = config
        self._clear_shares: dict[tuple[date, date], float] = {}

    def is_usable(self, image: Image) -> bool:
        """Return whether enough of an image is valid to predict its own day from it."""
        return self._clear_share(image) >= _USABLE

    def interpolated(self, day: date) -> Interpolated | None:
        """Return the stand-in for a day, if there is a clear image on each side of it."""
        before = self._nearest_clear(day, -1)
        after = self._nearest_clear(day, 1)
        return Interpolated(day, before, after) if before and after else None

    def _nearest_clear(self, day: date, direction: int) -> Image | None:
        def gap(image: Image) -> int:
            return direction * (dates_of(image)[0] - day).days

        least_share = max(self._config.min_clear, _USABLE)
        for image in sorted(self._images, key=gap):
            if 0 < gap(image) <= self._config.max_days and self._clear_share(image) >= least_share:
                return image
        return None

    def _clear_share(self, image: Image) -> float:
        dates = dates_of(image)
        if dates not in self._clear_shares:
            try:
                self._clear_shares[dates] = self._screen.clear_share(image)
            except NoOverlapError:
                self._clear_shares[dates] = 0.0
        return self._clear_shares[dates]
