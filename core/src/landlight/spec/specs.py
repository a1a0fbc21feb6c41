"""The descriptions that plugins register.

A *product* is an `xarray.Dataset` of a declared `Kind`. A run passes products along:

    files -> Reader -> Scene -> product -> Algorithm -> product -> ... -> Writer -> files

Wherever a `Function` is asked for, its name in the form ``"module:function"`` will do as well.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from landlight.spec.config import Config
from landlight.spec.functions import Function as Function
from landlight.spec.functions import resolve as resolve

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Variable:
    """A variable that a kind of product holds.

    Attributes:
        name: Its name in the dataset.
        dims: The dimensions that come before ``(y, x)`` in an image, or before ``(row,)`` in a
            table. A dimension that ends in ``?`` may be absent.
        units: Its units, as the CF conventions spell them.
        required: Whether every product of the kind has it.
        spatial: Whether it has a value for each pixel or row. If not, `dims` are all that it has.
        range: The least and the greatest plausible value. A product is refused if most values lie
            outside, or if one that does is infinite or a usual fill value. None checks nothing.
        strict: Whether any one value outside `range` is enough to refuse the product.
        may_be_plain: Whether it may hold another quantity, such as a temperature. Its attribute
            ``quantity`` then names that, and neither `units` nor `range` is checked.
        part: The group of variables that it belongs to, if data may come with only some groups.
            An albedo has the parts ``broadband`` and ``spectrum``. If data in memory has one part
            alone, the required variables of the others are filled with NaN.
    """

    name: str
    dims: tuple[str, ...] = ()
    units: str = "1"
    required: bool = True
    spatial: bool = True
    range: tuple[float, float] | None = None
    strict: bool = False
    may_be_plain: bool = False
    part: str = ""


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A contract between plugins, which states the least that a product holds.

    Attributes:
        name: What algorithms and scenes call it.
        summary: One line for listings.
        variables: The variables that are checked between steps. A product may hold more.
        page: A function ``(product) -> parts`` that draws the product with `landlight.pages`.
            Reports show the parts in place of their usual maps.
        adapter: A function ``(algorithm) -> algorithm`` that wraps every algorithm which takes this
            kind in the work that they all share, such as cutting an image into tiles. The `run`
            of the algorithm that it gets is a function, never a name.
        example: A function ``() -> product`` that makes a small product of this kind, on which
            `landlight.testing` tries the algorithms that take it.
        table: How a CSV file or a DataFrame holds it. With True, each variable is a column of its
            name, or one for each band, as in ``name_672``. With False, no table does. Anything
            else needs a subclass of `landlight.tables.Layout`, named as ``"module:Class"``.
        advice: Whole sentences for a user who gives a product of this kind to something that does
            not take it.

    Examples:
        >>> snow = Kind(name="snow", summary="Snow cover", variables=(Variable("snow_fraction"),))
        >>> snow.variables[0].units
        '1'
    """

    name: str
    summary: str
    variables: tuple[Variable, ...]
    page: Function | None = None
    adapter: Function | None = None
    example: Function | None = None
    table: str | bool = True
    advice: str = ""


