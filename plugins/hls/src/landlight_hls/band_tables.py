"""How exports and cloud copies of HLS name and store their layers."""

from landlight import BandTable, NamedBand, QualityRule
from landlight_hls.bands import OTHER_LAYERS, bands_of

_COMMON_NAMES = {"nir": ("nir08",), "swir1": ("swir16",), "swir2": ("swir22",)}
_ANGLES = ("SZA", "SAA", "VZA", "VAA")
_FMASK = ("Fmask",)
_RULES = (
    QualityRule(_FMASK, "fill", values=(255,)),
    QualityRule(_FMASK, "cloud", bits=0b111),  # cirrus, cloud, and what lies next to them
    QualityRule(_FMASK, "cloud_shadow", bits=0b1000),
    QualityRule(_FMASK, "snow", bits=0b1_0000),
    QualityRule(_FMASK, "low_quality", bits=0b1100_0000, values=(0b1100_0000,)),  # high aerosol
)


def _spellings(layer: str) -> tuple[str, ...]:
    """Return a layer's name in the archive and in Earth Engine, such as B04 and B4."""
    return tuple(dict.fromkeys((layer, layer.replace("B0", "B"))))


def _table(product: str, sensor: str) -> BandTable:
    bands = []
    for band in bands_of(product):
        common_names = (band.name, *_COMMON_NAMES.get(band.name, ()))
        spellings = _spellings(band.layers[product]) + common_names
        stands_in_for = "nir" if band.name == "broad_nir" else ""
        bands.append(NamedBand(band.name, spellings, band.wavelength, stands_in_for))
    unused = [name for layer in OTHER_LAYERS[product] for name in _spellings(layer)]
    return BandTable(
        name=f"hls-{product.lower()}",
        summary=f"Harmonized Landsat and Sentinel-2, from {sensor}",
        bands=tuple(bands),
        quality=_RULES,
        unused=(*unused, *_ANGLES),
        sign="fmask",
        file_name=rf"(hls|(?<![a-z\d])){product.lower()}(?![a-z\d])",
        fills=(-9999,),
    )


TABLES = (_table("L30", "Landsat"), _table("S30", "Sentinel-2"))
