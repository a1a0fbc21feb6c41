"""Progress on stderr: lines for logs, and bars as well for terminals."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from landlight.base.progress import Count, Update


class Lines:
    """Writes a line when a task ends, or in a batch when a scene ends."""

    def __init__(self) -> None:
        self._in_batch = False

    @contextmanager
    def task(self, label: str) -> Iterator[Update]:
        """Show some work. Yields a function to call with the fraction done."""
        start = time.perf_counter()
        with self._bar(label) as update:
            yield update
        if not self._in_batch:
            sys.stderr.write(f"{label} ({time.perf_counter() - start:.1f} s)\n")

    @contextmanager
    def tally(self, total: int) -> Iterator[Count]:
        """Show a batch of scenes. Yields a function to call as each ends."""
        start = time.perf_counter()
        done = 0

        def count(words: str) -> None:
            nonlocal done
            done += 1
            seconds_each = (time.perf_counter() - start) / done
            left = seconds_each * (total - done)
            estimate = f"; about {_duration(left)} left" if done < total else ""
            sys.stderr.write(f"[{done}/{total}] {words.rstrip('.')}{estimate}\n")
            update(done / total)

        self._in_batch = True
        try:
            with self._bar(f"{total} scenes") as update:
                yield count
        finally:
            self._in_batch = False

    @contextmanager
    def _bar(self, label: str) -> Iterator[Update]:
        yield lambda fraction: None


class Bars(Lines):
    """Adds a bar for each running task, which pulses until there is progress to show."""

    _shown: Any = None

    @contextmanager
    def _bar(self, label: str) -> Iterator[Update]:
        with ExitStack() as stack:
            if self._shown is None:
                self._shown = stack.enter_context(_display())
                stack.callback(setattr, self, "_shown", None)
            shown = self._shown
            task = shown.add_task(label, total=None)
            stack.callback(shown.remove_task, task)
            yield lambda fraction: shown.update(task, total=1, completed=min(fraction, 0.999))


def _display() -> Any:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    console = Console(file=sys.stderr, markup=False, highlight=False)
    return bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
