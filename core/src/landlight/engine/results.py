"""What a run gives."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine.scenes import open as open_scene
from landlight.formats import product_reader

Status = Literal["done", "up to date", "to do", "failed"]

_MAX_SHOWN = 10  # scenes in the representation of a run


class Result(Mapping[str, xr.Dataset]):
    """The products of one scene, by step. Images that were written are opened on demand.

    Attributes:
        scene: The scene's name.
        status: ``done``, ``up to date``, ``failed``, or in a dry run ``to do``.
        steps: The names of the steps that ran, or would run.
        files: The output files, by step.
        replaced: Why an earlier file was replaced, or would be, by step.
        error: A sentence that says why the scene failed.
        page: The run's report, if one was asked for.
    """

    scene: str
    status: Status
    steps: tuple[str, ...]
    files: dict[str, Path]
    replaced: dict[str, str]
    error: str | None
    page: Path | None = None

    def __init__(
        self,
        scene: str,
        status: Status,
        kept: Mapping[str, Path | None],
        steps: Sequence[str] = (),
        products: Callable[[], Mapping[str, xr.Dataset]] = dict,
        error: str | None = None,
    ) -> None:
        self.scene = scene
        self.status = status
        self.steps = tuple(steps)
        self.replaced = {}
        self.error = error
        self.files = {step: file for step, file in kept.items() if file is not None}
        self._kept = list(kept)
        self._products_in_memory = products

    def __getitem__(self, step: str) -> xr.Dataset:
        products = self._products_in_memory()
        if step in products:
            return products[step]
        file = self.files[step]
        return product_reader.read(file) if file.suffix == ".nc" else open_scene(file)

    def __iter__(self) -> Iterator[str]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def __repr__(self) -> str:
        return f"<Result {self.scene}, {self.status}: {self.error or ', '.join(self)}>"


class Results(list[Result]):
    """The list of a run's results, which shows itself briefly however many scenes it has."""

    def __repr__(self) -> str:
        if len(self) <= 1:
            return super().__repr__()
        counts = Counter(result.status for result in self)
        summary = ", ".join(f"{count} {status}" for status, count in counts.items())
        lines = [f"{len(self)} scenes: {summary}"]
        lines += [f"  {result!r}" for result in self[:_MAX_SHOWN]]
        if len(self) > _MAX_SHOWN:
            lines.append(f"  and {len(self) - _MAX_SHOWN} more")
        return "\n".join(lines)


class FailedScenesError(LandlightError):
    """Some scenes of a run failed, and the rest finished.

    Attributes:
        results: The results of all scenes, as `run` would have returned them.
    """

    results: list[Result]

    def __init__(self, message: str, results: Sequence[Result] = ()) -> None:
        super().__init__(message)
        self.results = Results(results)
