"""Files for a GIS: stitched, cut and reprojected."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from landlight.analysis import warp
from landlight.analysis.mosaic import stitched
from landlight.analysis.overpasses import Overpass, overpasses
from landlight.analysis.sources import EXPORTED, Source, chosen_variables, find_sources
from landlight.base import reads
from landlight.base.atomic import check_writable, refuse_to_overwrite_input
from landlight.base.errors import DamagedError, LandlightError, suggestion, warn
from landlight.base.files import Inputs, PathLike, some_of
from landlight.base.progress import tally, task
from landlight.engine.code import code_of
from landlight.engine.outputs import Output
from landlight.engine.recipes import Digests, real_paths
from landlight.engine.records import Record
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

    An image that the same call wrote is kept if it is up to date, and is otherwise replaced.

    Args:
        inputs: Products, a sensor's files, or folders of them.
        output: A folder; or a ``.tif`` or ``.nc`` file, if there is one overpass.
        variables: The variables to write, each with its sigma. The default is all those of the
            latest step.
        step: Take only the products of this step.
        select: Take only some of a dimension's labels, as in ``{"band": ["red", "nir"]}``.
        crs: ``utm``, ``latlon``, ``native``, or anything that PROJ knows. ``auto`` keeps a
            projection that GeoTIFF can hold, and else takes UTM, or latlon for a wide image.
        resolution: The side of a pixel in the unit of the CRS. The default is the input's.
        resampling: ``nearest``, ``bilinear`` or ``average``.
        writer: The format of the files in a folder: ``geotiff`` or ``netcdf``.
        settings: The settings of the reader, by key.
        overwrite: Whether existing outputs may be replaced. Inputs never are.
        **choice: Which scenes to take, as for `run`. A ``bbox`` also cuts the image.

    Returns:
        The path of each image. Sigmas and quality may lie in further files beside it.

    Examples:
        >>> import tempfile, landlight, xarray as xr
        >>> grid = landlight.grid_coordinates("EPSG:4326", [31.0, 31.5], [-24.5, -25.0])
        >>> lai = (("y", "x"), [[1.0, 2.0], [3.0, 4.0]])
        >>> image = xr.Dataset({"lai": lai}, grid, {"landlight_kind": "any"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = landlight.save(image, f"{folder}/park.nc")
        ...     written = landlight.export(file, f"{folder}/maps", crs="utm", resolution=10_000)
        >>> [path.name for path in written]
        ['park_lai.tif']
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

    bbox = choice.get("bbox")
    digest = Digests(None)
    options = digest(names, select, crs, resolution, resampling, settings, bbox)
    _refuse_inputs(list(chosen), sources)
    outputs = {file: _output(file, chosen[file], options, digest, overwrite) for file in chosen}
    causes = {file: outputs[file].why_replace() for file in chosen if file.exists()}
    pending = [file for file in chosen if file not in causes or causes[file]]
    for file in pending:
        check_writable(file, overwrite=True)
    with tally(len(pending)) as count:
        for file in pending:
            name = chosen[file].name
            try:
                with reads.watching() as read:
                    pieces = _pieces(chosen[file], names, select or {})
                    image = _on_grid(pieces, name, crs, resolution, resampling.lower(), bbox)
                    _refuse_inputs(list(saving.companions(image, file).values()), sources)
                    _write(image, chosen[file], outputs[file], read)
            except DamagedError as error:
                if len(chosen) == 1:
                    raise
                warn(f"Passed over: {error}")
                del chosen[file]
            else:
                if file in causes and not overwrite:
                    warn(f"Replaced {file}: {causes[file]}.")
            count(name)
    return list(chosen)


def _refuse_inputs(files: Sequence[Path], sources: Sequence[Source]) -> None:
    if any(file.exists() for file in files):
        read = (file for source in sources for file in source.found.scene.files)
        refuse_to_overwrite_input(files, read)


def _write(image: xr.Dataset, overpass: Overpass, output: Output, read: reads.Reads) -> None:
    for source in overpass.sources:
        read.include(source.found.reads)
    with task(f"{overpass.name}: export"):
        output.write(_labelled(image), read)


def _output(
    file: Path, overpass: Overpass, options: str, digest: Digests, overwrite: bool
) -> Output:
    """Describe the image of an overpass. `options` is a digest of what the user asked for."""
    paths = real_paths(overpass.files)
    wanted = Record(
        recipe=digest(options, overpass.files),
        settings=options,
        inputs=dict.fromkeys(paths, ""),
        locations=digest(paths),
        code=code_of([registry.CORE]),
    )
    ancestors = []
    for source in overpass.sources:
        ancestors += json.loads(source.header.attrs.get(provenance.INPUTS, "[]"))
    # Other options give another image, and not a newer one.
    return Output(file, wanted, overwrite, needs_same_settings=True, ancestors=tuple(ancestors))


def _destinations(
    found: list[Overpass], names: list[str], output: Path, writer: str
) -> dict[Path, Overpass]:
    """Return the file of each overpass that has the first of the variables."""
    lacking: list[str] = []
    for overpass in found:
        lacking += overpass.scenes.keys() - overpass.holding(names[0])
    if lacking:
        warn(f"Left out for want of {names[0]}: {some_of(sorted(lacking))}.")
    found = [overpass for overpass in found if overpass.holding(names[0])]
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
        first_source, *_ = found[0].holding(names[0]).values()
        ending = names[0] if len(names) == 1 else first_source.step
        files = [output / f"{one.name}_{ending}{suffix}" for one in found]
    saving.check_format(files[0], is_table=False)
    if len(set(files)) < len(files):
        raise LandlightError(f"Two overpasses would get one name in {output}; export them apart.")
    return dict(zip(files, found, strict=True))


def _pieces(overpass: Overpass, names: list[str], select: Mapping[str, Any]) -> list[xr.Dataset]:
    """Return the wanted images of each scene that has the first of them."""
    holders = {name: overpass.holding(name) for name in names}
    pieces = []
    for scene in holders[names[0]]:
        sources = {name: holders[name][scene] for name in names if scene in holders[name]}
        piece = _merged(sources)
        images = [name for name, variable in piece.items() if variable.dims[-2:] == ("y", "x")]
        if not set(names) & set(images):
            raise LandlightError(f"{names[0]} is no image on the grid of {scene}.")
        pieces.append(products.selected(piece[images], select, strict=True))
    return pieces


def _merged(sources: Mapping[str, Source]) -> xr.Dataset:
    """Take each variable from its product, and the quality and attributes from the latest."""
    distinct = {id(source): source for source in sources.values()}
    merged = xr.Dataset()
    for source in sorted(distinct.values(), key=lambda source: source.depth):
        wanted = []
        for name in sources:
            if sources[name] is source:
                wanted += [name, f"{name}_sigma"]
        wanted.append("quality")
        product = source.open()
        part = product[[name for name in dict.fromkeys(wanted) if name in product]]
        merged = merged.assign(part.data_vars).assign_attrs(product.attrs)
    return merged


def _on_grid(
    pieces: list[xr.Dataset],
    name: str,
    crs: str,
    resolution: float | None,
    resampling: str,
    bbox: Box | None,
) -> xr.Dataset:
    """Stitch the pieces, and cut them to the box. They are resampled only if they must be."""
    whole = stitched(pieces, name)
    target = warp.target_crs(crs, pieces, bbox)
    if resolution is not None or target != crs_of(whole):
        grid = warp.target_grid(pieces, target, resolution, bbox)
        return warp.warped(whole, grid, resampling)
    box = warp.clipped(extent_of(whole), target, bbox)
    return whole.isel(x=_between(whole, "x", box[::2]), y=_between(whole, "y", box[1::2]))


def _between(image: xr.Dataset, axis: str, edges: Any) -> slice:
    """Return the pixels between two coordinates: at least two, so that their size is known."""
    origin, step = axis_of(image, axis)
    low, high = np.sort((edges - origin) / step + 0.5)
    start = min(int(low + 1e-6), image.sizes[axis] - 2)
    stop = max(int(np.ceil(high - 1e-6)), start + 2)
    return slice(start, stop)


def _labelled(image: xr.Dataset) -> xr.Dataset:
    """Mark an image as exported. It keeps its kind only if it still has the kind's variables."""
    attrs: dict[str, Any] = {EXPORTED: 1}
    kind = registry.installed().kinds.items.get(image.attrs.get(products.KIND, ""))
    if not kind or any(one.required and one.name not in image for one in kind.variables):
        attrs[products.KIND] = ANY
    return image.assign_attrs(attrs)
