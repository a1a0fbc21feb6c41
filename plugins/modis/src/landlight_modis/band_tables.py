"""How exports and cloud copies of the MODIS land products name and store their layers."""

import itertools
from dataclasses import replace

from landlight import BandTable, NamedBand, QualityRule
from landlight_modis.bands import BANDS

_BANDS = {band.name: (band.number, band.wavelength) for band in BANDS}
_BANDS_AT_250_M = ("red", "nir")

# Codes of a band's four bits in MOD09's QC field.
_FAILED = (11, 14, 15)  # missing input, faulty Level 1B data, not processed
_DOUBTFUL = (7, 8)  # a noisy detector, a dead one

_UNUSED_IN_MOD09 = (
    *("num_observations_1km", "num_observations_500m", "num_observations", "obscov_500m"),
    *("obscov", "iobs_res", "Range", "gflags", "orbit_pnt", "granule_pnt", "q_scan"),
)
_UNUSED_IN_COMPOSITES = ("sur_refl_day_of_year", "DayOfYear")
_DAILY_ANGLES = {
    "sza": ("SolarZenith", "SolarZenith_1"),
    "saa": ("SolarAzimuth", "SolarAzimuth_1"),
    "vza": ("SensorZenith", "SensorZenith_1"),
    "vaa": ("SensorAzimuth", "SensorAzimuth_1"),
}
_COMPOSITE_ANGLES = {
    "sza": ("SolarZenith", "sur_refl_szen"),
    "vza": ("ViewZenith", "sur_refl_vzen"),
    "raa": ("RelativeAzimuth", "sur_refl_raz"),
}


def _of_first_layer(*names: str) -> tuple[str, ...]:
    """Return names as Earth Engine spells them, and as the daily granules do."""
    return (*names, *(f"{name}_1" for name in names))


def _mod09_bands(names: tuple[str, ...]) -> tuple[NamedBand, ...]:
    bands = []
    for name in names:
        number, wavelength = _BANDS[name]
        bands.append(NamedBand(name, _of_first_layer(f"sur_refl_b0{number}"), wavelength))
    return tuple(bands)


def _state_rules(*layer: str) -> tuple[QualityRule, ...]:
    high_cirrus = 0b11 << 8
    snow = 1 << 12 | 1 << 15  # by the snow product, or by the internal flag
    return (
        QualityRule(layer, "fill", bits=0xFFFF, values=(0xFFFF,)),
        QualityRule(layer, "cloud", bits=0b11, values=(1, 2)),  # cloudy, or mixed
        QualityRule(layer, "cloud", bits=high_cirrus, values=(high_cirrus,)),
        QualityRule(layer, "cloud", bits=1 << 10),  # the internal cloud flag
        QualityRule(layer, "cloud_shadow", bits=1 << 2),
        QualityRule(layer, "near_cloud", bits=1 << 13),
        QualityRule(layer, "snow", bits=snow),
    )


def _qc_rules(
    layer: tuple[str, ...], names: tuple[str, ...], first_bit: int
) -> tuple[QualityRule, ...]:
    """Return the rules of a QC field, in which band 1 has four bits from `first_bit` on."""
    rules = [
        QualityRule(layer, "cloud", bits=0b11, values=(2,)),
        QualityRule(layer, "not_produced", bits=0b11, values=(3,)),
    ]
    for name in names:
        number, _ = _BANDS[name]
        shift = first_bit + 4 * (number - 1)
        for flag, codes in (("not_produced", _FAILED), ("low_quality", _DOUBTFUL)):
            values = tuple(code << shift for code in codes)
            rules.append(QualityRule(layer, flag, 0b1111 << shift, values, band=name))
    return tuple(rules)


def _mod09(
    product: str,
    summary: str,
    names: tuple[str, ...],
    quality: tuple[QualityRule, ...],
    period: int,
) -> BandTable:
    unused = _UNUSED_IN_COMPOSITES if period > 1 else _of_first_layer(*_UNUSED_IN_MOD09)
    angles = _COMPOSITE_ANGLES if period > 1 else _DAILY_ANGLES
    return BandTable(
        name=f"mod{product}",
        summary=f"MODIS {summary}",
        bands=_mod09_bands(names),
        quality=quality,
        unused=unused,
        angles=tuple(NamedBand(name, layers, scale=0.01) for name, layers in angles.items()),
        sign="sur_refl_b0",
        file_name=f"m[oy]d{product}",
        fills=(-28672,),
        period=period,
    )


def _nadir_table() -> BandTable:
    bands = []
    rules = []
    for name, (number, wavelength) in _BANDS.items():
        spellings = (f"Nadir_Reflectance_Band{number}", f"B0{number}")
        bands.append(NamedBand(name, spellings, wavelength))
        layer = (f"BRDF_Albedo_Band_Mandatory_Quality_Band{number}", f"B0{number}qa")
        rules.append(QualityRule(layer, "fill", values=(255,), band=name))
        rules.append(QualityRule(layer, "low_quality", values=(1,), band=name))
    return BandTable(
        name="mcd43a4",
        summary="MODIS daily reflectance, adjusted to nadir",
        bands=tuple(bands),
        quality=tuple(rules),
        sign="nadir_reflectance_band",
        file_name="mcd43a4",
        fills=(32767,),
    )


