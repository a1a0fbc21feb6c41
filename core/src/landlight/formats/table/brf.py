"""A table of surface BRFs, one view to a line, as a product."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr

from landlight.base.errors import warn
from landlight.formats.plugin import TableConfig
from landlight.formats.table.angles import ANGLE_KEYS, has_time_and_place, read_angles
from landlight.formats.table.bands import (
    albedo_band_of,
    band_values,
    brf_bands,
    coordinates_of_bands,
    offered_bands,
    refuse_top_of_atmosphere,
    sigma_keys,
    sigma_values,
)
from landlight.formats.table.carried import carried
from landlight.formats.table.dates import TIME_KEYS
from landlight.formats.table.delimited import Columns, key_of
from landlight.formats.table.doubts import warn_of_similar_names
from landlight.formats.table.earth_engine import BOOKKEEPING_KEYS, with_plain_dates
from landlight.formats.table.groups import Groups, group_lines
from landlight.formats.table.layout import Layout
from landlight.formats.table.mask import (
    blanked,
    mask_key,
    masked_lines,
    table_quality,
    warn_of_unread_quality,
)
from landlight.formats.table.sensors import decoded, flagged_lines, is_band_name, sensor_columns
from landlight.formats.table.settings import warn_of_idle_scale
from landlight.product.products import Field

_BRF = Field("surface BRF")
_DIMS = ("camera", "band", "row")
_VALID = (-0.1, 5)
_MAX_LISTED = 20


class BrfLayout(Layout):
    """Each line is one view, with its angles and a column for each band."""

    telling_words = r"\bvza\b"
    takes_other_forms = True

    def is_heading(self, key: str) -> bool:
        """Return whether a key names an angle."""
        return key in ANGLE_KEYS

    def missing(self, keys: Collection[str]) -> str:
        """Name the zenith angles that are absent."""
        angles = []
        if "sza" not in keys and not has_time_and_place(keys):
            angles.append("sza (nor time, lat and lon to compute it from)")
        if "vza" not in keys:
            angles.append("vza (which is 0 for a nadir view)")
        return " or ".join(angles)

    def has_values(self, keys: Collection[str], config: TableConfig) -> bool:
        """Return whether any column is a band of BRFs. A table of albedos may have angles too."""
        chosen = [key for key in map(key_of, config.bands) if not albedo_band_of(key)]
        if offered_bands(keys) or any(key in keys for key in chosen):
            return True
        return any(is_band_name(key) for key in keys)

    def refuse_lookalike(self, path: Path, keys: Collection[str], config: TableConfig) -> None:
        """Refuse reflectances at the top of the atmosphere."""
        refuse_top_of_atmosphere(path, keys, config)

    def product(self, path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
        """Make a product with a row for each id and window."""
        return brf_product(path, columns, config)


def brf_product(path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
    """Return a product of the kind ``surface_brf``, with a row for each id and window."""
    columns = with_plain_dates(columns)
    if "id" in columns:
        warn_of_similar_names(columns["id"])
    sensor = sensor_columns(path, columns, config)
    bands = brf_bands(path, columns, config, sensor.bands)
    sigmas = sigma_keys(path, columns, bands)
    measured = {*bands, *sigmas.values(), *ANGLE_KEYS}
    mask = mask_key(path, columns, config)
    masked, usable = flagged_lines(columns, sensor)
    if mask:
        masked |= masked_lines(columns[mask], config)
    usable = blanked(usable, measured, masked)
    usable, scale = decoded(path, usable, bands, sensor, config)

    angles = read_angles(path, usable, config)
    for angle in angles.values():
        angle[masked] = np.nan  # a computed sun would otherwise count towards the mean
    brf = band_values(usable, bands, scale, _VALID)
    warn_of_idle_scale(path, config, (usable[key] for key in bands))
    groups = group_lines(path, columns, config, angles["vza"], len(bands))

    variables = {
        name: Field(name, "degree").on(("camera", "row"), groups.by_view(angle))
        for name, angle in angles.items()
    }
    variables["surface_brf"] = _BRF.on(_DIMS, groups.by_view(brf))
    if sigmas:
        sigma = sigma_values(usable, list(bands), sigmas, scale, brf)
        variables["surface_brf_sigma"] = _BRF.sigma().on(_DIMS, groups.by_view(sigma))

    lacks_angle = np.asarray(np.isnan(list(angles.values())).any(axis=0))
    invalid = groups.by_view(np.isnan(brf) | lacks_angle[:, None], False)
    masked_views = groups.by_view(masked[:, None], False) if mask or sensor.quality else None
    quality = table_quality(variables["surface_brf"].sizes, invalid, masked_views)
    variables["quality"] = quality.variable()

    others = {key: column for key, column in columns.items() if key not in measured}
    used = {mask, *BOOKKEEPING_KEYS, *sensor.quality}
    used.update(warn_of_unread_quality(others, config, sensor.quality))
    if groups.is_dated:
        used.update(TIME_KEYS)
    constant = _constant_columns(path, others, groups, used)
    coords = carried(constant, {*variables, *groups.labels}, groups.first_lines)
    return xr.Dataset(variables, coords | groups.labels | coordinates_of_bands(bands))


def _constant_columns(
    path: Path, columns: Columns, groups: Groups, used: Collection[str | None]
) -> Columns:
    """Return the columns that have one value in each group. Warn of the others, unless `used`."""
    first_of_group = groups.first_lines[groups.row]
    constant = {}
    varying = []
    for key, column in columns.items():
        cells = np.array(column.cells, object)
        if np.array_equal(cells, cells[first_of_group]):
            constant[key] = column
        elif key not in used:
            varying.append(column.heading)
    if varying:
        listed = ", ".join(varying[:_MAX_LISTED])
        if len(varying) > _MAX_LISTED:
            listed += f" and {len(varying) - _MAX_LISTED} more"
        warn(
            f"{path}: left out {listed}, which vary within an id and are not named as bands; the "
            "column that groups rows must be called id, input.bands names bands, and input.mask "
            "names a mask."
        )
    return constant
