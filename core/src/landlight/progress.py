"""Progress events. Library code emits them, and the front end draws them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Update = Callable[[float], None]
Listener = Callable[[str], AbstractContextManager[Update]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_current: ContextVar[Update] = ContextVar("current", default=lambda fraction: None)


@contextmanager
def task(label: str) -> Iterator[Update]:
    """Announce some work. Yields a function to call with the fraction done.

    `for_strips` reports to the innermost task by itself.
    """
    listener = _listener.get()
    if listener is None:
        yield _current.get()
        return
    with listener(label) as update:
        token = _current.set(update)
        try:
            yield update
        finally:
            _current.reset(token)


def current_task() -> Update:
    """The update function of the innermost task."""
    return _current.get()


@contextmanager
def unreported() -> Iterator[None]:
    """Keep the work within from moving the innermost task's bar."""
    token = _current.set(lambda fraction: None)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the tasks that start within to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