@dataclass(frozen=True, kw_only=True)
class BrdfModel:
    """A reflectance model, which lets later steps use the parameters that an algorithm has fitted.

    Attributes:
        parameters: The names of the product's variables that hold the parameters.
        forward: The function ``(*parameters, sza, vza, raa) -> brf``. Its arguments are NumPy
            arrays that broadcast against each other, and that it must leave unchanged. The angles
            are in degrees, and ``raa`` runs from 0 in backscatter to 180.
        optional: Further parameters, which `forward` gets by keyword if the product has them.

    Examples:
        >>> lambertian = BrdfModel(parameters=("rho",), forward=lambda rho, sza, vza, raa: rho)
        >>> lambertian.forward(0.2, 30, 0, 0)
        0.2
    """

    parameters: tuple[str, ...]
    forward: Function
    optional: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """One way to turn a product of one kind into a product of another.

    Two algorithms that take and give the same kinds can replace each other in any pipeline.

    Attributes:
        name: What pipelines and ``--use`` call it.
        summary: One line for listings.
        takes: The kind of its input. An algorithm that works on every kind and keeps it says
            ``"any"``, both here and in `gives`.
        gives: The kind of its output.
        run: The function ``(product, config) -> product``. It must leave its input unchanged.
        config: The class of its settings.
        citation: Where the method is published.
        needs: The parts of its input that it cannot do without, such as ``"spectrum"``. They are
            named by `Variable.part`, or by a reader in `Scene.lacks`.
        flags: The meaning of each quality flag that it adds, by the flag's name.
        windowed: Whether it reads a lazy input part by part. If it does not, a run refuses an
            input of more than 4 GiB.
        version: A number to raise whenever the same input and settings give another result.
        also_takes: Other kinds that it accepts when no product of the kind `takes` is at hand.
        also_gives: Narrower kinds that its output may have. It chooses one by setting the output's
            attribute ``landlight_kind``. Later steps of the same pipeline count only on `gives`.
        margin: How many pixels it looks beyond the one that it computes, or a function
            ``(product, config) -> int``. Give it only if the kind that it takes has an adapter
            that works in tiles, as that of the fusion methods does.
        per_pixel: Whether a pixel's result depends on no other pixel. If so, `landlight.apply`
            runs it on each dask chunk alone; if not, on whole images.
        panels: A function ``(product) -> Iterable[landlight.pages.Panel]``. Its figures are added
            to the report of a product of the kind `gives` that this algorithm has worked on.
        brdf_model: The reflectance model that it fits, if it gives ``brdf``. A run then puts this
            algorithm's name into the product's attribute ``brdf_model``. An algorithm that fits
            the model of another leaves this out, and sets the attribute to that one's name.

    Examples:
        >>> from landlight.testing import check_algorithm
        >>> def darken(product, config):
        ...     darker = product["bhr_vis"].copy(data=0.9 * product["bhr_vis"].values)
        ...     return product.assign(bhr_vis=darker)
        >>> algorithm = Algorithm(
        ...     name="darken", summary="A darker albedo", takes="albedo", gives="albedo", run=darken
        ... )
        >>> check_algorithm(algorithm)["bhr_vis"].dims
        ('y', 'x')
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
    also_gives: tuple[str, ...] = ()
    margin: int | Callable[..., int] | None = None
    per_pixel: bool = False
    panels: Function | None = None
    brdf_model: BrdfModel | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The part of the input that the user wants from a reader.

    A field that is None sets no limit. The reader must heed `bbox`. The core checks the blocks,
    tracks and dates against each `Scene`, so a reader heeds those only to save time.

    Attributes:
        kinds: The kinds that the pipeline's steps take, in order. If it is empty, any will do.
        blocks: The numbers of the wanted blocks, for sensors that have them.
        bbox: The west, south, east and north edges in degrees. A point is a box of no size.
        tracks: The numbers of the wanted ground tracks, which users choose with ``--path``.
        dates: The first and the last day wanted.
    """

    kinds: tuple[str, ...] = ()
    blocks: tuple[int, ...] | None = None
    bbox: tuple[float, float, float, float] | None = None
    tracks: tuple[int, ...] | None = None
    dates: tuple[date, date] | None = None

    def allows(self, track: int | None, dates: tuple[date, date] | None) -> bool:
        """Return whether a scene of this track, and of this first and last day, is wanted.

        Examples:
            >>> june = Request(dates=(date(2024, 6, 1), date(2024, 6, 30)))
            >>> june.allows(None, (date(2024, 6, 26), date(2024, 7, 3)))
            True
            >>> june.allows(None, None)
            False
        """
        if self.tracks is not None and track not in self.tracks:
            return False
        if not self.dates:
            return True
        if not dates:
            return False
        first_wanted, last_wanted = self.dates
        first_day, last_day = dates
        return first_wanted <= last_day and first_day <= last_wanted


@dataclass(frozen=True, kw_only=True)
class Scene:
    """One unit of work, which a reader has found but not yet read.

    Attributes:
        name: The stem of the names of its output files.
        kind: The kind of product that `load` gives.
        files: The files that it is read from. A rerun watches them for changes.
        load: The function that reads the pixels. It is pickled and sent to a worker, so it should
            hold only paths and settings, as a `functools.partial` does.
        load_lazily: A function that gives the same product but reads pixels only on demand. It is
            not needed if `load` does so already.
        lacks: The optional parts that the product will not have, each with a sentence that says
            why. If an algorithm `needs` one, the scene fails with that sentence before it is read.
        after: The name of the step that made it, if it is a product that landlight wrote.
        is_table: Whether it has the dimension ``row`` in place of ``y`` and ``x``.
        dates: The first and the last day that it stands for, if they are known.
        track: The number of its ground track, for sensors that have them.
        block: The number of its block along the track, for sensors that have them.
        crop: The request's `bbox`, if the reader cuts the scene to it. A rerun with another box
            then knows that the earlier output holds other pixels.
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
    """An input format, with the functions that turn its files into scenes.

    Attributes:
        name: What listings call it.
        summary: One line for listings.
        recognises: The function ``(path) -> bool``. It is asked about every input file of every
            run, so it must be quick, and must answer False for a file of another format. If it is
            None, a pipeline must name the reader, with ``reader`` under ``[input]``; the reader
            then gets the files and folders just as the user gave them.
        scenes: The function ``(paths, request, config) -> Iterable[Scene]``, which groups the
            recognised files into scenes without reading their pixels.
        describe: A function ``(path) -> dict`` that gives the facts for ``landlight info``.
        config: The class of its settings, which users give under ``input``.
        flags: The meaning of each quality flag that it sets, by the flag's name.
        searches_folders: Whether its files are picked up from folders. If not, they count only
            when the user names them one by one.
        generic: Whether it reads a general format, and so is asked after the sensors' readers.
        explains: A function ``(path) -> str | None`` that is asked about a file which no reader
            knows. For a product of its sensor that it does not read, it gives a sentence that
            says what the file is and what to do. For any other file it gives None.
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
    explains: Function | None = None


