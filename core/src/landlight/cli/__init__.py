"""The ``landlight`` command."""

from landlight.cli.app import main

__all__ = ["main"]
