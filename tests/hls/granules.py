"""Simulated HLS granules, and the real crops under the archive's names."""

import shutil

import numpy as np
import rasterio

from tests.files import UTM, write_raster

# The layers of blue, green, red, NIR and both SWIR bands.
MAIN_LAYERS = {
    "L30": ("B02", "B03", "B04", "B05", "B06", "B07"),
    "S30": ("B02", "B03", "B04", "B8A", "B11", "B12"),
}
GRASS = (400, 700, 500, 3500, 1800, 900)
CLEAR = 64


def write_granule(folder, name, layers, fmask=CLEAR, shape=(4, 6), tags=None, **profile):
    """Write the numbers of some layers. `name` is such as ``S30.T33TWL.2020153T100031.v2.0``."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {layer: ("i2", -9999, numbers) for layer, numbers in layers.items()}
    if fmask is not None:
        files["Fmask"] = ("u1", 255, fmask)
    for layer, (dtype, fill, numbers) in files.items():
        image = np.broadcast_to(numbers, (1, *shape)).astype(dtype)
        path = folder / f"HLS.{name}.{layer}.tif"
        write_raster(path, image, **({"nodata": fill} | UTM | profile))
        if tags:
            with rasterio.open(path, "r+") as raster:
                raster.update_tags(**tags)
    return folder


def write_scene(folder, product, stamp, spectrum=GRASS, **options):
    """Write the six main bands of a granule whose `stamp` is such as ``2020153T100031``."""
    layers = dict(zip(MAIN_LAYERS[product], spectrum, strict=True))
    return write_granule(folder, f"{product}.T33TWL.{stamp}.v2.0", layers, **options)


def write_hls_samples(folder, pattern):
    """Write an L30 and an S30 granule of June 2020 that show a (y, x) pattern."""
    spectrum = [number * pattern / pattern.mean() for number in GRASS]
    tags = {"NBAR_SOLAR_ZENITH": "27.5"}
    for product, stamp in (("L30", "2020153T095001"), ("S30", "2020155T100031")):
        write_scene(folder, product, stamp, spectrum, shape=pattern.shape, tags=tags)


def copy_crop(shared, folder, tile, stamp):
    """Copy the real crops of a tile and day into a folder."""
    folder.mkdir(exist_ok=True)
    day, _, _ = stamp.partition("T")
    for crop in (shared / "sensors/data/hls/crops").glob(f"hlss30-{tile.lower()}-{day}-*"):
        layer = crop.stem.rpartition("-")[2].upper().replace("FMASK", "Fmask")
        shutil.copyfile(crop, folder / f"HLS.S30.{tile}.{stamp}.v2.0.{layer}.tif")
    return folder
