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
    """Gauss-Legendre on 0..1 through sin^2, which crowds the nodes at both ends."""
    x, weights = np.polynomial.legendre.leggauss(count)
    angle = (x + 1) * np.pi / 4
    return np.sin(angle) ** 2, weights * np.sin(2 * angle) * np.pi / 4


def _table(mu_0: Array, mu: Array, weights: Array, step: float, model: str) -> Array:
    """(k, u, 2): ln I0 and ln I1, summed over pairs of cosines and integrated over azimuth."""
    azimuth, azimuth_weights = nodes(24)
    sza, vza = (np.degrees(np.arccos(cosine))[:, None] for cosine in (mu_0, mu))
    log_m, cos_g, hot_spot = angular_terms(sza, vza, 180 * azimuth)
    k = np.linspace(0, K_MAX, round(K_MAX / step) + 1)
    u = np.linspace(-U_MAX, U_MAX, round(2 * U_MAX / step) + 1)[:, None, None]
    if model == "mrpv":
        F = np.exp(-2 * u * cos_g)
    else:
        base = 1 + np.tanh(u) * (np.tanh(u) + 2 * cos_g)
        F = 1 / (np.cosh(u) ** 2 * base * np.sqrt(base))
    # M does not depend on azimuth or theta, nor F on k: the sums are matrix products.
    M = np.exp(np.outer(k - 1, log_m)) * weights
    terms = (np.einsum("upa,pa->pu", F, w * azimuth_weights) for w in (hot_spot**0, hot_spot))
    return np.log(np.stack([M @ term for term in terms], axis=-1))


@cache
def bhr_table(model: str) -> Array:
    """(1, k, u, 2) for the white-sky albedo."""
    x, w = nodes(16)
    # The hot spot puts a kink on mu = mu_0, so take mu < mu_0 and double, by reciprocity.
    mu_0, mu = np.repeat(x, len(x)), np.outer(x, x).ravel()
    return _table(mu_0, mu, 8 * np.outer(w, w).ravel() * mu_0**2 * mu, step=0.01, model=model)[None]


@cache
def dhr_table(node: int, model: str) -> Array:
    """(k, u, 2) for the black-sky albedo at `node` steps of solar zenith, over mu_0^(k - 1)."""
    x, w = nodes(24)
    mu_0 = np.cos(np.radians(min(node * SZA_STEP, 89.99)))
    mu = np.concatenate([mu_0 * x, mu_0 + (1 - mu_0) * x])  # split at the hot spot
    weights = 2 * mu * np.concatenate([mu_0 * w, (1 - mu_0) * w])
    table = _table(np.full_like(mu, mu_0), mu, weights, step=0.025, model=model)
    return table - np.linspace(-1, K_MAX - 1, len(table))[:, None, None] * np.log(mu_0)
