"""The pipeline ``vegetation`` on a simulated scene, against rasterio's input and output alone."""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window
from scipy import ndimage
from scipy.special import expit

import landlight
from benchmarks.timing import Row, command, cpu_seconds, duration

SIDE = 7800
SETTINGS = {"brdf.sza": 35, "input.bands": "blue,green,red,nir,swir1,swir2"}

_STRIP_HEIGHT = 256
_PATCH = 780  # pixels; the landscape repeats at this distance, but its noise does not
_SOIL = (0.09, 0.13, 0.17, 0.25, 0.33, 0.27)
_LEAVES = (0.02, 0.05, 0.025, 0.40, 0.17, 0.07)


def write_scene(path: Path, height: int) -> None:
    """Write six bands of a landscape that runs from bare soil to closed canopies, with noise."""
    rng = np.random.default_rng(0)
    pattern = ndimage.gaussian_filter(rng.standard_normal((_PATCH, _PATCH)), 4, mode="wrap")
    patch = expit(2 * pattern / pattern.std()).astype(np.float32)
    cover = np.tile(patch, (SIDE // _PATCH, SIDE // _PATCH))[:height]
    profile = {
        "width": SIDE,
        "height": height,
        "count": len(_SOIL),
        "dtype": "int16",
        "nodata": -9999,
        "crs": "EPSG:32633",
        "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 5e6),
    }
    with rasterio.open(path, "w", tiled=True, compress="deflate", **profile) as file:
        counts = np.empty((len(_SOIL), *cover.shape), np.int16)
        for band, (soil, leaves) in enumerate(zip(_SOIL, _LEAVES, strict=True)):
            noise = rng.integers(-30, 30, cover.shape, np.int16)
            counts[band] = 10_000 * (soil + cover * (leaves - soil)) + noise
        file.write(counts)
        file.scales = [1e-4] * len(_SOIL)


def _read(scene: Path) -> None:
    with rasterio.open(scene) as file:
        for _, window in file.block_windows(1):
            file.read(window=window)


def _seconds_to_write(product: Path, copy: Path) -> float:
    """Return the CPU time in which rasterio writes a product's images as deflated GeoTIFFs."""
    seconds = 0.0
    for variable in landlight.open(product).data_vars.values():
        height, width = variable.shape[-2:]
        count = variable.size // (height * width)
        profile = {
            "width": width,
            "height": height,
            "count": count,
            "dtype": variable.dtype,
            "transform": rasterio.Affine.scale(30, -30),
            "interleave": "band",
        }
        with rasterio.open(copy, "w", tiled=True, compress="deflate", zlevel=1, **profile) as file:
            for top in range(0, height, 512):
                values = variable[..., top : top + 512, :].values.reshape(count, -1, width)
                start = time.process_time()
                file.write(values, window=Window(0, top, width, values.shape[1]))
                seconds += time.process_time() - start
            start = time.process_time()
        seconds += time.process_time() - start
    return seconds


def _compare(folder: Path, height: int, keep: list[str], outputs: str) -> Row:
    scene = folder / "strip.tif"
    output = folder / "-".join(keep)
    write_scene(scene, height)
    corner = landlight.open(scene, settings={"bands": SETTINGS["input.bands"]}).isel(x=slice(8))
    landlight.run("vegetation", corner.load(), settings={"brdf.sza": 35})  # loads the kernels

    def chain() -> None:
        landlight.run("vegetation", scene, output, settings=SETTINGS, keep=keep, overwrite=True)

    ours = cpu_seconds(chain, repeats=1)
    floor = cpu_seconds(lambda: _read(scene), repeats=1)
    for product in output.glob("*.nc"):
        floor += _seconds_to_write(product, folder / "copy.tif")
    return Row(
        f"`vegetation`, {SIDE} x {height} x 6, {outputs}, one core",
        duration(ours),
        "rasterio, input and output only",
        duration(floor),
        f"{ours / floor:.2f} x its time",
    )


def measure(options: Namespace) -> Iterator[Row]:
    """Time a strip of the scene, and find the memory that the whole scene takes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield _compare(folder, _STRIP_HEIGHT, ["brdf", "albedo", "tip"], "all products")
        yield _compare(folder, _STRIP_HEIGHT, ["tip"], "`--keep tip`")
        write_scene(folder / "scene.tif", SIDE)
        settings = [f"--set={key}={value}" for key, value in SETTINGS.items()]
        arguments = ["run", "vegetation", folder / "scene.tif", "-o", folder / "out", *settings]
        seconds, peak = command(arguments)
        work = f"`vegetation`, {SIDE} x {SIDE} x 6, all products, as a command"
        yield Row(work, f"{duration(seconds)}, {peak:.2f} GB")
