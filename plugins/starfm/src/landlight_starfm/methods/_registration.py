"""Undoing the misregistration of coarse images, on the grid of cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from landlight_starfm.methods._octaves import Array

Spectrum = NDArray[np.complex64]

_REACH = 8  # cells; a greater shift is not looked for
_MIN_CORRELATION = 0.5  # below it, the best shift may be chance


class _Match(NamedTuple):
    """The (y, x) shift in cells that lays one image on another, and how well they then agree."""

    correlation: float
    shift: Array


def pair_shift(fine: Array, coarse: Spectrum) -> Array:
    """Return the (y, x) shift that lays a coarse image on the (band, y, x) fine cells."""
    shape = fine.shape[1:]
    if min(shape) < 4 * _REACH:
        return np.zeros(2)
    return _best_match(coarse, spectrum_of(fine), shape).shift


def register_target(target: Array, coarse: list[Spectrum], shifts: list[Array]) -> Array:
    """Move the image of the day with the coarse image that it is most like.

    Args:
        target: (band, y, x): the coarse cells of the day.
        coarse: The spectrum of each pair's coarse cells, not yet moved.
        shifts: The `pair_shift` of each pair.
    """
    shape = target.shape[1:]
    if min(shape) < 4 * _REACH:
        return target
    target_spectrum = spectrum_of(target)
    matches = [_best_match(target_spectrum, spectrum, shape) for spectrum in coarse]
    best = int(np.argmax([match.correlation for match in matches]))
    shift = shifts[best]
    further = matches[best].shift
    # Between images of one sensor, a shift of under a cell is more likely change than error.
    if np.abs(further).max() >= 1:
        shift = shift + further
    return shifted(target, shift)


def shifted(image: Array, shift: Array) -> Array:
    """Shift a (band, y, x) image bilinearly. A cell that comes mostly from gaps is NaN."""
    if not shift.any():
        return image

    def move(values: Array) -> Array:
        return ndimage.shift(values, (0, *shift), order=1, mode="grid-constant")

    total = move(np.nan_to_num(image))
    weight = move(np.isfinite(image).astype(np.float32))
    return total / np.where(weight > 0.5, weight, np.nan)


def spectrum_of(image: Array) -> Spectrum:
    """Return the Fourier transform of the middle scales, which both sensors see.

    Each band is scaled to unit energy, so that products of two spectra give correlations.
    """
    valid = np.isfinite(image)
    known = np.where(valid, image, 0)
    presence = valid.astype(np.float32)

    def blur(sigma: float) -> Array:
        total = ndimage.gaussian_filter(known, sigma, axes=(1, 2))
        weight = ndimage.gaussian_filter(presence, sigma, axes=(1, 2))
        return total / np.maximum(weight, 1e-6)

    detail = np.where(valid, blur(2) - blur(6), 0)
    energy = np.square(detail).sum(axis=(1, 2), keepdims=True)
    detail /= np.sqrt(energy) + 1e-4
    return fft.rfft2(detail, _padded(image.shape[1:]))


def _padded(shape: tuple[int, ...]) -> list[int]:
    """Return a shape in which no shift within reach wraps round."""
    return [size + _REACH for size in shape]


def _best_match(moving: Spectrum, fixed: Spectrum, shape: tuple[int, ...]) -> _Match:
    """Find the peak of the correlation of two spectra. An unclear peak gives no shift."""
    cross_spectrum = (fixed * moving.conj()).mean(axis=0)
    correlation = fft.irfft2(cross_spectrum, _padded(shape))
    lags = np.arange(-_REACH, _REACH + 1)
    row_overlap = 1 - np.abs(lags) / shape[0]
    column_overlap = 1 - np.abs(lags) / shape[1]
    correlation = correlation[np.ix_(lags, lags)] / np.outer(row_overlap, column_overlap)

    i, j = np.unravel_index(correlation.argmax(), correlation.shape)
    whole_cells = lags[[i, j]]
    is_at_edge = np.abs(whole_cells).max() == _REACH
    if correlation[i, j] < _MIN_CORRELATION or is_at_edge:
        return _Match(0, np.zeros(2))
    row_fraction = _vertex(*correlation[i - 1 : i + 2, j])
    column_fraction = _vertex(*correlation[i, j - 1 : j + 2])
    shift = whole_cells + np.array([row_fraction, column_fraction])
    return _Match(float(correlation[i, j]), shift)


def _vertex(before: float, peak: float, after: float) -> float:
    """Return how far from the middle one of three values the parabola through them peaks."""
    curvature = before - 2 * peak + after
    return (before - after) / (2 * curvature - 1e-12)
