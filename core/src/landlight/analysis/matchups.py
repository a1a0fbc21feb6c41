"""Matching a time series with field measurements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.comparison import shortened
from landlight.analysis.field.config import FieldConfig
from landlight.analysis.field.data import FieldData
from landlight.analysis.field.pairing import Measurements
from landlight.analysis.field.solar_time import Location
from landlight.base.errors import LandlightError, warn
from landlight.base.files import PathLike
from landlight.base.times import parse_times
from landlight.product.metrics import error_statistics


@dataclass(frozen=True)
class MatchUps:
    """The outcome of `match_ups`.

    Attributes:
        table: The series, with ``<variable>_field`` where a measurement is near enough.
        statistics: One entry for each ``site``, measured column (``variable``) and perhaps
            ``source``. It holds ``count``, ``bias`` (retrieved minus field), ``mae``, ``rmse``,
            ``r``, and ``within_sigma``, which is the share of pairs that agree within one sigma.
        field: The times and values of all the measurements, by site and column.
    """

    table: xr.Dataset
    statistics: list[dict[str, Any]]
    field: dict[tuple[str, str], tuple[NDArray[Any], NDArray[Any]]]

    def __repr__(self) -> str:
        lines = ["<landlight.MatchUps>"]
        for row in self.statistics:
            errors = f"bias {row['bias']:.4g}, RMSE {row['rmse']:.4g}"
            lines.append(f"  {title_of(row)}: {row['count']:,} pairs, {errors}")
        return shortened(lines)


def title_of(statistics: dict[str, Any]) -> str:
    """Return the site, the column and any source that an entry of the statistics is about."""
    title = f"{statistics['site']}: {statistics['variable']}"
    if "source" in statistics:
        title += f" of {statistics['source']}"
    return title


def curves(table: xr.Dataset) -> dict[tuple[str, str], tuple[str, NDArray[np.bool_]]]:
    """Split a series into curves, one for each site, variable, camera and band.

    Returns:
        The variable and a mask of the rows, by site and by a column name such as ``k_red``.
    """
    endings = _plane_endings(table)
    names = [name for name in table.attrs["variables"].split() if name in table]
    found = {}
    for site in dict.fromkeys(table["site"].values):
        at_site = table["site"].values == site
        for name in names:
            if table[name].attrs.get("planes"):
                for ending in dict.fromkeys(endings):
                    found[site, name + ending] = name, at_site & (endings == ending)
            else:  # the variable is repeated in the rows of every plane
                found[site, name] = name, at_site & (endings == endings[0])
    return found


def _plane_endings(table: xr.Dataset) -> NDArray[np.str_]:
    """Return the camera and band of each row as the ending of a name, such as ``_red``."""
    planes = [table[dim].values for dim in ("camera", "band") if dim in table.coords]
    endings = []
    for row in range(table.sizes["row"]):
        labels = [plane[row] for plane in planes if plane[row]]
        endings.append("".join(f"_{label}" for label in labels))
    return np.array(endings)


def match_ups(
    series: xr.Dataset,
    field: PathLike,
    *,
    max_days: float = 1.0,
    scale: float = 1.0,
    settings: Mapping[str, Any] | None = None,
) -> MatchUps:
    r"""Pair each retrieval with the field measurement that is nearest in time.

    Args:
        series: What `landlight.series` gave.
        field: A table with a ``date``, a ``site`` if there are several, and columns named like
            the variables; or, for a band's, like ``bhr_red``. Or a flux tower's file, whose
            ``SW_OUT`` over ``SW_IN`` near noon is paired with the shortwave albedos.
        max_days: The greatest time between the two, in days. Against a plain date, whole days
            count.
        scale: The factor that brings albedos and the like to 0..1; 0.01 for per cent.
        settings: The other settings for the table by key, such as ``{"utc_offset": -5}``.

    Returns:
        The series with the measurements beside it, and the statistics of their differences.

    Examples:
        >>> import pathlib, tempfile, landlight, xarray as xr
        >>> days = ["2020-06-01", "2020-06-17"]
        >>> labels = {"site": ("row", ["tower", "tower"]), "time": ("row", days)}
        >>> table = xr.Dataset({"lai": ("row", [2.0, 3.0])}, labels, {"variables": "lai"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "field.csv")
        ...     _ = file.write_text("date,lai\n2020-06-02,1.5\n2020-06-17,2.5\n")
        ...     landlight.match_ups(table, file)
        <landlight.MatchUps>
          tower: lai: 2 pairs, bias 0.5, RMSE 0.5
    """
    if not max_days >= 0:
        raise LandlightError(f"--max-days must be at least 0, not {max_days}.")
    wanted = curves(series)
    given = {key.removeprefix("field."): value for key, value in (settings or {}).items()}
    config = FieldConfig.checked(given, "field")
    if scale != 1 and "scale" in given:
        raise LandlightError("The scale of the field data is given twice; give it once.")
    if scale != 1:
        config = config.model_copy(update={"scale": scale})
    columns = [column for _, column in wanted]
    field_data = FieldData(Path(field), _locations(series), columns, config)
    times = parse_times(series["time"].values.tolist())

    result = MatchUps(series.copy(), [], {})
    for (site, column), (name, rows) in wanted.items():
        if not field_data.has(column):
            continue
        quantity = series[name].attrs.get("quantity", name)
        measured = field_data.measured(site, column, quantity)
        result.field[site, column] = measured.timing.middles, measured.values
        nearest = measured.at(times[rows], max_days)
        if config.max_hours is None:
            _warn_of_unpaired(f"{field}, {site}: {column}", measured, times[rows], max_days)
        if f"{name}_field" not in result.table:
            result.table[f"{name}_field"] = "row", np.full(len(rows), np.nan)
        result.table[f"{name}_field"].values[rows] = nearest
        for statistics in _by_source(series.isel(row=rows), name, nearest):
            result.statistics.append({"site": site, "variable": column} | statistics)
    return result


def _locations(series: xr.Dataset) -> dict[str, Location | None]:
    """Return where each site's pixel is, if the series says so."""
    has_places = "latitude" in series and "longitude" in series
    locations: dict[str, Location | None] = {}
    for row, site in enumerate(series["site"].values):
        if site in locations:
            continue
        locations[site] = None
        if has_places:
            latitude = float(series["latitude"].values[row])
            locations[site] = Location(latitude, float(series["longitude"].values[row]))
    return locations


def _warn_of_unpaired(
    title: str, measured: Measurements, times: NDArray[Any], max_days: float
) -> None:
    """Say how many retrievals have a measurement within `max_days`, but at the wrong hour."""
    at_any_hour = replace(measured, max_hours=None, needs_sun=False).at(times, max_days)
    lost = np.isfinite(at_any_hour) & np.isnan(measured.at(times, max_days))
    if not lost.any():
        return
    if measured.max_hours is None:
        cause = "was measured only at night near"
        remedy = "check field.utc_offset, and give daily means by their date alone"
    else:
        cause = f"is logged through the day, but not within {measured.max_hours:g} h of"
        remedy = "see field.max_hours and field.utc_offset"
    warn(f"{title} {cause} {lost.sum()} of the retrievals, which stay unpaired; {remedy}.")


def _by_source(curve: xr.Dataset, name: str, measured: NDArray[Any]) -> Iterator[dict[str, Any]]:
    """Yield the statistics of one curve, apart for each sensor or step that it is from."""
    retrieved = curve[name].values
    sigma = curve.get(f"{name}_sigma", curve[name] * np.nan).values
    sources = curve["source"].values if "source" in curve else np.full(len(retrieved), "")
    for source in dict.fromkeys(sources):
        rows = sources == source
        label = {"source": source} if source else {}
        yield label | error_statistics(retrieved[rows], measured[rows], sigma[rows])
