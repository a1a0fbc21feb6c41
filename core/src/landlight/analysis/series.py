"""Time series at sites."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from landlight.analysis.extraction import Extractor
from landlight.analysis.overpasses import Overpass, overpasses
from landlight.analysis.series_table import Row, make_table
from landlight.analysis.sites import Place, centre_of, name_of, read_sites
from landlight.analysis.sources import Source, chosen_variables, find_sources
from landlight.base.errors import DamagedError, LandlightError, warn
from landlight.base.files import Inputs, PathLike, as_paths, some_of
from landlight.base.progress import task
from landlight.engine.selection import Choice, make_request

MAX_WINDOW = 255


def series(
    inputs: Inputs,
    sites: Place | Mapping[str, Place] | PathLike,
    *,
    variables: Sequence[str] | None = None,
    step: str | None = None,
    select: Mapping[str, str | Sequence[str]] | None = None,
    window: int = 1,
    settings: Mapping[str, Any] | None = None,
    **choice: Unpack[Choice],
) -> xr.Dataset:
    """Return the values at some places in every overpass, with their sigmas and quality.

    Args:
        inputs: Products, a sensor's files, or folders of them.
        sites: A latitude and longitude in degrees, several of them by name, or a table with the
            columns ``site``, ``lat`` and ``lon``.
        variables: The variables to read. The default is the main ones of the latest step.
        step: Take only the products of this step.
        select: Take only some of a dimension's labels, as in ``{"band": "red"}``.
        window: Average over a square of this side, an odd number of pixels.
        settings: The settings of the reader, by key.
        **choice: Which scenes to take, as for `run`.

    Returns:
        A table on the dimension ``row``, with a row for each site, overpass, camera and band, in
        order of time. Values keep the units of the products.

    Examples:
        >>> import tempfile, landlight, xarray as xr
        >>> grid = landlight.grid_coordinates("EPSG:4326", [31.0, 31.5], [-24.5, -25.0])
        >>> lai = (("y", "x"), [[1.0, 2.0], [3.0, 4.0]])
        >>> image = xr.Dataset({"lai": lai}, grid, {"landlight_kind": "any"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = landlight.save(image, f"{folder}/lai.nc")
        ...     table = landlight.series(file, {"tower": (-25.02, 31.49)})
        >>> table["site"].item(), table["lai"].item()
        ('tower', 4.0)
    """
    if not 0 < window <= MAX_WINDOW or window % 2 == 0:
        raise LandlightError(f"The window must be an odd number up to {MAX_WINDOW}, not {window}.")
    places = _places(sites)
    sources = find_sources(inputs, make_request(**choice), settings, step)
    names = chosen_variables(sources, variables, few=True)
    found = overpasses(sources)
    extractor = Extractor(places, names, select or {}, reach=window // 2)
    rows = _read_rows(found, extractor)

    covered = {row["site"] for row in rows}
    outside = [site for site in places if site not in covered]
    if outside:
        message = (
            f"No product of {names[0]} in {some_of(as_paths(inputs))} covers {some_of(outside)}; "
            f"{_whereabouts(sources[0])}"
        )
        if not variables and not all(overpass.holding(names[0]) for overpass in found):
            message += ", and some files hold other variables; see --variable"
        if not rows:
            raise LandlightError(f"{message}.")
        warn(f"{message}.")

    columns = set().union(*rows)
    for dim in extractor.select:
        if dim not in columns:
            raise LandlightError(f"There is no {dim} to select in {', '.join(names)}.")

    rank = {site: index for index, site in enumerate(places)}
    rows.sort(key=lambda row: (rank[row["site"]], row["time"], row["scene"]))
    table = make_table(rows, extractor.metadata)
    return table.assign_attrs(variables=" ".join(names), window=window)


def _places(sites: Place | Mapping[str, Place] | PathLike) -> dict[str, Place]:
    """Return the latitude and longitude of each site by name, however the sites are given."""
    if isinstance(sites, str | os.PathLike):
        return read_sites(Path(sites))
    named = sites if isinstance(sites, Mapping) else {name_of(sites): sites}
    for place in named.values():
        make_request(at=place)  # refuses a place that is not on Earth
    return {name: (float(lat), float(lon)) for name, (lat, lon) in named.items()}


def _read_rows(found: Sequence[Overpass], extractor: Extractor) -> list[Row]:
    """Read all overpasses. A damaged one is passed over, unless it is the only one."""
    rows: list[Row] = []
    with task("read the sites") as update:
        for done, overpass in enumerate(found, 1):
            try:
                rows += list(extractor.rows(overpass))  # all of its rows, or none
            except DamagedError as error:
                if len(found) == 1:
                    raise
                warn(f"Passed over: {error}")
            update(done / len(found))
    return rows


def _whereabouts(source: Source) -> str:
    grid = source.header
    latitude, longitude = centre_of(grid, grid.sizes["y"] // 2, grid.sizes["x"] // 2)
    scene = source.found.scene.name
    return f"{scene} lies around {latitude:.2f},{longitude:.2f} (latitude, longitude)"
