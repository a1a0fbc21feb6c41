"""Images from any reader, as windows of one grid with one set of bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

import landlight
from landlight import (
    GEOMETRY,
    LandlightError,
    Regridder,
    Scene,
    band_coordinates,
    flagged,
    lazy_images,
    warn,
)
from landlight_starfm.config import StackConfig
from landlight_starfm.stack import Read

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Image:
    """One day of one sensor: a scene, or several tiles of which the first valid one counts."""

    tiles: tuple[Scene, ...]

    @property
    def dates(self) -> tuple[date, date] | None:
        """The first and last day that it stands for."""
        return self.tiles[0].dates

    @property
    def label(self) -> str:
        """How messages call it."""
        return str(self.tiles[0].files[0])

    @cached_property
    def header(self) -> xr.Dataset:
        """The first tile without its pixels. The attribute ``variables`` names all that it had."""
        product = self.tiles[0].load()
        header = product.drop_vars(product.data_vars).compute()
        return header.assign_attrs(variables=tuple(product.variables))

    @property
    def is_archive(self) -> bool:
        """Whether a sensor's own reader reads it, so that its scale and its fill are sure."""
        return "source" in self.header.attrs


def _reflectance(scene: Scene) -> xr.DataArray:
    """Open a scene's image without its angles, which hold for its own day only."""
    return scene.load()["reflectance"].drop_vars(GEOMETRY, errors="ignore")


def _check_distinct(image: Image) -> None:
    """Files of one day on one grid are probably its bands, of which a mosaic would keep one."""
    grids = [_reflectance(scene).coords.to_dataset().drop_dims("band") for scene in image.tiles]
    for (a, first), (b, second) in combinations(zip(grids, image.tiles, strict=True), 2):
        if a.equals(b):
            raise LandlightError(
                f"{first.files[0]} and {second.files[0]} are of one day and one grid; stack the "
                "bands of a day into one file, or remove the duplicate."
            )


def find_images(
    paths: Sequence[Path], settings: Mapping[str, Any], config: StackConfig
) -> list[Image]:
    """The reflectance images in some files and folders, in order of date."""
    scenes = landlight.find_scenes(paths, settings)
    extras = {path.resolve() for path in (*config.classes, *(mask for _, mask in config.masks))}
    extras -= {path.resolve() for path in paths}  # in a folder, they are no images
    groups: dict[Any, list[Scene]] = {}
    for scene in sorted(scenes, key=lambda scene: (scene.dates or (date.min,), scene.name)):
        if scene.kind == "reflectance" and scene.files[0].resolve() not in extras:
            if "scale" in scene.lacks:
                raise LandlightError(
                    f"{scene.lacks['scale'][:-1]}, as in --set input.fine_reader.scale=0.01 (or "
                    "coarse_reader)."
                )
            groups.setdefault(scene.dates or scene.files, []).append(scene)
    if not groups:
        raise LandlightError(
            f"{scenes[0].files[0]} holds '{scenes[0].kind}', not a reflectance image."
        )
    return [Image(tuple(tiles)) for tiles in groups.values()]


def open_layer(path: Path, shape: tuple[int, ...], owner: str) -> xr.Variable:
    """A mask or class map as its plain numbers, on (y, x)."""
    layer = landlight.open(path, settings={"scale": 1})["reflectance"].variable
    if layer.shape != (1, *shape):
        raise LandlightError(
            f"{path} is {layer.shape}, but must be one band of {shape} like {owner}."
        )
    return layer[0]


