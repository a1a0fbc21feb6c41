"""How exports and cloud copies of Landsat Collection 2 name and store their layers."""

from collections.abc import Mapping

from landlight import BandTable, NamedBand, QualityRule
from landlight_landsat.metadata import OLI_BANDS, TM_BANDS

_COMMON_NAMES = {
    "nir": ("nir", "nir08"),
    "swir1": ("swir1", "swir16"),
    "swir2": ("swir2", "swir22"),
}
_QA_PIXEL = ("QA_PIXEL",)
_PIXEL_RULES = (
    QualityRule(_QA_PIXEL, "fill", bits=0b1),
    QualityRule(_QA_PIXEL, "cloud", bits=0b1110),  # its dilated edge, cirrus, and cloud
    QualityRule(_QA_PIXEL, "cloud_shadow", bits=0b1_0000),
    QualityRule(_QA_PIXEL, "snow", bits=0b10_0000),
)
_HIGH_AEROSOL = QualityRule(
    ("SR_QA_AEROSOL", "qa_aerosol"), "low_quality", bits=0b1100_0000, values=(0b1100_0000,)
)
_UNUSED = ("ST_ATRAN", "ST_CDIST", "ST_DRAD", "ST_EMIS", "ST_EMSD", "ST_QA", "ST_TRAD", "ST_URAD")
_ANGLES = tuple(
    NamedBand(name.lower(), (name,), scale=0.01) for name in ("SZA", "SAA", "VZA", "VAA")
)

_OLI_IN_NAME = r"(?<![a-z\d])(l[co]?0?[89]|landsat[-_ ]?0?[89]|oli)(?![a-z\d])"
_TM_IN_NAME = r"(?<![a-z\d])(l[te]?0?[457]|landsat[-_ ]?0?[457]|e?tm)(?![a-z\d])"
_UNLESS_LEVEL_1 = r"^(?!.*(toa|_l1[tg])).*"
_UNLESS_LEVEL_2 = r"^(?!.*_(l2|sr(?![a-z]))).*"
_SURFACE_SIGN = r"\bs[rt]_b\d|\blwir|^(?!.*\bb\d).*qa_pixel"
_TOA_SIGN = r"\bb\d.*qa_pixel"

Bands = Mapping[str, tuple[int, int]]


def _surface_bands(bands: Bands) -> tuple[NamedBand, ...]:
    named = []
    for name, (number, wavelength) in bands.items():
        spellings = (f"SR_B{number}", f"B{number}", *_COMMON_NAMES.get(name, (name,)))
        named.append(NamedBand(name, spellings, wavelength))
    return tuple(named)


def _toa_bands(bands: Bands) -> tuple[NamedBand, ...]:
    return tuple(
        NamedBand(name, (f"B{number}",), wavelength, quantity="toa_reflectance")
        for name, (number, wavelength) in bands.items()
    )


def _temperature(*spellings: str) -> NamedBand:
    return NamedBand(
        "lst", spellings, quantity="temperature", units="K", scale=0.00341802, offset=149.0
    )


def _rules(bands: Bands) -> tuple[QualityRule, ...]:
    saturation = [
        QualityRule(("QA_RADSAT",), "saturated", bits=1 << (number - 1), band=name)
        for name, (number, _) in bands.items()
    ]
    return (*_PIXEL_RULES, *saturation)


_OLI = {"coastal": (1, 443), **OLI_BANDS}

TABLES = (
    BandTable(
        name="landsat-oli",
        summary="Landsat Collection 2: surface reflectance and temperature of Landsat 8 and 9",
        bands=(*_surface_bands(_OLI), _temperature("ST_B10", "lwir11")),
        quality=(*_rules(_OLI), _HIGH_AEROSOL),
        unused=_UNUSED,
        angles=_ANGLES,
        sign=_SURFACE_SIGN,
        file_name=_UNLESS_LEVEL_1 + _OLI_IN_NAME,
        scale=0.0000275,
        offset=-0.2,
        fills=(0,),
    ),
    BandTable(
        name="landsat-tm",
        summary="Landsat Collection 2: surface reflectance and temperature of Landsat 4, 5 and 7",
        bands=(*_surface_bands(TM_BANDS), _temperature("ST_B6", "lwir")),
        quality=_rules(TM_BANDS),
        unused=(*_UNUSED, "SR_ATMOS_OPACITY", "SR_CLOUD_QA", "atmos_opacity", "cloud_qa"),
        angles=_ANGLES,
        sign=_SURFACE_SIGN,
        file_name=_UNLESS_LEVEL_1 + _TM_IN_NAME,
        scale=0.0000275,
        offset=-0.2,
        fills=(0,),
    ),
    BandTable(
        name="landsat-oli-toa",
        summary="Landsat 8 and 9 at the top of the atmosphere, as Earth Engine exports it",
        bands=_toa_bands(_OLI),
        quality=_rules(_OLI),
        unused=(*_UNUSED, "B8", "B9", "B10", "B11"),
        angles=_ANGLES,
        sign=_TOA_SIGN,
        file_name=_UNLESS_LEVEL_2 + _OLI_IN_NAME,
        scale=1.0,
    ),
    BandTable(
        name="landsat-tm-toa",
        summary="Landsat 4, 5 and 7 at the top of the atmosphere, as Earth Engine exports it",
        bands=_toa_bands(TM_BANDS),
        quality=_rules(TM_BANDS),
        unused=(*_UNUSED, "B6", "B6_VCID_1", "B6_VCID_2", "B8"),
        angles=_ANGLES,
        sign=_TOA_SIGN,
        file_name=_UNLESS_LEVEL_2 + _TM_IN_NAME,
        scale=1.0,
    ),
)
