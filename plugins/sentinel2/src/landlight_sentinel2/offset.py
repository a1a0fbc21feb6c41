"""Deciding whether the stored numbers hold the offset that ESA adds from baseline 04.00 on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from landlight import LandlightError, warn
from landlight_sentinel2.config import ESA_OFFSET
from landlight_sentinel2.files import File
from landlight_sentinel2.metadata import facts_in_name
from landlight_sentinel2.product import Product

_FIRST_BASELINE_WITH_OFFSET = "04.00"
_OWN_PROCESSING = "99.99"  # the baseline of a product that a user has made with Sen2Cor

# With the offset in the pixels, a number below this would be a reflectance below -0.01.
_TOO_DARK = 900
_MAX_DARK_SHARE = 0.05
_SAMPLE_SIDE = 300  # pixels


class Offset(NamedTuple):
    """What to add to the stored numbers of each band, and why.

    Attributes:
        by_band: The number to add for each band. It is None if nothing decides.
        reason: A clause that says why.
        is_set: Whether it comes from the user's setting.
    """

    by_band: Mapping[str, float] | None
    reason: str
    is_set: bool = False

    @property
    def text(self) -> str:
        """The decision in a word."""
        if self.by_band is None:
            return "undecided"
        values = sorted(set(self.by_band.values()))
        return ", ".join(f"{value:g}" for value in values)


def decide_offset(product: Product, files: Mapping[str, File], setting: int | None) -> Offset:
    """Decide the offset of some bands from the setting, or else from the metadata.

    Args:
        product: The product.
        files: The file of each band that is read.
        setting: The setting ``boa_offset``.
    """
    stated = _from_metadata(product, files)
    if setting is None:
        return stated
    chosen = Offset(dict.fromkeys(files, setting), "the setting boa_offset says so", is_set=True)
    if stated.by_band not in (None, chosen.by_band):
        warn(
            f"{product.label} is read with the offset {setting}, as boa_offset is set, although "
            f"its own is {stated.text}: {stated.reason}."
        )
    return chosen


def _from_metadata(product: Product, files: Mapping[str, File]) -> Offset:
    def everywhere(value: int, reason: str) -> Offset:
        return Offset(dict.fromkeys(files, value), reason)

    baseline = product.fact("baseline")
    is_early = baseline is not None and baseline < _FIRST_BASELINE_WITH_OFFSET
    # Earth Search's GeoTIFFs are the ones whose numbers may not be ESA's.
    rewritten = [file for file in files.values() if _is_rewritten(file)]
    provider = product.fact("provider")
    if rewritten and not is_early and provider != "Earth Search Collection 1":
        if len(rewritten) < len(files):
            return Offset(None, "some bands are Earth Search's GeoTIFFs and others are ESA's files")
        if product.fact("offset_applied"):
            return everywhere(
                0,
                "the STAC item's earthsearch:boa_offset_applied says that Earth Search has taken "
                "the offset out of the pixels, so the -0.1 of its assets does not apply",
            )
        return Offset(None, _why_unknown(product))

    xml = product.source("product XML")
    if xml and xml.offsets and files.keys() <= xml.offsets.keys():
        offsets = {band: xml.offsets[band] for band in files}
        return Offset(offsets, f"{xml.label} states it as BOA_ADD_OFFSET")
    if xml and not xml.offsets and (is_early or baseline == _OWN_PROCESSING):
        return everywhere(0, f"{xml.label}, of baseline {baseline}, states no BOA_ADD_OFFSET")
    source = product.source_of("baseline")
    if source is None or baseline == _OWN_PROCESSING:
        return Offset(None, "it has no MTD_MSIL2A.xml, and nothing else gives ESA's baseline")
    stated = f"{source.label} gives the baseline {baseline}"
    if is_early:
        return everywhere(0, f"{stated}, and the offset began with 04.00")
    keeper = f", which {provider} keeps" if rewritten else ""
    return everywhere(ESA_OFFSET, f"{stated}, and from 04.00 on there is an offset{keeper}")


def _is_rewritten(file: File) -> bool:
    """Return whether a file has neither ESA's format nor ESA's name, as ``B04.tif``."""
    return not file.is_jpeg2000 and facts_in_name(file.name) is None


def _why_unknown(product: Product) -> str:
    item = product.source("STAC item")
    if item is None:
        return (
            "Earth Search takes the offset out of some GeoTIFFs and not of others, and the STAC "
            "item (a JSON file) that tells them apart is not in the folder"
        )
    if item.provider is None:
        return f"{item.label} is of a catalogue that may or may not have taken the offset out"
    return (
        f"{item.label} does not have earthsearch:boa_offset_applied set to true, and such scenes "
        "exist both with and without the offset"
    )


def checked_offsets(
    offset: Offset, product: Product, files: Mapping[str, File]
) -> Mapping[str, float]:
    """Return the offset of each band, unless it is undecided or the pixels contradict it."""
    if offset.by_band is not None and not any(offset.by_band.values()):
        return offset.by_band
    band = next(band for band in ("B04", "B02", *files) if band in files)
    share = _dark_share(files[band])
    is_too_dark = share > _MAX_DARK_SHARE
    evidence = f"{share:.0%} of the numbers of {band} are below {_TOO_DARK}"

    if offset.by_band is None:
        if is_too_dark:
            advice = f"{evidence}, so it seems to be out: give the setting boa_offset=0"
        else:
            advice = (
                f"{evidence}, as in a scene that holds it, or in a bright one that does not: give "
                "the setting boa_offset=-1000 if water and forest have red numbers above 1000, "
                "and boa_offset=0 if not"
            )
        raise LandlightError(
            f"It is not known whether {product.label} still holds ESA's offset of 1000, because "
            f"{offset.reason}. {advice} (input.boa_offset in a run)."
        )
    if is_too_dark:
        problem = (
            f"{product.label} should hold an offset of {offset.text}, because {offset.reason}; "
            f"but {evidence} and would become negative reflectances"
        )
        if not offset.is_set:
            raise LandlightError(
                f"{problem}. Give the setting boa_offset=0 if the offset has been taken out, or "
                "boa_offset=-1000 to apply it anyway (input.boa_offset in a run)."
            )
        warn(f"{problem}.")
    return offset.by_band


def _dark_share(file: File) -> float:
    """Return the share of a band's valid numbers that are too low to hold the offset."""
    with file.open() as raster:
        shape = (min(raster.height, _SAMPLE_SIDE), min(raster.width, _SAMPLE_SIDE))
        numbers = raster.read(1, out_shape=shape)
    # An overview blurs the zeros beyond the swath into the pixels next to them.
    padded = np.pad(numbers, 2, mode="edge")
    is_inner = sliding_window_view(padded, (5, 5)).all(axis=(2, 3))
    if not is_inner.any():
        return 0.0
    return float(np.mean(numbers[is_inner] < _TOO_DARK))
