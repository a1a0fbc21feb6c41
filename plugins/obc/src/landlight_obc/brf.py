"""The laboratory BRF of the panels: a table, or a stand-in model of Spectralon."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import NdBSpline, make_interp_spline

from landlight_obc.geometry import Array

AXES = ("brf_sun_zenith", "brf_view_zenith", "brf_azimuth")

_MODEL_LIMIT = 70.0  # degrees
_RHO = 0.99
# A_0 + λ A_1 fits the model's normalising table within 0.2 %. Both are polynomials in the sun's
# zenith, with the highest power first.
_A_0 = (0.18736, -0.28211, 0.21083, 0.01331, 0.89961)
_A_1 = (0.00587, 0, 0.00284, 0)
_EDGE = 1e-6  # degrees by which rounding may put an angle outside a table


def spectralon(
    sun_zenith: ArrayLike, view_zenith: ArrayLike, azimuth: ArrayLike, wavelength: ArrayLike
) -> Array:
    """Return the BRF by the GRIT laboratory's model (doi:10.1109/TGRS.2024.3361392, as corrected).

    Args:
        sun_zenith: The sun's zenith on the panel, in degrees. Past 70 the result is NaN.
        view_zenith: The zenith of the view, likewise.
        azimuth: The relative azimuth in degrees, with 180 for forward scatter.
        wavelength: The wavelength in nm. All four arguments broadcast.

    Examples:
        >>> spectralon(50, [9.5, 67.5], 180, 672).round(2).tolist()
        [1.01, 1.17]
    """
    theta_i = _radians_within_model(sun_zenith)
    theta_v = _radians_within_model(view_zenith)
    from_forward = np.radians(np.mod(azimuth, 360) - 180)
    from_backward = np.pi - np.abs(from_forward)
    micrometres = np.divide(wavelength, 1000)

    F = _narrow_lobe(theta_i, from_forward) * _narrow_lobe(theta_v, from_forward)
    G = _broad_lobe(theta_i, from_forward) * _broad_lobe(theta_v, from_forward)
    P = _specular_peak(theta_i, theta_v, from_forward)
    B = _backscatter_peak(theta_i, theta_v, from_backward)
    r = (0.020917 * micrometres + 0.978226) ** 2.944781
    diffuse = 1 - 0.091004 * theta_v**1.851702
    S = diffuse + r * (F + G + P) + B
    A = np.polyval(_A_0, theta_i) + micrometres * np.polyval(_A_1, theta_i)
    return _RHO * S / A


def _radians_within_model(zenith: ArrayLike) -> Array:
    return np.radians(np.where(np.less_equal(zenith, _MODEL_LIMIT), zenith, np.nan))


def _narrow_lobe(theta: Array, from_forward: Array) -> Array:
    """Return the model's F, a forward lobe in the shape of Student's t distribution."""
    w = (2.585584 - 1.747675 * theta) ** 1.645059
    height = (0.569688 * theta + 0.279031) ** 8.263416
    exponent = -(w + 1) / 2
    return height * (1 + from_forward**2 / w) ** exponent


def _broad_lobe(theta: Array, from_forward: Array) -> Array:
    """Return the model's G, a Gaussian forward lobe."""
    width = (0.040264 * theta + 1.185663) ** 3.753748
    height = (0.571802 * theta + 0.009913) ** 1.409445
    return height * np.exp(-((from_forward / width) ** 2))


def _specular_peak(theta_i: Array, theta_v: Array, from_forward: Array) -> Array:
    height = (0.496531 * theta_i) ** 5.866204
    in_azimuth = (from_forward / 1.212578) ** 2
    in_zenith = ((theta_v - theta_i) / 0.410719) ** 2
    return height * np.exp(-in_azimuth - in_zenith)


def _backscatter_peak(theta_i: Array, theta_v: Array, from_backward: Array) -> Array:
    height = (0.265925 * theta_i + 0.259822) ** 4.719404
    in_azimuth = (from_backward / 0.802528) ** 2
    in_zenith = ((theta_v - theta_i) / 0.296069) ** 2
    return height * np.minimum(0.874437, np.exp(-in_azimuth - in_zenith))


class Laboratory:
    """This gives the BRF of a sequence's panels, from its ``brf_table`` or else from the model.

    Attributes:
        span: The angles that it covers, in words.
    """

    def __init__(self, sequence: xr.Dataset) -> None:
        self._wavelengths = sequence["wavelength"].values
        self._spline = None
        self.span = f"the stand-in model, which ends at zeniths of {_MODEL_LIMIT:g} degrees"
        if "brf_table" not in sequence:
            return
        axes = [sequence[name].values for name in AXES]
        sun, view, azimuth = (f"{axis[0]:g}-{axis[-1]:g}" for axis in axes)
        self.span = f"the BRF table (sun zenith {sun}, view zenith {view}, azimuth {azimuth})"
        self._low = np.array([axis[0] for axis in axes], float) - _EDGE
        self._high = np.array([axis[-1] for axis in axes], float) + _EDGE
        self._spline = _cubic_spline(axes, sequence["brf_table"].transpose(*AXES, "band").values)

    def __call__(self, sun_zenith: ArrayLike, view_zenith: ArrayLike, azimuth: ArrayLike) -> Array:
        """Return the BRF on (..., band), with NaN at angles that are not covered.

        The angles are in degrees and broadcast. The azimuth is the view's less the sun's.
        """
        angles = np.stack(np.broadcast_arrays(sun_zenith, view_zenith, np.mod(azimuth, 360)), -1)
        if self._spline is None:
            sun, view, relative = np.split(angles, 3, axis=-1)
            return spectralon(sun, view, relative, self._wavelengths)
        # A table of one side of the principal plane serves for both.
        relative = angles[..., 2]
        on_other_side = (relative < self._low[2]) | (relative > self._high[2])
        angles[..., 2] = np.where(on_other_side, 360 - relative, relative)
        within = (angles >= self._low) & (angles <= self._high)
        covered = within.all(axis=-1, keepdims=True)
        brf = self._spline(np.where(covered, angles, self._low))
        return np.where(covered, brf, np.nan)


def _cubic_spline(axes: list[Array], values: Array) -> NdBSpline:
    """Interpolate a table. Laboratory grids are so coarse that straight lines err by 0.5 %."""
    knots = []
    degrees = []
    coefficients = values
    for index, axis in enumerate(axes):
        degree = min(3, len(axis) - 1)
        spline = make_interp_spline(axis, coefficients, degree, axis=index)
        coefficients = np.moveaxis(spline.c, 0, index)
        knots.append(spline.t)
        degrees.append(degree)
    return NdBSpline(tuple(knots), coefficients, tuple(degrees))
