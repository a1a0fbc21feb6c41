"""The constants of STARFM that hold for a whole image: its window, thresholds and uncertainties.

They are in counts, reflectance x 10000, in which the paper and the C program define their rules.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, task
from landlight_starfm.config import StarfmConfig
from landlight_starfm.statistics import fine_statistics
from landlight_starfm.tiles import Array, check_window, pixel_size_of

B = np.float32(10_000)  # counts in a reflectance of 1
ZERO = 0.5  # counts; a smaller difference is none

# The paper's uncertainties of reflectance for BOREAS.
_VISIBLE_SIGMA = 0.002
_INFRARED_SIGMA = 0.005
_VISIBLE_ROLES = ("blue", "green", "red")
_MAX_VISIBLE_MEAN = 0.15  # a band without a role counts as visible if it is darker than this


@dataclass(frozen=True)
class Setup:
    """What holds for the whole image.

    Attributes:
        config: The settings.
        thresholds: (pair, band): similar pixels differ by less than this, in counts.
        sigma_S: (band,): the uncertainty of the spectral difference S, in counts.
        sigma_T: (band,): the uncertainty of the temporal difference T, in counts.
        nearness: (window + 2, window): 1/D of Gao et al. 2006, eq. 9, between two rows of zeros.
        similarity_bands: The bands that decide similarity. If empty, each band decides its own.
        by_class: Whether class maps decide similarity, in place of any band.
    """

    config: StarfmConfig
    thresholds: NDArray[np.float64]
    sigma_S: NDArray[np.float64]
    sigma_T: NDArray[np.float64]
    nearness: Array
    similarity_bands: list[int]
    by_class: bool

    @property
    def as_reference(self) -> bool:
        """Whether the rules are those of the C program, and not those of the paper."""
        return self.config.rules == "reference"

    @property
    def margin(self) -> int:
        """How far the window reaches from its centre, in pixels."""
        return self.nearness.shape[1] // 2


def make_setup(stack: xr.Dataset, config: StarfmConfig) -> Setup:
    """Work out the constants for a ``fusion_stack``. This reads its fine images once."""
    as_reference = config.rules == "reference"
    pixel_size = pixel_size_of(stack)
    size = _window_size(config, pixel_size)
    check_window(size, pixel_size)
    similarity = _similarity(stack, config)
    with task("statistics of the fine images"):
        mean, deviation = fine_statistics(stack, config.valid_range if as_reference else None)

    sigma_fine = _uncertainty(stack, config.fine_sigma, mean)
    sigma_coarse = _uncertainty(stack, config.coarse_sigma, mean)
    sigma_S = np.hypot(sigma_fine, sigma_coarse)
    sigma_T = np.sqrt(2) * sigma_coarse
    if as_reference:  # the program computes with whole numbers
        whole_deviation = np.floor(B * deviation)
        thresholds = np.floor(2 * whole_deviation / config.classes + 0.5)
        sigma_S = np.floor(sigma_S + 1e-9)
        sigma_T = np.floor(sigma_T)
    else:
        thresholds = 2 * B * deviation / config.classes

    similarity_bands = []
    if similarity == "red-nir":
        roles = list(stack["role"].values)
        similarity_bands = [roles.index("red"), roles.index("nir")]
    return Setup(
        config=config,
        thresholds=np.maximum(thresholds, ZERO),  # in a flat image, equal pixels are similar
        sigma_S=sigma_S,
        sigma_T=sigma_T,
        nearness=_nearness(config, size, pixel_size),
        similarity_bands=similarity_bands,
        by_class=similarity == "classes",
    )


def _window_size(config: StarfmConfig, pixel_size: float) -> int:
    """Return the width of the window in pixels."""
    pixels = config.window / pixel_size
    if config.rules == "reference":
        # The program's window has an even width, and so lies off centre by half a pixel.
        return max(int(pixels + 1e-6), 1)
    half = int(pixels / 2 + 1e-6)
    return 2 * half + 1


def _nearness(config: StarfmConfig, size: int, pixel_size: float) -> Array:
    """Return 1/D, where D = 1 + distance / A (eq. 9), with a row of zeros above and below."""
    offsets = np.arange(size) - size // 2
    distance = pixel_size * np.hypot(offsets[:, None], offsets)
    A = config.distance_scale or config.window / 2 or 1
    D = 1 + distance / A
    nearness = np.ones_like(D) if config.weighting == "uniform" else 1 / D
    return np.pad(nearness.astype(np.float32), ((1, 1), (0, 0)))


def _similarity(stack: xr.Dataset, config: StarfmConfig) -> str:
    """Return what decides similarity: ``classes``, ``red-nir`` or ``band``."""
    has_classes = "classes" in stack
    has_red_and_nir = {"red", "nir"} <= set(stack["role"].values)
    if config.similarity == "classes" and not has_classes:
        raise LandlightError("The similarity 'classes' needs a class map; give --classes.")
    if config.similarity == "red-nir" and not has_red_and_nir:
        raise LandlightError(
            "The similarity 'red-nir' needs those two bands; name the bands with --bands."
        )
    if config.similarity != "auto":
        return config.similarity
    if has_classes:
        return "classes"
    if has_red_and_nir and config.rules == "paper":
        return "red-nir"
    return "band"


def _uncertainty(
    stack: xr.Dataset, given: tuple[float, ...], mean: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the uncertainty of each band in counts: the `given` one, or else the paper's."""
    roles = stack["role"].values
    if len(given) not in (0, 1, len(roles)):
        raise LandlightError(
            f"There are {len(roles)} bands but {len(given)} uncertainties; give one, or "
            "one for each."
        )
    if given:
        sigma = np.broadcast_to(given, len(roles))
    else:
        is_dark = mean.max(axis=0) < _MAX_VISIBLE_MEAN
        is_visible = np.where(roles != "", np.isin(roles, _VISIBLE_ROLES), is_dark)
        sigma = np.where(is_visible, _VISIBLE_SIGMA, _INFRARED_SIGMA)
    return np.round(B * sigma, 6)
