"""Parts for readers of reflectance images: raster files, packed numbers, lazy products.

rasterio is slow to import, and is imported only once a file is opened.
"""

import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from html import unescape
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base import reads
from landlight.base.errors import LandlightError, damaged, reason
from landlight.base.text import read_text
from landlight.product.grid import MAX_SIDE, grid_coordinates
from landlight.product.lazy import ReadWindow, lazy_images
from landlight.product.products import Field
from landlight.product.quality import Quality

_ANGLE_NAMES = {
    "sza": "solar zenith angle",
    "saa": "solar azimuth angle, clockwise from north",
    "vza": "view zenith angle",
    "raa": "relative azimuth angle, 0 for backscatter",
}

_REMOTE_DRIVERS = {
    *("DAAS", "EEDAI", "GTI", "HTTP", "KMLSUPEROVERLAY", "MRF", "NGW", "OGCAPI", "PLMOSAIC"),
    *("PostGISRaster", "STACIT", "STACTA", "WCS", "WMS", "WMTS"),
}
_MARKUP = re.compile(rb'<[A-Za-z_:]{3,}[\s>]|\{\s*"\w+"')  # XML or JSON


@contextmanager
def gdal_session() -> Iterator[None]:
    """Give GDAL a small cache, and silence its warning about images without a CRS."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with (
        warnings.catch_warnings(),
        rasterio.Env(GDAL_CACHEMAX=64 << 20, CPL_VSIL_GZIP_WRITE_PROPERTIES=False),
    ):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


@contextmanager
def open_raster(
    path: Path, driver: str | None = "GTiff", member: str | None = None
) -> Iterator[Any]:
    """Open a file, or a member of a tar or zip file. What GDAL cannot read is a plain error.

    A `driver` of None takes any format but those that read from other machines.
    """
    from rasterio.errors import RasterioError

    label = f"{member} in {path}" if member else path
    is_news = reads.is_news(path)
    reads.depends_on(path)
    try:
        with gdal_session(), name_for_gdal(path.absolute()) as alias:
            if not driver:
                _check_local(path, path, set())
            archive = "vsizip" if path.suffix.lower() == ".zip" else "vsitar"
            name = f"/{archive}/{{{alias}}}/{member}" if member else alias
            is_gzip = not member and path.suffix.lower() == ".gz"
            if is_gzip:
                name = f"/vsigzip/{alias}"
            with _opened(name, driver) as raster:
                if max(raster.shape) > MAX_SIDE or raster.count > 1000:
                    raise LandlightError(
                        f"{label} is past the limit of {MAX_SIDE} pixels a side and 1000 bands."
                    )
                if is_news and not member and not is_gzip:
                    _report_parts(path, alias, raster.files)
                yield raster
    except RasterioError as error:
        raise damaged(label, reason(error.__cause__ or error)) from error


@contextmanager
def name_for_gdal(path: Path) -> Iterator[Path]:
    """Yield a path to a file or folder that GDAL can take: a link, if its own is not UTF-8."""
    if _is_utf8(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link")
        if path.is_file() and _is_utf8(Path(path.name)):  # its header and tiles lie beside it
            link.symlink_to(path.absolute().parent)
            yield link / path.name
        else:
            link.symlink_to(path.absolute())
            yield link


def _is_utf8(path: Path) -> bool:
    return str(path).encode(errors="replace").decode() == str(path)


def _report_parts(path: Path, alias: Path, files: list[str]) -> None:
    """Report the headers and tiles that GDAL lists for a raster, which it knows as `alias`."""
    parts = []
    for file in map(Path, files):
        if file.is_relative_to(alias.parent) and file != alias:
            parts.append(path.parent / file.relative_to(alias.parent))
        elif file != alias:
            parts.append(file)
    reads.note_parts(path, parts)


def _opened(name: Path | str, driver: str | None) -> Any:
    import rasterio
    from rasterio.io import DatasetReader

    if driver:
        return rasterio.open(name, driver=driver)
    with rasterio.Env() as gdal:
        return DatasetReader(name, driver=sorted(gdal.drivers().keys() - _REMOTE_DRIVERS))


def _check_local(path: Path, whole: Path, seen: set[Path]) -> None:
    """Refuse a virtual raster, or a part of the raster `whole`, that is not of this machine."""
    with path.open("rb") as file:
        head = file.read(1024)
    if path.resolve() in seen:
        return
    seen.add(path.resolve())
    if b"<VRTDataset" not in head:
        if path != whole and _MARKUP.search(head.partition(b"\0")[0]):
            _check_description(path, whole)
        return
    text = read_text(path, limit=64 << 20)
    for source in re.findall(r"<Source(?:Filename|Dataset)[^>]*>([^<]*)", text, re.IGNORECASE):
        if not (part := path.parent / unescape(source.strip())).is_file():
            raise LandlightError(f"{path} refers to {source}, which is no file of this machine.")
        reads.note_parts(whole, [part])
        _check_local(part, whole, seen)


def _check_description(path: Path, whole: Path) -> None:
    """Refuse the description of a web service. GDAL would open a VRT's part with any driver."""
    from rasterio.errors import RasterioError

    try:
        _opened(path, None).close()
    except RasterioError as error:
        raise LandlightError(
            f"{whole} refers to {path}, which describes no image of this machine."
        ) from error


