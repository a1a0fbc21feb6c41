"""How exports and cloud copies of the VIIRS land products name and store their layers."""

from landlight import BandTable, NamedBand, QualityRule

# For each band of VIIRS, our name for it, its centre in nm, and the role that it may stand in for.
# Where both are there, the imagery band has the role, since it has the finer pixels.
_BANDS = {
    "M1": ("m1", 412, ""),
    "M2": ("m2", 445, ""),
    "M3": ("blue", 488, ""),
    "M4": ("green", 555, ""),
    "I1": ("red", 640, ""),
    "M5": ("m5", 672, "red"),
    "I2": ("nir", 865, ""),
    "M7": ("m7", 865, "nir"),
    "M8": ("m8", 1240, ""),
    "I3": ("swir1", 1610, ""),
    "M10": ("m10", 1610, "swir1"),
    "M11": ("swir2", 2250, ""),
}
# The bands whose result is bad, from bit 2 of QF5 on, and from bit 0 of QF6 on.
_IN_QF5 = ("M1", "M2", "M3", "M4", "M5", "M7")
_IN_QF6 = ("M8", "M10", "M11", "I1", "I2", "I3")
_UNUSED = (
    *("num_observations_1km", "num_observations_500m", "obscov_1km", "obscov_500m"),
    *("land_water_mask", "iobs_res", "orbit_pnt"),
)
_ANGLES = (
    NamedBand("sza", ("SolarZenith", "SolarZenith_1"), scale=0.01),
    NamedBand("saa", ("SolarAzimuth", "SolarAzimuth_1"), scale=0.01),
    NamedBand("vza", ("SensorZenith", "SensorZenith_1"), scale=0.01),
    NamedBand("vaa", ("SensorAzimuth", "SensorAzimuth_1"), scale=0.01),
)


def _spellings(field: str) -> tuple[str, ...]:
    """Return the names of a field of VNP09GA in Earth Engine and in the granules."""
    return (field, f"SurfReflect_{field}", f"SurfReflect_{field}_1")


def _daily_table() -> BandTable:
    bands = [
        NamedBand(name, _spellings(band), wavelength, stands_in_for=role)
        for band, (name, wavelength, role) in _BANDS.items()
    ]
    rules = [
        QualityRule(_spellings("QF1"), "cloud", bits=0b1000),  # likely, or sure
        QualityRule(_spellings("QF2"), "cloud_shadow", bits=0b1000),
        QualityRule(_spellings("QF2"), "low_quality", bits=0b1_0000),  # heavy aerosol
        QualityRule(_spellings("QF2"), "snow", bits=0b10_0000),
        QualityRule(_spellings("QF7"), "near_cloud", bits=0b10),
    ]
    for field, first_bit, in_field in (("QF5", 2, _IN_QF5), ("QF6", 0, _IN_QF6)):
        for bit, band in enumerate(in_field, first_bit):
            name, _, _ = _BANDS[band]
            rules.append(QualityRule(_spellings(field), "not_produced", 1 << bit, band=name))
    unused = (*_UNUSED, *(f"{name}_1" for name in _UNUSED), *_spellings("QF3"), *_spellings("QF4"))
    return BandTable(
        name="vnp09ga",
        summary="VIIRS daily surface reflectance",
        bands=tuple(bands),
        quality=tuple(rules),
        unused=unused,
        angles=_ANGLES,
        sign=r"surfreflect_|\bqf1\b|\bi1 i2\b|\bm5 m7\b",
        file_name="(vnp|vj1|vj2)09ga",
        fills=(-28672,),
    )


def _nadir_table() -> BandTable:
    bands = []
    rules = []
    for band, (name, wavelength, role) in _BANDS.items():
        bands.append(NamedBand(name, (f"Nadir_Reflectance_{band}",), wavelength, role))
        layer = (f"BRDF_Albedo_Band_Mandatory_Quality_{band}",)
        rules.append(QualityRule(layer, "fill", values=(255,), band=name))
        rules.append(QualityRule(layer, "low_quality", values=(1,), band=name))
    return BandTable(
        name="vnp43",
        summary="VIIRS daily reflectance, adjusted to nadir",
        bands=tuple(bands),
        quality=tuple(rules),
        sign=r"nadir_reflectance_[im]\d",
        file_name="(vnp|vj1|vj2)43[im]a4",
        fills=(32767,),
    )


def _albedo_table() -> BandTable:
    bands = []
    rules = []
    for label in (*_BANDS, "vis", "nir", "shortwave"):
        quality = (f"BRDF_Albedo_Band_Mandatory_Quality_{label}",)
        for sky in ("WSA", "BSA"):
            name = f"{sky}_{label}".lower()
            bands.append(NamedBand(name, (f"Albedo_{sky}_{label}",), quantity="albedo"))
            rules.append(QualityRule(quality, "fill", values=(255,), band=name))
            rules.append(QualityRule(quality, "low_quality", values=(1,), band=name))
    return BandTable(
        name="vnp43a3",
        summary="VIIRS daily albedo",
        bands=tuple(bands),
        quality=tuple(rules),
        sign="albedo_[wb]sa_",
        file_name="(vnp|vj1|vj2)43[im]a3",
        scale=0.001,
        fills=(32767,),
    )


TABLES = (_daily_table(), _nadir_table(), _albedo_table())
