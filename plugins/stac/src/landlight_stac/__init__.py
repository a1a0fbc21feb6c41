"""Finds scenes in STAC catalogues and downloads them."""

from landlight_stac.api import fetch
from landlight_stac.results import FetchedScene, FetchResult, IncompleteFetchError

__all__ = ["FetchResult", "FetchedScene", "IncompleteFetchError", "fetch"]
