"""An output file: whether it is up to date, and writing it under the rule for replacing."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os.path import realpath
from pathlib import Path

import xarray as xr

from landlight.base import reads
from landlight.base.atomic import check_writable
from landlight.base.context import setting
from landlight.base.errors import LandlightError
from landlight.base.files import some_of
from landlight.base.stamps import sample_digest, stamp
from landlight.engine import records, replacing
from landlight.engine.code import code_of
from landlight.engine.records import NotOursError, Record
from landlight.formats import geotiff_reader, saving
from landlight.product import provenance


@dataclass(frozen=True)
class Output:
    """A file that is to hold a product.

    Attributes:
        file: The main file.
        wanted: How the product is to be made. It is None if the input is in memory.
        overwrite: Whether to replace whatever is there, but an input.
        needs_same_settings: Whether other settings do not replace it, as if the user named it.
        ancestors: The names of the files that the inputs were made from. A file of the first
            release may name those.
    """

    file: Path
    wanted: Record | None
    overwrite: bool
    needs_same_settings: bool
    ancestors: tuple[str, ...] = ()

    def why_replace(self) -> str | None:
        """Return why the existing file must be made again, or None if it is up to date.

        Raises:
            LandlightError: If it may not be replaced.
        """
        if self.overwrite:
            return "--overwrite was given"
        with reads.unwatched():
            old = self._replaceable_record(self.file)
            assert self.wanted is not None
            companions = _companions_on_disk(self.file)
            theirs = [self._replaceable_record(file) for file in companions if file.exists()]
            if cause := _why_stale(old, self.wanted):
                return cause
        if theirs != [old] * len(companions):
            return "a file that belongs to it is missing or damaged"
        return None

    def write(self, product: xr.Dataset, read: reads.Reads) -> None:
        """Write the product with its record. `read` is still collecting, for lazy images."""
        files = [self.file, *saving.companions(product, self.file).values()]
        if self.wanted is None:
            saving.save(product, self.file, overwrite=self.overwrite)
            return
        with reads.unwatched():
            if not self.overwrite:
                self._check_before_writing(product, files)
            given = self.wanted.inputs
            inputs = {path: given[path] or sample_digest(path) for path in given}
        wanted = replace(self.wanted, inputs=inputs)

        def record() -> Record:
            stamps = read.lasting()
            further = {path: stamps[path] for path in stamps if realpath(path) not in inputs}
            return replace(wanted, reads=further, code=code_of({*wanted.code, *read.plugins}))

        def note(temporaries: Mapping[Path, Path]) -> None:
            for file, temporary in temporaries.items():
                records.note(file, temporary, record())

        product = product.assign_attrs({provenance.RECIPE: wanted.recipe})
        with setting(provenance.final_record, lambda: record().as_text()):
            saving.write(product, self.file, overwrite=True, before_naming=note)

    def _check_before_writing(self, product: xr.Dataset, files: list[Path]) -> None:
        """Make the checks that need the new product."""
        existing = {file: self._replaceable_record(file) for file in files if file.exists()}
        if old := existing.get(self.file):
            replacing.check_ground(self.file, product)
            if old.is_early and self.needs_same_settings:
                replacing.check_early_settings(self.file, product)

    def _replaceable_record(self, file: Path) -> Record:
        if self.wanted is None or file.is_dir():
            check_writable(file, overwrite=False)
        assert self.wanted is not None
        try:
            old = records.record_of(file)
        except NotOursError as error:
            raise replacing.in_the_way(file, str(error)) from error
        replacing.check_origin(file, old, self.wanted, self.ancestors)
        if self.needs_same_settings and not old.is_early and old.settings != self.wanted.settings:
            raise replacing.in_the_way(file, "was made with other settings")
        return old


def changed_files(stamps: Mapping[str, str]) -> list[str]:
    """Return those of some files whose stamps are no longer the given ones."""
    return [file for file, state in stamps.items() if stamp(file) != state]


def changed_plugins(code: Mapping[str, str]) -> list[str]:
    """Return those of some plugins whose code is no longer the given one."""
    return [plugin for plugin, now in code_of(code).items() if now != code[plugin]]


def _why_stale(old: Record, wanted: Record) -> str | None:
    """Apply the rule for staleness: all files that were read, the settings and the code count."""
    if old.is_cut:
        return "it is truncated"
    if old.is_early:
        return "an earlier release made it"
    if old.settings != wanted.settings:
        return "the settings have changed"
    if plugins := changed_plugins(old.code):
        return f"the code of {some_of(plugins)} has changed"
    if files := changed_files(old.reads):
        return f"{some_of(files)} changed"
    if old.recipe != wanted.recipe:
        return "an input or the version of an algorithm has changed"
    if old.reads and old.locations != wanted.locations:
        return "its inputs have moved, and may refer to other files now"
    return None


def _companions_on_disk(file: Path) -> list[Path]:
    """Return the companions that an existing file says it has."""
    with suppress(LandlightError, OSError):
        if geotiff_reader.is_tiff(file):
            return geotiff_reader.files_of(file)[1:]
    return []
