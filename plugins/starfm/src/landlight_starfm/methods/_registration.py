"""Undoing the misregistration of coarse images, on the grid of cells."""

import numpy as np
from scipy import fft, ndimage

from landlight_starfm.methods._octaves import Array

_REACH = 8  # cells; a greater shift is not looked for
_MIN_CORRELATION = 0.5  # below it, the best shift may be chance


def register(fine: Array, coarse: Array, target: Array) -> tuple[Array, Array]:
    """Move each (pair, band, y, x) coarse image onto its fine one, and the target with them."""
    shape = target.shape[1:]
    if min(shape) < 4 * _REACH:
        return coarse, target
    own, spectra = _spectrum(target), [_spectrum(image) for image in coarse]
    shifts = [
        _best_shift(spectrum, _spectrum(image), shape)[1]
        for spectrum, image in zip(spectra, fine, strict=True)
    ]
    matches = [_best_shift(own, spectrum, shape) for spectrum in spectra]
    best = int(np.argmax([correlation for correlation, _ in matches]))
    moved = np.array([_moved(image, shift) for image, shift in zip(coarse, shifts, strict=True)])
    # Between images of one sensor, a shift of under a cell is more likely change than error.
    further = matches[best][1] * (np.abs(matches[best][1]).max() >= 1)
    return moved, _moved(target, shifts[best] + further)


def _moved(image: Array, shift: Array) -> Array:
    if not shift.any():
        return image
    valid = np.isfinite(image).astype(np.float32)
    total, weight = (
        ndimage.shift(x, (0, *shift), order=1, mode="grid-constant")
        for x in (np.nan_to_num(image), valid)
    )
    return total / np.where(weight > 0.5, weight, np.nan)


def _spectrum(image: Array) -> Array:
    """Of the middle scales, which both sensors see, with each band of unit energy."""
    valid = np.isfinite(image)
    known = np.where(valid, image, 0), valid.astype(np.float32)
    (a, a_weight), (b, b_weight) = (
        [ndimage.gaussian_filter(x, s, axes=(1, 2)) for x in known] for s in (2, 6)
    )
    detail = np.where(valid, a / np.maximum(a_weight, 1e-6) - b / np.maximum(b_weight, 1e-6), 0)
    detail /= np.sqrt(np.square(detail).sum(axis=(1, 2), keepdims=True)) + 1e-4
    return fft.rfft2(detail, [size + _REACH for size in image.shape[1:]])


def _best_shift(own: Array, other: Array, shape: tuple[int, ...]) -> tuple[float, Array]:
    surface = fft.irfft2((other * own.conj()).mean(axis=0), [size + _REACH for size in shape])
    lags = np.arange(-_REACH, _REACH + 1)
    overlap = np.outer(*(1 - np.abs(lags) / size for size in shape))
    surface = surface[np.ix_(lags, lags)] / overlap
    i, j = np.unravel_index(surface.argmax(), surface.shape)
    if surface[i, j] < _MIN_CORRELATION or max(abs(lags[i]), abs(lags[j])) == _REACH:
        return 0, np.zeros(2)
    # The vertex of a parabola through the peak and its neighbours.
    lines = surface[i - 1 : i + 2, j], surface[i, j - 1 : j + 2]
    fractions = [
        (left - right) / (2 * (left - 2 * top + right) - 1e-12) for left, top, right in lines
    ]
    return float(surface[i, j]), lags[[i, j]] + np.array(fractions)
