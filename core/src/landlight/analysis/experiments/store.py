"""The measurements that an experiment keeps in its output folder, by which a rerun resumes.

Each is a NumPy archive that is named after its recipe. It holds arrays, and JSON for the rest.
"""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight.analysis.experiments.measure import Measurement
from landlight.base.atomic import whole_file
from landlight.base.reads import Reads
from landlight.engine.code import code_of
from landlight.engine.outputs import changed_files, changed_plugins

FOLDER_NAME = ".measurements"
FORMAT = 1
"""A part of every recipe. Raise it when a figure or this file's layout changes."""

_IMAGE = "image"


def write(measurement: Measurement, file: Path, read: Reads) -> None:
    """Write a measurement with what was read for it, replacing any earlier one."""
    arrays: dict[str, Any] = {}
    rows = []
    for index, row in enumerate(measurement.rows):
        row = dict(row)
        if "differences" in row:
            arrays[f"{index}_sample"], image = row["differences"]
            row["differences"] = _take_apart(image, index, arrays)
        rows.append(row)
    facts: dict[str, Any] = {
        "rows": rows,
        "warnings": measurement.warnings,
        "simulated": measurement.simulated,
    }
    facts |= {"reads": read.lasting(), "code": code_of(read.plugins)}
    text = json.dumps(facts, default=lambda value: np.asarray(value).tolist())
    with whole_file(file, overwrite=True) as temporary, temporary.open("wb") as stream:
        np.savez(stream, facts=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(file: Path) -> Measurement | None:
    """Return the measurement in a file, or None if the file is missing, damaged or out of date."""
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            facts = json.loads(arrays["facts"].tobytes())
            if changed_files(facts["reads"]) or changed_plugins(facts["code"]):
                return None
            for index, row in enumerate(facts["rows"]):
                if "differences" in row:
                    image = _put_together(row["differences"], index, arrays)
                    row["differences"] = (arrays[f"{index}_sample"], image)
            return Measurement(facts["rows"], facts["warnings"], facts["simulated"])
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        return None


def _take_apart(image: xr.DataArray | None, index: int, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add the values of an image and its coordinates to `arrays`, and return their layout."""
    if image is None:
        return {}
    layout = {}
    for name, variable in {_IMAGE: image.variable, **image.coords.variables}.items():
        values = variable.values
        arrays[f"{index}_{name}"] = values.astype(str) if values.dtype == object else values
        layout[str(name)] = {"dims": variable.dims, "attrs": variable.attrs}
    return layout


def _put_together(
    layout: Mapping[str, Any], index: int, arrays: Mapping[str, Any]
) -> xr.DataArray | None:
    if not layout:
        return None
    variables = {}
    for name, facts in layout.items():
        variables[name] = xr.Variable(facts["dims"], arrays[f"{index}_{name}"], facts["attrs"])
    image = variables.pop(_IMAGE)
    return xr.DataArray(image, coords=variables)
