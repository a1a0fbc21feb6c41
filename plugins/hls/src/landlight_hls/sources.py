"""Where ``landlight fetch`` finds the files that the reader uses."""

from collections.abc import Mapping
from typing import Any

from landlight import Collection, Source


def _observation(item: Mapping[str, Any]) -> str:
    """Return the product, the tile and the time. Two granules of one day are two overpasses."""
    granule, _, _ = item["id"].partition(".v")
    return granule


def _version(item: Mapping[str, Any]) -> str:
    _, _, version = item["id"].partition(".v")
    return version


HLS = Source(
    name="hls",
    summary="Harmonized Landsat and Sentinel-2 version 2, both L30 and S30",
    collections=(
        Collection(
            catalogue="planetary-computer",
            id="hls2-l30",
            bands=("B02", "B03", "B04", "B05", "B06", "B07"),
            required=("Fmask",),
        ),
        Collection(
            catalogue="planetary-computer",
            id="hls2-s30",
            bands=("B02", "B03", "B04", "B8A", "B11", "B12"),
            required=("Fmask",),
        ),
    ),
    pixel_size=30,
    observation=_observation,
    rank=_version,
)
