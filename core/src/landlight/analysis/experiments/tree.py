"""Running variants so that the steps which they share run once."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import xarray as xr

from landlight.base.errors import explained
from landlight.base.progress import task
from landlight.engine.steps import apply
from landlight.product import lazy
from landlight.spec.pipeline import Step
from landlight.spec.specs import resolve


class Outcome(NamedTuple):
    """The products of one variant's steps in order, their seconds, and what stopped it."""

    name: str
    products: tuple[xr.Dataset, ...]
    seconds: float
    error: str | None = None


def run_tree(
    source: xr.Dataset, kind: str, steps: Mapping[str, Sequence[Step]]
) -> Iterator[Outcome]:
    """Depth first, so that only one chain of products is in memory at a time."""
    yield from _branch({kind: source}, (), 0.0, steps)


def _branch(
    latest: dict[str, xr.Dataset],
    done: tuple[xr.Dataset, ...],
    seconds: float,
    steps: Mapping[str, Sequence[Step]],
) -> Iterator[Outcome]:
    groups: list[tuple[Step, dict[str, Sequence[Step]]]] = []
    for name, rest in steps.items():
        if not rest:
            yield Outcome(name, done, seconds)
            continue
        if not any(step == rest[0] for step, _ in groups):
            groups.append((rest[0], {}))
        next(group for step, group in groups if step == rest[0])[name] = rest[1:]
    for step, group in groups:
        try:
            with task(f"{step.name} ({step.algorithm.name}) for {', '.join(group)}"[:100]):
                product, own = _timed(step, latest[step.algorithm.takes])
        except Exception as error:  # whatever a stranger's code raises, the others must finish
            yield from (
                Outcome(name, (), seconds, f"{step.name}: {explained(error)}") for name in group
            )
            continue
        yield from _branch(
            latest | {step.algorithm.gives: product}, (*done, product), seconds + own, group
        )
        del product


def _timed(step: Step, source: xr.Dataset) -> tuple[xr.Dataset, float]:
    """Without importing and compiling, for which the first variant would pay alone."""
    resolve(step.algorithm.run)
    compiling: list[float] = []
    with ExitStack() as stack:
        if events := sys.modules.get("numba.core.event"):
            stack.enter_context(events.install_timer("numba:compiler_lock", compiling.append))
        start = time.perf_counter()
        product = lazy.in_memory(apply(step, source))
        seconds = time.perf_counter() - start
    return product, max(seconds - sum(compiling), 0.0)
