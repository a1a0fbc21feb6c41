"""The inversion on plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight_tip import exact
from landlight_tip.config import TipConfig
from landlight_tip.priors import Background, problem_for
from landlight_tip.table import table_for

__all__ = ["TipConfig", "invert"]


def over_snow(snow: ArrayLike, config: TipConfig) -> NDArray[np.bool_]:
    """Where the snow background applies, given a snow flag."""
    flagged = np.asarray(snow) == 1
    return (
        flagged
        if config.background == "auto"
        else np.full_like(flagged, config.background == "snow")
    )


def invert(
    bhr_vis: ArrayLike, bhr_nir: ArrayLike, config: TipConfig | None = None, snow: ArrayLike = 0
) -> dict[str, NDArray[Any]]:
    """Retrieve the canopy from broadband white-sky albedos.

    Args:
        bhr_vis: Visible albedo, of any shape. Unless above 0 and at most 1, it gives NaN.
        bhr_nir: Near-infrared albedo, likewise.
        config: The settings. Here the solver ``auto`` is the exact one.
        snow: 1 where the background is snow.

    Returns:
        The parameters and fluxes, a ``<name>_sigma`` for each, and ``cost``, all in that shape.
    """
    config = config or TipConfig()
    vis, nir, snowy = np.broadcast_arrays(bhr_vis, bhr_nir, over_snow(snow, config))
    albedos = np.array(
        [vis.ravel(), nir.ravel()], np.float32 if config.solver == "table" else float
    )
    albedos[:, ~((albedos > 0) & (albedos <= 1)).all(axis=0)] = np.nan
    snowy = snowy.ravel()
    result = _solve(np.where(snowy, np.nan, albedos), config, "soil")
    if snowy.any():
        result[:, snowy] = _solve(np.ascontiguousarray(albedos[:, snowy]), config, "snow")
    return dict(zip(exact.OUTPUTS, result.reshape(len(result), *vis.shape), strict=True))


def _solve(albedos: NDArray[Any], config: TipConfig, background: Background) -> NDArray[Any]:
    problem = problem_for(config, background)
    if config.solver == "table":
        return table_for(problem, config.table_nodes).solve(albedos)
    result, valid = np.full((len(exact.OUTPUTS), albedos.shape[1]), np.nan), np.isfinite(albedos[0])
    result[:, valid] = exact.solve(albedos[:, valid], problem)
    return result
