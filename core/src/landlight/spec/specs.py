"""What plugins register.

Wherever a function is asked for, ``"module:function"`` will do as well. It is imported on first
use, which keeps registration light.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeAlias

from landlight.base.errors import LandlightError
from landlight.spec.config import Config

if TYPE_CHECKING:
    import xarray as xr

Function: TypeAlias = Callable[..., Any] | str


def resolve(function: Function) -> Callable[..., Any]:
    """Import a function that was given by name."""
    try:
        return resolve_name(function) if isinstance(function, str) else function
    except ImportError as error:
        raise LandlightError(f"Cannot import {function} ({error}); reinstall it.") from error


@dataclass(frozen=True)
class Variable:
    """A variable that a kind of product holds.

    Attributes:
        name: Its name in the dataset.
        dims: The dimensions before ``(y, x)`` or ``(row,)``. One ending in ``?`` may be absent.
        units: As CF spells them.
        required: Whether every product of the kind has it.
        spatial: False if `dims` are all its dimensions.
        range: The least and the greatest plausible value. A product is refused if most values lie
            outside, or if one that does is infinite or a usual fill value. None checks nothing.
        strict: Whether any one value outside `range` is enough to refuse the product.
        may_be_plain: Whether `range` is waived for a raster that was read as plain numbers.
    """

    name: str
    dims: tuple[str, ...] = ()
    units: str = "1"
    required: bool = True
    spatial: bool = True
    range: tuple[float, float] | None = None
    strict: bool = False
    may_be_plain: bool = False


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A contract between plugins: the least that a product holds. It may hold more.

    Attributes:
        name: What algorithms and scenes call it.
        summary: One line for listings.
        variables: What is checked between steps.
        page: ``(product) -> parts`` made with `landlight.pages`, for reports to show in place of
            their maps.
        adapter: ``(algorithm) -> algorithm``. Every algorithm that takes this kind passes through
            it before it runs, with its `run` imported, and so gets the work that they all share.
    """

    name: str
    summary: str
    variables: tuple[Variable, ...]
    page: Function | None = None
    adapter: Function | None = None


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """One way from a kind of product to another.

    Attributes:
        name: What pipelines and ``--use`` call it.
        summary: One line for listings.
        takes: The kind of its input; ``"any"``, also in `gives`, if it keeps whatever it gets.
        gives: The kind of its output.
        run: ``(product, config) -> product``. It must leave its input unchanged.
        config: Its settings.
        citation: Where the method is published.
        needs: Optional parts of the input that it cannot do without; see `Scene.lacks`.
        flags: The quality flags that it adds, with their meanings.
        windowed: Whether it reads a lazy input part by part. If not, a run refuses one over 4 GiB.
        version: Raised whenever the same input and settings give another result.
        also_takes: Other kinds that it takes in place of `takes`, where only they are at hand.
        margin: How many pixels it looks beyond the one that it computes, or a function
            ``(product, config) -> int``. It lets the `Kind.adapter` of its input run it in tiles.
    """

    name: str
    summary: str
    takes: str
    gives: str
    run: Function
    config: type[Config] = Config
    citation: str = ""
    needs: tuple[str, ...] = ()
    flags: Mapping[str, str] = field(default_factory=dict)
    windowed: bool = False
    version: int = 1
    also_takes: tuple[str, ...] = ()
    margin: int | Callable[..., int] | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user wants from a reader.

    Attributes:
        kinds: The kinds that the pipeline's steps take, in order. Empty means any.
        blocks: Numbers of the wanted blocks, for sensors that have them.
        bbox: West, south, east, north in degrees. A point is a box of no size.
        tracks: Numbers of the wanted paths. Like the blocks and the dates, the core checks them
            against each `Scene`, so a reader heeds them only to save time.
        dates: The first and last day wanted.
    """

    kinds: tuple[str, ...] = ()
    blocks: tuple[int, ...] | None = None
    bbox: tuple[float, float, float, float] | None = None
    tracks: tuple[int, ...] | None = None
    dates: tuple[date, date] | None = None

    def allows(self, track: int | None, dates: tuple[date, date] | None) -> bool:
        """Whether something of this path and these days is wanted."""
        if self.tracks is not None and track not in self.tracks:
            return False
        wanted = self.dates
        return not wanted or bool(dates and wanted[0] <= dates[1] and dates[0] <= wanted[1])


@dataclass(frozen=True, kw_only=True)
class Scene:
    """One unit of work, found but not yet read.

    Attributes:
        name: The stem of its output files.
        kind: The kind of product that `load` gives.
        files: The files that it is read from.
        load: Reads the pixels. It must pickle small, as a `functools.partial` of paths does.
        load_lazily: Gives the product without reading pixels, if `load` does not.
        lacks: Optional parts that will be absent, each with a sentence that says why. The scene
            fails with that sentence, before reading, if one of its algorithms needs the part.
        after: The step that made it, if landlight did.
        is_table: Whether it has rows in place of y and x.
        dates: The first and last day that it stands for, if known.
        track: The number of its path, for sensors that have them.
        block: Its number along the path, likewise.
        crop: The box that it is cut to, if the request changes its pixels.
    """

    name: str
    kind: str
    files: tuple[Path, ...]
    load: Callable[[], xr.Dataset]
    load_lazily: Callable[[], xr.Dataset] | None = None
    lacks: Mapping[str, str] = field(default_factory=dict)
    after: str | None = None
    is_table: bool = False
    dates: tuple[date, date] | None = None
    track: int | None = None
    block: int | None = None
    crop: tuple[float, float, float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Reader:
    """Turns a family of files into scenes.

    Attributes:
        name: What listings call it.
        summary: One line for listings.
        recognises: ``(path) -> bool``. None for a reader that a pipeline must name, with
            ``reader`` under ``[input]``; it gets the files and folders as the user gave them.
        scenes: ``(paths, request, config) -> Iterable[Scene]``, without reading pixels.
        describe: ``(path) -> dict`` of facts for ``landlight info``.
        config: Its settings, which users give under ``input``.
        flags: The quality flags that it sets, with their meanings.
        searches_folders: False if its files count only when named one by one.
        generic: Whether it reads a general format, and so is asked after the sensors' readers.
    """

    name: str
    summary: str
    recognises: Function | None
    scenes: Function
    describe: Function | None = None
    config: type[Config] = Config
    flags: Mapping[str, str] = field(default_factory=dict)
    searches_folders: bool = True
    generic: bool = False


@dataclass(frozen=True, kw_only=True)
class Writer:
    """An output format.

    Attributes:
        name: What listings call it.
        summary: One line for listings.
        suffixes: The file endings that select it, in lower case.
        write: ``(product, path) -> None``. The core renames the file once it is whole.
        images: False if it can hold tables only.
        companions: ``(product) -> names`` of further files, ``<stem>_<name><suffix>``, whose
            paths `write` gets as keywords.
    """

    name: str
    summary: str
    suffixes: tuple[str, ...]
    write: Function
    images: bool = True
    companions: Function | None = None


@dataclass(frozen=True, kw_only=True)
class Command:
    """A subcommand: a function with typer's annotations, or a `typer.Typer` of several.

    In a function, an option whose metavar is two words takes two values at a time, as one list.
    `config` holds the settings of its ``--set``, if they are no step's, for ``describe`` to list.
    """

    name: str
    run: Callable[..., Any]
    config: type[Config] = Config
