"""What the adaptive method learns from one pair alone, and keeps for the next day of a series."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight_starfm import faults
from landlight_starfm.methods._cells import Array, cell_means, cells_of
from landlight_starfm.methods._covers import COVER_COUNT, Covers, find_covers
from landlight_starfm.methods._registration import Spectrum, pair_shift, spectrum_of
from landlight_starfm.stack import PairView
from landlight_starfm.statistics import strips

Value = TypeVar("Value")

_SAMPLE = 12_000  # pixels that the covers and the rate of change are found from
_REMEMBERED_PAIRS = 5  # as many as one day can have


class Study(NamedTuple):
    """A pair, reduced to cells.

    Attributes:
        fine: (band, y, x): the mean fine reflectance of each cell.
        coarse: (band, y, x): the mean coarse reflectance.
        covers: The spectral classes of the fine image.
        shares: (cover, y, x): each cover's share of each cell.
        sample: (band, y, x): the fine pixels of every `sample_step`-th row and column.
        sample_step: That distance in pixels.
        match: How well the two images agree.
        spectrum: The Fourier transform of the coarse cells, by which they are registered.
        shift: The (y, x) move in cells that lays them on the fine ones.
    """

    fine: Array
    coarse: Array
    covers: Covers
    shares: NDArray[np.float16]
    sample: Array
    sample_step: int
    match: faults.Match
    spectrum: Spectrum
    shift: Array


class Memory(Generic[Value]):
    """Keeps the values that were asked for last, so that a long series needs no more room."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable | None, make: Callable[[], Value]) -> Value:
        """Return the value of a key, and make it if it is new. Without a key, nothing is kept."""
        if key is None:
            return make()
        with self._lock:
            if key not in self._values:
                if len(self._values) == self._size:
                    self._values.popitem(last=False)
                self._values[key] = make()
            self._values.move_to_end(key)
            return self._values[key]

    def clear(self) -> None:
        """Drop all values."""
        with self._lock:
            self._values.clear()


studies: Memory[Study] = Memory(_REMEMBERED_PAIRS)


def study_of(pair: PairView, side: int) -> Study:
    """Return the study of a pair, in cells of `side` pixels. It must not be changed."""
    key = None if pair.key is None else (pair.key, side)
    return studies.get(key, lambda: _study(pair, side))


def _study(pair: PairView, side: int) -> Study:
    _, height, width = pair.fine.shape
    step = math.ceil(math.sqrt(height * width / _SAMPLE))
    # A view would keep its strip in memory, so each is copied.
    samples = [strip[:, ::step, ::step].copy() for strip in strips(pair.fine, step)]
    sample = np.concatenate(samples, axis=1)
    covers = find_covers(sample.reshape(len(sample), -1))
    means = []
    shares = []
    for strip in strips(pair.fine, side):
        means.append(cell_means(strip, side))
        shares.append(_cover_shares(strip, covers, side).astype(np.float16))
    fine = np.concatenate(means, axis=1)
    coarse = cells_of(pair.coarse, side)
    spectrum = spectrum_of(coarse)
    return Study(
        fine=fine,
        coarse=coarse,
        covers=covers,
        shares=np.concatenate(shares, axis=1),
        sample=sample,
        sample_step=step,
        match=faults.match_of(fine, coarse, max(faults.RUN // side, 1)),
        spectrum=spectrum,
        shift=pair_shift(fine, spectrum),
    )


def _cover_shares(strip: Array, covers: Covers, side: int) -> Array:
    """Turn (band, y, x) pixels into (cover, y, x) shares of cells."""
    _, height, width = strip.shape
    cell_rows = math.ceil(height / side)
    shares = np.empty((COVER_COUNT, cell_rows, math.ceil(width / side)), np.float32)

    def fill_rows(rows: slice) -> None:
        image = strip[:, rows.start * side : rows.stop * side]
        clear = np.isfinite(image).any(axis=0)
        memberships = np.where(clear, covers.memberships(image), np.nan)
        shares[:, rows] = cell_means(memberships, side)

    for_strips(cell_rows, fill_rows, max(16 // side, 1))
    return shares
