"""Finding the images in some files and folders, and choosing their variables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import h5py
import xarray as xr

from landlight.analysis.comparison import is_main
from landlight.analysis.mixing import warn_if_mixed
from landlight.base import errors
from landlight.base.context import setting
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import Inputs, as_paths, some_of
from landlight.base.progress import task
from landlight.engine import scenes
from landlight.formats import geotiff_reader, netcdf, product_reader
from landlight.formats.plugin import RasterConfig
from landlight.product import provenance
from landlight.product.quantities import REFLECTANCE, Quantity, check_same_quantity, quantity_of
from landlight.spec.specs import Request

EXPORTED = "landlight_export"


@dataclass(frozen=True)
class Source:
    """One product or scene.

    Attributes:
        found: The scene.
        header: Its grid and attributes; ``variables`` names its images.
        open: Gives the product, with pixels that are read when they are used.
    """

    found: scenes.DiscoveredScene
    header: xr.Dataset
    open: Callable[[], xr.Dataset]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of its variables."""
        return tuple(self.header.attrs["variables"])

    @property
    def depth(self) -> int:
        """The number of steps that made it."""
        if not self.found.scene.after:
            return 0
        return len(provenance.steps_of(self.header))

    @property
    def step(self) -> str:
        """The name of the step that made it, or else its kind."""
        return self.found.scene.after or self.found.scene.kind

    def window(self, names: Sequence[str], rows: slice, columns: slice) -> xr.Dataset:
        """Read some variables and the quality, from only the chunks that hold these pixels."""
        names = [name for name in (*names, "quality") if name in self.variables]
        file = self.found.scene.files[0]
        if self.found.reader == "product" and h5py.is_hdf5(file):
            return netcdf.window(file, names, rows, columns)
        return self.open()[names].isel(y=rows, x=columns).compute()


def find_sources(
    inputs: Inputs, request: Request, settings: Mapping[str, Any] | None, step: str | None
) -> list[Source]:
    """Return the images on a map grid, of one step or of all of them."""
    images = _sound_images(inputs, request, settings or {})
    sources = [source for source in images if "crs" in source.header.coords]
    if not sources:
        has_swath = any("latitude" in source.variables for source in images)
        advice = " Put a swath on a map with 'landlight ortho' first." if has_swath else ""
        raise LandlightError(
            f"There is no image on a map grid in {some_of(as_paths(inputs))}.{advice}"
        )

    # An export that lies beside its products would count twice.
    originals = [one for one in sources if one.found.named or EXPORTED not in one.header.attrs]
    sources = originals or sources
    if step:
        sources = _of_step(sources, step)
    _check_one_quantity(sources)
    _warn_of_assumed_quantity(sources)
    warn_if_mixed({source.found.label: source.header.attrs for source in sources})
    return sources


def _check_one_quantity(sources: list[Source]) -> None:
    """Refuse rasters of different quantities, whose variables all have one name."""
    rasters = [source for source in sources if REFLECTANCE in source.variables]
    if len(rasters) < 2:
        return
    examples: dict[Quantity, tuple[xr.DataArray, str]] = {}
    for source in rasters:
        with source.open() as product:
            image = product[REFLECTANCE]
        examples.setdefault(quantity_of(image), (image, source.found.label))
    for (first, first_label), (second, second_label) in combinations(examples.values(), 2):
        check_same_quantity(first, second, (first_label, second_label))


def _warn_of_assumed_quantity(sources: list[Source]) -> None:
    """Warn once if rasters are rescaled as reflectance, although they may hold anything."""
    for source in sources:
        if doubt := source.found.scene.lacks.get("quantity"):
            warn(doubt)
            return


def _of_step(sources: list[Source], step: str) -> list[Source]:
    steps = dict.fromkeys(source.step for source in sources)
    if step.lower() not in steps:
        raise LandlightError(f"There is no product of the step '{step}'; {suggestion(step, steps)}")
    return [source for source in sources if source.step == step.lower()]


def _sound_images(inputs: Inputs, request: Request, settings: Mapping[str, Any]) -> list[Source]:
    """Return all scenes but tables. A damaged file is passed over with a warning."""
    damaged: dict[str, LandlightError] = {}
    sources = []
    with setting(errors.failures, damaged), task("find the products"):
        for found in scenes.find(inputs, request, settings):
            if not found.scene.is_table:
                with errors.set_aside(found.label):
                    sources.append(source_of(found))
    for error in damaged.values():
        warn(f"Passed over: {error}")
    return sources


def source_of(found: scenes.DiscoveredScene) -> Source:
    """Read the header of a scene, and none of its pixels."""
    file = found.scene.files[0]
    # Our own reflectance GeoTIFFs count as rasters, but all their attributes are wanted too.
    as_saved = isinstance(found.config, RasterConfig) and not _relabels(found.config)
    is_our_raster = as_saved and geotiff_reader.recognises(file, reflectance=True)
    if found.reader == "product" or is_our_raster:
        header = product_reader.header(file, grid=True)
        return Source(found, header, partial(product_reader.read, file))
    opened = partial(found.read, lazily=True)
    return Source(found, product_reader.header_of(opened()), opened)


def _relabels(config: RasterConfig) -> bool:
    return bool(config.wavelengths or config.quantity or config.units or config.layers)


def chosen_variables(
    sources: Sequence[Source], wanted: Iterable[str] | None, *, few: bool
) -> list[str]:
    """Return the variables that are wanted, spelt as the products spell them.

    If none is wanted, return the images of the latest step, and with `few` only its main ones.
    """
    if wanted:
        return _as_spelt(wanted, sources)
    latest = max(sources, key=lambda source: source.depth)
    with latest.open() as product:
        images = [image for image in product.data_vars.values() if image.dims[-2:] == ("y", "x")]
    if not few:
        return [str(image.name) for image in images if image.name != "quality"]
    main = [image for image in images if is_main(image)]
    mapped = [image for image in main if "colormap" in image.attrs]
    return [str(image.name) for image in mapped or main[:1]]


def _as_spelt(wanted: Iterable[str], sources: Sequence[Source]) -> list[str]:
    """Look up names that may be in any letter case, and may be joined by commas."""
    known = {name.lower(): name for source in sources for name in source.variables}
    text = wanted if isinstance(wanted, str) else ",".join(wanted)
    names = []
    for word in text.split(","):
        name = known.get(word.strip().lower())
        if name is None:
            raise LandlightError(f"No product has the variable '{word}'; {suggestion(word, known)}")
        if name not in names:
            names.append(name)
    return names
