"""The engine ``landlight`` of xarray, which imports this module whenever it opens a file."""

from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class Backend(BackendEntrypoint):
    """Opens any registered reader's files as one lazy, stitched, georeferenced dataset."""

    description = "Satellite scenes of any sensor that a landlight plugin reads"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any
    ) -> xr.Dataset:
        """Open a file, a folder or a list of them. The options are those of `landlight.open`."""
        from landlight.analysis.whole import open_whole

        for decoder in ("decode_times", "decode_timedelta", "decode_coords"):  # nothing to decode
            options.pop(decoder, None)
        product = open_whole(filename_or_obj, **options)
        return product.drop_vars(drop_variables or (), errors="ignore")
