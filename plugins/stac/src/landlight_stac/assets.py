"""The files to fetch for an item, with their names and estimated sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urljoin

from landlight import Collection, LandlightError, Source, warn
from landlight_stac.addresses import file_name, is_plain_name, is_web_address, shown
from landlight_stac.box import Box
from landlight_stac.catalogues import Item
from landlight_stac.selection import parts_covered
from landlight_stac.web import RemoteError

_TEXT_SUFFIXES = (".txt", ".xml", ".json")
_TEXT_SIZE = 100_000  # bytes that a file of metadata is taken to have
_BLOCK = 512  # pixels; a box is read in whole blocks, which adds about one to each side
_BYTES_PER_PIXEL = {"int8": 1, "uint8": 1, "int32": 4, "uint32": 4, "float32": 4, "float64": 8}


@dataclass(frozen=True)
class Asset:
    """One file of a scene.

    Attributes:
        name: The name of the file.
        address: Where it is.
        entry: What the item says about it.
    """

    name: str
    address: str
    entry: dict[str, Any]

    @property
    def is_geotiff(self) -> bool:
        """Whether it is an image of which the box alone is kept."""
        media_type = str(self.entry.get("type", ""))
        return self.name.lower().endswith((".tif", ".tiff")) or "geotiff" in media_type

    @property
    def stated_size(self) -> int | None:
        """The size of the whole file in bytes, if the item states it."""
        size = self.entry.get("file:size")
        return size if isinstance(size, int) and size > 0 else None


def assets_of(item: Item, collections: Sequence[Collection], catalogue: str) -> list[Asset]:
    """Return the files that a reader uses of an item.

    Args:
        item: The item.
        collections: The layouts that the source knows, the preferred one first.
        catalogue: The address from which relative addresses start, if the item has none itself.

    Raises:
        RemoteError: If the item lacks a file that is needed, or one cannot be fetched safely.
    """
    if not is_plain_name(item["id"]):
        raise RemoteError("its id is not safe as the name of a folder")
    entries = {key.lower(): entry for key, entry in item["assets"].items()}
    layouts = [one for one in collections if one.id == item["collection"]]
    base = _own_address(item) or f"{catalogue}/"
    assets = []
    taken_names = {f"{item['id']}.json".lower()}
    for key in _wanted_keys(layouts, set(entries)):
        entry = entries[key.lower()]
        address = _web_address(key, entry, base)
        name = file_name(address)
        if not is_plain_name(name):
            raise RemoteError(f"the name {name!r} of its asset '{key}' is not safe for a file")
        if name.lower() in taken_names:
            raise RemoteError(f"two of its files have the name {name}")
        taken_names.add(name.lower())
        assets.append(Asset(name, address, entry))
    return assets


def check_bands(bands: Sequence[str], items: Sequence[Item], source: Source) -> None:
    """Refuse a band that the user has named, if none of the chosen items has it.

    A band that only some items lack is no mistake: the two sensors of HLS have different ones.
    """
    keys: dict[str, str] = {}
    for item in items:
        if isinstance(item.get("assets"), dict):
            keys |= {key.lower(): key for key in item["assets"]}
    unknown = [band for band in bands if band.lower() not in keys]
    if keys and unknown:
        raise LandlightError(
            f"No scene of {source.name} that was found has the asset {', '.join(unknown)}; in this "
            f"catalogue, --bands can name {', '.join(map(repr, sorted(keys.values())))}."
        )


def _wanted_keys(layouts: Sequence[Collection], present: set[str]) -> list[str]:
    """Return the keys of the first layout that fits. `present` holds the item's, in lower case."""

    def absent(keys: Sequence[str]) -> list[str]:
        return [key for key in keys if key.lower() not in present]

    with_bands = [one for one in layouts if len(absent(one.bands)) < len(one.bands)]
    if not with_bands:
        raise RemoteError(
            f"its item has none of the assets {', '.join(layouts[0].bands)}, "
            f"but only {', '.join(sorted(present)) or 'an empty list'}"
        )
    complete = [one for one in with_bands if not absent(one.required)]
    if not complete:
        raise RemoteError(f"its item lacks {', '.join(absent(with_bands[0].required))}")
    layout = complete[0]
    if absent_bands := absent(layout.bands):
        warn(f"Items of {layout.id} lack {', '.join(absent_bands)}; their other bands are fetched.")
    keys = dict.fromkeys([*layout.bands, *layout.required, *layout.optional])
    return [key for key in keys if key.lower() in present]


def _own_address(item: Item) -> str | None:
    for link in item.get("links") or ():
        if link.get("rel") == "self":
            return link.get("href")
    return None


def _web_address(key: str, entry: dict[str, Any], base: str) -> str:
    """Return an asset's address, or one of its alternates if only that is on the web."""
    for place in (entry, *entry.get("alternate", {}).values()):
        address = urljoin(base, place["href"])
        if is_web_address(address):
            return address
    raise RemoteError(
        f"its asset '{key}' is at {shown(entry['href'])}, but only https:// and http:// addresses "
        "can be fetched; choose another --catalogue"
    )


def estimated_size(asset: Asset, item: Item, source: Source, box: Box) -> int | None:
    """Return about how many bytes a file takes to fetch, or None if only its server can tell."""
    if not asset.is_geotiff:
        is_text = asset.name.lower().endswith(_TEXT_SUFFIXES)
        return asset.stated_size or (_TEXT_SIZE if is_text else None)
    band = (asset.entry.get("raster:bands") or [asset.entry])[0]
    pixel_size = band.get("spatial_resolution") or asset.entry.get("gsd") or source.pixel_size
    pixels = 0.0
    for part in parts_covered(item, box.with_margin(source.margin)):
        pixels += math.prod(side / pixel_size + _BLOCK for side in part.sides)
    if shape := asset.entry.get("proj:shape") or item["properties"].get("proj:shape"):
        pixels = min(pixels, math.prod(shape))
    size = round(pixels * _BYTES_PER_PIXEL.get(band.get("data_type"), 2))
    return min(size, asset.stated_size or size)
