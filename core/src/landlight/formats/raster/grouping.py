"""Sorting layers into images: band files are joined, and cubes are cut into their dates."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from landlight.formats.raster import sensors
from landlight.formats.raster.dates import Period, day_in, without_dates
from landlight.formats.raster.layers import Layer, Source
from landlight.product.products import KIND

_PIXEL_SIZE = re.compile(r"(?<![a-z\d])\d+k?m(?![a-z\d])", re.IGNORECASE)
# Earth Engine's reducers add such an ending to the name of each band.
_REDUCED = re.compile(r"(.+)_(?:mean|median|mode|min|max|first|last|p\d\d?)", re.IGNORECASE)
_SEPARATORS = "_-. "


@dataclass(frozen=True)
class Group:
    """The layers that are read together: those of one raster, or of one image's band files.

    Attributes:
        name: What its scenes are named after.
        images: The layers of each date. All dates have the same names, in the same order.
        unwanted: The names of further layers, which the user has left out.
    """

    name: str
    images: Sequence[Sequence[Layer]]
    unwanted: Sequence[str] = ()

    @property
    def layers(self) -> Sequence[Layer]:
        """The layers of the first date."""
        return self.images[0]

    @property
    def source(self) -> Source:
        """The raster of the first layer."""
        return self.layers[0].source

    @property
    def label(self) -> str:
        """What messages call it."""
        return str(self.source.path)

    @property
    def file_names(self) -> list[str]:
        """The names that may tell its sensor and its date, with the most telling first."""
        path = self.source.path
        names = [path.name]
        if path != self.source.files[0]:  # it lies in a zip file
            names += [path.parent.name, self.source.files[0].name]
        elif sensors.is_layer_name(stem_of(path)):  # as in 2020-06-01/red.tif
            names.append(path.absolute().parent.name)
        return names


def stem_of(path: Path) -> str:
    """Return a file's name without its ending, which is two endings for a gzip file."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def split_name(path: Path) -> tuple[str, str] | None:
    """Return the name of a band file without that of its layer, and the layer's name.

    Examples:
        >>> split_name(Path("farm_red_2020-06-01.tif"))
        ('farm_2020-06-01', 'red')
    """
    stem = stem_of(path)
    match = sensors.find_layer_name(stem)
    if match is None:
        return None
    before = stem[: match.start()].rstrip(_SEPARATORS)
    return (before + stem[match.end() :]).strip(_SEPARATORS), match[0]


def image_key(path: Path, rest: str) -> tuple[Path, str]:
    """Return what the band files of one image share. A mask may have another pixel size."""
    words = re.split(r"[-_. ]+", _PIXEL_SIZE.sub("", rest).lower())
    return path.parent, "_".join(word for word in words if word)


def groups_of(rasters: Iterable[Sequence[Layer]]) -> list[Group]:
    """Sort the layers of some rasters into groups, in the order of the rasters."""
    members: dict[object, list[Sequence[Layer]]] = {}
    for layers in rasters:
        source = layers[0].source
        parts = split_name(source.path) if _may_be_band_file(layers) else None
        key = image_key(source.path, parts[0]) if parts else source
        members.setdefault(key, []).append(layers)

    groups = []
    for together in members.values():
        if len(together) > 1:
            groups += _joined([layers[0] for layers in together])
        else:
            groups += _by_date(together[0])
    return groups


def _may_be_band_file(layers: Sequence[Layer]) -> bool:
    first = layers[0]
    return len(layers) == 1 and first.period is None and KIND not in first.source.tags


def _joined(layers: list[Layer]) -> list[Group]:
    """Make one image of band files, or one for each pixel size if they repeat a band."""
    named = [_named_by_file(layer) for layer in layers]
    has_repeats = len({layer.name.lower() for layer in named}) < len(named)
    by_rest: dict[str, list[Layer]] = {}
    for layer in sorted(named, key=_bands_first):
        rest, _ = split_name(layer.source.path) or ("", "")
        if by_rest and not has_repeats:
            rest = next(iter(by_rest))
        by_rest.setdefault(rest, []).append(layer)
    groups = []
    for rest, image in by_rest.items():
        folder = image[0].source.path.absolute().parent
        groups.append(Group(rest or folder.name, [image]))
    return groups


def _bands_first(layer: Layer) -> tuple[bool, int, str]:
    """Order band files so that B2 precedes B10, and masks come last."""
    return sensors.holds_no_measurements(layer.name), len(layer.name), layer.name.lower()


def _named_by_file(layer: Layer) -> Layer:
    """Name a layer after its file, unless its own description is a known name."""
    parts = split_name(layer.source.path)
    is_default = layer.name == "b1"
    if parts is None or (sensors.is_layer_name(layer.name) and not is_default):
        return layer
    return replace(layer, name=parts[1])


def _names_its_layer(path: Path) -> bool:
    """Tell whether a lone file is named for its band, and not for a place like Red River."""
    parts = split_name(path)
    if parts is None:
        return False
    name = parts[1].lower()
    is_last = without_dates(stem_of(path)).rstrip(_SEPARATORS).endswith(name)
    return is_last or name not in sensors.COMMON_NAMES


def _by_date(layers: Sequence[Layer]) -> list[Group]:
    """Return the images of one raster. Dates that have other layers make another group."""
    source = layers[0].source
    if KIND in source.tags:
        return [Group(stem_of(source.path), [layers])]
    by_period: dict[Period | None, list[Layer]] = {}
    for layer in _dated_by_descriptions(_without_reducer(layers)):
        by_period.setdefault(layer.period, []).append(layer)
    # Layers without a time, such as a map of land cover, belong to no date of a cube.
    if len(by_period) > 1:
        by_period.pop(None, None)

    is_band_file = _names_its_layer(source.path)
    by_names: dict[tuple[str, ...], list[Sequence[Layer]]] = {}
    for image in by_period.values():
        if len(image) == 1 and is_band_file:
            image = [_named_by_file(image[0])]
        by_names.setdefault(tuple(layer.name for layer in image), []).append(image)
    return [Group(stem_of(source.path), images) for images in by_names.values()]


def _without_reducer(layers: Sequence[Layer]) -> Sequence[Layer]:
    """Give layers such as ``SR_B4_median`` the sensor's names, unless two would then share one."""
    names = []
    for layer in layers:
        match = _REDUCED.fullmatch(layer.name)
        names.append(match[1] if match and sensors.is_layer_name(match[1]) else layer.name)
    if len(set(names)) < len({layer.name for layer in layers}):
        return layers
    return [replace(layer, name=name) for layer, name in zip(layers, names, strict=True)]


def _dated_by_descriptions(layers: Sequence[Layer]) -> Sequence[Layer]:
    """Make a cube of layers whose descriptions all hold dates, and not all the same one."""
    days = [day_in(layer.name) for layer in layers]
    if layers[0].period or None in days:
        return layers
    dated = []
    for layer, day in zip(layers, days, strict=True):
        assert day is not None
        match = sensors.find_layer_name(layer.name)
        name = match[0] if match else without_dates(layer.name).strip(_SEPARATORS)
        period = Period(day, day, reason="from the layer's description")
        is_cube = len(set(days)) > 1
        dated.append(replace(layer, name=name, period=period if is_cube else None))
    return dated
