"""The table of failed scenes that a run leaves in its output folder."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.formats import saving

FILE_NAME = "landlight-failures.csv"


def write_failures(folder: Path, causes: Mapping[str, str]) -> Path | None:
    """Write the table of this run's failures, or remove an earlier table if there are none.

    Args:
        folder: The output folder.
        causes: A sentence for each scene that failed, by the scene's name.

    Returns:
        The file, if one was written.
    """
    file = folder / FILE_NAME
    with suppress(LandlightError, OSError):  # the run's own message matters more
        if not causes:
            file.unlink(missing_ok=True)
            return None
        scenes = np.array(list(causes), object)
        errors = np.array(list(causes.values()), object)
        table = xr.Dataset({"error": ("row", errors)}, {"scene": ("row", scenes)})
        return saving.save(table, file, overwrite=True)
    return None