class Frame:
    """The grid and the bands of a run: those of the first fine image that the coarse one has too.

    Attributes:
        grid: The coordinates of the result.
        shape: Its sizes along y and x.
        attrs: Of the fine reflectance, which say how it was stored.
    """

    def __init__(self, fine: Image, coarse: Image, config: StackConfig, bbox: Box | None) -> None:
        self._config = config
        self._label = fine.label
        self._masks = {i.resolve(): m for i, m in config.masks}
        first, partner = (self._open(image.tiles[0]) for image in (fine, coarse))
        self._first = fine
        self._whole, self._window = first, _window(first, bbox, fine.label)
        self._roles = _shared_roles(first, partner, fine.label, coarse.label)
        if not config.aligned and (_pixel_size(first) or 0) > 1.5 * (
            _pixel_size(partner) or np.inf
        ):
            raise LandlightError(
                f"{fine.label} is coarser than {coarse.label}; the fine image comes first."
            )
        if len(fine.tiles) > 1:
            warn(
                f"The result covers the grid of {fine.label} only, not the other tiles of its day."
            )
        cut = self._bands(first, fine.label)[(..., *self._window)]
        self.grid, self.shape, self.attrs = cut.coords.to_dataset(), cut.shape[1:], dict(cut.attrs)

    @property
    def pixel_size(self) -> float:
        """In metres."""
        return _pixel_size(self._whole) or self._config.pixel_size

    def classes(self, path: Path) -> Read:
        """A class map of the fine grid."""
        return self._as_it_lies(open_layer(path, self._whole.shape[1:], self._label))

    def footprint(self) -> Read:
        """The function that gives (1, y, x) windows: NaN outside the first fine scene."""
        product = self._first.tiles[0].load()
        if not self._first.is_archive or "crs" not in product.coords:  # fill may be a cloud mask
            return lambda rows, columns: np.zeros(
                (1, rows.stop - rows.start, columns.stop - columns.start), np.float32
            )

        def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
            outside = flagged(product[["quality"]].isel(y=rows, x=columns), "fill").values
            return {"": np.where(outside, np.nan, 0)[None]}

        seen = lazy_images(product["quality"].shape, {"": ((1,), "float32")}, read)[""]
        coords = product["quality"].coords
        return Regridder(xr.DataArray(xr.Variable(("band", "y", "x"), seen), coords), self.grid)

    def reader(self, image: Image, *, is_coarse: bool) -> Read:
        """The function that gives (band, y, x) windows of an image."""
        if len(image.tiles) > 1 and not image.is_archive:
            _check_distinct(image)
        tiles = [tile for scene in image.tiles if (tile := self._place(scene, is_coarse))]
        if not tiles:
            raise NoOverlapError(
                f"{image.label} does not overlap {self._label}; check the tiles and places."
            )

        def read(rows: slice, columns: slice) -> NDArray[np.float32]:
            values = tiles[0](rows, columns)
            for tile in tiles[1:]:
                if (gaps := np.isnan(values)).any():
                    values = np.where(gaps, tile(rows, columns), values)
            return values

        return read

    def _place(self, scene: Scene, is_coarse: bool) -> Read | None:
        label = str(scene.files[0])
        image = self._bands(self._open(scene), label)
        located = "crs" in image.coords and "crs" in self.grid.coords
        same_shape = image.shape[1:] == self._whole.shape[1:]
        if self._config.aligned or not located:
            if not same_shape:
                raise LandlightError(
                    f"{label} is {image.shape[1:]} and {self._label} is {self._whole.shape[1:]}; "
                    "images of different sizes need their georeferencing."
                )
            return self._as_it_lies(image.variable)
        if same_shape and image["crs"].attrs == self._whole["crs"].attrs:
            shifts = [(image[axis].values - self._whole[axis].values) for axis in "xy"]
            if not any(shift.any() for shift in shifts):
                return self._as_it_lies(image.variable)
            if is_coarse and max(np.ptp(shift) for shift in shifts) < 1e-6:
                warn(
                    f"{label} has the size of the fine image but lies {shifts[0][0]:+.4g}, "
                    f"{shifts[1][0]:+.4g} "
                    "from it, and is moved there; add --aligned if the arrays match as they are."
                )
        regrid = Regridder(
            image, self.grid, bilinear=is_coarse and self._config.resampling == "bilinear"
        )
        return regrid if regrid.overlaps else None

    def _as_it_lies(self, image: xr.Variable) -> Read:
        cut = image[(..., *self._window)]
        return lambda rows, columns: cut[..., rows, columns].values

    def _open(self, scene: Scene) -> xr.DataArray:
        """A scene's reflectance, with the user's band names and mask."""
        image = _reflectance(scene)
        names = self._config.bands
        if names and not any(image["role"].values):
            if len(names) != image.sizes["band"]:
                raise LandlightError(
                    f"{scene.files[0]} has {image.sizes['band']} bands, but {len(names)} are named."
                )
            image = image.assign_coords(
                band_coordinates([n.lower() for n in names], [np.nan] * len(names))
            )
        keys = [path.resolve() for file in scene.files for path in (file, file.parent)]
        if (path := next((self._masks[key] for key in keys if key in self._masks), None)) is None:
            return image
        mask, plain = open_layer(path, image.shape[1:], str(scene.files[0])), image.variable

        def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
            return {
                "": np.where(mask[rows, columns].values > 0, plain[:, rows, columns].values, np.nan)
            }

        masked = lazy_images(mask.shape, {"": (image.shape[:1], "float32")}, read)[""]
        return xr.DataArray(xr.Variable(image.dims, masked, image.attrs), image.coords)

    def _bands(self, image: xr.DataArray, label: str) -> xr.DataArray:
        own = list(image["role"].values)
        if self._roles is not None and any(own):
            if missing := [role for role in self._roles if role not in own]:
                raise LandlightError(f"{label} has no {missing[0]} band, which {self._label} has.")
            return image.isel(band=[own.index(role) for role in self._roles])
        count = len(self._roles) if self._roles is not None else self._whole.sizes["band"]
        if len(own) != count:
            raise LandlightError(
                f"{label} has {len(own)} bands and {self._label} has {count}; give images with the "
                "same bands, or name those of plain rasters with --bands."
            )
        return image