@dataclass(frozen=True, kw_only=True)
class Collection:
    """A collection of a STAC catalogue, with the keys of the assets that a reader uses.

    Attributes:
        catalogue: ``"planetary-computer"``, ``"earth-search"``, or the address of a STAC API.
        id: The collection's id in that catalogue.
        bands: The assets that hold the measurements. An item must have at least one of them, and
            the user is warned of those that it lacks.
        required: The masks and metadata without which a scene cannot be read.
        optional: Further assets, which are fetched if the item has them.
    """

    catalogue: str
    id: str
    bands: tuple[str, ...]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Source:
    """A sensor's product that ``landlight fetch`` can find in STAC catalogues.

    Each of its functions takes one STAC item, as the dict that the catalogue sent.

    Attributes:
        name: What the user types, and the name of the folder that its scenes go to.
        summary: One line for listings.
        collections: Where it is found. The first one's catalogue is the default. If several have
            the same id, an item is fetched by the first whose assets it has.
        pixel_size: The side of a pixel in metres, to estimate sizes where an item states none.
        margin: How many metres around the user's box are fetched too. Fusion needs a few pixels of
            a coarse sensor beyond the edge of the fine image.
        alignment: A length in metres that is a multiple of every band's pixel. Files are cut at
            multiples of it from their corner, so that all bands cover the same ground.
        accepts: A function that says whether an item is of this product, if a collection holds
            other products too.
        dates: A function that returns the first and the last day that an item stands for, if the
            catalogue's own dates are not those.
        observation: A function whose result is equal for items that are duplicates of each other.
        rank: A function whose result is greatest for the duplicate to keep.

    Examples:
        >>> snow = Collection(catalogue="planetary-computer", id="snow-daily", bands=("cover",))
        >>> source = Source(name="snow", summary="Snow cover", collections=(snow,), pixel_size=500)
        >>> source.collections[0].bands
        ('cover',)
    """

    name: str
    summary: str
    collections: tuple[Collection, ...]
    pixel_size: float
    margin: float = 0.0
    alignment: float = 0.0
    accepts: Callable[[Mapping[str, Any]], bool] | None = None
    dates: Callable[[Mapping[str, Any]], tuple[date, date]] | None = None
    observation: Callable[[Mapping[str, Any]], Hashable] | None = None
    rank: Callable[[Mapping[str, Any]], Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Writer:
    """An output format.

    Attributes:
        name: What listings and pipeline files call it.
        summary: One line for listings.
        suffixes: The file endings that select it, in lower case and with their dot.
        write: The function ``(product, path) -> None``. The path is a temporary one, which the
            core renames once the file is whole.
        images: Whether it can hold images. If not, it holds only tables.
        companions: A function ``(product) -> names`` for a format that writes further files. Each
            is called ``<stem>_<name><suffix>``, and `write` gets its path as a keyword argument.
    """

    name: str
    summary: str
    suffixes: tuple[str, ...]
    write: Function
    images: bool = True
    companions: Function | None = None


@dataclass(frozen=True, kw_only=True)
class Command:
    """A subcommand of ``landlight``.

    Attributes:
        name: What the user types.
        run: A function with typer's annotations, or a `typer.Typer` of several. To let an option
            of a function take pairs, give it a metavar of two words, such as ``"FINE COARSE"``.
            The function then gets the values of all pairs in one flat list.
        config: The class of the settings that its ``--set`` takes, if they belong to no step.
            ``landlight describe`` lists them.
    """

    name: str
    run: Callable[..., Any]
    config: type[Config] = Config
