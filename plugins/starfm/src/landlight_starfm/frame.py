"""Bringing images onto the one grid and the one set of bands of a run."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import (
    LandlightError,
    Regridder,
    Scene,
    band_coordinates,
    crs_of,
    flagged,
    lazy_images,
    warn,
)
from landlight.rasters import check_same_quantity
from landlight_starfm.config import StackConfig
from landlight_starfm.grids import Box, pixel_size_of, window_of
from landlight_starfm.images import (
    Image,
    check_tiles_differ,
    label_of,
    open_layer,
    open_reflectance,
    with_folders,
)
from landlight_starfm.stack import Read

_MAX_PIXEL_RATIO = 1.5  # of fine to coarse pixels; beyond it, the two images must be swapped


class NoOverlapError(LandlightError):
    """An image lies elsewhere than the fine grid."""


class Frame:
    """The grid and the bands of a run: those of the first fine image that the coarse one has too.

    Attributes:
        grid: The coordinates of the result.
        shape: The sizes of the result along y and x.
        attrs: The attributes of the fine reflectance, which say how it was stored.
        coarse_pixel_size: That of the first coarse image in metres, if its grid is a coarser one.
    """

    def __init__(self, fine: Image, coarse: Image, config: StackConfig, bbox: Box | None) -> None:
        self._config = config
        self._fine = fine
        self._masks = {image.resolve(): mask for image, mask in config.masks}
        self._whole = self._open(fine.tiles[0])
        partner = self._open(coarse.tiles[0])
        self._window = window_of(self._whole, bbox, fine.label)
        check_same_quantity(self._whole, partner, (fine.label, coarse.label))
        self._roles = _shared_roles(self._whole, partner, fine.label, coarse.label)
        if not config.aligned and _is_coarser(self._whole, partner):
            raise LandlightError(
                f"{fine.label} is coarser than {coarse.label}; the fine image comes first."
            )
        other_tiles = [self._open(tile) for tile in fine.tiles[1:]]
        are_of_one_tile = all(_is_same_grid(self._whole, other) for other in other_tiles)
        if other_tiles and not (fine.is_archive and are_of_one_tile):
            warn(
                f"The result covers the grid of {fine.label} only, not the other tiles of its day."
            )
        rows, columns = self._window
        cut = self._select_bands(self._whole, fine.label)[..., rows, columns]
        self.grid = cut.coords.to_dataset()
        self.shape = (cut.sizes["y"], cut.sizes["x"])
        self.attrs = dict(cut.attrs)
        if self.attrs.get("quantity", "unknown") == "unknown" and _names_quantity(partner):
            self.attrs |= {key: partner.attrs[key] for key in ("quantity", "units")}
        has_own_grid = not config.aligned and _is_coarser(partner, self._whole)
        self.coarse_pixel_size = pixel_size_of(partner) if has_own_grid else None

    @property
    def pixel_size(self) -> float:
        """The size of a fine pixel in metres."""
        return pixel_size_of(self._whole) or self._config.pixel_size

    def classes(self, path: Path) -> Read:
        """Return the function that reads (y, x) windows of a class map of the fine grid."""
        class_map = open_layer(path, self._whole.shape[1:], self._fine.label)
        return self._read_aligned(class_map)

    def footprint(self) -> Read:
        """Return the function that gives (1, y, x) windows, NaN outside the first fine scene."""
        product = self._fine.tiles[0].load()
        if not self._fine.is_archive or "crs" not in product.coords:  # fill may be a cloud mask
            return _read_zeros

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            window = product[["quality"]].isel(y=rows, x=columns)
            outside = flagged(window, "fill").values
            return np.where(outside, np.nan, 0)[None]

        quality = product["quality"]
        footprint = _lazy_image((1, *quality.shape), read)
        return Regridder(xr.DataArray(footprint, quality.coords), self.grid)

    def reader(self, image: Image, *, is_coarse: bool) -> Read:
        """Return the function that reads (band, y, x) windows of an image, on the fine grid."""
        if len(image.tiles) > 1 and not image.is_archive:
            check_tiles_differ(image)
        placed = [self._place(scene, is_coarse) for scene in image.tiles]
        tile_readers = [read_tile for read_tile in placed if read_tile is not None]
        if not tile_readers:
            raise NoOverlapError(
                f"{image.label} does not overlap {self._fine.label}; check the tiles and places."
            )

        def read(rows: slice, columns: slice) -> NDArray[np.float32]:
            values = tile_readers[0](rows, columns)
            for read_tile in tile_readers[1:]:
                gaps = np.isnan(values)
                if gaps.any():
                    values = np.where(gaps, read_tile(rows, columns), values)
            return values

        return read

    def _place(self, scene: Scene, is_coarse: bool) -> Read | None:
        """Return the function that reads one tile on the fine grid, or None if it lies outside."""
        label = label_of(scene)
        image = self._open(scene)
        check_same_quantity(self._whole, image, (self._fine.label, label))
        image = self._select_bands(image, label)
        is_located = "crs" in image.coords and "crs" in self.grid.coords
        same_shape = image.shape[1:] == self._whole.shape[1:]
        if self._config.aligned or not is_located:
            if not same_shape:
                raise LandlightError(
                    f"{label} is {image.shape[1:]} and {self._fine.label} is "
                    f"{self._whole.shape[1:]}; images of different sizes need their georeferencing."
                )
            return self._read_aligned(image.variable)

        if same_shape and image["crs"].attrs == self._whole["crs"].attrs:
            shift_x = image["x"].values - self._whole["x"].values
            shift_y = image["y"].values - self._whole["y"].values
            if not shift_x.any() and not shift_y.any():
                return self._read_aligned(image.variable)
            is_only_shifted = max(np.ptp(shift_x), np.ptp(shift_y)) < 1e-6
            if is_coarse and is_only_shifted:
                warn(
                    f"{label} has the size of the fine image but lies {shift_x[0]:+.4g}, "
                    f"{shift_y[0]:+.4g} from it, and is moved there; add --aligned if the arrays "
                    "match as they are."
                )
        bilinear = is_coarse and self._config.resampling == "bilinear"
        regridder = Regridder(image, self.grid, bilinear=bilinear)
        return regridder if regridder.overlaps else None

    def _read_aligned(self, image: xr.Variable) -> Read:
        """Return the function that reads an image whose pixels are those of the fine scene."""
        cut = image[(..., *self._window)]

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            return cut[..., rows, columns].values

        return read

    def _open(self, scene: Scene) -> xr.DataArray:
        """Open a scene's reflectance, with the user's band names and mask."""
        image = open_reflectance(scene)
        label = label_of(scene)
        if self._config.bands and not any(image["role"].values):
            image = _with_band_names(image, self._config.bands, label)
        for path in with_folders(scene.files):
            if path in self._masks:
                return _masked(image, open_layer(self._masks[path], image.shape[1:], label))
        return image

    def _select_bands(self, image: xr.DataArray, label: str) -> xr.DataArray:
        """Return the bands of the run in their order: by role if known, and else by position."""
        roles = _roles_of(image)
        if self._roles is not None and any(roles):
            for role in self._roles:
                if role not in roles:
                    raise LandlightError(
                        f"{label} has no {role} band, which {self._fine.label} has."
                    )
            return image.isel(band=[roles.index(role) for role in self._roles])
        count = self._whole.sizes["band"] if self._roles is None else len(self._roles)
        if len(roles) != count:
            raise LandlightError(
                f"{label} has {len(roles)} bands and {self._fine.label} has {count}; give images "
                "with the same bands, or name those of plain rasters with --bands."
            )
        return image


def _names_quantity(image: xr.DataArray) -> bool:
    return bool(image.attrs.get("quantity", "unknown") != "unknown")


def _is_coarser(image: xr.DataArray, other: xr.DataArray) -> bool:
    """Return whether an image is known to have clearly larger pixels than another."""
    size = pixel_size_of(image)
    other_size = pixel_size_of(other)
    if not size or not other_size:
        return False
    return size > _MAX_PIXEL_RATIO * other_size


def _is_same_grid(image: xr.DataArray, other: xr.DataArray) -> bool:
    """Return whether two images have the same pixels, as two satellites' images of a tile do."""
    has_same_axes = all(np.array_equal(image[axis], other[axis]) for axis in ("y", "x"))
    return has_same_axes and crs_of(image) == crs_of(other)


