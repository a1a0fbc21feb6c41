"""Where a prior shape comes from: the globe's average, the user's weights, or a product.

A shape is the pair of ratios f_vol / f_iso and f_geo / f_iso.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from landlight import LandlightError, Regridder, axis_of, band_wavelengths, crs_of, map_windows
from landlight_rpv.fitting.observations import Array, pairs
from landlight_rpv.fitting.ross_li import kernels
from landlight_rpv.models import ROSS_LI, model_of, parameters_of
from landlight_rpv.ross_li_albedo import white_sky

# The wavelength in nm, then f_iso, f_vol and f_geo, averaged over the globe (Roy et al. 2016,
# RSE 176, 255; for the red edge, Roy et al. 2017, Remote Sensing 9, 1325).
_GLOBAL_WEIGHTS = np.array(
    [
        (480, 0.0774, 0.0372, 0.0079),
        (560, 0.1306, 0.0580, 0.0178),
        (660, 0.1690, 0.0574, 0.0227),
        (705, 0.2085, 0.0845, 0.0256),
        (740, 0.2316, 0.1003, 0.0273),
        (783, 0.2599, 0.1197, 0.0294),
        (850, 0.3093, 0.1535, 0.0330),
        (1620, 0.3430, 0.1154, 0.0453),
        (2180, 0.2658, 0.0639, 0.0387),
    ]
)

# A band of the prior product serves one of the scene that lies this near: in nm, or as a share of
# the wavelength if that is more. The sensors' bands near 2200 nm lie up to 120 nm apart.
_SAME_BAND = 60
_SAME_BAND_SHARE = 0.06

_VOLUME_RANGE = (-1.0, 4.0)  # a ratio beyond these comes from a failed fit
_GEOMETRIC_RANGE = (-0.3, 0.45)

# Another model's shape is that of the kernels which come nearest to it at these geometries:
# sza, vza, raa and a weight. What counts most is the ratio of albedo to nadir reflectance.
_MATCHED_VIEWS = np.array(
    [(20, 0, 0, 1), (40, 0, 0, 1), (60, 0, 0, 1), (40, 20, 0, 0.3), (40, 20, 180, 0.3)]
)
_ALBEDO_WEIGHT = 3.0


def typical_shapes(product: xr.Dataset, own: Mapping[str, tuple[float, float, float]]) -> Array:
    """Return the two ratios on (2, band): the user's where given, and the globe's elsewhere."""
    wavelengths = band_wavelengths(product)
    nodes, f_iso, f_vol, f_geo = _GLOBAL_WEIGHTS.T
    shapes = np.array([np.interp(wavelengths, nodes, f / f_iso) for f in (f_vol, f_geo)])
    names = np.char.lower(product["band"].values.astype(str))
    # A band's name says more than its role, so the roles go first.
    for key in sorted(own, key=lambda key: key.lower() in names):
        is_meant = (names == key.lower()) | (product["role"].values == key.lower())
        if not is_meant.any():
            raise LandlightError(
                f"The setting 'shape' has weights for '{key}', but the bands are "
                f"{', '.join(product['band'].values)}."
            )
        weights = np.array(own[key])
        shapes[:, is_meant] = weights[1:, None] / weights[0]
    return shapes


class ShapeMap:
    """The shapes of a ``brdf`` product, for the bands and places of a scene.

    Attributes:
        serves: For each band of the scene, whether the product has a band near it.
        overlaps: Whether the product covers any of the scene.
    """

    def __init__(self, path: Path, prior: xr.Dataset, scene: xr.Dataset) -> None:
        """Take the product `prior` from the file `path`, and refuse it if it holds no shapes."""
        if "brdf_model" not in prior.attrs or crs_of(prior) is None:
            raise LandlightError(
                f"{path} cannot give a prior shape: shape_from needs a map of the kind 'brdf'."
            )
        try:
            model = model_of(prior)
        except LandlightError as error:
            raise LandlightError(f"{path} cannot give a prior shape. {error}") from error
        distances = np.abs(band_wavelengths(scene)[:, None] - band_wavelengths(prior))
        distances = np.nan_to_num(distances, nan=np.inf)
        reach = np.maximum(_SAME_BAND, _SAME_BAND_SHARE * band_wavelengths(scene))
        self.serves = distances.min(axis=1) <= reach
        if not self.serves.any():
            raise LandlightError(f"{path} has no band within {_SAME_BAND} nm of the scene's.")
        self._nearest_band = distances.argmin(axis=1)
        self._scene = scene
        needed = [name for name in (*model.parameters, "cost") if name in prior]
        self._shapes = map_windows(_shapes_of, prior[needed])["shape"]
        self.overlaps = self._overlaps()

    def at(self, part: xr.Dataset) -> Array:
        """Return the ratios on (2, band, ...) for a part of the scene, with NaN where unknown."""
        if "row" in part.dims:
            shapes = self._at_points(*self._pixels_of_points())
        else:
            first_row = _index_of(part["y"].values[0], self._scene["y"].values)
            first_column = _index_of(part["x"].values[0], self._scene["x"].values)
            rows = slice(first_row, first_row + part.sizes["y"])
            columns = slice(first_column, first_column + part.sizes["x"])
            shapes = self._regridder(rows, columns)
        shapes = shapes[:, self._nearest_band]
        shapes[:, ~self.serves] = np.nan
        return shapes

    def _overlaps(self) -> bool:
        if "row" in self._scene.dims:
            rows, _ = self._pixels_of_points()
            return bool(np.isfinite(rows).any())
        if crs_of(self._scene) is None:
            raise LandlightError("The input has no map projection, so shape_from cannot be used.")
        self._regridder = Regridder(self._shapes, self._scene)
        return self._regridder.overlaps

    def _pixels_of_points(self) -> tuple[Array, Array]:
        """Return the product's row and column for each row of a table, or NaN outside it."""
        latitude = _column(self._scene, ("lat", "latitude"))
        longitude = _column(self._scene, ("lon", "long", "longitude"))
        transformer = pyproj.Transformer.from_crs(4326, crs_of(self._shapes), always_xy=True)
        x, y = transformer.transform(longitude, latitude)
        first_y, step_y = axis_of(self._shapes, "y")
        first_x, step_x = axis_of(self._shapes, "x")
        rows = np.rint((y - first_y) / step_y)
        columns = np.rint((x - first_x) / step_x)
        height, width = self._shapes.shape[-2:]
        is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(is_inside, rows, np.nan), columns

    def _at_points(self, rows: Array, columns: Array) -> Array:
        shapes = np.full((*self._shapes.shape[:2], len(rows)), np.nan)
        points = np.flatnonzero(np.isfinite(rows))
        # One read of their bounding box costs less than one read for each point.
        row = rows[points].astype(int)
        column = columns[points].astype(int)
        box = self._shapes[..., row.min() : row.max() + 1, column.min() : column.max() + 1].values
        shapes[..., points] = box[..., row - row.min(), column - column.min()]
        return shapes


