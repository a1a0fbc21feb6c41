"""The bands of L30 and S30. One layer name can mean different bands in the two."""

from typing import NamedTuple


class Band(NamedTuple):
    """A band of surface reflectance.

    Attributes:
        name: What landlight calls it.
        wavelength: Its centre in nm. S30 is adjusted to the bands of OLI, so these are OLI's
            wherever OLI has the band.
        layers: The name of its layer in each product that has it.
    """

    name: str
    wavelength: float
    layers: dict[str, str]


BANDS = (
    Band("coastal", 443, {"L30": "B01", "S30": "B01"}),
    Band("blue", 482, {"L30": "B02", "S30": "B02"}),
    Band("green", 561, {"L30": "B03", "S30": "B03"}),
    Band("red", 655, {"L30": "B04", "S30": "B04"}),
    Band("edge1", 704, {"S30": "B05"}),
    Band("edge2", 740, {"S30": "B06"}),
    Band("edge3", 783, {"S30": "B07"}),
    Band("broad_nir", 833, {"S30": "B08"}),
    Band("nir", 865, {"L30": "B05", "S30": "B8A"}),
    Band("swir1", 1609, {"L30": "B06", "S30": "B11"}),
    Band("swir2", 2201, {"L30": "B07", "S30": "B12"}),
)

MAIN_BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
"""The bands that are read by default. Each is named after its role."""

OTHER_LAYERS = {
    "L30": {"B09": "cirrus", "B10": "thermal", "B11": "thermal"},
    "S30": {"B09": "water vapour", "B10": "cirrus"},
}
"""The bands that are measured at the top of the atmosphere, and so are not read."""


def bands_of(product: str) -> list[Band]:
    """Return the bands of ``L30`` or ``S30``, in order of wavelength."""
    return [band for band in BANDS if product in band.layers]


def roles_of(bands: list[Band]) -> list[str]:
    """Return the role of each band. No two bands get the same role, and some get none."""
    names = [band.name for band in bands]
    roles = [name if name in MAIN_BANDS else "" for name in names]
    if "broad_nir" in names and "nir" not in names:
        roles[names.index("broad_nir")] = "nir"
    return roles
