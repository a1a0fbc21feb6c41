"""The contract of a reader."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import cloudpickle
import xarray as xr

from landlight.analysis.sites import centre_of
from landlight.base.context import setting
from landlight.base.errors import LandlightError, held_warnings
from landlight.base.files import Inputs, as_paths, walk
from landlight.product import lazy
from landlight.product.grid import covers
from landlight.product.products import KIND
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.functions import resolve
from landlight.spec.specs import Reader, Request, Scene
from landlight.testing.complaints import Complaints
from landlight.testing.conventions import check_description, check_product

_MAX_PICKLED_BYTES = 100_000
_MAX_SCENES = 3  # only so many are read
_FAR_BOXES = ((170.0, -60.0, 170.1, -59.9), (-30.0, 10.0, -29.9, 10.1))
_PROSE = b"Nothing that any sensor writes.\n"
_FOREIGN_FILES = {
    "notes.md": _PROSE,
    "README": _PROSE,
    "photo.jpg": b"\xff\xd8\xff\xe0" + bytes(range(256)),
    "script.py": _PROSE,
    "empty.log": b"",
}


def check_reader(
    reader: Reader | str, inputs: Inputs, settings: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Read some sample files, and check that the reader keeps the contract.

    It must tell its own files from others without failing, give its scenes different names and
    the right dates, heed a box, keep pixels out of its scenes, give its kind by the conventions,
    and name a truncated file in a `LandlightError`.

    Args:
        reader: The reader, or the name of an installed one.
        inputs: Small sample files, or their folder. They are not changed.
        settings: The reader's settings, by key.

    Returns:
        The first scene's product, for checks of the values.

    Raises:
        AssertionError: The message lists every fault that was found.
    """
    if isinstance(reader, str):
        reader = registry.installed().readers.get(reader)
    config = reader.config.checked(settings or {}, "input")
    complaints = Complaints()
    check_description(reader, complaints)
    if reader.recognises:
        _check_foreign_files(reader, complaints)
    with complaints.catching("reading the samples"):
        product = _check_samples(reader, inputs, config, complaints)
    complaints.raise_if_any(f"The reader '{reader.name}'")
    return product


def _check_samples(
    reader: Reader, inputs: Inputs, config: Config, complaints: Complaints
) -> xr.Dataset:
    """Make all checks that need the samples, and return the first scene's product."""
    files = _own_files(reader, inputs)
    if not files:
        raise LandlightError("the reader recognises none of the files")
    scenes = _scenes(reader, files, Request(), config)
    if not scenes:
        raise LandlightError("the reader finds no scene")
    names = [scene.name for scene in scenes]
    complaints.require(len(set(names)) == len(names), f"the scenes need different names: {names}")
    if reader.describe:
        with complaints.catching("describe"):
            facts = resolve(reader.describe)(files[0])
            complaints.require(facts, "describe says nothing about the file")

    products = [_check_scene(reader, scene, complaints) for scene in scenes[:_MAX_SCENES]]
    if reader.recognises:
        with complaints.catching("asking for a box"):
            _check_box(reader, files, config, scenes[0], products[0], complaints)
        with complaints.catching("copying the scene's files"):
            _check_truncation(reader, scenes[0], config, complaints)
    return products[0].assign_attrs({KIND: scenes[0].kind})


def _own_files(reader: Reader, inputs: Inputs) -> list[Path]:
    if reader.recognises is None:
        return as_paths(inputs)
    files: list[Path] = []
    for path in as_paths(inputs):
        files += walk(path) if path.is_dir() else [path]
    return list(filter(resolve(reader.recognises), files))


def _scenes(reader: Reader, files: Sequence[Path], request: Request, config: Config) -> list[Scene]:
    return list(resolve(reader.scenes)(files, request, config))


def _check_foreign_files(reader: Reader, complaints: Complaints) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        complaints.catching("recognises must answer False for a foreign file, but"),
    ):
        for name, contents in _FOREIGN_FILES.items():
            file = Path(folder, name)
            file.write_bytes(contents)
            if _own_files(reader, file):
                complaints.add("the reader claims a file that is not its own")


