"""Collecting the faults that a check finds, to report them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from landlight.base.errors import explained


class Complaints:
    """The faults found so far in one reader or algorithm."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.first_error: Exception | None = None

    def add(self, message: str) -> None:
        """Record a fault, unless it is recorded already."""
        if message not in self.messages:
            self.messages.append(message)

    def require(self, condition: object, message: str) -> None:
        """Record a fault unless a condition holds."""
        if not condition:
            self.add(message)

    @contextmanager
    def catching(self, doing: str) -> Iterator[None]:
        """Record an error within as a fault, and go on after the ``with`` block."""
        try:
            yield
        except Exception as error:
            self.first_error = self.first_error or error
            self.add(f"{doing} fails: {explained(error)}")

    def raise_if_any(self, subject: str) -> None:
        """Raise an `AssertionError` that lists the faults, with the first error's traceback."""
        if self.messages:
            lines = [f"{subject} breaks its contract:", *self.messages]
            raise AssertionError("\n- ".join(lines)) from self.first_error
