"""The priors of the JRC-TIP papers, with the user's changes."""

from typing import Literal, NamedTuple

from landlight_tip.config import TipConfig

PARAMETERS = ("lai", "omega_vis", "d_vis", "rg_vis", "omega_nir", "d_nir", "rg_nir")
LOWER = (0.0,) * 7
UPPER = (10.0, 1.0, 20.0, 1.0, 1.0, 20.0, 1.0)

Background = Literal["soil", "snow"]

# (mean, sigma)
_ALWAYS = {"lai": (1.5, 5.0), "d_vis": (1.0, 0.7), "d_nir": (2.0, 1.5)}
_CASES = {
    "standard": {"omega_vis": (0.17, 0.12), "omega_nir": (0.70, 0.15)},
    "green": {"omega_vis": (0.13, 0.014), "omega_nir": (0.77, 0.014)},
    "soil": {"rg_vis": (0.10, 0.0959), "rg_nir": (0.18, 0.20)},
    "snow": {"rg_vis": (0.50, 0.346), "rg_nir": (0.35, 0.25)},
}
_RG_CORRELATION = {"soil": 0.8862, "snow": 0.8670}


class Problem(NamedTuple):
    """All that a solution depends on besides the two albedos."""

    mean: tuple[float, ...]
    sigma: tuple[float, ...]
    rg_correlation: float
    relative_sigma: float
    min_sigma: float


def problem_for(config: TipConfig, background: Background) -> Problem:
    """The problem that some settings pose over one background."""
    published = _ALWAYS | _CASES[config.leaf] | _CASES[background]
    changes = [(getattr(config, name), published[name]) for name in PARAMETERS]
    correlation = config.rg_correlation
    return Problem(
        mean=tuple(mean if own.mean is None else own.mean for own, (mean, _) in changes),
        sigma=tuple(sigma if own.sigma is None else own.sigma for own, (_, sigma) in changes),
        rg_correlation=_RG_CORRELATION[background] if correlation is None else correlation,
        relative_sigma=config.relative_sigma,
        min_sigma=config.min_sigma,
    )
