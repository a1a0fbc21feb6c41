"""GeoTIFF and ENVI files as reflectance."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight.base.errors import LandlightError, set_aside, warn
from landlight.base.times import UnreadableTimeError, parse_times
from landlight.formats.geotiff_reader import COMPANION, LAYOUT, is_tiff
from landlight.formats.plugin import RASTER_FLAGS, RasterConfig
from landlight.formats.raster.bands import bands_of
from landlight.formats.raster.companions import companion_files, with_companions
from landlight.formats.raster.parts import Storage, open_raster, raster_grid, reflectance_product
from landlight.formats.raster.scaling import storage_of
from landlight.product.grid import covers, crs_name
from landlight.product.quality import Quality
from landlight.product.values import ANY_VALUES
from landlight.spec.specs import Request, Scene

_NOT_PIXELS = {
    ".hdr",
    ".xml",
    ".aux",
    ".ovr",
    ".sta",
    ".enp",
    ".txt",
    ".csv",
    ".html",
    ".png",
    ".jpg",
    ".prj",
    ".tfw",
    ".nc",
    ".hdf",
}
_SMALL = 1 << 21  # values; opening so small a file again costs more than reading all of it
_PLAUSIBLE = (-0.2, 1.7)  # reflectance; beyond lie fills such as -9999 and 32767
_UNDECLARED_FILLS = (0, -999, 9999)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-_.]\d\d[-_.]\d\d|\d{3,4})(?!\d)")
_TIME_OF_DAY = re.compile(r"\d[T ]+\d\d?:?\d\d")
_MIDNIGHT = re.compile(r"\d[T ]+00:?00(:?00(\.0+)?)?(?![\d:.])")


def _driver(path: Path) -> str | None:
    """Return the name of the GDAL driver for a file, or None if it is not for this reader."""
    if is_tiff(path):
        return "GTiff"
    return "ENVI" if _headers(path) else None


def _headers(path: Path) -> list[Path]:
    """Return the ENVI header of a file in a list, which is empty if there is none."""
    if path.suffix.lower() in _NOT_PIXELS:
        return []
    for stem in (path, path.with_suffix("")):
        for ending in ("hdr", "HDR"):
            header = Path(f"{stem}.{ending}")
            if header.is_file():
                return [header]
    return []


def recognises(path: Path) -> bool:
    """Tell whether a file is a TIFF or has an ENVI header beside it."""
    return _driver(path) is not None


def scenes(paths: Sequence[Path], request: Request, config: RasterConfig) -> Iterator[Scene]:
    """Yield one scene for each file, except for those that accompany our own GeoTIFFs."""
    for path in paths:
        with set_aside(path):
            with open_raster(path, str(_driver(path))) as raster:
                if COMPANION in raster.tags() and len(paths) > 1:
                    continue
                _check_size(path, raster)
                grid = xr.Dataset(coords=raster_grid(raster))
                day = _date(path, raster)
                storage, doubt = storage_of(path, raster, config)
                start = _time(raster) or day
                beside = companion_files(path) if _is_ours(raster) else _headers(path)
            if covers(grid, request.bbox):
                yield Scene(
                    name=path.stem,
                    kind="reflectance",
                    files=(path, *beside),
                    load=partial(_load, path, storage, start, config, doubt),
                    lacks={"scale": doubt} if doubt else {},
                    dates=(day, day) if day else None,
                )


def describe(path: Path) -> dict[str, Any]:
    """Return a file's size, type and place, and how its values are understood."""
    with open_raster(path, str(_driver(path))) as raster:
        _check_size(path, raster)
        storage, doubt = storage_of(path, raster, RasterConfig())
        return {
            "format": raster.driver,
            "sizes": {"band": raster.count, "y": raster.height, "x": raster.width},
            "bands": bands_of(path, raster, RasterConfig())["band"].values.tolist(),
            "crs": crs_name(xr.Dataset(coords=raster_grid(raster))),
            "date": _date(path, raster),
            "type": storage.dtype,
            "reflectance": doubt or f"number x {storage.scale:g} + {storage.offset:g}",
        }


