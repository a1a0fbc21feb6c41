"""Judging images from a sample of their rows: how clear they are, and if their scales agree."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError
from landlight_starfm.images import Frame, Image
from landlight_starfm.stack import Read

Sample = NDArray[np.float32]  # (band, row, x)

_ROWS = 32
_READ_AT_ONCE = 250_000  # pixels
_MAX_RATIO = 4  # between typical reflectances that should be alike
_DARK = 0.05  # below it, sensors differ by such ratios anyway


class Screen:
    """Looks at the images of one frame."""

    def __init__(self, frame: Frame, check_scales: bool) -> None:
        self._frame, self._check_scales = frame, check_scales

    def clear_share(self, fine: Image, coarse: Image) -> float:
        """The share of the frame's scene that is valid in both images of a pair."""
        a, b = (self._sample(self._frame.reader(i, is_coarse=i is coarse)) for i in (fine, coarse))
        both = np.isfinite(a + b)
        if not (fine.is_archive and coarse.is_archive):
            self._compare(
                fine,
                np.where(both, a, np.nan),
                coarse,
                np.where(both, b, np.nan),
                in_all_bands=False,
            )
        return float((both.any(axis=0) & self._footprint).sum() / max(self._footprint.sum(), 1))

    def check_target(self, target: Image, coarse: Image) -> None:
        """Refuse a target that does not fit. Snow or fire would not change all bands alike."""
        read = self._frame.reader(target, is_coarse=True)
        if not target.is_archive:
            other = self._sample(self._frame.reader(coarse, is_coarse=True))
            self._compare(target, self._sample(read), coarse, other, in_all_bands=True)

    @cached_property
    def _footprint(self) -> NDArray[np.bool_]:
        """A satellite's scene lies askew in its rectangle; the corners do not count as cloud."""
        return np.isfinite(self._sample(self._frame.footprint())[0])

    def _sample(self, read: Read) -> Sample:
        height, width = self._frame.shape
        columns = slice(0, width)
        rows = np.linspace(0, height - 1, height if height <= 256 else _ROWS).round().astype(int)
        if height <= 256 or height * width <= _READ_AT_ONCE:
            return read(slice(0, height), columns)[:, rows]
        return np.concatenate([read(slice(row, row + 1), columns) for row in rows], axis=1)

    def _compare(
        self, first: Image, a: Sample, second: Image, b: Sample, in_all_bands: bool
    ) -> None:
        levels = np.array(
            [[np.median(v[v > 0]) if (v > 0).sum() > 20 else np.nan for v in x] for x in (a, b)]
        )
        apart = levels.max(axis=0) > _MAX_RATIO * levels.min(axis=0)
        bright = levels.max(axis=0) > _DARK
        if self._check_scales and (apart & bright).any() and (apart.all() or not in_all_bands):
            band = int(np.argmax(apart & bright))
            raise LandlightError(
                f"Band {band + 1} reads as {levels[0, band]:.3g} in {first.label} but "
                f"{levels[1, band]:.3g} in "
                f"{second.label}, so their scales or band orders differ; set "
                "input.fine_reader.scale, "
                "input.coarse_reader.scale or --bands, or else input.check_scales=false."
            )
