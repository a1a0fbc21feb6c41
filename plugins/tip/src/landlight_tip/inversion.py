"""The two-stream inversion on plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight_tip import exact
from landlight_tip.config import TipConfig
from landlight_tip.priors import Background, problem_for
from landlight_tip.table import table_for

__all__ = ["TipConfig", "invert"]


def over_snow(snow: ArrayLike, config: TipConfig) -> NDArray[np.bool_]:
    """Say where the snow background applies, given a snow flag."""
    is_flagged = np.asarray(snow) == 1
    if config.background == "auto":
        return is_flagged
    return np.full_like(is_flagged, config.background == "snow")


def invert(
    bhr_vis: ArrayLike,
    bhr_nir: ArrayLike,
    config: TipConfig | None = None,
    snow: ArrayLike = 0,
    sigmas: tuple[ArrayLike, ArrayLike] | None = None,
) -> dict[str, NDArray[Any]]:
    """Retrieve the canopy from broadband white-sky albedos.

    Args:
        bhr_vis: The visible albedo, of any shape. Unless above 0 and at most 1, it gives NaN.
        bhr_nir: The near-infrared albedo, likewise.
        config: The settings. Here the solver ``auto`` is the exact one.
        snow: 1 where the background is snow.
        sigmas: The standard deviations of the two albedos, in place of those that the settings
            assume. With them, every pixel is solved exactly.

    Returns:
        The parameters and fluxes, a ``<name>_sigma`` for each, and ``cost``, all in the shape of
        the albedos.

    Examples:
        >>> canopy = invert(bhr_vis=0.05, bhr_nir=0.25)
        >>> canopy["fapar"].round(1)
        np.float64(0.5)
    """
    solution = full_solution(bhr_vis, bhr_nir, config or TipConfig(), snow, sigmas)
    del solution["lai_fapar_correlation"]
    return solution


def full_solution(
    bhr_vis: ArrayLike,
    bhr_nir: ArrayLike,
    config: TipConfig,
    snow: ArrayLike = 0,
    sigmas: tuple[ArrayLike, ArrayLike] | None = None,
) -> dict[str, NDArray[Any]]:
    """Return what `invert` does, and also the posterior correlation of LAI and FAPAR."""
    vis, nir, snowy = np.broadcast_arrays(bhr_vis, bhr_nir, over_snow(snow, config))
    by_table = config.solver == "table" and sigmas is None
    albedos = np.array([vis.ravel(), nir.ravel()], np.float32 if by_table else float)
    is_valid = ((albedos > 0) & (albedos <= 1)).all(axis=0)
    albedos[:, ~is_valid] = np.nan
    own_sigmas = np.full((2, 1), np.nan)
    if sigmas is not None:
        own_sigmas = np.array([np.broadcast_to(sigma, vis.shape).ravel() for sigma in sigmas])
    own_sigmas = np.broadcast_to(own_sigmas, albedos.shape)

    def solve(some: NDArray[Any], their_sigmas: NDArray[Any], background: Background) -> Any:
        problem = problem_for(config, background)
        if by_table:
            return table_for(problem, config.table_nodes).solve(np.ascontiguousarray(some))
        solved = np.full((len(exact.OUTPUTS), some.shape[1]), np.nan)
        finite = np.isfinite(some[0])
        solved[:, finite] = exact.solve(some[:, finite], problem, their_sigmas[:, finite])
        return solved

    snowy = snowy.ravel()
    result = solve(np.where(snowy, np.nan, albedos), own_sigmas, "soil")
    if snowy.any():
        result[:, snowy] = solve(albedos[:, snowy], own_sigmas[:, snowy], "snow")
    return dict(zip(exact.OUTPUTS, result.reshape(len(result), *vis.shape), strict=True))