def _check_size(path: Path, raster: Any) -> None:
    if raster.driver == "ENVI":  # GDAL would read zeros past the end
        pixels = raster.count * raster.height * raster.width * np.dtype(raster.dtypes[0]).itemsize
        expected = int(raster.tags(ns="ENVI").get("header_offset", 0)) + pixels
        if (size := path.stat().st_size) != expected:
            raise LandlightError(
                f"{path} has {size} bytes, but its header describes {expected}; correct "
                "one of them."
            )


def _is_ours(raster: Any) -> bool:
    """Whether this is the main file of a GeoTIFF product that landlight wrote."""
    return raster.driver == "GTiff" and LAYOUT in raster.tags()


def _time_tag(raster: Any) -> str:
    tagged = raster.tags().get("time_coverage_start")
    return str(tagged or raster.tags(ns="ENVI").get("acquisition_time", ""))


def _time(raster: Any) -> str | None:
    """Return the date and time in UTC, if the metadata give a time of day."""
    tagged = _time_tag(raster).strip()
    if not (_DATE.search(tagged) and _TIME_OF_DAY.search(tagged)):
        return None
    # Many programs write a plain date as its midnight, which would put the sun anywhere.
    if _MIDNIGHT.search(tagged) and not _is_ours(raster):
        return None
    try:
        (moment,) = parse_times([tagged])
    except UnreadableTimeError:
        return None
    return f"{moment.astype('datetime64[s]')}Z"


def _date(path: Path, raster: Any) -> date | None:
    """Return the date in the metadata, or else the first one in the file's name."""
    for text in (_time_tag(raster), path.name):
        for spelt in _DATE.findall(text):
            digits = re.sub(r"\D", "", spelt)
            with suppress(ValueError):
                pattern = "%Y%j" if len(digits) == 7 else "%Y%m%d"
                return datetime.strptime(digits, pattern).date()
    return None


def _is_implausible(values: NDArray[Any]) -> NDArray[np.bool_]:
    low, high = _PLAUSIBLE
    return (values < low) | (values > high)


def _load(
    path: Path, storage: Storage, start: date | str | None, config: RasterConfig, doubt: str | None
) -> xr.Dataset:
    """Open a raster as a lazy product. `doubt` says why its scale is not known, if it is not."""
    driver = str(_driver(path))
    check_range = not (doubt or config.scale == 1 or config.any_values)
    with open_raster(path, driver) as raster:
        coords = raster_grid(raster) | bands_of(path, raster, config)
        shape = raster.shape
        # Without a declared fill, a usual one in all bands at once counts as such.
        guess_fills = check_range and raster.nodata is None and config.nodata is None
        check_range &= raster.tags().get("landlight_kind", "reflectance") == "reflectance"
        check_range &= COMPANION not in raster.tags()
        guess_fills &= COMPANION not in raster.tags()
        is_ours = _is_ours(raster)

    def window(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        part = Window.from_slices(rows, columns)
        with open_raster(path, driver) as raster:
            numbers = raster.read(window=part)
            values = storage.decode(numbers)
            if any(flag.name == "per_dataset" for flag in raster.mask_flag_enums[0]):
                values[:, raster.read_masks(1, window=part) == 0] = np.nan
        for fill in _UNDECLARED_FILLS if guess_fills else ():
            values[:, (numbers == fill).all(axis=0)] = np.nan
        quality = Quality(dict(zip("yx", values.shape[1:], strict=True)), RASTER_FLAGS)
        quality.set("fill", np.isnan(values).any(axis=0))
        outside = _is_implausible(values) if check_range else np.isinf(values)
        values[outside] = np.nan
        quality.set("out_of_range", outside.any(axis=0))
        return {"reflectance": values, "quality": quality.values}

    whole: dict[str, NDArray[Any]] = {}

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        if shape[0] * shape[1] * coords["band"].size > _SMALL:
            return window(rows, columns)
        if not whole:
            whole.update(window(slice(0, shape[0]), slice(0, shape[1])))
        return {name: values[..., rows, columns] for name, values in whole.items()}

    if doubt:
        warn(f"{doubt} It is taken as plain numbers.")
    image = reflectance_product(shape, read, coords, RASTER_FLAGS, storage, start)
    if not check_range:
        image.attrs[ANY_VALUES] = "the values need not be reflectance"
    if is_ours:
        return with_companions(image, path)
    return image
