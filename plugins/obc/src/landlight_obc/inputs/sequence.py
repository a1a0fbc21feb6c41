"""The reader of calibration sequences and of plain counts. docs/obc.md has the format."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Request, Scene, band_coordinates, set_aside, warn
from landlight_obc import instrument as instruments
from landlight_obc.brf import AXES
from landlight_obc.config import SequenceConfig
from landlight_obc.description import Instrument
from landlight_obc.inputs import samples, tables, units
from landlight_obc.inputs.file import (
    CountsFile,
    read_header,
    start_time,
    text,
)
from landlight_obc.products import COUNT_DIMS

MAX_LINES = 200_000


def scenes(paths: Sequence[Path], request: Request, config: SequenceConfig) -> Iterator[Scene]:
    """Yield a scene for each file. One with samples is a sequence, unless counts are asked for."""
    instrument = instruments.load(config.instrument, config.solar_spectrum)
    if config.currents and len(paths) > 1:
        raise LandlightError(
            f"{config.currents} can serve one sequence, not {len(paths)}; name one."
        )
    for path in paths:
        with set_aside(path):
            attrs, variables = read_header(path)
            day = start_time(attrs, path).date()
            telltale = "current" if instrument.diodes else "sun_zenith"
            has_samples = telltale in variables or config.currents is not None
            if has_samples and "obc_counts" not in request.kinds:
                kind = "obc_sequence"
                load = partial(_load_sequence, path, instrument, config)
            else:
                kind = "obc_counts"
                load = partial(_load_counts, path, instrument)
            yield Scene(name=path.stem, kind=kind, files=(path,), load=load, dates=(day, day))


def describe(path: Path) -> dict[str, Any]:
    """Return a file's time, its note on being simulated, and the shapes of its variables."""
    attrs, shapes = read_header(path)
    return {
        "time_coverage_start": start_time(attrs, path).isoformat(),
        "simulated": text(attrs.get("simulated", "")),
        "variables": {name: str(shape) for name, shape in shapes.items()},
    }


def _load_counts(path: Path, instrument: Instrument) -> xr.Dataset:
    return _read_counts(CountsFile(path), instrument)


def _read_counts(file: CountsFile, instrument: Instrument) -> xr.Dataset:
    """Return the lazy counts and their offsets, with the bands in the instrument's order."""
    cameras = file.indices("camera", instrument)
    band_indices = file.indices("band", instrument)
    band_order = np.argsort(band_indices)
    arrays = {"camera": len(cameras), "band": len(band_indices)}

    dn = file.variable("dn", {**arrays, "line": None, "pixel": instrument.pixels})
    dn = _plain_counts(dn, file.path)
    offsets = file.values("dn_0", {**arrays, "line": dn.sizes["y"]})[:, band_order]
    possible = (offsets >= 0) & (offsets < instrument.saturation)
    variables = {
        "dn": dn[:, band_order],
        "dn_0": Field("offset of a line").on(COUNT_DIMS[:3], np.where(possible, offsets, np.nan)),
    }

    bands = [instrument.bands[index] for index in sorted(band_indices)]
    coords = {
        "camera": [instrument.cameras[index].name for index in cameras],
        **band_coordinates([band.name for band in bands], [band.centre for band in bands]),
    }
    attrs = {
        "time_coverage_start": f"{file.start.isoformat()}Z",
        "instrument": instrument.model_dump_json(),
    }
    if "simulated" in file.contents.attrs:
        attrs["simulated"] = text(file.contents.attrs["simulated"])
    return xr.Dataset(variables, coords, attrs)


def _plain_counts(stored: xr.Variable, path: Path) -> xr.Variable:
    """Give a file's counts the product's dimensions and attributes, without reading them."""
    is_packed = "scale_factor" in stored.attrs or "add_offset" in stored.attrs
    if is_packed or not 0 < stored.shape[2] <= MAX_LINES:
        raise LandlightError(f"In {path}, 'dn' must be plain counts, in 1 to {MAX_LINES:,} lines.")
    dn = stored.copy(deep=False)
    dn.dims = COUNT_DIMS
    dn.attrs = {"long_name": "counts"}
    if "_FillValue" in stored.attrs:
        dn.attrs["no_count"] = stored.attrs["_FillValue"]
    return dn


