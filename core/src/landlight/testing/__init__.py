"""Contract checks for any reader or algorithm. Each raises `AssertionError` with the cause."""

from landlight.testing.algorithms import check_algorithm
from landlight.testing.examples import example
from landlight.testing.readers import check_reader

__all__ = ["check_algorithm", "check_reader", "example"]
