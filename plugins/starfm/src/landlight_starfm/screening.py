"""Judging images from a sample of their rows: how clear they are, and if their scales agree."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError
from landlight_starfm.faults import is_faulty, match_of
from landlight_starfm.frame import Frame
from landlight_starfm.images import Image
from landlight_starfm.offsets import OffsetWatch
from landlight_starfm.stack import Read

Sample = NDArray[np.float32]  # (band, row, x)

_SAMPLED_ROWS = 32
_SMALL_HEIGHT = 256  # rows; an image of no more is judged whole
_READ_AT_ONCE = 250_000  # pixels
_MIN_PIXELS = 21  # that a typical reflectance is taken from
_MAX_RATIO = 4  # between typical reflectances that should be alike
_DARK = 0.05  # below this reflectance, sensors differ by such ratios anyway


class Verdict(NamedTuple):
    """What a sample shows of a pair.

    Attributes:
        clear_share: The share of the frame's scene, 0 to 1, that is valid in both images.
        is_faulty: Whether the fine image is quite unlike the coarse one.
    """

    clear_share: float
    is_faulty: bool


class Screen:
    """Judges the images of one frame."""

    def __init__(self, frame: Frame, check_scales: bool) -> None:
        self._frame = frame
        self._check_scales = check_scales
        self._offsets = OffsetWatch()

    def judge(self, fine: Image, coarse: Image) -> Verdict:
        """Judge a pair. One whose scales differ in any band is refused."""
        if not fine.has_bands:  # its reader has warned, and will refuse when the pair is read
            return Verdict(self.clear_share(coarse), is_faulty=False)
        fine_sample = self._sample(self._frame.reader(fine, is_coarse=False))
        coarse_sample = self._sample(self._frame.reader(coarse, is_coarse=True))
        in_both = np.isfinite(fine_sample + coarse_sample)
        if not fine.is_archive and "quantity" not in self._frame.attrs:
            self._offsets.note(fine.label, fine_sample, coarse_sample)
        if not (fine.is_archive and coarse.is_archive):
            fine_levels = _typical_levels(np.where(in_both, fine_sample, np.nan))
            coarse_levels = _typical_levels(np.where(in_both, coarse_sample, np.nan))
            self._compare(fine, fine_levels, coarse, coarse_levels, in_all_bands=False)
        return Verdict(self._share(in_both), is_faulty(match_of(fine_sample, coarse_sample)))

    def clear_share(self, coarse: Image) -> float:
        """Return the share of the frame's scene, 0 to 1, that is valid in a coarse image."""
        sample = self._sample(self._frame.reader(coarse, is_coarse=True))
        return self._share(np.isfinite(sample))

    def _share(self, valid: NDArray[np.bool_]) -> float:
        clear = valid.any(axis=0) & self._footprint
        return float(clear.sum() / max(self._footprint.sum(), 1))

    def check_target(self, target: Image, coarse: Image) -> None:
        """Refuse a target that does not fit. Snow or fire would not change all bands alike."""
        read_target = self._frame.reader(target, is_coarse=True)  # this checks its grid and bands
        if target.is_archive:
            return
        read_coarse = self._frame.reader(coarse, is_coarse=True)
        coarse_levels = _typical_levels(self._sample(read_coarse))
        target_levels = _typical_levels(self._sample(read_target))
        self._compare(target, target_levels, coarse, coarse_levels, in_all_bands=True)

    @cached_property
    def _footprint(self) -> NDArray[np.bool_]:
        """A satellite's scene lies askew in its rectangle; the corners do not count as cloud."""
        return np.isfinite(self._sample(self._frame.footprint())[0])

    def _sample(self, read: Read) -> Sample:
        """Read evenly spaced rows of an image."""
        height, width = self._frame.shape
        columns = slice(0, width)
        if height <= _SMALL_HEIGHT:
            return read(slice(0, height), columns)
        rows = np.linspace(0, height - 1, _SAMPLED_ROWS).round().astype(int)
        if height * width <= _READ_AT_ONCE:
            return read(slice(0, height), columns)[:, rows]
        lines = [read(slice(row, row + 1), columns) for row in rows]
        return np.concatenate(lines, axis=1)

    def _compare(
        self,
        first: Image,
        first_levels: NDArray[np.float64],
        second: Image,
        second_levels: NDArray[np.float64],
        in_all_bands: bool,
    ) -> None:
        """Refuse two images whose levels lie far apart in any band, or else `in_all_bands`."""
        higher = np.maximum(first_levels, second_levels)
        lower = np.minimum(first_levels, second_levels)
        far_apart = higher > _MAX_RATIO * lower
        suspect = far_apart & (higher > _DARK)
        if not self._check_scales or not suspect.any():
            return
        if in_all_bands and not far_apart.all():
            return
        band = int(np.argmax(suspect))
        raise LandlightError(
            f"Band {band + 1} reads as {first_levels[band]:.3g} in {first.label} but "
            f"{second_levels[band]:.3g} in {second.label}, so their scales or band orders differ; "
            "set input.fine_reader.scale, input.coarse_reader.scale or --bands, or else "
            "input.check_scales=false."
        )


def _typical_levels(sample: Sample) -> NDArray[np.float64]:
    """Return the median of each band's positive values, or NaN if it has too few."""
    levels = np.full(len(sample), np.nan)
    for band, values in enumerate(sample):
        positive = values[values > 0]
        if positive.size >= _MIN_PIXELS:
            levels[band] = np.median(positive)
    return levels
