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
from landlight.spec.specs import Reader, Request, Scene, resolve
from landlight.testing.conventions import check_config, check_product, require

_MAX_TASK = 100_000  # bytes
_MAX_SCENES = 3
_STRANGERS = ("notes.md", "README", "photo.jpg", "script.py")


def check_reader(
    reader: Reader | str, inputs: Inputs, settings: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Read some sample files, and check that the reader keeps the contract.

    It must know its own files from others, name its scenes apart, heed a box, send no pixels to
    workers, give its kind by the conventions, and name a truncated file in a `LandlightError`.

    Args:
        reader: Or the name of an installed one.
        inputs: Small sample files, or their folder. They are not changed.
        settings: By key.

    Returns:
        The first scene's product, for checks of the values.
    """
    if isinstance(reader, str):
        reader = registry.installed().readers.get(reader)
    check_config(reader.config)
    config, files = reader.config.checked(settings or {}, "input"), _own_files(reader, inputs)
    require(files, "the reader recognises none of the files")
    found: list[Scene] = list(resolve(reader.scenes)(files, Request(), config))
    names = [scene.name for scene in found]
    require(found, "the reader finds no scene")
    require(len(set(names)) == len(names), f"the scenes need different names, not {names}")
    product, *_ = (_checked_product(reader, scene) for scene in found[:_MAX_SCENES])
    if reader.describe:
        require(resolve(reader.describe)(files[0]), "describe says nothing about the file")
    if reader.recognises:
        _check_place(reader, files, config, found[0], product)
        with tempfile.TemporaryDirectory() as folder:
            _check_damage(reader, found[0], config, Path(folder))
    return product.assign_attrs({KIND: found[0].kind})


def _checked_product(reader: Reader, scene: Scene) -> xr.Dataset:
    require(scene.name and Path(scene.name).name == scene.name, f"'{scene.name}' cannot name files")
    require(
        scene.files and all(isinstance(file, Path) for file in scene.files),
        "a scene must list its files as paths, or a rerun cannot see them change",
    )
    require(all(isinstance(day, date) for day in scene.dates or ()), "dates must be datetime.date")
    task = cloudpickle.dumps(scene)
    require(len(task) < _MAX_TASK, "a scene must hold paths, not pixels; read them in load")
    product = lazy.in_memory(pickle.loads(task).load())
    check_product(product, scene.kind, reader.flags)
    return product


def _own_files(reader: Reader, inputs: Inputs) -> list[Path]:
    if reader.recognises is None:
        return as_paths(inputs)
    files = [
        file for path in as_paths(inputs) for file in (walk(path) if path.is_dir() else [path])
    ]
    return list(filter(resolve(reader.recognises), files))


def _check_place(
    reader: Reader, files: Sequence[Path], config: Config, scene: Scene, product: xr.Dataset
) -> None:
    boxes = [(170.0, -60.0, 170.1, -59.9), (-30.0, 10.0, -29.9, 10.1)]
    if "crs" in product.coords and (far := [box for box in boxes if not covers(product, box)]):
        with suppress(LandlightError):
            there = resolve(reader.scenes)(files, Request(bbox=far[0]), config)
            require(
                scene.name not in [one.name for one in there],
                "the reader must leave out scenes outside request.bbox; see landlight.covers",
            )
    if "crs" in product.coords:
        latitude, longitude = centre_of(product, product.sizes["y"] // 2, product.sizes["x"] // 2)
        around = Request(
            bbox=(longitude - 0.01, latitude - 0.01, longitude + 0.01, latitude + 0.01)
        )
        there = resolve(reader.scenes)(files, around, config)
        require(
            scene.name in [one.name for one in there], "a scene inside request.bbox is left out"
        )


def _check_damage(reader: Reader, scene: Scene, config: Config, folder: Path) -> None:
    for stranger in (folder / name for name in _STRANGERS):
        stranger.write_text("Nothing that any sensor writes.\n")
        require(not _own_files(reader, stranger), "the reader claims a file that is not its own")
        stranger.unlink()
    home = Path(os.path.commonpath([file.absolute().parent for file in scene.files]))
    copies = [folder / home.name / file.absolute().relative_to(home) for file in scene.files]
    for file, copy in zip(scene.files, copies, strict=True):
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    largest = max(copies, key=lambda copy: copy.stat().st_size)
    os.truncate(largest, largest.stat().st_size // 2)
    try:
        with setting(held_warnings, list[str]()) as said:
            files = _own_files(reader, folder)
            cut = list(resolve(reader.scenes)(files, Request(), config)) if files else []
            for one in cut:
                one.load().compute()
    except LandlightError as error:
        require(largest.name in str(error), f"the error must name {largest.name}: {error}")
    except Exception as error:
        raise AssertionError(
            f"a truncated file must give a LandlightError, not {error!r}"
        ) from error
    else:  # half a table may be a table
        require(not cut or scene.is_table, f"half of {largest.name} is read as if it were whole")
        require(
            cut or said or largest not in files, f"half of {largest.name} is skipped in silence"
        )
