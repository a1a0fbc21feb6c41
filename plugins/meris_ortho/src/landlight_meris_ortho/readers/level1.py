"""An open product, in the form that the readers of all formats fill in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from landlight import LandlightError, lazy_images

Read = Callable[[slice, slice], NDArray[Any]]
"""A reader takes slices of rows and columns and returns those pixels. Column 0 is in the west."""

MAX_ROWS = 200_000
MAX_COLUMNS = 20_000

# These are the masks of MERIS's Level-1 flags, for products that do not state their own.
MERIS_BITS = {
    "cosmetic": 1,
    "duplicated": 2,
    "glint_risk": 4,
    "suspect": 8,
    "land": 16,
    "bright": 32,
    "coastline": 64,
    "invalid": 128,
}


@dataclass(frozen=True)
class Band:
    """A Level-1 band.

    Attributes:
        wavelength: The centre of the band in nm.
        radiance: The reader of the radiance in mW m-2 sr-1 nm-1.
        flux: The solar flux in mW m-2 nm-1, or a reader of it. It is 0 if it is not known.
    """

    wavelength: float
    radiance: Read
    flux: float | Read


@dataclass
class Level1:
    """An open product.

    Attributes:
        path: The file or folder, as messages name it.
        shape: The numbers of rows and columns.
        bands: The Level-1 bands by their numbers.
        images: The other variables, which are lazy.
        coords: The coordinates of those variables.
        flags: The reader of the product's flags.
        bits: The masks of those flags, by name.
        quality: The finished quality field, for a format whose flags are not those of Level 1.
        pixels: The readers of latitude, longitude, height, sza, saa, vza and vaa, as far as the
            product has them for each pixel.
        ties: The same quantities at the tie points. Their positions are on the ellipsoid, and
            their heights are above sea level.
        tie_places: The rows and the columns of the tie points.
        terrain_corrected: Whether the positions in `pixels` are corrected for parallax.
        detector: The reader of MERIS's detector index.
        per_camera: The number of detectors in a camera.
        times: The time of each row, in seconds after 2000-01-01.
        attrs: The attributes that the swath gets.
        temporary: The owner of any temporary files, which must last while images are read.
    """

    path: Path
    shape: tuple[int, int]
    bands: dict[int, Band] = field(default_factory=dict)
    images: dict[str, xr.Variable] = field(default_factory=dict)
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    flags: Read | None = None
    bits: Mapping[str, int] = field(default_factory=lambda: MERIS_BITS)
    quality: xr.Variable | None = None
    pixels: dict[str, Read] = field(default_factory=dict)
    ties: dict[str, NDArray[Any]] = field(default_factory=dict)
    tie_places: tuple[NDArray[Any], ...] = ()
    terrain_corrected: bool = True
    detector: Read | None = None
    per_camera: int = 740
    times: NDArray[np.float64] | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    temporary: object = None

    def __post_init__(self) -> None:
        rows, columns = self.shape
        if not (2 <= rows <= MAX_ROWS and 2 <= columns <= MAX_COLUMNS):
            raise LandlightError(
                f"{self.path} has {rows} rows and {columns} columns; a swath must have 2 to "
                f"{MAX_ROWS} rows and 2 to {MAX_COLUMNS} columns."
            )

    def lazy(self, read: Read, dtype: DTypeLike, leading: tuple[int, ...] = ()) -> Any:
        """Wrap a reader as a lazy array of its own, so that threads can read several at once."""

        # The last argument keeps the temporary files for as long as the array lives.
        def read_image(
            rows: slice, columns: slice, _: object = self.temporary
        ) -> dict[str, NDArray[Any]]:
            return {"image": read(rows, columns)}

        return lazy_images(self.shape, {"image": (leading, dtype)}, read_image)["image"]


def detectors_per_camera(product_type: str) -> int:
    """Return the number of detectors in a camera of MERIS, at reduced or at full resolution."""
    return 185 if "_RR" in product_type else 740


def wrong_level(path: Path, product_type: str) -> LandlightError:
    """Return the error to raise for a product that is not Level 1."""
    return LandlightError(
        f"{path} is a {product_type} product, not Level 1B; get the Level 1B of the same orbit."
    )
