"""The RPV model integrated over the hemisphere, as tables in k and theta.

Both albedos equal rho_0 [I0 + (1 - rho_c) I1], where I0 integrates M F and I1 integrates
M F / (1 + G). The tables hold logarithms against atanh(theta), in which they are nearly linear.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from landlight_rpv.model import angular_terms

K_MAX = 3.0
U_MAX = 2.65  # atanh(0.99), and a little
B_MAX = 5.2  # of MRPV, whose tables have b / 2 in place of atanh(theta)
SZA_STEP = 1.0  # degrees between tables of the DHR

Array = NDArray[np.float64]


def nodes(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a quadrature on 0..1.

    It is Gauss-Legendre's, mapped through sin^2, which crowds the nodes at both ends.

    Examples:
        >>> x, weights = nodes(16)
        >>> round(float(weights @ x**2), 6)
        0.333333
    """
    x, weights = np.polynomial.legendre.leggauss(count)
    angle = (x + 1) * np.pi / 4
    return np.sin(angle) ** 2, weights * np.sin(2 * angle) * np.pi / 4


def _table(mu_0: Array, mu: Array, weights: Array, step: float, model: str) -> Array:
    """Return ln I0 and ln I1 on (k, u, 2), at this `step` of k and u.

    They are integrated over azimuth, and summed with `weights` over the pairs of cosines of the
    solar and the view zenith.
    """
    azimuth, azimuth_weights = nodes(24)
    sza = np.degrees(np.arccos(mu_0))[:, None]
    vza = np.degrees(np.arccos(mu))[:, None]
    log_m, cos_g, hot_spot = angular_terms(sza, vza, 180 * azimuth)
    k = np.linspace(0, K_MAX, round(K_MAX / step) + 1)
    u = np.linspace(-U_MAX, U_MAX, round(2 * U_MAX / step) + 1)[:, None, None]
    if model == "mrpv":
        F = np.exp(-2 * u * cos_g)
    else:
        # This is the Henyey-Greenstein function, in which 1 - theta^2 is 1 / cosh(u)^2.
        theta = np.tanh(u)
        base = 1 + theta * (theta + 2 * cos_g)
        F = 1 / (np.cosh(u) ** 2 * base * np.sqrt(base))
    # M does not depend on azimuth or theta, nor F on k: the sums are matrix products.
    M = np.exp(np.outer(k - 1, log_m)) * weights
    I0 = M @ np.einsum("upa,pa->pu", F, np.ones_like(hot_spot) * azimuth_weights)
    I1 = M @ np.einsum("upa,pa->pu", F, hot_spot * azimuth_weights)
    return np.log(np.stack([I0, I1], axis=-1))


@cache
def bhr_table(model: str) -> Array:
    """Return ln I0 and ln I1 of the white-sky albedo of "rpv" or "mrpv", on (1, k, u, 2)."""
    x, x_weights = nodes(16)
    # The hot spot puts a kink on mu = mu_0, so take mu < mu_0 and double, by reciprocity.
    mu_0 = np.repeat(x, len(x))
    mu = np.outer(x, x).ravel()
    weights = 8 * np.outer(x_weights, x_weights).ravel() * mu_0**2 * mu
    return _table(mu_0, mu, weights, step=0.01, model=model)[None]


@cache
def dhr_table(node: int, model: str) -> Array:
    """Return ln I0 and ln I1 of the black-sky albedo, on (k, u, 2).

    The solar zenith is `node` times `SZA_STEP`. Both integrals are divided by mu_0^(k - 1), so
    that they vary slowly with it.
    """
    x, x_weights = nodes(24)
    mu_0 = np.cos(np.radians(min(node * SZA_STEP, 89.99)))
    # The range of mu is split at the hot spot.
    mu = np.concatenate([mu_0 * x, mu_0 + (1 - mu_0) * x])
    mu_weights = np.concatenate([mu_0 * x_weights, (1 - mu_0) * x_weights])
    table = _table(np.full_like(mu, mu_0), mu, 2 * mu * mu_weights, step=0.025, model=model)
    k_minus_1 = np.linspace(-1, K_MAX - 1, len(table))
    return table - k_minus_1[:, None, None] * np.log(mu_0)