def _pixel_size(image: xr.DataArray) -> float | None:
    """In metres, if the image is georeferenced."""
    if "crs" not in image.coords or image.sizes["y"] < 2:
        return None
    crs, step = pyproj.CRS(image["crs"].attrs["crs_wkt"]), abs(float(image["y"].diff("y")[0]))
    return round(
        step * (111_320 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor), 6
    )


def _shared_roles(fine: xr.DataArray, coarse: xr.DataArray, *labels: str) -> list[str] | None:
    """The bands of the result, by which all images with roles are ordered."""
    own, theirs = list(fine["role"].values), list(coarse["role"].values)
    if all(own) and any(theirs):
        if not (shared := [role for role in own if role in theirs]):
            raise LandlightError(f"{labels[0]} and {labels[1]} have no band in common.")
        if dropped := [role for role in own if role not in shared]:
            warn(f"{labels[1]} has no band for {', '.join(dropped)}, which is left out.")
        return shared
    known = own if all(own) else theirs if all(theirs) and len(theirs) == len(own) else None
    if known and len(own) == len(theirs) > 1:
        warn(
            f"{labels[all(own)]} does not name its bands and is taken as {','.join(known)}; if it "
            "is not, give --bands."
        )
    return known


class NoOverlapError(LandlightError):
    """An image lies elsewhere than the fine grid."""


def _window(image: xr.DataArray, bbox: Box | None, label: str) -> tuple[slice, slice]:
    """The rows and columns that a box of longitude and latitude takes in."""
    if bbox is None:
        return slice(None), slice(None)
    if "crs" not in image.coords:
        raise LandlightError(
            f"{label} has no georeferencing, so no part of it can be chosen by place."
        )
    to_grid = pyproj.Transformer.from_crs(4326, image["crs"].attrs["crs_wkt"], always_xy=True)
    left, low, right, high = to_grid.transform_bounds(*bbox)
    rows, columns = (
        np.flatnonzero((image[axis].values >= least) & (image[axis].values <= most))
        for axis, least, most in (("y", low, high), ("x", left, right))
    )
    if min(rows.size, columns.size) < 2:
        raise LandlightError(f"The box {bbox} takes in no part of {label}; give a --bbox on it.")
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