def _index_of(coordinate: float, axis: Array) -> int:
    return int(np.argmin(np.abs(axis - coordinate)))


def _column(table: xr.Dataset, names: tuple[str, ...]) -> Array:
    """Return a table's own column of numbers, under any of some names."""
    for name in table.coords:
        if str(name).lower() in names:
            cells = np.char.replace(table[name].values.astype(str), ",", ".")
            try:
                return np.where(cells == "", "nan", cells).astype(float)
            except ValueError as error:
                raise LandlightError(f"The column '{name}' must hold degrees: {error}.") from error
    raise LandlightError(f"To use shape_from, the table needs a column '{names[-1]}'.")


def _shapes_of(prior: xr.Dataset) -> xr.Dataset:
    """Give the variable ``shape`` on (ratio, band, y, x), with NaN where it is not plausible."""
    model = model_of(prior)
    parameters = parameters_of(prior, model)
    f_iso, f_vol, f_geo = parameters if model is ROSS_LI else _nearest_kernels(prior, parameters)
    amplitude = np.where(f_iso > 0, f_iso, np.nan)
    volume = f_vol / amplitude
    geometric = f_geo / amplitude
    is_plausible = (volume >= _VOLUME_RANGE[0]) & (volume <= _VOLUME_RANGE[1])
    is_plausible &= (geometric >= _GEOMETRIC_RANGE[0]) & (geometric <= _GEOMETRIC_RANGE[1])
    shapes = np.where(is_plausible, [volume, geometric], np.nan).astype(np.float32)
    return xr.Dataset({"shape": (("ratio", "band", "y", "x"), shapes)}, prior.coords)


def _nearest_kernels(prior: xr.Dataset, parameters: list[Array]) -> Array:
    """Return the f_iso, f_vol and f_geo that come nearest to another model."""
    model = model_of(prior)
    sza, vza, raa, weights = _MATCHED_VIEWS.T
    design = np.column_stack([np.ones_like(sza), *kernels(sza, vza, raa)])
    design = np.vstack([design, [1, *white_sky()]])
    weights = np.append(weights, _ALBEDO_WEIGHT)
    solver = np.linalg.pinv(design * weights[:, None]) * weights

    values = [model.forward(parameters, *view) for view in _MATCHED_VIEWS[:, :3]]
    zero = np.zeros_like(parameters[0])
    certain = ([zero] * len(parameters), [zero] * len(pairs(len(parameters))))
    values.append(model.albedo(parameters, *certain, 0.0).bhr)
    return np.einsum("kv,v...->k...", solver, values)
