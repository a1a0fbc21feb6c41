"""The unit of work that is handed out, and what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import xarray as xr

from landlight.engine.locks import BusyError
from landlight.engine.planning import Job


@dataclass
class Outcome:
    """What came of a task.

    Attributes:
        steps: The names of the steps that ran.
        products: The kept products that cannot be read back from a file, by step. A worker does
            not send them.
        value: Whatever else the task has to tell. A worker sends it, so it should be small.
        error: The error that stopped the task.
        retry: Whether to try once more at the end, as the scene was busy or its worker died.
        warnings: The warnings that a worker held back for the user.
    """

    steps: tuple[str, ...] = ()
    products: dict[str, xr.Dataset] = field(default_factory=dict)
    value: Any = None
    error: Exception | None = None
    retry: bool = False
    warnings: list[str] = field(default_factory=list)


class Task(Protocol):
    """All the work on one scene: the job of a run, or the variants of an experiment."""

    @property
    def name(self) -> str:
        """The name of the scene."""

    @property
    def jobs(self) -> Sequence[Job]:
        """The jobs that it runs, whose plugins a worker must have."""

    def run(self, wait: bool) -> Outcome:
        """Do the work. `wait` says whether to wait if another run holds the scene's lock."""


def attempt(task: Task, wait: bool) -> Outcome:
    """Run a task, and return any error as a part of its outcome."""
    try:
        return task.run(wait)
    except BusyError:
        return Outcome(retry=True)
    except Exception as error:  # whatever a plugin raises, the other scenes must finish
        return Outcome(error=error)
