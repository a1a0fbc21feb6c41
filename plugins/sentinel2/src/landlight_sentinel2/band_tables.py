"""How exports and cloud copies of Sentinel-2 name and store their layers."""

from dataclasses import replace

from landlight import BandTable, NamedBand, QualityRule
from landlight_sentinel2.bands import usual_wavelength


def _band(name: str, band: str, *common_names: str, stands_in_for: str = "") -> NamedBand:
    """Describe a band. An export does not tell its satellite, so it gets the centres of S2A."""
    in_earth_engine = band.replace("B0", "B")
    spellings = tuple(dict.fromkeys((in_earth_engine, band, *common_names)))
    return NamedBand(name, spellings, usual_wavelength(band, "S2A"), stands_in_for)


_BANDS = (
    _band("coastal", "B01", "coastal"),
    _band("blue", "B02", "blue"),
    _band("green", "B03", "green"),
    _band("red", "B04", "red"),
    _band("edge1", "B05", "rededge1"),
    _band("edge2", "B06", "rededge2"),
    _band("edge3", "B07", "rededge3"),
    _band("broad_nir", "B08", "nir", stands_in_for="nir"),
    _band("nir", "B8A", "nir08"),
    _band("swir1", "B11", "swir16", "swir1"),
    _band("swir2", "B12", "swir22", "swir2"),
)

_CLASSES = ("SCL",)
_CLASS_RULES = (
    QualityRule(_CLASSES, "fill", values=(0,)),
    QualityRule(_CLASSES, "saturated", values=(1,)),
    QualityRule(_CLASSES, "low_quality", values=(2, 7)),  # terrain shadow, and unclassified
    QualityRule(_CLASSES, "cloud_shadow", values=(3,)),
    QualityRule(_CLASSES, "cloud", values=(8, 9, 10)),
    QualityRule(_CLASSES, "snow", values=(11,)),
)
_EARTH_ENGINE_CLOUD = QualityRule(("QA60",), "cloud", bits=0b11 << 10)  # opaque, and cirrus

# The band of water vapour measures the atmosphere more than the surface.
_UNUSED = (
    *("B9", "B09", "nir09", "QA10", "QA20"),
    *("MSK_CLASSI_OPAQUE", "MSK_CLASSI_CIRRUS", "MSK_CLASSI_SNOW_ICE"),
)
_UNUSED_IN_LEVEL_2 = ("AOT", "WVP", "TCI_R", "TCI_G", "TCI_B", "MSK_CLDPRB", "MSK_SNWPRB")
_IN_NAME = r"(?<![a-z\d])(s2[a-d]?|sentinel[-_ ]?2[a-d]?)(?![a-z\d])"
# ESA names an image by its tile and time. Only Level-2A adds the pixel size to the band.
_ESA_IMAGE = r"(?<![a-z\d])t\d\d[a-z]{3}_\d{8}t\d{6}_"
_WITHOUT_PIXEL_SIZE = rf"{_ESA_IMAGE}b\d[\da](?!_[126]0m)"

_SURFACE = BandTable(
    name="sentinel2-l2a",
    summary="Sentinel-2 surface reflectance",
    bands=_BANDS,
    quality=(*_CLASS_RULES, _EARTH_ENGINE_CLOUD),
    unused=(*_UNUSED, *_UNUSED_IN_LEVEL_2),
    sign=r"\b(b8a|b12|scl|qa60|rededge1)\b",
    file_name=rf"^(?!.*(l1c|toa)).*({_IN_NAME}|{_ESA_IMAGE})",
    possible_offset=-0.1,
    fills=(0, 65535),
)

TABLES = (
    _SURFACE,
    replace(
        _SURFACE,
        name="sentinel2-l1c",
        summary="Sentinel-2 at the top of the atmosphere",
        bands=tuple(replace(band, quantity="toa_reflectance") for band in _BANDS),
        quality=(_EARTH_ENGINE_CLOUD,),
        unused=(*_UNUSED, "B10", "cirrus"),
        sign=r"\bb10 .*\b(b12|b8a|qa60)\b",  # only this level has the band of cirrus
        file_name=rf"^(?=.*(l1c|toa)).*({_IN_NAME}|{_ESA_IMAGE})|{_WITHOUT_PIXEL_SIZE}",
    ),
)
