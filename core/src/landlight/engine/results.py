"""What a run gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine.scenes import open as open_scene
from landlight.formats import product_reader

Status = Literal["done", "up to date", "to do", "failed"]


class Result(Mapping[str, xr.Dataset]):
    """The products of one scene, by step. Images that were written are opened on demand.

    Attributes:
        scene: The scene's name.
        status: ``done``, ``up to date``, ``failed``, or in a dry run ``to do``.
        steps: Those that ran, or would run.
        files: The outputs, by step.
        error: Why it failed.
        page: The run's report, if one was asked for.
    """

    scene: str
    status: Status
    steps: tuple[str, ...]
    files: dict[str, Path]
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
        self.scene, self.status, self.steps, self.error = scene, status, tuple(steps), error
        self.files = {step: file for step, file in kept.items() if file is not None}
        self._kept, self._products = list(kept), products

    def __getitem__(self, step: str) -> xr.Dataset:
        if step in (products := self._products()):
            return products[step]
        file = self.files[step]
        return product_reader.read(file) if file.suffix == ".nc" else open_scene(file)

    def __iter__(self) -> Iterator[str]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def __repr__(self) -> str:
        return f"<Result {self.scene}, {self.status}: {self.error or ', '.join(self)}>"


class FailedScenesError(LandlightError):
    """Some scenes of a run failed, and the rest finished.

    Attributes:
        results: Of all scenes, as `run` would have returned them.
    """

    results: list[Result]

    def __init__(self, message: str, results: Sequence[Result] = ()) -> None:
        super().__init__(message)
        self.results = list(results)
