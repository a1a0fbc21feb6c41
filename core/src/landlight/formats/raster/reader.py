"""The reader of plain rasters: GeoTIFF, JPEG 2000, ENVI and NetCDF, also in zip and gzip files.

Files are taken apart into layers, which are sorted into groups. For each group, `understand`
decides what the layers are, and each of its dates becomes a scene.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base.errors import set_aside, warn
from landlight.base.files import some_of
from landlight.formats.geotiff_reader import COMPANION
from landlight.formats.plugin import RasterConfig
from landlight.formats.raster import cubes, gdal_files, grouping, sensors
from landlight.formats.raster.dates import Period
from landlight.formats.raster.explaining import explain
from landlight.formats.raster.grouping import Group
from landlight.formats.raster.layers import Layer
from landlight.formats.raster.pixels import Decoder, load
from landlight.formats.raster.reading import Reading, chosen_layers, period_of, understand
from landlight.product.grid import covers
from landlight.product.quantities import REFLECTANCE
from landlight.spec.specs import Request, Scene


def recognises(path: Path) -> bool:
    """Tell whether a file is a raster, or is a zip or gzip file that holds one."""
    return bool(gdal_files.rasters_in(path)) or cubes.is_cube(path)


def scenes(paths: Sequence[Path], request: Request, config: RasterConfig) -> Iterator[Scene]:
    """Yield a scene for each image: a file, the band files of one date, or one date of a cube."""
    groups, unread = _groups(paths, config)
    for group in groups:
        with set_aside(group.label):
            if _lacks_a_file(group, unread):
                warn(f"{group.name} is passed over, since one of its files cannot be read.")
                continue
            yield from _scenes_of(chosen_layers(group, config), request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a file's size, type and place, and how it is understood and why."""
    groups, _ = _groups([path], RasterConfig())
    if len(groups) == 1:
        return explain(groups[0])
    return {"images": {group.name: explain(group) for group in groups}}


def _rasters_in(path: Path) -> list[list[Layer]]:
    if files := gdal_files.rasters_in(path):
        return [gdal_files.layers_of(file) for file in files]
    if cubes.is_cube(path):
        return [cubes.file_layers(path)]
    # The user has named this reader for the file, so GDAL is to say what is wrong with it.
    return [gdal_files.layers_of(gdal_files.GdalFile((path,), "GTiff"))]


def _groups(paths: Sequence[Path], config: RasterConfig) -> tuple[list[Group], list[Path]]:
    """Return the groups in some files, and those files that could not be read."""
    rasters = []
    unread = []
    masks = [] if config.bands or config.any_values else _masks_beside(paths)
    for path in [*paths, *masks]:
        unread.append(path)
        with set_aside(path):
            rasters += _rasters_in(path)
            unread.pop()
    if len(rasters) > 1:
        rasters = [layers for layers in rasters if COMPANION not in layers[0].source.tags]

    groups = [_named_within_zip(group) for group in grouping.groups_of(rasters)]
    measured = [group for group in groups if not _has_no_bands(group)]
    if not measured:  # a mask that is named alone is wanted for its own numbers
        return groups, unread
    others = [group.source.path for group in groups if _has_no_bands(group)]
    if strays := [path for path in others if path not in masks]:
        warn(f"Passed over, as masks or angles without their bands: {some_of(strays)}.")
    if len(measured) == 1 and measured[0].source.path not in paths:  # the only one of a zip file
        return [replace(measured[0], name=measured[0].source.files[0].stem)], unread
    return measured, unread


def _has_no_bands(group: Group) -> bool:
    names = [layer.name for layer in group.layers]
    if not all(map(sensors.holds_no_measurements, names)):
        return False
    # An ordinary word, as in Front_Range.tif, is a layer's name only if a sensor shows.
    is_word = len(names) == 1 and names[0].isalpha()
    return not is_word or bool(sensors.named_in(group.file_names[0]) or sensors.shown_by(names))


def _named_within_zip(group: Group) -> Group:
    file = group.source.files[0]
    if group.source.path == file:
        return group
    folders = group.source.path.relative_to(file).parent.parts
    parts = dict.fromkeys([file.stem, *folders, group.name])
    return replace(group, name="_".join(parts))


def _key_of(path: Path) -> tuple[Path, str] | None:
    parts = grouping.split_name(path)
    return grouping.image_key(path, parts[0]) if parts else None


def _masks_beside(paths: Sequence[Path]) -> list[Path]:
    """Return the files of quality and angles of some band files, unless they were named too."""
    keys = set()
    for path in paths:
        parts = grouping.split_name(path)
        if parts and not sensors.holds_no_measurements(parts[1]):
            keys.add((_key_of(path), path.suffix.lower()))
    given = set(paths)
    masks = []
    for folder in sorted({key[0] for key, _ in keys if key}):
        for file in sorted(set(folder.iterdir()) - given):
            parts = grouping.split_name(file)
            if parts is None or (_key_of(file), file.suffix.lower()) not in keys:
                continue
            if any(table.rules(parts[1]) or table.angle(parts[1]) for table in sensors.tables()):
                masks.append(file)
    return masks


def _lacks_a_file(group: Group, unread: Sequence[Path]) -> bool:
    """Tell whether a damaged file belongs to a group, which would lose a band or its mask."""
    key = _key_of(group.source.path) if unread else None
    return key is not None and key in map(_key_of, unread)


def _scenes_of(group: Group, request: Request, config: RasterConfig) -> Iterator[Scene]:
    if request.bbox:
        grid = xr.Dataset(coords=group.layers[0].grid.coordinates())
        if not covers(grid, request.bbox):
            return
    reading = understand(group, config)
    lacks = _lacks(reading, group.label)
    periods = [period_of(group, layers, reading) for layers in group.images]
    images_by_day = Counter(period.first for period in periods if period)
    for layers, period in zip(group.images, periods, strict=True):
        name = group.name
        if period and layers[0].period and len(group.images) > 1:
            name += _ending(period, is_alone=images_by_day[period.first] == 1)
        decoder = Decoder(reading, layers, reading.storages(layers, period and period.first))
        files = [file for layer in layers for file in layer.source.files]
        yield Scene(
            name=name,
            kind=REFLECTANCE,
            files=tuple(dict.fromkeys(files)),
            load=partial(load, decoder, period),
            lacks=lacks,
            dates=(period.first, period.last) if period else None,
        )


def _ending(period: Period, *, is_alone: bool) -> str:
    """Return what tells one step of a cube from the others."""
    if is_alone or not period.moment:
        return f"_{period.first}"
    return "_" + period.moment.replace(":", "").removesuffix("Z")


def _lacks(reading: Reading, label: str) -> dict[str, str]:
    """Return what is not known of an image. To lack ``reflectance`` is to be no sure one."""
    lacks = {}
    if reading.scale_doubt:
        lacks["scale"] = reading.scale_doubt
    if reading.layout.doubt:
        lacks["bands"] = reading.layout.doubt
    doubts = [*lacks.values(), reading.offset_doubt]
    if reading.quantity.name != REFLECTANCE and not lacks:
        doubts = [
            f"{label} holds {reading.quantity} ({reading.reasons['quantity']}), but surface "
            "reflectance is needed; if it is that, give its reader quantity=reflectance."
        ]
    if doubts[0]:
        lacks[REFLECTANCE] = doubts[0]
    if reading.is_scaled_on_trust:
        lacks["quantity"] = (
            f"Nothing says what {label} holds, so it is taken for reflectance and divided by "
            "10000; set scale=0.0001 to confirm that, or any_values=true to keep its numbers."
        )
    return lacks
