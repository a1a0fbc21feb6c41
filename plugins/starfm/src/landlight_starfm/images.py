"""Finding the images of a run, whichever reader reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import xarray as xr

import landlight
from landlight import GEOMETRY, LandlightError, Scene, warn
from landlight_starfm.config import StackConfig


@dataclass(frozen=True)
class Image:
    """One day of one sensor: a scene, or several tiles of which the first valid one counts."""

    tiles: tuple[Scene, ...]

    @property
    def dates(self) -> tuple[date, date] | None:
        """The first and last day that the image stands for, if they are known."""
        return self.tiles[0].dates

    @property
    def day(self) -> date | None:
        """The first day that the image stands for, if it is known."""
        return self.dates[0] if self.dates else None

    @property
    def name(self) -> str:
        """The stem of the files that are predicted for it."""
        return str(self.day or self.tiles[0].name)

    @property
    def label(self) -> str:
        """The name by which messages call the image."""
        return label_of(self.tiles[0])

    @property
    def files(self) -> list[Path]:
        """The files of all the tiles."""
        return [file for tile in self.tiles for file in tile.files]

    @cached_property
    def header(self) -> xr.Dataset:
        """The first tile without its pixels. The attribute ``variables`` names all that it had."""
        product = self.tiles[0].load()
        header = product.drop_vars(product.data_vars).compute()
        return header.assign_attrs(variables=tuple(product.variables))

    @property
    def is_archive(self) -> bool:
        """Whether a sensor's own reader reads it, so that its scale and its fill are sure."""
        return "source" in self.header.attrs

    @property
    def has_bands(self) -> bool:
        """Whether it has pixels to read. A product without its band files can only be planned."""
        return not any("band_files" in tile.lacks for tile in self.tiles)

    def stands_for(self, day: date) -> bool:
        """Return whether a day is among the days of the image."""
        return self.dates is not None and self.dates[0] <= day <= self.dates[1]


def label_of(scene: Scene) -> str:
    """Return the name by which messages call a scene. A cube or a zip file holds several."""
    file = scene.files[0]
    stem = Path(file.name.removesuffix(".gz")).stem
    is_one_of_several = scene.name.startswith(f"{stem}_")
    return f"{file} ({scene.name})" if is_one_of_several else str(file)


def find_images(
    paths: Sequence[Path], settings: Mapping[str, Any], config: StackConfig
) -> list[Image]:
    """Return the reflectance images in some files and folders, in order of date.

    Args:
        paths: The files and folders.
        settings: The settings for the reader of these images.
        config: The settings of the run. Its masks and class maps in a folder are passed over.
    """
    scenes = landlight.find_scenes(paths, settings)
    layers = {path.resolve() for path in config.layer_files}
    layers -= {path.resolve() for path in paths}
    tiles_by_day: dict[Any, list[Scene]] = {}
    for scene in sorted(scenes, key=_date_and_name):
        if scene.kind != "reflectance" or scene.files[0].resolve() in layers:
            continue
        _refuse_doubts(scene, config)
        key = scene.dates or scene.files  # an undated scene is an image of its own
        tiles_by_day.setdefault(key, []).append(scene)
    if not tiles_by_day:
        raise LandlightError(_why_unfit(scenes[0]))
    for scene in scenes:
        if _advice_on(scene.kind):
            warn(f"Passed over: {_why_unfit(scene)}")
    return [Image(tuple(tiles)) for tiles in tiles_by_day.values()]


def _why_unfit(scene: Scene) -> str:
    mismatch = f"{scene.files[0]} holds '{scene.kind}', not a reflectance image."
    return f"{mismatch} {_advice_on(scene.kind)}".rstrip()


@cache
def _advice_on(kind: str) -> str:
    """Return the advice that comes with a kind of product that users may take for reflectance."""
    try:
        return str(landlight.describe(kind)[f"kind {kind}"].get("advice", ""))
    except (LandlightError, KeyError):  # its plugin is not installed
        return ""


def _refuse_doubts(scene: Scene, config: StackConfig) -> None:
    """Refuse a plain raster whose scale or bands its reader cannot tell."""
    doubt = scene.lacks.get("scale")
    if doubt is None and not config.bands:
        doubt = scene.lacks.get("bands")
    if doubt:
        raise LandlightError(
            f"{doubt} Each is given as --set input.fine_reader.KEY=VALUE (or coarse_reader)."
        )


def _date_and_name(scene: Scene) -> tuple[tuple[date, ...], str]:
    return scene.dates or (date.min,), scene.name


def open_reflectance(scene: Scene) -> xr.DataArray:
    """Open a scene's (band, y, x) image without its angles, which hold for its own day only."""
    return scene.load()["reflectance"].drop_vars(GEOMETRY, errors="ignore")


def open_layer(path: Path, shape: tuple[int, ...], owner: str) -> xr.Variable:
    """Open a mask or a class map as its plain numbers, on (y, x).

    Args:
        path: The file.
        shape: The sizes along y and x that it must have.
        owner: The name of the image that it belongs to, for the message if it does not fit.
    """
    as_numbers = {"scale": 1, "offset": 0, "any_values": True, "sensor": "none"}
    layer = landlight.open(path, settings=as_numbers)["reflectance"].variable
    if layer.shape != (1, *shape):
        raise LandlightError(
            f"{path} is {layer.shape}, but must be one band of {shape} like {owner}."
        )
    return layer[0]


def check_tiles_differ(image: Image) -> None:
    """Refuse tiles on one grid. They are probably bands, of which a mosaic would keep one."""
    grids = [open_reflectance(tile).coords.to_dataset().drop_dims("band") for tile in image.tiles]
    for i, j in combinations(range(len(grids)), 2):
        if grids[i].equals(grids[j]):
            raise LandlightError(
                f"{label_of(image.tiles[i])} and {label_of(image.tiles[j])} are of one day and "
                "one grid; stack the bands of a day into one file, end their names with the band, "
                "as in _red.tif, or remove the duplicate."
            )


def with_folders(files: Sequence[Path]) -> list[Path]:
    """Return the resolved paths by which a user may name an image: each file and its folder."""
    paths = []
    for file in files:
        paths += [file.resolve(), file.parent.resolve()]
    return paths
