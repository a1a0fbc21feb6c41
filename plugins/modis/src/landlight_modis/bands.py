"""The seven land bands of MODIS."""

from typing import NamedTuple


class Band(NamedTuple):
    """A land band: our name for it, its number on MODIS, and its centre in nm."""

    name: str
    number: int
    wavelength: float


BANDS = (
    Band("blue", 3, 469),
    Band("green", 4, 555),
    Band("red", 1, 645),
    Band("nir", 2, 858),
    Band("b5", 5, 1240),
    Band("swir1", 6, 1640),
    Band("swir2", 7, 2130),
)
