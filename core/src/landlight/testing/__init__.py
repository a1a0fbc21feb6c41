"""Checks that a reader or an algorithm keeps its contract, for the tests of any plugin.

A check raises one `AssertionError` that lists every fault that it found. It cannot tell whether
values are right, so test those against known answers too.
"""

from landlight.testing.algorithms import check_algorithm
from landlight.testing.examples import example
from landlight.testing.readers import check_reader

__all__ = ["check_algorithm", "check_reader", "example"]
