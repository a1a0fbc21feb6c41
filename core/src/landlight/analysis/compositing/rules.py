"""The rules that combine scenes. Each takes one scene at a time, so memory does not grow."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.compositing.layout import AVERAGES, Layout
from landlight.analysis.compositing.sampling import Arrays

Mask = NDArray[np.bool_]

_SORTED_AT_ONCE = 1 << 19  # values, of all scenes together


def blank(layout: Layout, shape: tuple[int, int]) -> Arrays:
    """Return the images of a composite where there is no scene."""
    arrays: Arrays = {}
    for name, variable in layout.template.data_vars.items():
        fill = np.nan if variable.dtype.kind == "f" else 0
        arrays[str(name)] = np.full((*variable.shape[:-2], *shape), fill, variable.dtype)
    arrays["quality"][...] = layout.bit("not_covered")
    arrays["count"] = np.zeros(shape, np.int32)
    arrays["date"] = np.zeros(shape, np.int32)
    return arrays


def combined(
    scenes: Iterable[tuple[Arrays, float]], layout: Layout, shape: tuple[int, int], scratch: Path
) -> Arrays:
    """Return the images of a composite on one tile.

    Args:
        scenes: The images of each scene on the tile, and its time in days since 1970 or NaN. They
            come in order of time.
        layout: What the composite holds.
        shape: The rows and columns of the tile.
        scratch: A folder for the temporary file of a median.
    """
    result = blank(layout, shape)
    not_covered = layout.bit("not_covered")
    is_covered = np.zeros(shape, bool)
    causes = np.zeros_like(result["quality"])
    with TemporaryFile(dir=scratch) as spill:
        rule: _Average | _Best
        if layout.config.rule in AVERAGES:
            rule = _Average(layout, shape, spill)
        else:
            rule = _Best(layout, shape)
        for arrays, time in scenes:
            usable = rule.add(arrays, time)
            result["count"] += usable
            is_covered |= _in_any_plane((arrays["quality"] & not_covered) == 0)
            causes |= arrays["quality"] & ~not_covered
        images, days = rule.result()

    has_value = result["count"] > 0
    np.copyto(result["quality"], causes | layout.bit("no_usable_scene"), where=is_covered)
    for name, image in images.items():
        np.copyto(result[name], image, where=has_value)
    is_dated = has_value & np.isfinite(days)
    result["date"][is_dated] = _as_yyyymmdd(days[is_dated])
    return result


class _Average:
    """The mean or the median of each value over the scenes that have it."""

    def __init__(self, layout: Layout, shape: tuple[int, int], spill: IO[bytes]) -> None:
        self._layout = layout
        self._images = blank(layout, shape)
        self._flags = np.zeros_like(self._images["quality"])
        self._days = _Mean(shape)
        # All images of a scene are averaged as one row of numbers.
        length = sum(self._images[name].size for name in layout.names)
        dtype = np.result_type(*(self._images[name] for name in layout.names))
        is_mean = layout.config.rule == "mean"
        self._values = _Mean((length,)) if is_mean else _Median(length, dtype, spill)

    def add(self, arrays: Arrays, time: float) -> Mask:
        """Take in a scene, and return where it is usable."""
        usable = _in_any_plane(np.isfinite(arrays[self._layout.main]))
        if not usable.any():
            return usable
        images = [np.where(usable, arrays[name], np.nan) for name in self._layout.names]
        self._values.add(np.concatenate([image.ravel() for image in images]))
        self._days.add(np.where(usable, np.floor(time), np.nan))
        quality = arrays["quality"]
        is_used = usable & ((quality & quality.dtype.type(self._layout.excluded)) == 0)
        self._flags |= quality * is_used
        return usable

    def result(self) -> tuple[Arrays, NDArray[Any]]:
        """Return the images, and the mean day of each pixel."""
        values = self._values.result()
        images = {"quality": self._flags}
        start = 0
        for name in self._layout.names:
            like = self._images[name]
            images[name] = values[start : start + like.size].reshape(like.shape)
            start += like.size
        return images, self._days.result() + 0.5


class _Mean:
    """The running mean of arrays with gaps."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._total = np.zeros(shape)
        self._count = np.zeros(shape, np.int32)

    def add(self, values: NDArray[Any]) -> None:
        is_known = ~np.isnan(values)
        np.add(self._total, values, out=self._total, where=is_known)
        self._count += is_known

    def result(self) -> NDArray[Any]:
        with np.errstate(invalid="ignore"):
            return self._total / self._count


