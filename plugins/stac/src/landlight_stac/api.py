"""The function behind ``landlight fetch``.

Every command imports this module, so the libraries that do the work are imported only on use.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import landlight
from landlight import LandlightError, check_writable, warn
from landlight_stac.box import Box
from landlight_stac.config import FetchConfig, configured
from landlight_stac.results import FetchResult, IncompleteFetchError, size_text


def fetch(
    sources: str | Sequence[str],
    output: str | os.PathLike[str],
    *,
    bbox: Sequence[float],
    start: date | str | int,
    end: date | str | int,
    catalogue: str | None = None,
    max_cloud: float | None = None,
    bands: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    yes: bool = False,
) -> FetchResult:
    """Find the scenes of a place and a period in STAC catalogues, and download what readers use.

    Each scene goes to ``output/<source>/<id>/``, with its item as ``<id>.json``. GeoTIFFs are cut
    to the box. A rerun fetches only what is missing.

    Args:
        sources: One name or several, such as ``"landsat"``. `landlight.plugins` lists them.
        output: The folder to write to.
        bbox: The west, south, east and north edges in degrees. It may cross the date line.
        start: The first day in UTC, or a month or a year such as ``"2023-05"``.
        end: The last day, month or year.
        catalogue: ``"planetary-computer"``, ``"earth-search"`` or the address of a STAC API. By
            default each source is fetched from the first catalogue that it names.
        max_cloud: The most cloud that a whole scene may have, in per cent.
        bands: The catalogue's keys of the assets to fetch in place of the source's usual bands.
        settings: Addresses, timeouts and limits by key, as ``landlight describe fetch`` lists them.
        dry_run: Whether only to list the scenes, and write nothing.
        overwrite: Whether to fetch again the scenes that are there, even those of another box.
        yes: Whether to go on past the limits ``max_items`` and ``max_gb``.

    Raises:
        IncompleteFetchError: If a scene could not be had, or a source has none. All else has been
            fetched, and the error's ``result`` says what.
        LandlightError: If the request is wrong, or a catalogue cannot be searched.
    """
    from landlight_stac.catalogues import choose_catalogue
    from landlight_stac.downloads import Downloads
    from landlight_stac.planning import Order, Plan
    from landlight_stac.web import Web

    config = configured(settings or {})
    chosen = _find_sources(sources)
    named_bands: tuple[str, ...] = ()
    if bands is not None:
        named_bands = _band_keys(bands, chosen)
        chosen = [_with_bands(chosen[0], named_bands)]
    catalogues = [choose_catalogue(source, catalogue, config) for source in chosen]
    if max_cloud is not None and not 0 <= max_cloud <= 100:
        raise LandlightError(f"--max-cloud {max_cloud:g} is not a percentage from 0 to 100.")
    order = Order(
        box=Box.checked(bbox),
        dates=_period(start, end),
        output=Path(output),
        max_cloud=max_cloud,
        bands=named_bands,
        overwrite=overwrite,
        yes=yes,
    )
    if not dry_run:
        for source in chosen:
            check_writable(order.output / source.name / "scenes", overwrite=True)

    with closing(Web(config)) as web:
        plan = Plan(web, order)
        for source, its_catalogue in zip(chosen, catalogues, strict=True):
            plan.add(source, its_catalogue)
        if not yes:
            _check_size(plan.result, config, dry_run=dry_run)
        if plan.jobs and not dry_run:
            Downloads(web, order.box).run(plan.jobs)
    result = plan.result
    result.received = web.received
    _note_sources_outside(result)
    if result.failed or result.empty:
        raise IncompleteFetchError(result)
    return result


def _find_sources(names: str | Sequence[str]) -> list[landlight.Source]:
    if isinstance(names, str):
        names = [names]
    if not names:
        raise LandlightError("Name at least one source; 'landlight plugins' lists them.")
    found = [landlight.find_source(name) for name in names]
    return list({source.name: source for source in found}.values())


def _band_keys(bands: str | Sequence[str], sources: list[landlight.Source]) -> tuple[str, ...]:
    """Return the keys of the assets that the user has named, which must be of one source."""
    source, *others = sources
    if others:
        raise LandlightError("--bands names the assets of one source; fetch each source alone.")
    if isinstance(bands, str):
        bands = bands.split(",")
    keys = tuple(key.strip() for key in bands if key.strip())
    if not keys:
        raise LandlightError(f"--bands is empty; 'landlight describe {source.name}' lists some.")
    return keys


def _with_bands(source: landlight.Source, keys: tuple[str, ...]) -> landlight.Source:
    """Return a source, changed so that it fetches other bands."""
    # Of a collection's layouts, the first is the one with a file for each band.
    layouts: dict[tuple[str, str], landlight.Collection] = {}
    for one in source.collections:
        layouts.setdefault((one.catalogue, one.id), replace(one, bands=keys))
    return replace(source, collections=tuple(layouts.values()))


def _period(start: date | str | int, end: date | str | int) -> tuple[date, date]:
    dates = landlight.make_request(start=str(start), end=str(end)).dates
    assert dates is not None  # both are given
    return dates


def _check_size(result: FetchResult, config: FetchConfig, *, dry_run: bool) -> None:
    size = sum(scene.size for scene in result.scenes)
    if size <= config.max_gb * 1e9:
        return
    excess = f"This would download about {size_text(size)}, past the limit of {config.max_gb:g} GB"
    if dry_run:
        warn(f"{excess}, so it needs --yes.")
    else:
        raise LandlightError(f"{excess}; ask for less, or add --yes. --dry-run lists the scenes.")


def _note_sources_outside(result: FetchResult) -> None:
    """Count a source as empty if none of the scenes that its search found reaches the box."""
    for source in result.left_out:
        states = {scene.state for scene in result.scenes if scene.source == source}
        if states == {"outside the box"}:
            result.empty[source] = f"No scene of {source} that was found has a pixel in the box."
