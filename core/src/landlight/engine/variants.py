"""Running several jobs on one scene, so that the steps which they share run once."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr

from landlight.base.errors import LandlightError, explained
from landlight.engine.planning import Job
from landlight.engine.steps import FinishedStep, read_source, run_steps
from landlight.spec.pipeline import INPUT, Step


class VariantRun(NamedTuple):
    """What came of one variant.

    Attributes:
        name: The name of the variant.
        products: The products of its steps, in order. There are none if it failed.
        seconds: The time that its steps took, the shared ones included.
        error: A sentence that says what stopped it.
    """

    name: str
    products: tuple[xr.Dataset, ...] = ()
    seconds: float = 0.0
    error: str | None = None


def run_variants(jobs: Mapping[str, Job]) -> Iterator[VariantRun]:
    """Run the jobs of one scene, and yield each as it ends. One that fails stops no other.

    The first job runs first. Those that begin alike follow each other, so that only one chain of
    products is in memory at a time.

    Args:
        jobs: The job of each variant, by its name.
    """
    chain = None
    for name in _in_depth_first_order(jobs):
        job = jobs[name]
        if chain is None or chain.discovered is not job.discovered:
            chain = _Chain(job)
        yield chain.run(name, job)


class _Chain:
    """The products of the latest job on one reading of a scene, for the next job to start from."""

    def __init__(self, job: Job) -> None:
        self.discovered = job.discovered
        self._input: xr.Dataset | None = None
        self._finished: list[FinishedStep] = []
        # The latest failure, and the steps that led to it. It takes no step to fail at reading.
        self._error: str | None = None
        self._failed_steps: tuple[Step, ...] = ()

    def run(self, name: str, job: Job) -> VariantRun:
        """Run those steps of a job that the last job has not run."""
        would_fail_again = job.steps[: len(self._failed_steps)] == self._failed_steps
        if self._error and would_fail_again:
            return VariantRun(name, error=self._error)
        if self._input is None:
            try:
                self._input = read_source(job, INPUT)
            except LandlightError as error:
                self._error = str(error)
                return VariantRun(name, error=self._error)
        shared = self._count_shared(job)
        del self._finished[shared:]
        at_hand = {done.step.name: done.product for done in self._finished}
        at_hand[INPUT] = self._input
        try:
            for done in run_steps(job, job.steps[shared:], at_hand, timed=True):
                self._finished.append(done)
        except Exception as error:  # whatever a plugin raises, the other variants must finish
            self._failed_steps = job.steps[: len(self._finished) + 1]
            self._error = f"{self._failed_steps[-1].name}: {explained(error)}"
            return VariantRun(name, error=self._error)
        products = tuple(done.product for done in self._finished)
        return VariantRun(name, products, sum(done.seconds for done in self._finished))

    def _count_shared(self, job: Job) -> int:
        count = 0
        for done, step in zip(self._finished, job.steps, strict=False):
            if done.step != step:
                break
            count += 1
        return count


def _in_depth_first_order(jobs: Mapping[str, Job]) -> list[str]:
    """Sort the jobs like words, whose letters are the reading of the scene and the steps."""
    letters: list[Any] = []  # steps cannot be hashed
    words: dict[str, list[float]] = {}
    for name, job in jobs.items():
        word: list[float] = []
        for letter in (id(job.discovered), *job.steps):
            if letter not in letters:
                letters.append(letter)
            word.append(letters.index(letter))
        words[name] = [*word, math.inf]  # a shorter job must not overtake the first
    return sorted(words, key=words.__getitem__)
