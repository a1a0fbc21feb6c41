"""Error statistics: how far some values lie from a reference."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

Array = NDArray[np.floating[Any]]

SSIM_MARGIN = 5
"""The radius in pixels of the window of the structural similarity."""

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)

_SSIM_SIGMA = 1.5  # pixels


def error_statistics(
    values: ArrayLike, reference: ArrayLike, sigma: ArrayLike | None = None
) -> dict[str, Any]:
    """Compare values with a reference, over the pairs in which both are finite.

    Args:
        values: An array of any shape.
        reference: The values to compare with, in the same units. It is broadcast, so 0 gives the
            statistics of `values` as errors.
        sigma: The stated standard deviation of each value, if there is one.

    Returns:
        The ``count`` of pairs; the ``bias`` (values minus reference), ``mae`` and ``rmse`` in the
        units of the values; and Pearson's ``r``. With `sigma`, ``within_sigma`` is the share of
        errors that are no larger than it. A statistic that is not defined is NaN. That includes
        ``r`` for fewer than three pairs or a constant series.

    Examples:
        >>> found = error_statistics([1, 5, np.nan], [2, 4, 3])
        >>> found["count"], found["bias"], found["rmse"]
        (2, 0.0, 1.0)
    """
    ours, theirs = np.broadcast_arrays(np.asarray(values, float), np.asarray(reference, float))
    is_pair = np.isfinite(ours) & np.isfinite(theirs)
    pairs = np.array([ours[is_pair], theirs[is_pair]])
    errors = pairs[0] - pairs[1]
    has_correlation = errors.size > 2 and np.ptp(pairs, axis=1).all()

    sums = _ErrorSums()
    sums.add(pairs)
    found = {}
    for name, value in sums.statistics().items():
        found[name] = np.nan if value is None else value
    if not has_correlation:
        found["r"] = np.nan

    if sigma is not None:
        sigmas = np.broadcast_to(np.asarray(sigma, float), is_pair.shape)[is_pair]
        found["within_sigma"] = np.nan
        if errors.size and np.isfinite(sigmas).all():
            found["within_sigma"] = float(np.mean(np.abs(errors) <= sigmas))
    return {"count": sums.count, **found}


class _ErrorSums:
    """The running sums from which the bias, the MAE, the RMSE and the correlation follow."""

    def __init__(self) -> None:
        self.count = 0
        self.means = np.zeros(2)
        self._moments = np.zeros((2, 2))
        self._absolute_error = 0.0

    def add(self, pairs: NDArray[np.float64]) -> None:
        """Take in finite values and references on (2, pair). The array is overwritten."""
        count = pairs.shape[1]
        if not count:
            return
        self._absolute_error += np.abs(pairs[0] - pairs[1]).sum()

        # Centred moments of two parts combine without cancellation (Chan et al. 1983).
        means = pairs.mean(axis=1)
        shift = means - self.means
        total = self.count + count
        pairs -= means[:, None]
        between_parts = np.outer(shift, shift) * self.count * count / total
        self._moments += pairs @ pairs.T + between_parts
        self.means = self.means + shift * count / total
        self.count = total

    def statistics(self) -> dict[str, float | None]:
        """Return the statistics, with None for any that is not defined."""
        if not self.count:
            return dict.fromkeys(("bias", "mae", "rmse", "r"))
        value_squares, reference_squares = np.diag(self._moments)
        products = self._moments[0, 1]
        bias = self.means[0] - self.means[1]
        error_squares = max(value_squares + reference_squares - 2 * products, 0)
        return {
            "bias": float(bias),
            "mae": ratio(self._absolute_error, self.count),
            "rmse": float(np.sqrt(error_squares / self.count + bias**2)),
            "r": ratio(products, np.sqrt(value_squares * reference_squares)),
        }


class Agreement:
    """The statistics of one band of an image against a reference, gathered strip by strip.

    Args:
        stride: One pair in this many is kept for percentiles and plots.
    """

    def __init__(self, stride: int) -> None:
        self._stride = stride
        self._samples = [np.empty((2, 0), np.float32)]
        self._sums = _ErrorSums()
        self._reference_count = 0
        self._ssim_sum = 0.0
        self._ssim_count = 0

    def add(self, values: Array, reference: Array) -> None:
        """Take in those pixels of two arrays of one shape that are finite in both."""
        has_reference = np.isfinite(reference)
        is_pair = np.isfinite(values) & has_reference
        pairs = np.array([values[is_pair], reference[is_pair]], float)
        self._reference_count += int(has_reference.sum())
        self._samples.append(pairs[:, :: self._stride].astype(np.float32))
        self._sums.add(pairs)

    def add_structure(self, values: Array, reference: Array, span: float) -> None:
        """Take in the SSIM of every whole, valid window (Wang et al. 2004, eq. 13).

        Args:
            values: A strip on (y, x), with `SSIM_MARGIN` rows of its neighbours.
            reference: The same strip of the reference.
            span: The dynamic range of the values, which is L in the paper.
        """
        x = values.astype(float)
        y = reference.astype(float)
        C_1 = (0.01 * span) ** 2
        C_2 = (0.03 * span) ** 2

        mu_x = _local_mean(x)
        mu_y = _local_mean(y)
        squared_means = mu_x**2 + mu_y**2
        variances = _local_mean(x * x + y * y) - squared_means
        covariance = _local_mean(x * y) - mu_x * mu_y

        ssim = 2 * mu_x * mu_y + C_1
        ssim *= 2 * covariance + C_2
        ssim /= (squared_means + C_1) * (variances + C_2)
        self._ssim_sum += np.nansum(ssim)
        self._ssim_count += int(np.isfinite(ssim).sum())

    @property
    def sample(self) -> Array:
        """The kept values and their references, on (2, pair)."""
        return np.concatenate(self._samples, axis=1)

    def summary(self) -> dict[str, Any]:
        """Return the metrics by name, with None for any that is not defined."""
        count = self._sums.count
        return {
            "count": count,
            "coverage": ratio(count, self._reference_count),
            "mean_reference": float(self._sums.means[1]) if count else None,
            **self._sums.statistics(),
            "ssim": ratio(self._ssim_sum, self._ssim_count),
            "relative_difference_percent": _relative_differences(*self.sample),
        }


def _local_mean(image: Array) -> Array:
    """Return the Gaussian mean around each pixel, or NaN where its window is not whole."""
    return ndimage.gaussian_filter(
        image, _SSIM_SIGMA, mode="constant", cval=np.nan, radius=SSIM_MARGIN
    )


def _relative_differences(values: Array, reference: Array) -> dict[str, float]:
    """Return percentiles of the relative difference, in per cent."""
    is_defined = reference != 0
    differences = 100 * (values[is_defined] / reference[is_defined] - 1)
    if not differences.size:
        return {}
    levels = np.percentile(differences, PERCENTILES).tolist()
    found = {f"p{percent}": level for percent, level in zip(PERCENTILES, levels, strict=True)}
    found["absolute_p90"] = float(np.percentile(np.abs(differences), 90))
    return found


def ratio(numerator: float, denominator: float) -> float | None:
    """Return a quotient, or None if the denominator is zero."""
    return float(numerator / denominator) if denominator else None


def spectral_angles(values: Array, reference: Array) -> Array:
    """Return the angles in degrees between the spectra of two arrays on (band, ...).

    The result is flat, and leaves out pixels that lack a band in either array.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        chord = _length(values / _length(values) - reference / _length(reference))
        # Unlike the arccosine of a dot product, this is exact near 0.
        angles = 2 * np.degrees(np.arcsin(chord / 2))
    return angles[np.isfinite(angles)]


def _length(spectra: Array) -> Array:
    return np.sqrt(np.square(spectra).sum(axis=0))


def ergas(bands: list[dict[str, Any]], pixel_ratio: float) -> float | None:
    """Return Wald's relative global error, or None if a band has no mean to divide by.

    Args:
        bands: The `Agreement.summary` of each band.
        pixel_ratio: The size of a fine pixel over that of a coarse one.
    """
    if not all(band["mean_reference"] for band in bands):
        return None
    squares = [(band["rmse"] / band["mean_reference"]) ** 2 for band in bands]
    return float(100 * pixel_ratio * np.sqrt(np.mean(squares)))
