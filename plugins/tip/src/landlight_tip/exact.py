"""The exact solver: a bounded minimisation from several starts for each pair of albedos."""

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight_tip._solver_kernel import solve_pairs
from landlight_tip.priors import LOWER, PARAMETERS, UPPER, Problem

Array = NDArray[np.float64]

FLUXES = ("r_vis", "t_vis", "fapar", "a_gnd_vis", "r_nir", "t_nir", "a_veg_nir", "a_gnd_nir")
_SIGMAS = tuple(f"{name}_sigma" for name in PARAMETERS + FLUXES)
OUTPUTS = (*PARAMETERS, *FLUXES, *_SIGMAS, "cost", "lai_fapar_correlation")
"""The rows of a solution."""

_STRIP = 512
_LEAST_SIGMA = 1e-5
_AS_OBSERVED = np.nan

# Rival minima are a thin canopy against a thick one, or bare ground against either. Each start has
# an LAI, a leaf albedo in sigmas from its mean, and a background albedo if not the prior's.
_RIVAL_STARTS = (
    (0.5, 0, _AS_OBSERVED),
    (0.0, 0, _AS_OBSERVED),
    (7.0, 1, None),
    (0.5, -1, 0.0),
    (0.5, 1, 0.0),
)
_OMEGAS = [PARAMETERS.index(name) for name in ("omega_vis", "omega_nir")]
_BACKGROUNDS = [PARAMETERS.index(name) for name in ("rg_vis", "rg_nir")]


def solve(albedos: Array, problem: Problem, own_sigmas: Array | None = None) -> Array:
    """Solve finite albedos on (2, pixel), giving (output, pixel).

    Where `own_sigmas` are None or NaN, the sigmas are those that `problem` assumes.
    """
    sigmas = np.maximum(problem.relative_sigma * albedos, problem.min_sigma)
    if own_sigmas is not None:
        sigmas = np.where(own_sigmas >= 0, np.maximum(own_sigmas, _LEAST_SIGMA), sigmas)
    starts = _starts(problem)
    result = np.empty((len(OUTPUTS), albedos.shape[1]))

    def solve_strip(strip: slice) -> None:
        observed = np.array([albedos[:, strip], sigmas[:, strip]], float, order="C")
        part = np.empty_like(result[:, strip], order="C")
        solve_pairs(observed[0], observed[1], problem, starts, part)
        result[:, strip] = part

    for_strips(albedos.shape[1], solve_strip, _STRIP)
    return result


def _starts(problem: Problem) -> Array:
    """Return the prior's mean and the rival starts, on (start, parameter)."""
    starts = np.tile(problem.mean, (1 + len(_RIVAL_STARTS), 1))
    leaf_sigmas = np.array(problem.sigma)[_OMEGAS]
    for start, (lai, leaf, background) in zip(starts[1:], _RIVAL_STARTS, strict=True):
        start[0] = lai
        start[_OMEGAS] += leaf * leaf_sigmas
        if background is not None:
            start[_BACKGROUNDS] = background
    return np.clip(starts, LOWER, UPPER)
