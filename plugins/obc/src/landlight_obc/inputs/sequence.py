"""The reader of calibration sequences and of plain counts. docs/obc.md has the format."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import (
    Field,
    LandlightError,
    Request,
    Scene,
    band_coordinates,
    damaged,
    set_aside,
    warn,
)
from landlight_obc import instrument as instruments
from landlight_obc.brf import AXES
from landlight_obc.config import SequenceConfig
from landlight_obc.inputs import samples, tables
from landlight_obc.instrument import Instrument, key

FORMAT_ATTRIBUTE, FORMAT = "obc_format", 1
_ORDER = ("sample", "panel", "diode", "camera", "band", "line", "pixel")
MAX_LINES, MAX_VALUES = 200_000, 100_000_000


def recognises(path: Path) -> bool:
    """An HDF5 file with counts and their offsets."""
    if not h5py.is_hdf5(path):
        return False
    with _File(path).hdf5() as file:
        return FORMAT_ATTRIBUTE in file.attrs or (
            "dn" in file and ("dn_0" in file or "current" in file)
        )


def scenes(paths: Sequence[Path], request: Request, config: SequenceConfig) -> Iterator[Scene]:
    """A file with diode samples is a sequence, unless only its counts are asked for."""
    instrument = instruments.load(config.instrument, config.solar_spectrum)
    if config.currents and len(paths) > 1:
        raise LandlightError(
            f"{config.currents} can serve one sequence, not {len(paths)}; name one."
        )
    for path in paths:
        with set_aside(path):
            with _File(path).hdf5() as file:
                start, has_samples = _start(file.attrs, path), "current" in file or config.currents
            whole = bool(has_samples) and "obc_counts" not in request.kinds
            yield Scene(
                name=path.stem,
                kind="obc_sequence" if whole else "obc_counts",
                files=(path,),
                load=partial(_load, path, instrument, config, whole),
                dates=(start.date(), start.date()),
            )


def describe(path: Path) -> dict[str, Any]:
    """The time and the shapes."""
    with _File(path).hdf5() as file:
        return {
            "time_coverage_start": _start(file.attrs, path).isoformat(),
            "simulated": _text(file.attrs.get("simulated", "")),
            "variables": {name: str(getattr(item, "shape", "")) for name, item in file.items()},
        }


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _start(attrs: Any, path: Path) -> datetime:
    if _text(np.ravel(attrs.get(FORMAT_ATTRIBUTE, FORMAT))[0]).strip() not in ("1", "1.0"):
        raise LandlightError(f"{path} has a newer format than this landlight reads; upgrade.")
    try:
        start = datetime.fromisoformat(_text(attrs.get("time_coverage_start", "")).strip())
    except ValueError as error:
        raise LandlightError(
            f"{path} needs the attribute time_coverage_start, such as 2000-06-11T04:00:00Z."
        ) from error
    return start.astimezone(UTC).replace(tzinfo=None) if start.tzinfo else start


class _File:
    """Variables by the order of their dimensions, whatever those are called."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def hdf5(self) -> Any:
        try:
            return h5py.File(self.path)
        except OSError as error:
            raise damaged(self.path, error) from error

    def open(self) -> None:
        try:
            self.contents = xr.open_dataset(
                self.path, engine="h5netcdf", phony_dims="access", decode_cf=False, cache=False
            )
        except (OSError, ValueError, KeyError) as error:
            raise damaged(self.path, error) from error

    def variable(self, name: str, *shapes: tuple[int | None, ...]) -> xr.Variable:
        """One that has any of the `shapes`, in which None is any size."""
        if name not in self.contents.variables:
            raise LandlightError(f"{self.path} lacks the variable '{name}'; see docs/obc.md.")
        found = self.contents.variables[name]
        named = [dim for dim in map(str, found.dims) if dim.rstrip("s") in _ORDER]
        if named != sorted(named, key=lambda dim: _ORDER.index(dim.rstrip("s"))):
            raise LandlightError(
                f"In {self.path}, the dimensions {found.dims} of '{name}' are out of order; see "
                "docs/obc.md."
            )
        for shape in shapes:
            if len(shape) == found.ndim and all(
                n in (None, m) for n, m in zip(shape, found.shape, strict=True)
            ):
                return found
        wanted = " x ".join(str(size or "any") for size in shapes[0])
        raise LandlightError(
            f"In {self.path}, '{name}' has the shape {found.shape}, not {wanted}; is "
            "--instrument right?"
        )

    def values(self, name: str, *shapes: tuple[int | None, ...]) -> NDArray[Any]:
        found = self.variable(name, *shapes)
        if found.size > MAX_VALUES or found.dtype.kind not in "biuf":
            raise LandlightError(
                f"In {self.path}, '{name}' must be at most {MAX_VALUES:,} numbers."
            )
        try:
            values = xr.decode_cf(
                xr.Dataset({"v": found}), decode_times=False, decode_timedelta=False
            )["v"].values.astype(float)
        except OSError as error:
            raise damaged(self.path, error) from error
        values[np.abs(values) > 1e30] = np.nan  # NetCDF's default fill
        return np.degrees(values) if _text(found.attrs.get("units")).startswith("rad") else values

    def seconds(self, name: str, *shapes: tuple[int | None, ...]) -> NDArray[Any]:
        """After the file's start, whatever the variable's own unit and epoch."""
        unit, _, epoch = _text(self.variable(name, *shapes).attrs.get("units", "s")).partition(
            " since "
        )
        values = self.values(name, *shapes) * tables.seconds(unit, self.path)
        if epoch:
            own = _start({"time_coverage_start": epoch.removesuffix("UTC")}, self.path)
            values += (own - _start(self.contents.attrs, self.path)).total_seconds()
        return values

    def places(self, part: str, instrument: Instrument) -> list[int]:
        """Where the file's cameras, bands, diodes or panels are in the instrument."""
        for name in (f"{part}_name", part):
            if name in self.contents.variables and self.contents[name].dtype.kind in "OSUT":
                texts = self.contents[name].values
                names = [_text(b"".join(v) if texts.ndim > 1 else v).strip() for v in texts]
                if len(set(map(key, names))) < len(names):
                    raise LandlightError(f"{self.path} has a {part} twice.")
                try:
                    return [instrument.index(part, name) for name in names]
                except ValueError as error:
                    raise LandlightError(
                        f"{self.path} does not fit {instrument.name}: {error}."
                    ) from error
        if part == "band" and part in self.contents.variables and self.contents[part].min() > 100:
            centres = np.array([band.centre for band in instrument.bands])
            nearest = [int(np.abs(centres - own).argmin()) for own in self.contents[part].values]
            if len(set(nearest)) < len(nearest):
                raise LandlightError(
                    f"The band wavelengths of {self.path} are not those of {instrument.name}."
                )
            return nearest
        return list(range(len(instrument.names(part))))