def _read_zeros(rows: slice, columns: slice) -> NDArray[np.float32]:
    return np.zeros((1, rows.stop - rows.start, columns.stop - columns.start), np.float32)


def _lazy_image(shape: tuple[int, ...], read: Read, attrs: Any = None) -> xr.Variable:
    """Return a (band, y, x) variable whose windows come from `read`."""

    def read_by_name(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        return {"image": read(rows, columns)}

    arrays = lazy_images(shape[1:], {"image": (shape[:1], "float32")}, read_by_name)
    return xr.Variable(("band", "y", "x"), arrays["image"], attrs)


def _with_band_names(image: xr.DataArray, names: tuple[str, ...], label: str) -> xr.DataArray:
    count = image.sizes["band"]
    if len(names) != count:
        raise LandlightError(f"{label} has {count} bands, but {len(names)} are named.")
    lower_case = [name.lower() for name in names]
    return image.assign_coords(band_coordinates(lower_case, [np.nan] * count))


def _masked(image: xr.DataArray, mask: xr.Variable) -> xr.DataArray:
    """Return a lazy image that is NaN wherever the (y, x) mask is not above 0."""
    unmasked = image.variable

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        usable = mask[rows, columns].values > 0
        return np.where(usable, unmasked[:, rows, columns].values, np.nan)

    return xr.DataArray(_lazy_image(image.shape, read, image.attrs), image.coords)


def _roles_of(image: xr.DataArray) -> list[str]:
    """Return the role of each band. A band that is known but has none goes by its name."""
    roles = list(image["role"].values)
    if not any(roles):
        return roles
    for index, name in enumerate(map(str, image["band"].values)):
        if not roles[index] and not re.fullmatch(r"b\d+", name):
            roles[index] = name
    return roles


def _are_alike(fine: xr.DataArray, coarse: xr.DataArray) -> bool:
    """Return whether some bands have no role, but position will do since all others agree."""
    roles = _roles_of(fine)
    return not all(roles) and roles == _roles_of(coarse)


def _shared_roles(
    fine: xr.DataArray, coarse: xr.DataArray, fine_label: str, coarse_label: str
) -> list[str] | None:
    """Return the roles of the result's bands, or None if the bands can only go by position."""
    fine_roles = _roles_of(fine)
    coarse_roles = _roles_of(coarse)
    if any(fine_roles) and any(coarse_roles) and not _are_alike(fine, coarse):
        shared = [role for role in fine_roles if role and role in coarse_roles]
        named = zip(fine_roles, fine["band"].values, strict=True)
        dropped = [role or str(name) for role, name in named if role not in shared]
        if not shared:
            raise LandlightError(f"{fine_label} and {coarse_label} have no band in common.")
        if dropped:
            warn(f"{coarse_label} has no band for {', '.join(dropped)}, which is left out.")
        return shared

    # An image that does not name its bands is taken to have those of the other.
    same_count = len(fine_roles) == len(coarse_roles)
    if all(fine_roles):
        roles = fine_roles
        unnamed = coarse_label
    elif all(coarse_roles) and same_count:
        roles = coarse_roles
        unnamed = fine_label
    else:
        return None
    if same_count and len(roles) > 1:
        warn(
            f"{unnamed} does not name its bands and is taken as {','.join(roles)}; if it "
            "is not, give --bands."
        )
    return roles
