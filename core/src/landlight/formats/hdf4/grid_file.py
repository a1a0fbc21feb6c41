"""HDF-EOS2 grid files, read through pyhdf. Needs ``landlight-core[hdf4]``."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from landlight.base.errors import LandlightError, damaged
from landlight.formats.hdf4 import index as hdf4_index
from landlight.formats.hdf4 import process as hdf4_process
from landlight.formats.land_tiles.structure import corners_of, grid_of_field


def is_hdf4(path: Path) -> bool:
    """Whether a file starts as HDF4 files do."""
    with path.open("rb") as file:
        return file.read(4) == b"\x0e\x03\x13\x01"


@contextmanager
def open_grid_file(path: Path) -> Iterator["GridFile"]:
    """Open a file. Whatever the library cannot read, or dies of, is an error that names it."""
    hdf4_index.Index(path)  # refuses a truncated file
    try:
        with hdf4_process.opened(path) as helper:
            yield GridFile(path, helper)
    except hdf4_process.LibraryError as error:
        raise damaged(path, str(error)) from error


class GridFile:
    """An open HDF-EOS2 grid file; see `open_grid_file`."""

    def __init__(self, path: Path, helper: hdf4_process.Helper) -> None:
        self.path = path
        self._ask = helper

    def attribute(self, name: str) -> Any:
        """Return a file attribute, or None. Text comes without its padding."""
        return self._ask("attribute", name)

    def inventory(self, name: str) -> str | None:
        """Return the value of an object in the core metadata, such as ``LOCALGRANULEID``."""
        pattern = rf"\bOBJECT\s*=\s*{name}\s(?:(?!END_OBJECT).)*?\bVALUE\s*=\s*(\"[^\"]*\"|\S+)"
        match = re.search(pattern, self._core_metadata, re.DOTALL)
        return re.sub(r"\n\s*", "", match[1]).strip('"') if match else None

    @cached_property
    def _core_metadata(self) -> str:
        names = ("coremetadata", "CoreMetadata.0", "coremetadata.0", "OldCoreMetadata.0")
        return str(next(filter(None, map(self.attribute, names)), ""))

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every field."""
        return self._ask("shapes")

    def read(self, field: str, *window: slice) -> NDArray[Any]:
        """Read a field, cut along its first axes by slices that have a start and a stop."""
        if field not in self.shapes:
            raise LandlightError(f"{self.path} has no field '{field}'; get the whole product.")
        spans = [*window, *(slice(0, size) for size in self.shapes[field][len(window) :])]
        start = [int(span.start) for span in spans]
        count = [int(span.stop - span.start) for span in spans]
        return self._ask("read", field, start, count)

    def written(self, field: str, places: Iterable[int]) -> dict[int, Hashable]:
        """Tell which places along a field's first axis were written, without inflating any.

        A place that is left out holds only the fill value. Of a field that is not chunked, no
        place is left out.

        Returns:
            A key for each such place. Places with equal keys hold equal values, so a caller who
            has found one of them empty need not read the others.
        """
        chunking = None
        if field in self.shapes:
            chunking = self._index.chunking(self._ask("reference", field))
        if chunking is None:
            return {place: place for place in places}
        chunks_at = defaultdict(list)
        for (first, *others), reference in self._ask("written_chunks", chunking.table):
            chunks_at[first].append((tuple(others), reference))

        keys: dict[int, Hashable] = {}
        for place in places:
            first, within = divmod(place, chunking.length)
            contents = [
                (others, self._index.small_chunk(reference) or reference)
                for others, reference in chunks_at[first]
            ]
            if contents:
                keys[place] = (within, frozenset(contents))
        return keys

    @cached_property
    def _index(self) -> hdf4_index.Index:
        return hdf4_index.Index(self.path)

    def corners(self, field: str) -> tuple[float, float, float, float]:
        """Return the outer edges of a field's grid in metres: left, top, right, bottom."""
        grid = grid_of_field(str(self.attribute("StructMetadata.0")), field, self.path)
        left, top, right, bottom = corners_of(grid)
        return left, top, right, bottom

    def grid_attribute(self, grid: str, name: str) -> Any:
        """Return an attribute of one grid. Grids may each have their own under the same name."""
        if (value := self._ask("grid_attribute", grid, name)) is None:
            raise LandlightError(f"{self.path} has no '{name}' in '{grid}'; get the whole product.")
        return value

    def records(self, name: str) -> list[list[Any]]:
        """Return the records of a table (a Vdata), or none if there is no such table."""
        return self._ask("records", name)