def _load(path: Path, instrument: Instrument, config: SequenceConfig, whole: bool) -> xr.Dataset:
    file = _File(path)
    file.open()
    cameras, bands = file.places("camera", instrument), file.places("band", instrument)
    dn = file.variable("dn", (len(cameras), len(bands), None, instrument.pixels))
    if (
        not 0 < (lines := dn.shape[2]) <= MAX_LINES
        or {"scale_factor", "add_offset"} & dn.attrs.keys()
    ):
        raise LandlightError(f"In {path}, 'dn' must be plain counts, in 1 to {MAX_LINES:,} lines.")
    if whole and len(bands) < len(instrument.bands):
        raise LandlightError(
            f"{path} has {len(bands)} of the {len(instrument.bands)} bands of {instrument.name}."
        )
    start, order = _start(file.contents.attrs, path), np.argsort(bands)
    chosen = [instrument.bands[index] for index in sorted(bands)]
    dims, offsets = ("camera", "band", "y", "x"), file.values("dn_0", dn.shape[:3])[:, order]
    fill = {"no_count": dn.attrs["_FillValue"]} if "_FillValue" in dn.attrs else {}
    product = xr.Dataset(
        {
            "dn": xr.Variable(dims, dn._data, {"long_name": "counts", **fill})[:, order],
            "dn_0": Field("offset of a line").on(
                dims[:3],
                np.where((offsets >= 0) & (offsets < instrument.saturation), offsets, np.nan),
            ),
        },
        {"camera": [instrument.cameras[index].name for index in cameras]}
        | band_coordinates([band.name for band in chosen], [band.centre for band in chosen]),
        {
            "time_coverage_start": f"{start.isoformat()}Z",
            "instrument": instrument.model_dump_json(),
        },
    )
    if "simulated" in file.contents.attrs:
        product.attrs["simulated"] = _text(file.contents.attrs["simulated"])
    if not whole:
        return product
    if instrument.stand_ins and "simulated" not in product.attrs:
        warn(
            f"The description of {instrument.name} has stand-in values "
            f"({', '.join(instrument.stand_ins)}); "
            "give your own with --instrument."
        )
    if config.currents:
        read = tables.read_samples(config.currents, instrument, np.datetime64(start))
    else:
        read = _samples(file, instrument, bands)
    product = product.merge(
        samples.checked(read, instrument, config.currents or path), combine_attrs="override"
    )
    times = file.seconds("line_time", (len(cameras), lines), (lines,))
    product["line_time"] = samples.line_times(np.broadcast_to(times, (len(cameras), lines)), path)
    return _with_panels(product, file, instrument, config, order)


