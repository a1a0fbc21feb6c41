"""What a fit takes and what it gives, and how both are laid out for the kernels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from landlight import for_strips

Array = NDArray[np.floating[Any]]

STRIP = 2000  # pixels; not a power of two, whose rows would compete for the same cache lines

# A kernel fills the parameters, their sigmas, their correlations, and then these last three rows.
COST, VIEWS, CONVERGED = range(-3, 0)


class Noise(NamedTuple):
    """What is known of the errors of the BRFs, beyond the noise that the settings assume.

    Attributes:
        sigma: The standard error of each BRF, on (view, band, ...). Where it is NaN, the assumed
            noise stands in.
        correlation: The correlation of the errors of any two views, from 0 to 1, on (band, ...).
        floor: A reflectance that is added to the assumed noise of each pixel, on (...).
        weighs: Whether `sigma` weighs the views. If not, it only decides the posterior's sigmas.
    """

    sigma: ArrayLike | None = None
    correlation: ArrayLike | None = None
    floor: ArrayLike = 0.0
    weighs: bool = True


class Observations(NamedTuple):
    """The input of a fit, with all pixels along the last axis.

    Attributes:
        brf: The BRFs, on (view, band, pixel).
        sza: The solar zenith in degrees, on (view, pixel), or on (1, pixel) for one sun.
        vza: The view zenith in degrees, on (view, pixel).
        raa: The relative azimuth in degrees, on (view, pixel).
        sigma: As in `Noise`, on (view, band, pixel). It has no views if it is not known.
        correlation: As in `Noise`, on (band, pixel). It has no bands if it is not known.
        floor: As in `Noise`, on (pixel,).
    """

    brf: Array
    sza: Array
    vza: Array
    raa: Array
    sigma: Array
    correlation: Array
    floor: Array

    @property
    def precision(self) -> type[np.floating[Any]]:
        """The type of the results: single precision only if the BRFs are."""
        return np.float32 if self.brf.dtype == np.float32 else np.float64

    def part(self, pixels: slice | NDArray[Any], dtype: DTypeLike) -> "Observations":
        """Copy some pixels into contiguous arrays of one type, as the kernels need them."""
        return Observations(*(np.array(array[..., pixels], dtype, order="C") for array in self))


class Weighting(NamedTuple):
    """How a kernel weighs the views, and which pixels it leaves alone.

    Attributes:
        relative_sigma: The assumed noise, as a fraction of the band's mean BRF.
        min_sigma: The least assumed noise.
        min_views: The fewest valid views for a fit.
        by_sigma: Whether the given sigmas weigh the views.
        min_brf: A view counts only if its BRF is above this.
        min_mean: A band is fitted only if its mean BRF is above this.
    """

    relative_sigma: float
    min_sigma: float
    min_views: int
    by_sigma: bool
    min_brf: float = -np.inf
    min_mean: float = 0.0


class Fit(NamedTuple):
    """The posterior. All arrays end in the shape of the input without its views.

    Attributes:
        parameters: The 3 or 4 parameters along the first axis. They are NaN where there is no fit.
        sigmas: Their standard deviations.
        correlations: Their 3 or 6 correlations, in the order of `pairs`.
        cost: The cost J at the minimum.
        views: The number of valid views.
        converged: Whether the minimum was reached.
    """

    parameters: Array
    sigmas: Array
    correlations: Array
    cost: Array
    views: Array
    converged: NDArray[np.bool_]


def pairs(count: int) -> list[tuple[int, int]]:
    """List the pairs of parameters that have a correlation, each with the lower index first."""
    return [(j, i) for i in range(count) for j in range(i)]


def flatten(
    brf: ArrayLike, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike, noise: Noise
) -> Observations:
    """Put the pixel axes of the arguments of `landlight_rpv.inversion.invert` into one."""
    views, bands, *shape = np.shape(brf)
    pixels = int(np.prod(shape))

    def spread(values: ArrayLike, *leading: int) -> Array:
        return np.broadcast_to(values, (*leading, *shape)).reshape(*leading, pixels)

    suns = np.broadcast_to(sza, (views, *shape))
    if suns.strides[0] == 0:
        suns = suns[:1]
    sigma: Array = np.empty((0, bands, pixels))
    if noise.sigma is not None:
        sigma = spread(noise.sigma, views, bands)
    correlation: Array = np.empty((0, pixels))
    if noise.correlation is not None:
        correlation = spread(noise.correlation, bands)
    return Observations(
        brf=spread(brf, views, bands),
        sza=spread(suns, len(suns)),
        vza=spread(vza, views),
        raa=spread(raa, views),
        sigma=sigma,
        correlation=correlation,
        floor=spread(noise.floor),
    )


def empty_result(count: int, observations: Observations, dtype: DTypeLike) -> Array:
    """Allocate the (row, band, pixel) array that a kernel fills for `count` parameters."""
    rows = 2 * count + len(pairs(count)) + 3
    return np.empty((rows, *observations.brf.shape[1:]), dtype)


def fit_in_strips(
    fit_strip: Callable[[slice], Array],
    count: int,
    observations: Observations,
    shape: tuple[int, ...],
    strip_size: int = STRIP,
) -> Fit:
    """Fit all pixels on all cores.

    Args:
        fit_strip: Gives a kernel's result for a slice of the pixels.
        count: The number of parameters.
        observations: The input.
        shape: The shape that each parameter is to have.
        strip_size: The number of pixels in a strip.
    """
    result = empty_result(count, observations, observations.precision)

    def fill(strip: slice) -> None:
        result[..., strip] = fit_strip(strip)

    for_strips(result.shape[-1], fill, strip_size)
    rows = result.reshape(len(result), *shape)
    return Fit(
        parameters=rows[:count],
        sigmas=rows[count : 2 * count],
        correlations=rows[2 * count : COST],
        cost=rows[COST],
        views=rows[VIEWS],
        converged=rows[CONVERGED] > 0,
    )
