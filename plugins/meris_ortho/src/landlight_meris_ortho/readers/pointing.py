"""Where each of MERIS's detectors looks, fitted from the product itself.

A product's pixel is a copy of the nearest detector's sample, so its look angle is that detector's
plus a rounding error, which a smooth fit over each camera removes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.ellipsoid import Array

CAMERAS = 5
# A detector looks at a_0 + a_1 x + a_3 x^3 degrees, where x runs from -1 to 1 across its camera.
_A_1 = -7.11
_A_3 = 0.036
_FEWEST_FOR_SLOPE = 60  # detectors


def fit_look_angles(detector: NDArray[Any], look: Array, per_camera: int) -> Array | None:
    """Return the look angle of every detector, which is NaN for a camera not in the product.

    Args:
        detector: The detector index of some pixels, negative where there is none.
        look: The look angles of the same pixels, in degrees.
        per_camera: The detectors in a camera: 740 at full resolution, and 185 at reduced.

    Returns:
        The angles in degrees on (detector,), or None if the indices are not those of MERIS.
    """
    middle = (per_camera - 1) / 2
    x = (np.arange(per_camera) - middle) / (per_camera / 2)
    nominal = _A_1 * x + _A_3 * x**3
    pitch = 2 * abs(_A_1) / per_camera  # degrees between detectors
    table = np.full((CAMERAS, per_camera), np.nan)
    if detector.max() >= table.size:
        return None
    for camera in np.unique(detector[detector >= 0] // per_camera):
        in_camera = detector // per_camera == camera
        pixel_x = x[detector[in_camera] % per_camera]
        residual = look[in_camera] - _A_1 * pixel_x - _A_3 * pixel_x**3
        # At the end of the swath, a last detector is copied far beyond its place.
        tolerance = 0.75 * pitch + 0.02 * np.ptp(pixel_x)
        inliers = np.abs(residual - np.median(residual)) < tolerance
        if inliers.mean() < 0.5 and in_camera.sum() > 0.05 * in_camera.size:
            return None
        line = _robust_line(pixel_x, residual, inliers, 0.6 * pitch)
        if line is not None:
            table[camera] = nominal + np.polyval(line, x)
    return table.ravel()


def _robust_line(x: Array, y: Array, inliers: NDArray[np.bool_], tolerance: float) -> Array | None:
    """Fit a line to the inliers, and again to the points within `tolerance` of that line.

    Returns:
        The coefficients of the last line that has a point near it, or None if there is none.
    """
    if not inliers.any():
        return None
    degree = 1 if np.unique(x[inliers]).size >= _FEWEST_FOR_SLOPE else 0
    accepted = None
    for _ in range(2):
        line = np.polyfit(x[inliers], y[inliers], degree)
        inliers = np.abs(y - np.polyval(line, x)) < tolerance
        if not inliers.any():
            break
        accepted = line
    return accepted
