"""Gathering the files of each granule, and choosing the bands to read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from landlight import LandlightError, set_aside
from landlight_hls.bands import MAIN_BANDS, OTHER_LAYERS, Band, bands_of
from landlight_hls.config import ALL_BANDS, HlsConfig
from landlight_hls.names import FMASK, GranuleId, parse, recognises

Layers = dict[str, Path]
"""Files by the name of their layer, in capitals."""


@dataclass(frozen=True)
class Granule:
    """The files of one tile and overpass.

    Attributes:
        id: What their names say.
        folder: The folder that holds them, or the first of several.
        layers: The layers that were given, and the Fmask beside them.
    """

    id: GranuleId
    folder: Path
    layers: Layers

    @property
    def label(self) -> str:
        """What messages call the granule."""
        return str(self.folder / str(self.id))

    @property
    def bands(self) -> list[Band]:
        """The bands of surface reflectance that are present, in order of wavelength."""
        product = self.id.product
        return [band for band in bands_of(product) if band.layers[product] in self.layers]

    def layer_of(self, band: Band) -> str:
        """Return the name of a band's layer in this granule's product."""
        return band.layers[self.id.product]

    def files_for(self, bands: Sequence[Band]) -> list[Path]:
        """Return the files of some bands, followed by the Fmask if there is one."""
        files = [self.layers[self.layer_of(band)] for band in bands]
        if FMASK in self.layers:
            files.append(self.layers[FMASK])
        return files


def gather(paths: Sequence[Path]) -> Iterator[Granule]:
    """Group files into granules. A granule that lies in two folders is yielded twice.

    If some band files of a granule are given, it has only those bands. Any other of its files
    stands for all the bands beside it.
    """
    given: dict[GranuleId, dict[Path, Layers]] = defaultdict(dict)
    for path in _files_of(paths):
        with set_aside(path):
            granule_id, layer = parse(path)
            layers = given[granule_id].setdefault(path.parent, {})
            if layer:
                layers[layer] = path

    layers_in = cache(_layers_in)  # a folder may hold thousands of granules
    for granule_id, by_folder in given.items():
        for folders, layers in _copies(by_folder):
            beside: Layers = {}
            for folder in folders:
                beside |= layers_in(folder).get(granule_id, {})
            if not any(layer.startswith("B") for layer in layers):
                layers = beside
            elif FMASK in beside:
                layers = layers | {FMASK: beside[FMASK]}
            yield Granule(granule_id, folders[0], layers)


def _files_of(paths: Sequence[Path]) -> list[Path]:
    """Replace each folder by its HLS files. Folders come only if the user has named the reader."""
    files: list[Path] = []
    for path in paths:
        files += filter(recognises, path.rglob("*")) if path.is_dir() else [path]
    return sorted(files)


def _copies(by_folder: dict[Path, Layers]) -> list[tuple[list[Path], Layers]]:
    """Return the folders and the layers of each copy of a granule.

    Some users keep a folder for each band. So folders hold one copy unless a layer repeats.
    """
    with_layers = {folder: layers for folder, layers in by_folder.items() if layers}
    merged: Layers = {}
    for layers in with_layers.values():
        if merged.keys() & layers.keys():
            return [([folder], own) for folder, own in with_layers.items()]
        merged |= layers
    return [(list(with_layers or by_folder), merged)]


def _layers_in(folder: Path) -> dict[GranuleId, Layers]:
    found: dict[GranuleId, Layers] = defaultdict(dict)
    for file in filter(recognises, folder.iterdir()):
        with suppress(LandlightError):  # a faulty name is reported only if that file was given
            granule_id, layer = parse(file)
            if layer:
                found[granule_id][layer] = file
    return found


def check_complete(granule: Granule, config: HlsConfig) -> None:
    """Refuse a granule of another version, or one without a band or a mask that is needed."""
    if not granule.id.version.startswith("2."):
        raise LandlightError(
            f"{granule.label} is of HLS version {granule.id.version}, but only version 2 is read; "
            "download that version of the granule."
        )
    if not granule.bands:
        raise LandlightError(_why_no_band(granule))
    if config.needs_fmask and FMASK not in granule.layers:
        raise LandlightError(
            f"{granule.label} comes without its cloud mask, {granule.id}.Fmask.tif; download that "
            "file too, or read the bands with no mask at all by --set input.mask_clouds=false."
        )


def _why_no_band(granule: Granule) -> str:
    product = granule.id.product
    for layer, meaning in OTHER_LAYERS[product].items():
        if layer in granule.layers:
            return (
                f"{granule.layers[layer]} is a {meaning} band of {product}, measured at the top of "
                "the atmosphere; give the bands of surface reflectance, such as B04."
            )
    return (
        f"{granule.label} comes without any band of surface reflectance; download some, such as "
        f"{granule.id}.B04.tif."
    )


def chosen_bands(granule: Granule, config: HlsConfig) -> list[Band]:
    """Return the bands that the settings ask for, in order of wavelength."""
    present = {band.name: band for band in granule.bands}
    if config.bands == (ALL_BANDS,):
        return granule.bands
    if not config.bands:
        usual = set(MAIN_BANDS)
        if "nir" not in present:
            usual.add("broad_nir")
        return [band for band in granule.bands if band.name in usual] or granule.bands

    possible = {band.name: band for band in bands_of(granule.id.product)}
    for name in config.bands:
        if name not in possible:
            raise LandlightError(
                f"{granule.label} has no band '{name}', which only S30 has; leave it out of "
                "input.bands, or give only S30 granules."
            )
        if name not in present:
            file = f"{granule.id}.{granule.layer_of(possible[name])}.tif"
            raise LandlightError(
                f"{granule.label} comes without its band '{name}'; give {file} too, or leave the "
                "band out of input.bands."
            )
    return [band for band in granule.bands if band.name in config.bands]
