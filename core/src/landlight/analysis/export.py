"""Files for a GIS: stitched, cut and reprojected."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from landlight.analysis import warp
from landlight.analysis.mosaic import stitched
from landlight.analysis.sources import (
    EXPORTED,
    Overpass,
    chosen_variables,
    find_sources,
    overpasses,
)
from landlight.base.atomic import check_writable, refuse_to_overwrite_input
from landlight.base.errors import DamagedError, LandlightError, suggestion, warn
from landlight.base.files import Inputs, PathLike, some_of
from landlight.base.progress import tally, task
from landlight.engine.outputs import is_whole
from landlight.engine.recipes import Digests
from landlight.engine.selection import Choice, make_request
from landlight.formats import saving
from landlight.product import products, provenance
from landlight.product.grid import Box, axis_of, crs_of, extent_of
from landlight.spec import registry
from landlight.spec.kinds import ANY


def export(
    inputs: Inputs,
    output: PathLike,
    *,
    variables: Sequence[str] | None = None,
    step: str | None = None,
    select: Mapping[str, str | Sequence[str]] | None = None,
    crs: str = "auto",
    resolution: float | None = None,
    resampling: str = "nearest",
    writer: str = "geotiff",
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **choice: Unpack[Choice],
) -> list[Path]:
    """Write one image for each overpass, with its blocks or tiles stitched.

    An image that the same call wrote from the same files is kept.

    Args:
        inputs: Products, a sensor's files, or folders of them.
        output: A folder; or a ``.tif`` or ``.nc`` file, if there is one overpass.
        variables: They come with their sigmas. The default is all those of the latest step.
        step: Take only the products of this step.
        select: Only some of a dimension's labels, as in ``{"band": ["red", "nir"]}``.
        crs: ``utm``, ``latlon``, ``native``, or anything that PROJ knows. ``auto`` keeps a
            projection that GeoTIFF can hold, and else takes UTM, or latlon for a wide image.
        resolution: In the unit of the CRS. The default is the input's.
        resampling: ``nearest``, ``bilinear`` or ``average``.
        writer: The format of the files in a folder: ``geotiff`` or ``netcdf``.
        settings: The reader's, by key.
        overwrite: Whether existing outputs may be replaced. Inputs never are.
        **choice: Which scenes to take, as for `run`. A ``bbox`` also cuts the image.

    Returns:
        The main files.
    """
    if resampling.lower() not in warp.RESAMPLINGS:
        raise LandlightError(
            f"There is no resampling '{resampling}'; {suggestion(resampling, warp.RESAMPLINGS)}"
        )
    if resolution is not None and not 0 < resolution < np.inf:
        raise LandlightError(f"The resolution must be above 0, not {resolution}.")
    sources = find_sources(inputs, make_request(**choice), settings, step)
    names = chosen_variables(sources, variables, few=False)
    chosen = _destinations(overpasses(sources), names, Path(output), writer)

    def check(files: Sequence[Path]) -> None:
        if any(file.exists() for file in files):
            refuse_to_overwrite_input(
                files, (file for source in sources for file in source.found.scene.files)
            )
        for file in files:
            check_writable(file, overwrite=overwrite)

    digest, versions = Digests(None), registry.installed().versions
    order = names, select, crs, resolution, resampling, settings, choice.get("bbox"), versions
    recipes = {file: digest(order, overpass.files) for file, overpass in chosen.items()}
    pending = [file for file in chosen if overwrite or not is_whole(file, recipes[file])]
    check(pending)
    with tally(len(pending)) as count:
        for file in pending:
            name = chosen[file].name
            try:
                pieces = _pieces(chosen[file], names, select or {})
                image = _on_grid(
                    pieces, name, crs, resolution, resampling.lower(), choice.get("bbox")
                )
                check(list(saving.companions(image, file).values()))
                with task(f"{name}: export"):
                    saving.save(_labelled(image, recipes[file]), file, overwrite=overwrite)
            except DamagedError as error:
                if len(chosen) == 1:
                    raise
                warn(f"Passed over: {error}")
                del chosen[file]
            count(name)
    return list(chosen)


def _destinations(
    found: list[Overpass], names: list[str], output: Path, writer: str
) -> dict[Path, Overpass]:
    if lacking := [name for one in found for name in one.scenes.keys() - one.holding(names[0])]:
        warn(f"Left out for want of {names[0]}: {some_of(sorted(lacking))}.")
    found = [one for one in found if one.holding(names[0])]
    if saving.is_file(output):
        if len(found) > 1:
            raise LandlightError(
                f"{output} can hold one overpass, not {len(found)} "
                f"({some_of([one.name for one in found])}); "
                "name a folder, or choose by date or path."
            )
        files = [output]
    else:
        suffix = registry.installed().writers.get(writer).suffixes[0]
        ending = (
            names[0] if len(names) == 1 else next(iter(found[0].holding(names[0]).values())).step
        )
        files = [output / f"{one.name}_{ending}{suffix}" for one in found]
    saving.check_format(files[0], is_table=False)
    if len(set(files)) < len(files):
        raise LandlightError(f"Two overpasses would get one name in {output}; export them apart.")
    return dict(zip(files, found, strict=True))


def _pieces(overpass: Overpass, names: list[str], select: Mapping[str, Any]) -> list[xr.Dataset]:
    """Each scene's variables, with the quality and attributes of the latest product among them."""
    holders, pieces = {name: overpass.holding(name) for name in names}, []
    for scene in holders[names[0]]:
        used = {id(own[scene]): own[scene] for own in holders.values() if scene in own}
        piece = xr.Dataset()
        for source in sorted(used.values(), key=lambda source: source.depth):
            product = source.open()
            own = [name for name in names if holders[name].get(scene) is source]
            wanted = [n for name in own for n in (name, f"{name}_sigma")] + ["quality"]
            part = product[[name for name in dict.fromkeys(wanted) if name in product]]
            piece = piece.assign(part.data_vars).assign_attrs(product.attrs)
        piece = piece[[name for name in piece.data_vars if piece[name].dims[-2:] == ("y", "x")]]
        if not set(names) & set(piece.data_vars):
            raise LandlightError(f"{names[0]} is no image on the grid of {scene}.")
        pieces.append(products.selected(piece, select, strict=True))
    return pieces


def _on_grid(
    pieces: list[xr.Dataset],
    name: str,
    crs: str,
    resolution: float | None,
    resampling: str,
    bbox: Box | None,
) -> xr.Dataset:
    whole, target = stitched(pieces, name), warp.target_crs(crs, pieces, bbox)
    if resolution is not None or target != crs_of(whole):
        return warp.warped(whole, warp.target_grid(pieces, target, resolution, bbox), resampling)
    box, window = warp.clipped(extent_of(whole), target, bbox), {}
    for axis, edges in (("x", box[::2]), ("y", box[1::2])):
        origin, step = axis_of(whole, axis)
        low, high = np.sort((edges - origin) / step + 0.5)
        first = min(int(low + 1e-6), whole.sizes[axis] - 2)
        window[axis] = slice(first, max(int(np.ceil(high - 1e-6)), first + 2))
    return whole.isel(window)


def _labelled(image: xr.Dataset, recipe: str) -> xr.Dataset:
    """It keeps its kind only if it still has the kind's variables."""
    kind = registry.installed().kinds.items.get(image.attrs.get(products.KIND, ""))
    has_all = kind and all(v.name in image for v in kind.variables if v.required)
    attrs = {EXPORTED: 1, provenance.RECIPE: recipe}
    return image.assign_attrs(attrs | ({} if has_all else {products.KIND: ANY}))
