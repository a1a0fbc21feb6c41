"""From two products to two plain images on one grid."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import xarray as xr
from rasterio.warp import Resampling, reproject, transform_bounds

import landlight
from landlight import GEOMETRY, LandlightError, Quality, axis_of, crs_of
from landlight.rasters import gdal_session
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array

Source = str | os.PathLike[str] | xr.Dataset

MAX_PIXELS = 400_000_000
_NIR = 865.0  # nm: MERIS band 13, which the paper matches with Landsat's near infrared
_CENTRES = {"blue": 480, "green": 560, "red": 660, "nir": 850, "swir1": 1650, "swir2": 2200}
_FINER = 1.5  # a reference with this many pixels along one of the image's is averaged


class Image:
    """A product on a map grid, with the name that messages give it."""

    def __init__(self, source: Source, name: str = "the image") -> None:
        if isinstance(source, xr.Dataset):
            self.product, self.name = source, source.attrs.get("landlight_scene", name)
        else:
            self.product = landlight.open(source, settings=reader_settings(Path(source)))
            self.name = str(source)
        if "latitude" in self.product.data_vars:
            raise LandlightError(f"{self.name} is a swath; run 'landlight ortho' on it first.")
        if not {"y", "x"} <= set(self.product.dims):
            raise LandlightError(f"{self.name} is no image.")

    def variable(self, config: MatchConfig, *, required: bool = True) -> xr.DataArray:
        """The chosen image, or the first."""
        names = [
            str(name)
            for name, variable in self.product.data_vars.items()
            if variable.dims[-2:] == ("y", "x") and variable.dtype.kind == "f"
            if name not in GEOMETRY
        ]
        if not names or (required and config.variable not in (None, *names)):
            raise LandlightError(
                f"{self.name} has no image '{config.variable or ''}'; it has "
                f"{', '.join(names) or 'none'}."
            )
        return self.product[config.variable if config.variable in names else names[0]]

    def band(
        self, variable: xr.DataArray, wanted: str | None, nearest: float = _NIR
    ) -> xr.DataArray:
        """A band by name, role or number; or else the one nearest to a wavelength in nm."""
        if "band" not in variable.dims:
            return variable
        names = [str(name).lower() for name in variable["band"].values]
        distance = np.abs(wavelengths(variable) - _CENTRES.get(str(wanted).lower(), nearest))
        if wanted is None or (wanted.lower() in _CENTRES and (distance < 70).any()):
            return variable.isel(band=int(np.nan_to_num(distance, nan=1e9).argmin()))
        numbered = not all(name[:1] == "b" and name[1:].isdigit() for name in names)
        for index, name in enumerate(names):
            if wanted.lower() in (name, str(index + 1) if numbered else name[1:]):
                return variable.isel(band=index)
        raise LandlightError(f"{self.name} has no band '{wanted}'; choose from {', '.join(names)}.")

    def usable(self, plane: xr.DataArray, config: MatchConfig) -> Array:
        """The values of one plane or a part of it, NaN where they are flagged to be left out."""
        plane = nadir(self.product, plane)
        plane = plane.isel(dict.fromkeys(plane.dims[:-2], 0))
        if plane.size > MAX_PIXELS:
            raise LandlightError(
                f"{self.name} is past the limit of {MAX_PIXELS:,} pixels; crop it."
            )
        both = xr.Dataset({"values": plane.variable})
        if "quality" in self.product.data_vars:
            flags = self.product["quality"]
            at = {d: plane[d].values for d in flags.dims if d in plane.coords}
            both["quality"] = flags.sel(at).variable
        both = landlight.in_memory(both)
        values = both["values"].values.astype(np.float32)
        quality = Quality.inherit(both, ("y", "x"), {})
        values[quality.values & quality.bits(config.exclude) != 0] = np.nan
        # Plain rasters seldom declare the fill around their data.
        if "stored_fill" in plane.attrs and np.isnan(plane.attrs["stored_fill"]):
            values[values <= -9999] = np.nan
            values[(values == 0) & ~(values < 0).any()] = np.nan
        return values


def reader_settings(path: Path) -> dict[str, Any]:
    """For an image of any quantity. A wrong guess at a raster's scale would mask good values."""
    if len(scenes := landlight.find_scenes(path)) > 1:
        raise LandlightError(f"{path} holds {len(scenes)} images; name one of them.")
    if "scale" in scenes[0].lacks:
        return {"any_values": True}
    flags = scenes[0].load().get("quality", xr.DataArray()).attrs.get("flag_meanings", "")
    return {"any_values": True} if "out_of_range" in flags else {}


def wavelengths(variable: xr.DataArray) -> Array:
    """In nm, from the roles where they are not known; NaN if those are not either."""
    known = variable.coords.get("wavelength", variable.attrs.get("wavelength", np.nan))
    roles = np.atleast_1d(variable.coords.get("role", ""))
    by_role = [_CENTRES.get(str(role), np.nan) for role in roles]
    return np.where(np.isnan(np.atleast_1d(known)), by_role, known)


def nadir(product: xr.Dataset, variable: xr.DataArray) -> xr.DataArray:
    """The camera that looks most steeply down, if there are several."""
    if "camera" not in variable.dims:
        return variable
    return variable.isel(camera=nadir_index(product))