def _load_sequence(path: Path, instrument: Instrument, config: SequenceConfig) -> xr.Dataset:
    file = CountsFile(path)
    sequence = _read_counts(file, instrument)
    if sequence.sizes["band"] < len(instrument.bands):
        raise LandlightError(
            f"{path} has {sequence.sizes['band']} of the {len(instrument.bands)} bands of "
            f"{instrument.name}."
        )
    is_measured = "simulated" not in sequence.attrs
    if instrument.stand_ins and is_measured:
        warn(
            f"The description of {instrument.name} has stand-in values "
            f"({', '.join(instrument.stand_ins)}); give your own with --instrument."
        )

    if config.currents:
        unchecked = tables.read_samples(config.currents, instrument, np.datetime64(file.start))
    else:
        unchecked = _read_samples(file, instrument)
    checked = samples.checked(unchecked, instrument, config.currents or path)
    sequence = sequence.merge(checked, combine_attrs="override")

    cameras = sequence.sizes["camera"]
    lines = sequence.sizes["y"]
    times = file.seconds("line_time", {"camera": cameras, "line": lines}, {"line": lines})
    sequence["line_time"] = samples.line_times(np.broadcast_to(times, (cameras, lines)), path)

    if config.brf:
        sequence["brf_table"] = tables.read_brf(config.brf, instrument)
    elif "brf_table" in file:
        sequence["brf_table"] = _read_brf_table(file, instrument)
    elif is_measured:
        warn(
            "Without a BRF table, a model of another laboratory's Spectralon stands in; see --brf."
        )
    if "brf_table" in sequence:
        tables.check_brf(sequence["brf_table"], config.brf or path)
    if "view_zenith" in file:
        sequence.update(_read_view_angles(file, instrument, cameras))
    return sequence


def _read_samples(file: CountsFile, instrument: Instrument) -> dict[str, Any]:
    """Read the variables along ``sample``, with the instrument's panels, diodes and bands."""
    variables: dict[str, Any] = {"sample_time": file.seconds("sample_time", {"sample": None})}
    count = len(variables["sample_time"])
    for name in ("sample_panel", "sun_zenith", "sun_azimuth", "atmosphere_free"):
        variables[name] = file.values(name, {"sample": count})
    variables["azimuth_has_unit"] = file.unit("sun_azimuth").lower().startswith(("deg", "rad"))
    panel_by_number = dict(enumerate(file.indices("panel", instrument)))
    panels = [panel_by_number.get(number, -1) for number in variables["sample_panel"]]
    variables["sample_panel"] = np.array(panels)
    variables["goniometer_angle"] = np.full(count, np.nan)
    if "goniometer_angle" in file:
        variables["goniometer_angle"] = file.values("goniometer_angle", {"sample": count})
    variables["current"] = _read_currents(file, instrument, count)
    return variables


def _read_currents(file: CountsFile, instrument: Instrument, count: int) -> NDArray[Any]:
    """Return amperes on (sample, diode, band), with NaN for a diode that the file lacks."""
    if not instrument.diodes:
        if "current" in file:
            warn(
                f"The currents of {file.path} are not used, since {instrument.name} has no diodes."
            )
        return np.empty((count, 0, len(instrument.bands)))
    diodes = file.indices("diode", instrument)
    bands = file.indices("band", instrument)
    stored = file.values("current", {"sample": count, "diode": len(diodes), "band": len(bands)})
    current = np.full((count, len(instrument.diodes), len(bands)), np.nan)
    diode_rows, band_columns = np.ix_(diodes, bands)
    current[:, diode_rows, band_columns] = stored * units.amperes(file.unit("current"), file.path)
    return current


def _read_brf_table(file: CountsFile, instrument: Instrument) -> xr.DataArray:
    band_order = np.argsort(file.indices("band", instrument))
    axes = {name: file.values(name, {name: None}) for name in AXES}
    angles = {name: len(axis) for name, axis in axes.items()}
    sizes = {"band": len(band_order), **angles}
    values = np.broadcast_to(file.values("brf_table", sizes, angles), tuple(sizes.values()))
    return xr.DataArray(values[band_order], axes, ("band", *AXES))


def _read_view_angles(
    file: CountsFile, instrument: Instrument, cameras: int
) -> dict[str, xr.Variable]:
    sizes = {"panel": len(instrument.panels), "camera": cameras, "pixel": instrument.pixels}
    panel_order = np.argsort(file.indices("panel", instrument))
    angles = {}
    for name in ("view_zenith", "view_azimuth"):
        field = Field(name.replace("_", " "), "degree")
        angles[name] = field.on(("panel", "camera", "x"), file.values(name, sizes)[panel_order])
    return angles
