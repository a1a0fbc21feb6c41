"""The user's cache folder. All in it can be made again, so it may be deleted at any time."""

from pathlib import Path

import platformdirs


def cache_folder(part: str) -> Path:
    """Return the path of a subfolder of the cache, which may not exist yet."""
    return platformdirs.user_cache_path("landlight", appauthor=False) / part
