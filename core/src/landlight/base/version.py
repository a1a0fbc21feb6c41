"""The version of the core."""

from importlib import metadata

__version__ = metadata.version("landlight-core")
