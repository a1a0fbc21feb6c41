"""The exact solver: a bounded minimisation from several starts for each pair of albedos."""

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight_tip._solver_kernel import solve_pairs
from landlight_tip.priors import LOWER, PARAMETERS, UPPER, Problem

FLUXES = ("r_vis", "t_vis", "fapar", "a_gnd_vis", "r_nir", "t_nir", "a_veg_nir", "a_gnd_nir")
OUTPUTS = (*PARAMETERS, *FLUXES, *(f"{name}_sigma" for name in PARAMETERS + FLUXES), "cost")
"""The rows of a solution."""

_STRIP = 512


def solve(albedos: NDArray[np.float64], problem: Problem) -> NDArray[np.float64]:
    """From finite (2, pixel) albedos to (output, pixel)."""
    starts, result = _starts(problem), np.empty((len(OUTPUTS), albedos.shape[1]))

    def solve_strip(strip: slice) -> None:
        part = np.empty_like(result[:, strip], order="C")
        solve_pairs(np.array(albedos[:, strip], float, order="C"), problem, starts, part)
        result[:, strip] = part

    for_strips(albedos.shape[1], solve_strip, _STRIP)
    return result


def _starts(problem: Problem) -> NDArray[np.float64]:
    """Rival minima are a thin canopy against a thick one, or bare ground against either."""
    as_observed = np.nan
    cases = (  # LAI; leaf albedo in sigmas from its mean; background albedo
        (0.5, 0, as_observed),
        (0.0, 0, as_observed),
        (7.0, 1, None),
        (0.5, -1, 0.0),
        (0.5, 1, 0.0),
    )
    starts = np.tile(problem.mean, (1 + len(cases), 1))
    for start, (lai, leaf, background) in zip(starts[1:], cases, strict=True):
        start[0] = lai
        start[1::3] += leaf * np.array(problem.sigma[1::3])
        if background is not None:
            start[3::3] = background
    return np.clip(starts, LOWER, UPPER)