def _samples(file: _File, instrument: Instrument, bands: list[int]) -> dict[str, NDArray[Any]]:
    read = {"sample_time": file.seconds("sample_time", (None,))}
    count, diodes = len(read["sample_time"]), file.places("diode", instrument)
    for name in ("sample_panel", "sun_zenith", "sun_azimuth", "atmosphere_free"):
        read[name] = file.values(name, (count,))
    panels = dict(enumerate(file.places("panel", instrument)))
    read["sample_panel"] = np.array([panels.get(number, -1) for number in read["sample_panel"]])
    read["goniometer_angle"] = np.full(count, np.nan)
    if "goniometer_angle" in file.contents.variables:
        read["goniometer_angle"] = file.values("goniometer_angle", (count,))
    current = file.values("current", (count, len(diodes), len(bands)))
    unit = tables.amperes(_text(file.contents["current"].attrs.get("units", "")), file.path)
    read["current"] = np.full((count, len(instrument.diodes), len(bands)), np.nan)
    read["current"][:, np.c_[diodes], bands] = current * unit
    return read


def _with_panels(
    product: xr.Dataset,
    file: _File,
    instrument: Instrument,
    config: SequenceConfig,
    order: NDArray[Any],
) -> xr.Dataset:
    """With the BRF table and the pixels' own view angles, if there are any."""
    if config.brf:
        product["brf_table"] = tables.read_brf(config.brf, instrument)
    elif "brf_table" in file.contents.variables:
        axes = {name: file.values(name, (None,)) for name in AXES}
        shape = (len(order), *map(len, axes.values()))
        values = np.broadcast_to(file.values("brf_table", shape, shape[1:]), shape)[order]
        product["brf_table"] = xr.DataArray(values, axes, ("band", *AXES))
    elif "simulated" not in product.attrs:
        warn(
            "Without a BRF table, a model of another laboratory's Spectralon stands in; see --brf."
        )
    if "brf_table" in product:
        tables.check_brf(product["brf_table"], config.brf or file.path)
    if "view_zenith" in file.contents.variables:
        shape = len(instrument.panels), product.sizes["camera"], instrument.pixels
        for name in ("view_zenith", "view_azimuth"):
            values = file.values(name, shape)[np.argsort(file.places("panel", instrument))]
            product[name] = Field(name.replace("_", " "), "degree").on(
                ("panel", "camera", "x"), values
            )
    return product
