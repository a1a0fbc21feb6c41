"""The priors of the JRC-TIP papers, with the user's changes."""

from typing import Literal, NamedTuple

from landlight_tip.config import TipConfig

PARAMETERS = ("lai", "omega_vis", "d_vis", "rg_vis", "omega_nir", "d_nir", "rg_nir")
LOWER = (0.0,) * 7
UPPER = (10.0, 1.0, 20.0, 1.0, 1.0, 20.0, 1.0)

Background = Literal["soil", "snow"]

# Each prior is a mean and a sigma.
_ALWAYS = {"lai": (1.5, 5.0), "d_vis": (1.0, 0.7), "d_nir": (2.0, 1.5)}
_CASES = {
    "standard": {"omega_vis": (0.17, 0.12), "omega_nir": (0.70, 0.15)},
    "green": {"omega_vis": (0.13, 0.014), "omega_nir": (0.77, 0.014)},
    "soil": {"rg_vis": (0.10, 0.0959), "rg_nir": (0.18, 0.20)},
    "snow": {"rg_vis": (0.50, 0.346), "rg_nir": (0.35, 0.25)},
}
_RG_CORRELATION = {"soil": 0.8862, "snow": 0.8670}


class Problem(NamedTuple):
    """All that a solution depends on besides the two albedos.

    Attributes:
        mean: The prior mean of each of `PARAMETERS`.
        sigma: Their prior standard deviations.
        rg_correlation: The prior correlation of the two background albedos.
        relative_sigma: The uncertainty of an albedo, as a fraction of it.
        min_sigma: The least uncertainty of an albedo.
    """

    mean: tuple[float, ...]
    sigma: tuple[float, ...]
    rg_correlation: float
    relative_sigma: float
    min_sigma: float


def problem_for(config: TipConfig, background: Background) -> Problem:
    """Return the problem that the settings pose over one background."""
    published = _ALWAYS | _CASES[config.leaf] | _CASES[background]
    means = []
    sigmas = []
    for name in PARAMETERS:
        mean, sigma = published[name]
        change = getattr(config, name)
        means.append(_own_or_published(change.mean, mean))
        sigmas.append(_own_or_published(change.sigma, sigma))
    return Problem(
        mean=tuple(means),
        sigma=tuple(sigmas),
        rg_correlation=_own_or_published(config.rg_correlation, _RG_CORRELATION[background]),
        relative_sigma=config.relative_sigma,
        min_sigma=config.min_sigma,
    )


def _own_or_published(own: float | None, published: float) -> float:
    return published if own is None else own