def _modelled_table(
    name: str, summary: str, quantity: str, pattern: str, variants: tuple[str, ...]
) -> BandTable:
    """Return the table of albedos or of kernel weights, which are stored in thousandths.

    Args:
        name: The product.
        summary: What it holds.
        quantity: What its layers measure.
        pattern: The name of a layer, with places for its ``band`` and its ``variant``.
        variants: The skies, or the kernels.
    """
    labels = [f"Band{number}" for number in range(1, 8)] + ["vis", "nir", "shortwave"]
    bands = []
    rules = []
    for variant, label in itertools.product(variants, labels):
        band = f"{variant}_{label}".lower()
        layer = pattern.format(band=label, variant=variant)
        bands.append(NamedBand(band, (layer,), quantity=quantity))
        quality = (f"BRDF_Albedo_Band_Mandatory_Quality_{label}",)
        rules.append(QualityRule(quality, "fill", values=(255,), band=band))
        rules.append(QualityRule(quality, "low_quality", values=(1,), band=band))
    return BandTable(
        name=name,
        summary=f"MODIS daily {summary}",
        bands=tuple(bands),
        quality=tuple(rules),
        sign=pattern.lower().format(band=r"\w+", variant=r"\w+"),
        file_name=name,
        scale=0.001,
        fills=(32767,),
    )


def _in_mod13(name: str) -> tuple[str, ...]:
    return tuple(f"{size}_16_days_{name}" for size in ("250m", "500m", "1_km"))


def _index_table() -> BandTable:
    bands = [
        NamedBand(index.lower(), (index, *_in_mod13(index)), quantity=index.lower())
        for index in ("NDVI", "EVI")
    ]
    for name, word in {"blue": "blue", "red": "red", "nir": "NIR", "swir2": "MIR"}.items():
        number, wavelength = _BANDS[name]
        spellings = (f"sur_refl_b0{number}", *_in_mod13(f"{word}_reflectance"))
        bands.append(NamedBand(name, spellings, wavelength))
    unused = ["DetailedQA", *_UNUSED_IN_COMPOSITES]
    unused += ["SolarZenith", "ViewZenith", "RelativeAzimuth"]
    for name in ("VI_Quality", "composite_day_of_the_year"):
        unused += _in_mod13(name)
    for angle in ("view_zenith", "sun_zenith", "relative_azimuth"):
        unused += _in_mod13(f"{angle}_angle")
    reliability = ("SummaryQA", *_in_mod13("pixel_reliability"))
    return BandTable(
        name="mod13",
        summary="MODIS vegetation indices of 16 days",
        bands=tuple(bands),
        quality=(
            QualityRule(reliability, "fill", values=(-1, 255)),
            QualityRule(reliability, "low_quality", values=(1,)),
            QualityRule(reliability, "snow", values=(2,)),
            QualityRule(reliability, "cloud", values=(3,)),
        ),
        unused=tuple(unused),
        sign="summaryqa|detailedqa|_16_days_",
        file_name="m[oy]d13(q1|a1|a2)",
        fills=(-3000,),
        period=16,
    )


def _temperature_table() -> BandTable:
    bands = []
    rules = []
    unused = ["Emis_31", "Emis_32", "Clear_day_cov", "Clear_night_cov"]
    unused += ["Clear_sky_days", "Clear_sky_nights"]
    for time in ("Day", "Night"):
        name = f"lst_{time.lower()}"
        bands.append(NamedBand(name, (f"LST_{time}_1km",), quantity="temperature", units="K"))
        for flag, code in (("low_quality", 1), ("cloud", 2), ("not_produced", 3)):
            rules.append(QualityRule((f"QC_{time}",), flag, 0b11, (code,), band=name))
        unused += [f"{time}_view_time", f"{time}_view_angle", f"{time}_view_angl"]
    return BandTable(
        name="mod11a1",
        summary="MODIS daily land surface temperature",
        bands=tuple(bands),
        quality=tuple(rules),
        unused=tuple(unused),
        sign="lst_(day|night)_1km",
        file_name="m[oy]d11a1",
        scale=0.02,
        fills=(0,),
    )


_ALL = tuple(_BANDS)
_DAILY_STATE = _state_rules(*_of_first_layer("state_1km"))

TABLES = (
    _mod09(
        "09ga",
        "daily surface reflectance at 500 m",
        _ALL,
        _DAILY_STATE + _qc_rules(_of_first_layer("QC_500m"), _ALL, 2),
        period=1,
    ),
    _mod09(
        "09a1",
        "surface reflectance of 8 days at 500 m",
        _ALL,
        _state_rules("sur_refl_state_500m", "StateQA")
        + _qc_rules(("sur_refl_qc_500m", "QA"), _ALL, 2),
        period=8,
    ),
    _mod09(
        "09gq",
        "daily surface reflectance at 250 m",
        _BANDS_AT_250_M,
        _DAILY_STATE + _qc_rules(_of_first_layer("QC_250m"), _BANDS_AT_250_M, 4),
        period=1,
    ),
    _mod09(
        "09q1",
        "surface reflectance of 8 days at 250 m",
        _BANDS_AT_250_M,
        _state_rules("sur_refl_state_250m", "State")
        + _qc_rules(("sur_refl_qc_250m", "QA"), _BANDS_AT_250_M, 4),
        period=8,
    ),
    _nadir_table(),
    _modelled_table("mcd43a3", "albedo", "albedo", "Albedo_{variant}_{band}", ("WSA", "BSA")),
    _modelled_table(
        "mcd43a1",
        "kernel weights",
        "kernel_weight",
        "BRDF_Albedo_Parameters_{band}_{variant}",
        ("iso", "vol", "geo"),
    ),
    _index_table(),
    _temperature_table(),
    replace(
        _temperature_table(),
        name="mod11a2",
        summary="MODIS land surface temperature of 8 days",
        file_name="m[oy]d11a2",
        period=8,
    ),
)
