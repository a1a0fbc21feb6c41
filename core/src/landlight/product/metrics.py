"""How far one image lies from another, gathered strip by strip."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating[Any]]

SSIM_MARGIN = 5
PERCENTILES = (1, 5, 25, 50, 75, 95, 99)


class Agreement:
    """The running statistics of one band, over the pixels that are valid in both images.

    Args:
        stride: Every stride-th pair is kept for percentiles and plots.
    """

    def __init__(self, stride: int) -> None:
        self._stride, self._samples = stride, [np.empty((2, 0), np.float32)]
        self._count, self._reference_count, self._absolute_error = 0, 0, 0.0
        self._means, self._moments = np.zeros(2), np.zeros((2, 2))
        self._ssim_sum, self._ssim_count = 0.0, 0

    def add(self, values: Array, reference: Array) -> None:
        """Take in more pixels."""
        both = np.isfinite(values) & np.isfinite(reference)
        pairs = np.array([values[both], reference[both]], float)
        self._reference_count += int(np.isfinite(reference).sum())
        if not (count := pairs.shape[1]):
            return
        self._samples.append(pairs[:, :: self._stride].astype(np.float32))
        self._absolute_error += np.abs(pairs[0] - pairs[1]).sum()
        # Centred moments of two parts combine without cancellation (Chan et al. 1983).
        shift, total = pairs.mean(axis=1) - self._means, self._count + count
        pairs -= pairs.mean(axis=1, keepdims=True)
        self._moments += pairs @ pairs.T + np.outer(shift, shift) * self._count * count / total
        self._means, self._count = self._means + shift * count / total, total

    def add_structure(self, values: Array, reference: Array, span: float) -> None:
        """Take in the SSIM of every whole, valid window (Wang et al. 2004, eq. 13)."""
        p, t = values.astype(float), reference.astype(float)
        mu_p, mu_t, pp_tt, pt = (
            ndimage.gaussian_filter(x, 1.5, mode="constant", cval=np.nan, radius=SSIM_MARGIN)
            for x in (p, t, p * p + t * t, p * t)
        )
        C_1, C_2, squares = (0.01 * span) ** 2, (0.03 * span) ** 2, mu_p**2 + mu_t**2
        ssim = (
            (2 * mu_p * mu_t + C_1)
            * (2 * (pt - mu_p * mu_t) + C_2)
            / ((squares + C_1) * (pp_tt - squares + C_2))
        )
        self._ssim_sum += np.nansum(ssim)
        self._ssim_count += int(np.isfinite(ssim).sum())

    @property
    def sample(self) -> Array:
        """(2, pair): values and reference."""
        return np.concatenate(self._samples, axis=1)

    def summary(self) -> dict[str, Any]:
        """The metrics; None for any that is not defined."""
        (pp, pt), (_, tt) = self._moments
        values, reference = self.sample
        relative = 100 * (values[reference != 0] / reference[reference != 0] - 1)
        bias = self._means[0] - self._means[1]
        return {
            "count": self._count,
            "coverage": ratio(self._count, self._reference_count),
            "mean_reference": float(self._means[1]) if self._count else None,
            "bias": float(bias) if self._count else None,
            "mae": ratio(self._absolute_error, self._count),
            "rmse": float(np.sqrt(max(pp + tt - 2 * pt, 0) / self._count + bias**2))
            if self._count
            else None,
            "r": ratio(pt, np.sqrt(pp * tt)),
            "ssim": ratio(self._ssim_sum, self._ssim_count),
            "relative_difference_percent": {
                **dict(
                    zip(
                        (f"p{p}" for p in PERCENTILES),
                        np.percentile(relative, PERCENTILES).tolist(),
                        strict=True,
                    )
                ),
                "absolute_p90": float(np.percentile(np.abs(relative), 90)),
            }
            if relative.size
            else {},
        }


def ratio(numerator: float, denominator: float) -> float | None:
    """A quotient, or None if there is none."""
    return float(numerator / denominator) if denominator else None


def spectral_angles(values: Array, reference: Array) -> Array:
    """In degrees, between the spectra along the first axis, where both are whole."""
    with np.errstate(invalid="ignore", divide="ignore"):
        a, b = (x / np.sqrt(np.square(x).sum(axis=0)) for x in (values, reference))
        angles = 2 * np.degrees(
            np.arcsin(np.sqrt(np.square(a - b).sum(axis=0)) / 2)
        )  # exact near 0
    return angles[np.isfinite(angles)]


def ergas(bands: list[dict[str, Any]], pixel_ratio: float) -> float | None:
    """Wald's relative global error, from the summaries of the bands."""
    if not all(band["mean_reference"] for band in bands):
        return None
    return float(
        100
        * pixel_ratio
        * np.sqrt(np.mean([(b["rmse"] / b["mean_reference"]) ** 2 for b in bands]))
    )