def is_located(raster: Any) -> bool:
    """Tell whether an open raster is georeferenced. One on a rotated grid is refused."""
    transform = raster.transform
    if (
        not raster.crs
        or transform.is_identity
        or not (raster.crs.is_projected or raster.crs.is_geographic)
    ):
        return False
    if transform.b or transform.d:
        raise LandlightError(f"{raster.name} is on a rotated grid; warp it to one with north up.")
    return True


def raster_grid(raster: Any) -> dict[str, xr.Variable]:
    """Return the coordinates of an open raster, or none if it is not georeferenced."""
    if not is_located(raster):
        return {}
    transform = raster.transform
    x = transform.c + transform.a * (np.arange(raster.width) + 0.5)
    y = transform.f + transform.e * (np.arange(raster.height) + 0.5)
    return grid_coordinates(raster.crs.to_wkt(), x, y)


@dataclass(frozen=True)
class Storage:
    """How a file stores an image: value = number x scale + offset.

    A variable that has it among its attributes is written to GeoTIFF in the same way.
    """

    dtype: str = "float32"
    scale: float = 1.0
    offset: float = 0.0
    fill: float = np.nan

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes in which a variable records this storage."""
        return {f"stored_{key}": value for key, value in asdict(self).items()}

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        """Return the storage that a variable's attributes record; by default, plain float32."""
        recorded = cls().attrs.keys() & attrs.keys()
        return cls(**{key.removeprefix("stored_"): attrs[key] for key in recorded})

    def decode(self, numbers: NDArray[Any]) -> NDArray[np.float32]:
        """Convert stored numbers to values, with NaN for the fill."""
        values = numbers.astype(np.float32)
        if self.scale != 1 or self.offset:
            values /= np.float32(1 / self.scale)  # dividing by 10000 is exact where 0.0001 is not
            values += np.float32(self.offset)
        values[numbers == self.fill] = np.nan
        return values

    def encode(self, values: NDArray[Any]) -> NDArray[Any]:
        """Convert values to stored numbers. No valid value becomes the fill."""
        if self == Storage():
            return values.astype(np.float32, copy=False)
        numbers = (values - self.offset) * (1 / self.scale)
        if np.dtype(self.dtype).kind != "f":
            limits = np.iinfo(self.dtype)
            numbers = np.clip(np.floor(numbers + 0.5), limits.min, limits.max)
            numbers[numbers == self.fill] += 1 if self.fill < limits.max else -1
        return np.where(np.isnan(numbers), self.fill, numbers).astype(self.dtype)


def angle_variable(name: str, values: Any, comment: str = "") -> xr.Variable:
    """Describe one of the angles that say how an image was seen.

    Args:
        name: ``sza``, ``saa``, ``vza`` or ``raa``.
        values: In degrees. One number for the scene makes a scalar, which belongs among the
            product's coordinates. A (y, x) array, which may be lazy, belongs among its variables.
        comment: What else a user should know, such as that the angle is nominal.
    """
    field = Field(_ANGLE_NAMES[name], "degree", bits=None)
    if np.ndim(values) == 0:
        variable = field.on((), np.array(values, float))
    else:
        variable = field.on(("y", "x"), values)
    if comment:
        variable.attrs["comment"] = comment
    return variable


def reflectance_product(
    shape: tuple[int, int],
    read: ReadWindow,
    coords: Mapping[Any, xr.Variable],
    flags: Mapping[str, str],
    storage: Storage,
    day: date | str | None,
) -> xr.Dataset:
    """Make a lazy product of the kind ``reflectance``.

    Args:
        shape: The sizes of y and x.
        read: Gives a window's ``reflectance`` (band, y, x) and ``quality`` (y, x); see
            `landlight.lazy_images`.
        coords: The coordinates of the bands, of the grid if there is one, and any scalar angles.
        flags: The names and meanings of the quality bits.
        storage: How the numbers were stored.
        day: When the image was taken, if known.
    """
    quality = Quality({"y": 0, "x": 0}, flags)
    layout = {
        "reflectance": ((coords["band"].size,), "float32"),
        "quality": ((), quality.values.dtype.name),
    }
    arrays = lazy_images(shape, layout, read)
    reflectance = Field("surface reflectance", bits=None).on(
        ("band", "y", "x"), arrays["reflectance"]
    )
    reflectance.attrs |= storage.attrs
    variables = {"reflectance": reflectance, "quality": quality.variable(arrays["quality"])}
    return xr.Dataset(variables, coords, {"time_coverage_start": str(day)} if day else {})
