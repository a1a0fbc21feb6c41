"""Progress events. Library code emits them, and the front end draws them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Protocol

from landlight.base.context import setting

Update = Callable[[float], None]
Count = Callable[[str], None]


class Listener(Protocol):
    """A front end that draws progress."""

    def task(self, label: str) -> AbstractContextManager[Update]:
        """Show some work, and yield a function that takes the fraction done."""

    def tally(self, total: int) -> AbstractContextManager[Count]:
        """Show a count of scenes, and yield a function that takes a few words on each."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_current: ContextVar[Update] = ContextVar("current", default=lambda fraction: None)


@contextmanager
def task(label: str, *, alone: bool = False) -> Iterator[Update]:
    """Announce some work, and yield a function to call with the fraction done, from 0 to 1.

    `for_strips` reports to the innermost task by itself. With `alone`, nothing that runs within
    is announced or moves the bar, which suits work that is made of many small runs.
    """
    listener = _listener.get()
    if listener is None:
        yield _current.get()
        return
    with listener.task(label) as update, setting(_current, update):
        if alone:
            with setting(_listener, None), unreported():
                yield update
        else:
            yield update


@contextmanager
def tally(total: int) -> Iterator[Count]:
    """Announce `total` scenes, and yield a function to call with a few words as each ends."""
    listener = _listener.get()
    if listener is None or total < 2:
        yield lambda words: None
        return
    with listener.tally(total) as count:
        yield count


def current_task() -> Update:
    """Return the update function of the innermost task."""
    return _current.get()


def unreported() -> AbstractContextManager[object]:
    """Keep the work within from moving the innermost task's bar."""
    return setting(_current, lambda fraction: None)


def listening(listener: Listener) -> AbstractContextManager[object]:
    """Send the tasks that start within to `listener`."""
    return setting(_listener, listener)
