"""Where each of MERIS's detectors looks, fitted from the product itself.

A product's pixel is a copy of the nearest detector's sample, so its look angle is that detector's
plus a rounding error, which a smooth fit over each camera removes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.ellipsoid import Array

CAMERAS = 5
# look = a_0 + a_1 x + a_3 x^3 in degrees, with x from -1 to 1 across a camera.
_A_1, _A_3 = -7.11, 0.036
_FEWEST_FOR_SLOPE = 60  # detectors


def fit_look_angles(detector: NDArray[Any], look: Array, per_camera: int) -> Array | None:
    """The look angle of every detector; NaN for a camera that is not in the product.

    Args:
        detector: The detector index of some pixels, negative where there is none.
        look: The look angles of the same pixels, in degrees.
        per_camera: 740 at full resolution, 185 at reduced.

    Returns:
        None if the indices are not those of MERIS.
    """
    x = (np.arange(per_camera) - (per_camera - 1) / 2) / (per_camera / 2)
    pitch, table = 2 * abs(_A_1) / per_camera, np.full((CAMERAS, per_camera), np.nan)
    if detector.max() >= table.size:
        return None
    for camera in np.unique(detector[detector >= 0] // per_camera):
        own = detector // per_camera == camera
        at = x[detector[own] % per_camera]
        rest = look[own] - _A_1 * at - _A_3 * at**3
        # At the end of the swath, a last detector is copied far beyond its place.
        near = np.abs(rest - np.median(rest)) < 0.75 * pitch + 0.02 * np.ptp(at)
        degree = int(np.unique(at[near]).size >= _FEWEST_FOR_SLOPE)
        if near.mean() < 0.5 and own.sum() > 0.05 * own.size:
            return None
        for _ in range(2 if near.any() else 0):
            line = np.polyfit(at[near], rest[near], degree)
            near = np.abs(rest - np.polyval(line, at)) < 0.6 * pitch
            if not near.any():
                break
            table[camera] = _A_1 * x + _A_3 * x**3 + np.polyval(line, x)
    return table.ravel()
