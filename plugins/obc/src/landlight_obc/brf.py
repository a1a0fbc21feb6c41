"""The laboratory BRF of the panels: a table, or a stand-in model of Spectralon."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import NdBSpline, make_interp_spline

from landlight_obc.geometry import Array

AXES = ("brf_sun_zenith", "brf_view_zenith", "brf_azimuth")

_MODEL_LIMIT = 70.0  # degrees
_RHO = 0.99
# A fit to the model's normalising table, within 0.2 %: powers of the zenith, and of it times λ.
_A = ((0.89961, 0.01331, 0.21083, -0.28211, 0.18736), (0, 0.00284, 0, 0.00587))


def spectralon(
    sun_zenith: ArrayLike, view_zenith: ArrayLike, azimuth: ArrayLike, wavelength: ArrayLike
) -> Array:
    """The GRIT laboratory's model of its own panel (doi:10.1109/TGRS.2024.3361392, as corrected).

    Angles are in degrees, the relative azimuth is 180 forward, and the wavelength is in nm.
    Past zeniths of 70 degrees it gives NaN.
    """
    theta_i, theta_v = (
        np.radians(np.where(np.less_equal(z, _MODEL_LIMIT), z, np.nan))
        for z in (sun_zenith, view_zenith)
    )
    d, lam = np.radians(np.mod(azimuth, 360) - 180), np.divide(wavelength, 1000)

    def F(theta: Array) -> Array:
        w = (2.585584 - 1.747675 * theta) ** 1.645059
        return (0.569688 * theta + 0.279031) ** 8.263416 * (1 + d**2 / w) ** (-(w + 1) / 2)

    def G(theta: Array) -> Array:
        width = (0.040264 * theta + 1.185663) ** 3.753748
        return (0.571802 * theta + 0.009913) ** 1.409445 * np.exp(-((d / width) ** 2))

    apart, back = theta_v - theta_i, np.pi - np.abs(d)
    P = (0.496531 * theta_i) ** 5.866204 * np.exp(-((d / 1.212578) ** 2) - (apart / 0.410719) ** 2)
    B = np.minimum(0.874437, np.exp(-((back / 0.802528) ** 2) - (apart / 0.296069) ** 2))
    B = B * (0.265925 * theta_i + 0.259822) ** 4.719404
    r = (0.020917 * lam + 0.978226) ** 2.944781
    S = (
        1
        - 0.091004 * theta_v**1.851702
        + r * (F(theta_i) * F(theta_v) + G(theta_i) * G(theta_v) + P)
        + B
    )
    A_0, A_1 = (np.polyval(powers[::-1], theta_i) for powers in _A)
    return _RHO * S / (A_0 + lam * A_1)


class Laboratory:
    """The BRF of a sequence's panels: its ``brf_table`` if it has one, and else the model.

    Attributes:
        span: The angles that it covers, in words.
    """

    def __init__(self, sequence: xr.Dataset) -> None:
        self._wavelengths, self._spline = sequence["wavelength"].values, None
        self.span = f"the stand-in model, which ends at zeniths of {_MODEL_LIMIT:g} degrees"
        if "brf_table" not in sequence:
            return
        self._axes = [sequence[name].values for name in AXES]
        self.span = "the BRF table (sun zenith {:g}-{:g}, view zenith {:g}-{:g}, azimuth {:g}-{:g})"
        self.span = self.span.format(*(end for axis in self._axes for end in axis[[0, -1]]))
        # Laboratory grids are coarse: straight lines between their nodes would err by 0.5 %.
        values = sequence["brf_table"].transpose(*AXES, "band").values
        knots: list[Array] = []
        degrees = tuple(min(3, len(axis) - 1) for axis in self._axes)
        for index, (axis, degree) in enumerate(zip(self._axes, degrees, strict=True)):
            spline = make_interp_spline(axis, values, degree, axis=index)
            values, knots = np.moveaxis(spline.c, 0, index), [*knots, spline.t]
        self._spline = NdBSpline(tuple(knots), values, degrees)

    def __call__(self, sun_zenith: ArrayLike, view_zenith: ArrayLike, azimuth: ArrayLike) -> Array:
        """On (..., band), NaN outside its angles. The azimuth is the view's less the sun's."""
        angles = np.stack(np.broadcast_arrays(sun_zenith, view_zenith, np.mod(azimuth, 360)), -1)
        if self._spline is None:
            return spectralon(angles[..., :1], angles[..., 1:2], angles[..., 2:], self._wavelengths)
        low, high = np.array([axis[[0, -1]] for axis in self._axes]).T + np.array([[-1e-6], [1e-6]])
        # A table of one side of the principal plane serves for both.
        beyond = (angles[..., 2] < low[2]) | (angles[..., 2] > high[2])
        angles[..., 2] = np.where(beyond, 360 - angles[..., 2], angles[..., 2])
        inside = ((angles >= low) & (angles <= high)).all(axis=-1, keepdims=True)
        return np.where(inside, self._spline(np.where(inside, angles, low)), np.nan)
