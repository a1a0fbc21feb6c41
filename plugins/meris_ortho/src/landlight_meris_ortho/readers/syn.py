"""Sentinel-3 SYN Level 2: surface reflectance from OLCI and SLSTR, on OLCI's swath."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, Request, Scene, lazy_images, warn
from landlight_meris_ortho.config import SURFACE_REFLECTANCE, SYN_FLAGS, SwathConfig, SynConfig
from landlight_meris_ortho.readers import subsets, syn_bands, syn_geometry
from landlight_meris_ortho.readers.archives import Folder, open_folder, product_of, scene_name
from landlight_meris_ortho.readers.level1 import Level1, Read
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.readers.recognition import is_syn, is_zip
from landlight_meris_ortho.readers.syn_flags import FLAGS_FILE, SynFlags

_WITHOUT_CLOUD_MASK = "Clouds, their shadows and snow are neither masked nor flagged."


def scenes(paths: Sequence[Path], request: Request, config: SynConfig) -> Iterator[Scene]:
    """Yield the scenes of each product once, however many of its files are among the paths."""
    part = SwathConfig(rows=config.rows, columns=config.columns, tiles=config.tiles)
    for product in dict.fromkeys(map(product_of, paths)):
        files = [product]
        if product.is_dir():
            files = sorted(file for file in product.iterdir() if not is_zip(file) and is_syn(file))
        opener = partial(read, product, config)
        found = list(subsets.scenes_of(opener, scene_name(product), files, request, part))
        if any(request.allows(scene.track, scene.dates) for scene in found):
            _warn_of_missing_files(open_folder(product))
        yield from found


def describe(path: Path) -> dict[str, Any]:
    """Return a product's size, time, place and bands."""
    source = read(product_of(path), SynConfig())
    return subsets.describe(source) | {
        "bands": source.coords["band"].values.tolist(),
        "wavelengths": source.coords["wavelength"].values.tolist(),
    }


def read(path: Path, config: SynConfig) -> Level1:
    """Open a folder or a zip file. Only one band and a file with positions must be there."""
    folder = open_folder(path)
    bands = syn_bands.chosen(folder, config.bands)
    first_file = folder.open(syn_bands.file_name(bands[0]))
    shape = first_file.image_shape(syn_bands.variable_name(bands[0]))
    source = Level1(path, shape, temporary=folder)
    source.attrs = {"source": "Sentinel-3 SYN", "product_type": "SY_2_SYN"}
    syn_geometry.add_geometry(source, folder, has_olci_view=not syn_bands.is_oblique(bands[0]))
    syn_geometry.add_times(source, folder, first_file)

    flags = SynFlags(folder.optional(FLAGS_FILE), shape)
    if FLAGS_FILE not in folder.file_names:
        source.attrs["comment"] = _WITHOUT_CLOUD_MASK
    elif config.mask_clouds:
        flags.require_clouds()
    readers = []
    for band in bands:
        make_reader = partial(_band_reader, band, shape)
        readers.append(folder.reader(syn_bands.file_name(band), make_reader))
    _add_reflectance(source, readers, flags, config.masked_flags)
    source.coords = syn_bands.coordinates(bands)
    return source


def _band_reader(band: str, shape: tuple[int, int], file: File) -> Read:
    name = syn_bands.variable_name(band)
    variable = file.variable(name)
    if variable.dtype.kind != "f" and "scale_factor" not in variable.attrs:
        raise LandlightError(f"In {file.path}, '{name}' has lost its scale_factor; get it again.")
    return file.image(name, shape)


def _add_reflectance(
    source: Level1, readers: list[Read], flags: SynFlags, masked_flags: list[str]
) -> None:
    """Add the lazy reflectance and its quality. Masking here keeps clouds out of the resampling."""

    # The last argument keeps the temporary files for as long as the arrays live.
    def read_window(
        rows: slice, columns: slice, _: object = source.temporary
    ) -> dict[str, NDArray[Any]]:
        values = np.stack([read_band(rows, columns) for read_band in readers])
        quality = flags.quality(rows, columns)
        quality.set("fill", np.isnan(values).any(axis=0))
        is_masked = (quality.values & quality.bits(masked_flags)) != 0
        values[:, is_masked] = np.nan
        return {"reflectance": values, "quality": quality.values}

    empty = Quality({"y": 0, "x": 0}, SYN_FLAGS)
    layout = {
        "reflectance": ((len(readers),), "float32"),
        "quality": ((), empty.values.dtype.name),
    }
    arrays = lazy_images(source.shape, layout, read_window)
    reflectance = Field("surface reflectance").on(("band", "y", "x"), arrays["reflectance"])
    reflectance.attrs["standard_name"] = SURFACE_REFLECTANCE
    source.images["reflectance"] = reflectance
    source.quality = empty.variable(arrays["quality"])


def _warn_of_missing_files(folder: Folder) -> None:
    """Say what the absence of each optional file costs."""
    costs = {
        FLAGS_FILE: _WITHOUT_CLOUD_MASK,
        syn_geometry.POSITIONS_FILE: (
            "Its positions come from the tie points, and may be off by about half a pixel. They "
            "are corrected for terrain only if a DEM is given."
        ),
        syn_geometry.TIES_FILE: "The angles of the sun and the view are not known.",
    }
    for name, cost in costs.items():
        if name not in folder.file_names:
            warn(f"{folder.path} has no {name}. {cost}")