class _Median:
    """The exact median of rows with gaps. They wait on disk, and are sorted piece by piece."""

    def __init__(self, length: int, dtype: np.dtype[Any], spill: IO[bytes]) -> None:
        self._length = length
        self._dtype = dtype
        self._spill = spill
        self._rows = 0

    def add(self, values: NDArray[Any]) -> None:
        self._spill.write(values.astype(self._dtype, copy=False).data)
        self._rows += 1

    def result(self) -> NDArray[Any]:
        median = np.full(self._length, np.nan, self._dtype)
        if not self._rows:
            return median
        step = max(_SORTED_AT_ONCE // self._rows, 1)
        for start in range(0, self._length, step):
            stack = self._read(start, min(step, self._length - start))
            stack.sort(axis=1)  # NaN goes last
            count = np.count_nonzero(~np.isnan(stack), axis=1)
            index = np.arange(len(stack))
            lower = stack[index, (count - 1) // 2]
            upper = stack[index, count // 2]
            median[start : start + step] = (lower + upper) / 2
        return median

    def _read(self, start: int, size: int) -> NDArray[Any]:
        """Return a piece of all rows, on (value, row)."""
        stack = np.empty((size, self._rows), self._dtype)
        itemsize = self._dtype.itemsize
        for row in range(self._rows):
            self._spill.seek((row * self._length + start) * itemsize)
            stack[:, row] = np.frombuffer(self._spill.read(size * itemsize), self._dtype)
        return stack


class _Best:
    """Each pixel, with all of its values, from the scene that scores highest there.

    A scene that has all bands comes before one that lacks some. Of equals, the later one wins.
    """

    def __init__(self, layout: Layout, shape: tuple[int, int]) -> None:
        self._layout = layout
        self._images = blank(layout, shape)
        self._score = np.full(shape, -np.inf)
        self._is_complete = np.zeros(shape, bool)
        self._days = np.full(shape, np.nan)

    def add(self, arrays: Arrays, time: float) -> Mask:
        """Take in a scene, and return where it is usable."""
        score = self._score_of(arrays, time)
        is_known = np.isfinite(arrays[self._layout.main])
        usable = _in_any_plane(is_known) & np.isfinite(score)
        is_complete = ~_in_any_plane(~is_known)
        is_as_complete = is_complete == self._is_complete
        wins = usable & np.where(is_as_complete, score >= self._score, is_complete)
        for name, image in arrays.items():
            np.copyto(self._images[name], image, where=wins)
        np.copyto(self._score, score, where=wins)
        np.copyto(self._is_complete, is_complete, where=wins)
        self._days[wins] = time
        return usable

    def result(self) -> tuple[Arrays, NDArray[Any]]:
        """Return the images, and the time of each pixel."""
        names = [*self._layout.names, "quality"]
        return {name: self._images[name] for name in names}, self._days

    def _score_of(self, arrays: Arrays, time: float) -> Any:
        if self._layout.config.rule == "nadir":
            return -np.abs(arrays["vza"])
        if self._layout.ndvi is None:
            return time
        name, red_band, nir_band = self._layout.ndvi
        axis = self._layout.template[name].dims.index("band")
        red = arrays[name].take(red_band, axis)
        nir = arrays[name].take(nir_band, axis)
        with np.errstate(invalid="ignore", divide="ignore"):
            ndvi = (nir - red) / (nir + red)
        # A negative or zero reflectance gives a wild NDVI, which must not beat a true one.
        ndvi[(red < 0) | (nir <= 0)] = -1
        by_view = ndvi.reshape(-1, *ndvi.shape[-2:])
        return np.fmax.reduce(by_view)


def _in_any_plane(mask: Mask) -> Mask:
    """Return where a mask on (..., y, x) is true in any band or view."""
    return np.asarray(mask.reshape(-1, *mask.shape[-2:]).any(axis=0))


def _as_yyyymmdd(days_since_1970: NDArray[Any]) -> NDArray[Any]:
    days = np.floor(days_since_1970).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    years_since_1970, months_since_january = np.divmod(months.astype(np.int64), 12)
    year = 1970 + years_since_1970
    month = months_since_january + 1
    day = (days - months).astype(np.int64) + 1
    return np.asarray(year * 10_000 + month * 100 + day)
