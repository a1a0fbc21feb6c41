"""The layers of GeoTIFF, JPEG 2000 and ENVI files, also inside zip and gzip files."""

import gzip
import os
import zlib
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, damaged
from landlight.base.file_formats import head_of, header_names, is_envi_image
from landlight.formats.geotiff_reader import LAYOUT, TIFF_MARKS
from landlight.formats.raster.archives import MAX_UNPACKED_BYTES, zip_members, zipped_head
from landlight.formats.raster.companions import companion_files
from landlight.formats.raster.layers import Axis, Grid, Layer, Read
from landlight.formats.raster.parts import is_located, open_raster
from landlight.product.quantities import QUANTITY

_JPEG_2000_MARKS = (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")
_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARK = b"PK\x03\x04"
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".jp2": "JP2OpenJPEG"}
_NOT_PIXELS = {
    *(".hdr", ".xml", ".aux", ".ovr", ".sta", ".enp", ".txt", ".csv", ".html"),
    *(".png", ".jpg", ".prj", ".tfw", ".nc", ".hdf", ".zip", ".gz"),
}
_MAX_MICROMETRES = 20  # a tag with a greater number is in nm


@dataclass(frozen=True, eq=False)
class GdalFile:
    """A raster that GDAL reads. It is a `landlight.formats.raster.layers.Source`.

    Attributes:
        files: The file, followed by its header or its companions.
        format: The name of GDAL's driver.
        member: Its name within the file, if that is a zip file.
        size: The number of its bytes, if it is in a zip file.
        tags: Its metadata.
    """

    files: tuple[Path, ...]
    format: str
    member: str | None = None
    size: int | None = None
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """The path of the raster, which for a member goes on below that of the zip file."""
        return self.files[0] / self.member if self.member else self.files[0]

    @contextmanager
    def opened(self) -> Iterator[Read]:
        """Open the raster for reading windows."""
        from rasterio.windows import Window

        with open_raster(self.files[0], self.format, self.member) as raster:
            has_mask = any(flag.name == "per_dataset" for flag in raster.mask_flag_enums[0])

            def read(indexes: Sequence[int], rows: slice, columns: slice) -> list[NDArray[Any]]:
                window = Window.from_slices(rows, columns)
                planes = list(raster.read(list(indexes), window=window))
                if not has_mask:
                    return planes
                is_masked = raster.read_masks(1, window=window) == 0
                return [np.ma.masked_array(plane, is_masked) for plane in planes]

            yield read


def rasters_in(path: Path) -> list[GdalFile]:
    """Return the rasters in a file, without opening them. Another sort of file has none."""
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(8)
    if suffix == ".zip" and head.startswith(_ZIP_MARK):
        return _zipped_rasters(path)
    if suffix == ".gz" and head.startswith(_GZIP_MARK):
        head = _unpacked_head(path)
    if head.startswith(TIFF_MARKS) and suffix != ".ovr":
        return [GdalFile((path,), "GTiff")]
    if head.startswith(_JPEG_2000_MARKS):
        return [GdalFile((path,), "JP2OpenJPEG")]
    for header in filter(os.path.isfile, _header_names(str(path))):
        if is_envi_image(path.name, head_of(path), head_of(Path(header))):
            return [GdalFile((path, Path(header)), "ENVI")]
    return []


def _unpacked_head(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(8)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path, error) from error


def _header_names(name: str) -> list[str]:
    """Return the names that the ENVI header of a file may have."""
    return [] if PurePosixPath(name).suffix.lower() in _NOT_PIXELS else header_names(name)


def _is_zipped_envi_image(path: Path, member: str, members: Container[str]) -> bool:
    for header in _header_names(member):
        if header in members:
            return is_envi_image(member, zipped_head(path, member), zipped_head(path, header))
    return False


def _zipped_rasters(path: Path) -> list[GdalFile]:
    sizes = zip_members(path)
    rasters = []
    for member in sorted(sizes):
        driver = _DRIVERS.get(PurePosixPath(member).suffix.lower())
        if driver is None and _is_zipped_envi_image(path, member, sizes):
            driver = "ENVI"
        if driver:
            rasters.append(GdalFile((path,), driver, member, sizes[member]))
    return rasters


def layers_of(file: GdalFile) -> list[Layer]:
    """Open a raster and describe its layers. No pixel is read."""
    with open_raster(file.files[0], file.format, file.member) as raster:
        _check_size(file, raster)
        envi = raster.tags(ns="ENVI")
        tags = dict(raster.tags())
        if "acquisition_time" in envi:
            tags.setdefault("time_coverage_start", envi["acquisition_time"])
        source = replace(file, tags=tags)
        if is_ours(source):
            source = replace(source, files=(file.path, *companion_files(file.path)))
        grid = _grid(raster)
        scales = raster.scales
        if "reflectance_scale_factor" in envi:
            scales = [float(envi["reflectance_scale_factor"])] * raster.count
        declared = zip(
            raster.descriptions, raster.dtypes, scales, raster.offsets, raster.units, strict=True
        )
        layers = []
        for index, (description, dtype, scale, offset, units) in enumerate(declared, 1):
            band_tags = raster.tags(index)
            layer = Layer(
                source,
                index,
                name=(description or "").strip(),
                dtype=dtype,
                grid=grid,
                nodata=raster.nodata,
                scale=scale or 1.0,
                offset=offset,
                units=units or band_tags.get("units") or tags.get("units", ""),
                quantity=band_tags.get(QUANTITY, ""),
                wavelength=_wavelength(band_tags),
            )
            layers.append(layer)
    return layers


def is_ours(source: object) -> bool:
    """Tell whether a source is the main file of a GeoTIFF product, as landlight wrote it."""
    if not isinstance(source, GdalFile) or source.member or source.path.suffix.lower() == ".gz":
        return False
    return source.format == "GTiff" and LAYOUT in source.tags


def _grid(raster: Any) -> Grid:
    if not is_located(raster):
        return Grid(Axis(raster.height), Axis(raster.width))
    transform = raster.transform
    y = Axis(raster.height, transform.f, transform.e)
    x = Axis(raster.width, transform.c, transform.a)
    return Grid(y, x, raster.crs.to_wkt())


def _wavelength(band_tags: Mapping[str, str]) -> float:
    """Return the wavelength in nm that the file states for a band, or NaN."""
    try:
        wavelength = float(band_tags["wavelength"])
    except (KeyError, ValueError):
        return np.nan
    if wavelength < _MAX_MICROMETRES:
        return wavelength * 1000
    return wavelength


def _check_size(file: GdalFile, raster: Any) -> None:
    if raster.dtypes[0].startswith("complex"):
        raise LandlightError(f"{file.path} holds complex numbers, which are no reflectance.")
    pixel_bytes = raster.count * raster.height * raster.width * np.dtype(raster.dtypes[0]).itemsize
    if file.files[0].suffix.lower() == ".gz" and pixel_bytes > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES / 1e9
        raise LandlightError(
            f"{file.path} unpacks to more than {limit:g} GB, the limit; unpack it."
        )
    if file.format == "ENVI":  # GDAL would read zeros past the end
        expected = int(raster.tags(ns="ENVI").get("header_offset", 0)) + pixel_bytes
        size = file.size if file.member else file.path.stat().st_size
        if size != expected:
            raise LandlightError(
                f"{file.path} has {size} bytes, but its header describes {expected}; correct "
                "one of them."
            )
