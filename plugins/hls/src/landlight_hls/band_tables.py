"""How exports and cloud copies of HLS name and store their layers.

B05, B06, B07 and B11 are other bands in L30 than in S30. The bands that both have are adjusted to
those of Landsat's OLI, and so have its wavelengths.
"""

from landlight import BandTable, NamedBand, QualityRule

_VISIBLE = (
    NamedBand("coastal", ("B01", "B1", "coastal"), 443),
    NamedBand("blue", ("B02", "B2", "blue"), 482),
    NamedBand("green", ("B03", "B3", "green"), 561),
    NamedBand("red", ("B04", "B4", "red"), 655),
)
_FMASK = ("Fmask",)
_RULES = (
    QualityRule(_FMASK, "fill", values=(255,)),
    QualityRule(_FMASK, "cloud", bits=0b111),  # cirrus, cloud, and what lies next to them
    QualityRule(_FMASK, "cloud_shadow", bits=0b1000),
    QualityRule(_FMASK, "snow", bits=0b1_0000),
    QualityRule(_FMASK, "low_quality", bits=0b1100_0000, values=(0b1100_0000,)),  # high aerosol
)
_UNUSED = ("B09", "B9", "B10", "SZA", "SAA", "VZA", "VAA")

TABLES = (
    BandTable(
        name="hls-l30",
        summary="Harmonized Landsat and Sentinel-2, from Landsat",
        bands=(
            *_VISIBLE,
            NamedBand("nir", ("B05", "B5", "nir", "nir08"), 865),
            NamedBand("swir1", ("B06", "B6", "swir1", "swir16"), 1609),
            NamedBand("swir2", ("B07", "B7", "swir2", "swir22"), 2201),
        ),
        quality=_RULES,
        unused=(*_UNUSED, "B11"),
        sign="fmask",
        file_name=r"(hls|(?<![a-z\d]))l30(?![a-z\d])",
        fills=(-9999,),
    ),
    BandTable(
        name="hls-s30",
        summary="Harmonized Landsat and Sentinel-2, from Sentinel-2",
        bands=(
            *_VISIBLE,
            NamedBand("rededge1", ("B05", "B5"), 704),
            NamedBand("rededge2", ("B06", "B6"), 740),
            NamedBand("rededge3", ("B07", "B7"), 781),
            NamedBand("nir_broad", ("B08", "B8"), 833, stands_in_for="nir"),
            NamedBand("nir", ("B8A", "nir", "nir08"), 865),
            NamedBand("swir1", ("B11", "swir1", "swir16"), 1609),
            NamedBand("swir2", ("B12", "swir2", "swir22"), 2201),
        ),
        quality=_RULES,
        unused=_UNUSED,
        sign="fmask",
        file_name=r"(hls|(?<![a-z\d]))s30(?![a-z\d])",
        fills=(-9999,),
    ),
)
