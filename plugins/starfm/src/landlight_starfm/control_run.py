"""Running a control file: the program's raw files in and out, through our own STARFM."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import landlight
from landlight import band_coordinates, check_writable
from landlight_starfm.control_file import ControlFile
from landlight_starfm.raw_files import COUNTS, RawFiles, data_range, header_of
from landlight_starfm.stack import PairSource, Read, make_stack

_OUTPUT_KEY = "OUT_PDAY_LANDSAT_FNAME"
_CLASSES_KEY = "IN_PAIR_CLASSIFICATION_MAP"


def run_control_file(path: Path, *, overwrite: bool = False, dry_run: bool = False) -> list[Path]:
    """Write the predictions that a control file asks for, each with its header.

    Args:
        path: The control file. As in the program, the file names in it are relative to the
            working directory.
        overwrite: Whether to replace outputs that exist.
        dry_run: Whether only to check the files and the settings, and write nothing.

    Returns:
        The paths of the predictions.
    """
    control = ControlFile.read(path)
    raw = RawFiles.of(control)
    pair_count = int(control.number("NUM_IN_PAIRS", 1, 100))
    inputs = [path]

    def open_images(stem: str, sensor: str, count: int | None) -> list[Read]:
        files = control.files(f"{stem}_{sensor}_FNAME", count)
        masks = control.optional_files(f"{stem}_{sensor}_MASK", len(files))
        inputs.extend(files)
        inputs.extend(mask for mask in masks if mask)
        return [raw.image(sensor, file, mask) for file, mask in zip(files, masks, strict=True)]

    fine = open_images("IN_PAIR", "LANDSAT", pair_count)
    coarse = open_images("IN_PAIR", "MODIS", pair_count)
    targets = open_images("IN_PDAY", "MODIS", None)
    class_files = _class_files(control, pair_count)
    classes = [raw.reader(file, "u1") for file in class_files]
    outputs = control.files(_OUTPUT_KEY, len(targets))
    pipeline = landlight.Pipeline.load("fusion", settings=_settings(control))
    pixel_size = control.number("RESOLUTION", 1e-3, 1e6, default=30)
    _check_outputs(control, outputs, inputs + class_files, overwrite)
    if dry_run:
        return outputs

    pairs = [PairSource(*readers) for readers in zip(fine, coarse, strict=True)]
    one_band = xr.Dataset(coords=band_coordinates(["b1"], [np.nan]))
    shape = (len(raw.rows), len(raw.columns))
    for target, output in zip(targets, outputs, strict=True):
        stack = make_stack(pairs, target, one_band, shape, pixel_size, classes=classes)
        (result,) = landlight.run(pipeline, stack.assign_attrs(landlight_scene=output.name))
        raw.write(result["fuse"]["reflectance"].variable[0], output, overwrite)
    return outputs


def _class_files(control: ControlFile, pair_count: int) -> list[Path]:
    files = [file for file in control.optional_files(_CLASSES_KEY, pair_count) if file]
    if len(files) not in (0, pair_count):
        raise control.error(_CLASSES_KEY, "needs a map for every pair, or none")
    return files


def _check_outputs(
    control: ControlFile, outputs: list[Path], inputs: list[Path], overwrite: bool
) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    taken = {file.resolve() for file in inputs}
    for output in outputs:
        for file in (output, header_of(output)):
            if file.resolve() in taken:
                raise control.error(_OUTPUT_KEY, f"would overwrite {file}, which this run uses")
            taken.add(file.resolve())
            check_writable(file, overwrite=overwrite)


def _settings(control: ControlFile) -> dict[str, Any]:
    """Translate the program's keys into the settings of the pipeline ``fusion``."""
    search_distance = int(control.number("MAX_SEARCH_DISTANCE", 0, 1e6, default=750))
    use_neighbours = control.number("USE_SPATIAL_FLAG", 0, 1, default=1)
    return {
        "fuse.rules": "reference",
        "fuse.window": 2 * search_distance * use_neighbours,
        "fuse.classes": int(control.number("NUM_SLICE_PURE_TEST", 1, 10_000, default=40)),
        "fuse.fine_sigma": _uncertainty(control, "LANDSAT"),
        "fuse.coarse_sigma": _uncertainty(control, "MODIS"),
        "fuse.valid_range": [limit / COUNTS for limit in data_range(control, "LANDSAT")],
    }


def _uncertainty(control: ControlFile, sensor: str) -> float:
    """Return a sensor's uncertainty as a reflectance."""
    key = f"{sensor}_UNCERTAINTY"
    counts = control.number(key, 0, 9999, default=50)
    if 0 < counts < 1:
        raise control.error(key, "must be in the images' counts, such as 50 for 0.005")
    return int(counts) / COUNTS