def nadir_index(product: xr.Dataset) -> int:
    """Its place among the cameras."""
    if "nominal_vza" in product.coords:
        return int(np.abs(product["nominal_vza"].values).argmin())
    if "vza" not in product:
        raise LandlightError("The product has no view angles to tell its nadir camera by.")
    return int(product["vza"][:, ::4, ::4].fillna(np.inf).min(("y", "x")).values.argmin())


def pair(image: Image, reference: Image, config: MatchConfig) -> tuple[Array, Array]:
    """One band of each, on the image's grid."""
    for item in (image, reference):
        if crs_of(item.product) is None:
            raise LandlightError(
                f"{item.name} is not georeferenced, so its shifts have no meaning."
            )
    flags = " ".join(
        str(i.product.get("quality", i.product).attrs.get("flag_meanings"))
        for i in (image, reference)
    )
    if unknown := set(config.exclude) - {"", *flags.split(), *MatchConfig().exclude}:
        raise LandlightError(
            f"Neither {image.name} nor {reference.name} has the flag '{min(unknown)}' to exclude."
        )
    ours = image.band(image.variable(config), config.band)
    wavelength = float(np.nan_to_num(wavelengths(ours)[0], nan=_NIR))
    theirs = reference.variable(config, required=False)
    alike = "band" in ours.coords and np.array_equal(
        theirs.coords.get("band", []), image.product["band"]
    )
    name = config.reference_band or (str(ours["band"].item()) if alike else None)
    if (part := _around(reference.band(theirs, name, wavelength), ours)) is None:
        raise NoOverlapError(f"{image.name} and {reference.name} do not overlap.")
    return image.usable(ours, config), onto(reference.usable(part, config), part, ours)


class NoOverlapError(LandlightError):
    """Two images show different places."""


def map_crs(image: xr.DataArray | xr.Dataset) -> pyproj.CRS:
    """The CRS of an image that `pair` has accepted."""
    crs = crs_of(image)
    assert crs is not None
    return crs


def _transform(image: xr.DataArray) -> Any:
    (x_0, dx), (y_0, dy) = axis_of(image, "x"), axis_of(image, "y")
    return rasterio.Affine(dx, 0, x_0 - dx / 2, 0, dy, y_0 - dy / 2)


def _bounds_in(image: xr.DataArray, other: xr.DataArray) -> Array:
    """The least and greatest x, and y, of an image in the CRS of another."""
    ends = np.sort([_transform(image) @ (0, 0), _transform(image) @ image.shape[:-3:-1]], axis=0)
    own, theirs = map_crs(image), map_crs(other)
    if own != theirs:
        with gdal_session():
            ends = np.reshape(
                transform_bounds(own.to_wkt(), theirs.to_wkt(), *ends.ravel(), 64), (2, 2)
            )
    if theirs.is_geographic:
        ends[1, 0] += 360 * (ends[1, 0] < ends[0, 0])
        ends[:, 0] -= 360 * np.rint((ends[:, 0].mean() - float(other["x"].mean())) / 360)
    return ends.T


def _around(reference: xr.DataArray, image: xr.DataArray) -> xr.DataArray | None:
    """The part of the reference that the image needs."""
    for dim, (low, high) in zip("xy", _bounds_in(image, reference), strict=True):
        inside = np.flatnonzero((reference[dim].values >= low) & (reference[dim].values <= high))
        if len(inside) < 2:
            return None
        reference = reference.isel({dim: slice(max(inside[0] - 8, 0), inside[-1] + 9)})
    return reference


def onto(values: Array, grid: xr.DataArray, target: xr.DataArray) -> Array:
    """Values on one grid, averaged to another if they are finer and else interpolated."""
    own, wanted, source = map_crs(grid), map_crs(target), _transform(grid)
    if own.is_geographic and wanted.is_geographic:
        turns = np.rint(float(target["x"].mean() - grid["x"].mean()) / 360)
        source = rasterio.Affine.translation(360 * turns, 0) @ source
    spans = np.ptp(_bounds_in(target[..., :2, :2], grid), axis=1) / np.abs([source.a, source.e]) / 2
    offset = np.array(tuple(~source @ _transform(target)))
    if (
        own == wanted
        and np.allclose(offset[[0, 4]], 1, rtol=1e-7)
        and np.allclose(offset, offset.round(), atol=1e-4)
    ):
        method = Resampling.nearest
    else:
        method = Resampling.average if np.sqrt(spans.prod()) >= _FINER else Resampling.lanczos
    grids = {"src_transform": source, "src_crs": own.to_wkt()}
    grids |= {"dst_transform": _transform(target), "dst_crs": wanted.to_wkt()}
    result, cover = (np.full(target.shape[-2:], np.nan, np.float32) for _ in range(2))
    # A border of gaps, so that a pixel across the reference's edge is seen to be partly missing.
    border = int(spans.max()) + 4
    values = np.pad(values, border, constant_values=np.nan)
    grids["src_transform"] = source @ rasterio.Affine.translation(-border, -border)
    with gdal_session():
        reproject(values, result, src_nodata=np.nan, dst_nodata=np.nan, resampling=method, **grids)
        reproject(
            np.isfinite(values).view(np.uint8), cover, dst_nodata=np.nan, resampling=method, **grids
        )
    result[~(cover > (0.7 if method == Resampling.average else 0.97))] = np.nan
    return result