def _check_scene(reader: Reader, scene: Scene, complaints: Complaints) -> xr.Dataset:
    """Check a scene and its product, which is read as a worker would read it."""
    is_file_name = scene.name and Path(scene.name).name == scene.name
    complaints.require(is_file_name, f"'{scene.name}' cannot name files")
    complaints.require(
        scene.files and all(isinstance(file, Path) for file in scene.files),
        "a scene must list its files as paths, or a rerun cannot see them change",
    )
    pickled = cloudpickle.dumps(scene)
    complaints.require(
        len(pickled) < _MAX_PICKLED_BYTES, "a scene must hold paths, not pixels; read them in load"
    )
    product = lazy.in_memory(pickle.loads(pickled).load())
    complaints.require(
        scene.is_table == ("row" in product.dims),
        "Scene.is_table must say whether the product has the dimension row",
    )
    _check_dates(scene, product, complaints)
    check_product(product, scene.kind, reader.flags, complaints)
    return product


def _check_dates(scene: Scene, product: xr.Dataset, complaints: Complaints) -> None:
    """Check that choosing scenes by date and reading a product's date would agree."""
    if scene.dates is not None:
        are_days = all(type(day) is date for day in scene.dates)
        if not are_days or len(scene.dates) != 2 or scene.dates[0] > scene.dates[1]:
            complaints.add("dates must be datetime.date: the first day and the last")
            return
    start = product.attrs.get("time_coverage_start")
    if start is None:
        return
    try:
        day = date.fromisoformat(str(start)[:10])
    except ValueError:
        complaints.add(f"time_coverage_start must begin as 2024-06-21 does, not as {start!r}")
        return
    if scene.dates is None:
        complaints.add("the product has a date, but Scene.dates has none for --start and --end")
    elif not scene.dates[0] <= day <= scene.dates[1]:
        complaints.add(f"time_coverage_start is {day}, which lies outside Scene.dates")


def _check_box(
    reader: Reader,
    files: Sequence[Path],
    config: Config,
    scene: Scene,
    product: xr.Dataset,
    complaints: Complaints,
) -> None:
    """Check that a scene is found for a box around its centre, and not for one far away."""
    if "crs" not in product.coords:
        return

    def is_found_in(box: tuple[float, float, float, float]) -> bool:
        found = _scenes(reader, files, Request(bbox=box), config)
        return any(other.name == scene.name for other in found)

    for box in _FAR_BOXES:
        with suppress(LandlightError):  # a reader may say that nothing lies there
            if not covers(product, box) and is_found_in(box):
                complaints.add(
                    "the reader must leave out scenes outside request.bbox; see landlight.covers"
                )
    latitude, longitude = centre_of(product, product.sizes["y"] // 2, product.sizes["x"] // 2)
    around = (longitude - 0.01, latitude - 0.01, longitude + 0.01, latitude + 0.01)
    complaints.require(is_found_in(around), "a scene inside request.bbox is left out")


def _check_truncation(reader: Reader, scene: Scene, config: Config, complaints: Complaints) -> None:
    """Cut a copy of the scene's largest file in half, and check that the reader notices."""
    with tempfile.TemporaryDirectory() as folder, setting(held_warnings, list[str]()) as warnings:
        copies = _copy_files(scene, Path(folder))
        largest = max(copies, key=lambda copy: copy.stat().st_size)
        os.truncate(largest, largest.stat().st_size // 2)
        try:
            files = _own_files(reader, folder)
            found = _scenes(reader, files, Request(), config) if files else []
            for damaged_scene in found:
                damaged_scene.load().compute()
        except LandlightError as error:
            is_named = largest.name in str(error)
            complaints.require(is_named, f"the error must name {largest.name}: {error}")
        except Exception as error:
            complaints.add(f"a truncated file must give a LandlightError, not {error!r}")
        else:
            if found and not scene.is_table:  # half a table may be a table
                complaints.add(f"half of {largest.name} is read as if it were whole")
            if not found and not warnings and largest in files:
                complaints.add(f"half of {largest.name} is skipped in silence")


def _copy_files(scene: Scene, folder: Path) -> list[Path]:
    """Copy a scene's files into a folder, with the name and layout of the folder they share."""
    files = [file.absolute() for file in scene.files]
    shared_folder = Path(os.path.commonpath([file.parent for file in files]))
    copies = []
    for file in files:
        copy = folder / shared_folder.name / file.relative_to(shared_folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
        copies.append(copy)
    return copies
