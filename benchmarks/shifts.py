"""Sub-pixel shifts against OpenCV, on block means of a fine image at known offsets."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
import rasterio
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from benchmarks.timing import Row, cpu_seconds, duration, faster
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.matching.shifts import measure as match
from landlight_meris_ortho.matching.survey import take_survey

Array = NDArray[np.float32]
WINDOW = 50  # pixels
SEARCH = 4  # pixels
CORNERS = np.array([(row, column) for row in range(8, 259, 25) for column in (8, 38, 68)])
# These offsets down and across are in fine pixels. Each runs through -20 to 20 in another order.
_DOWN = 7 * np.arange(41) % 41 - 20
_ACROSS = (17 * np.arange(41) + 5) % 41 - 20
OFFSETS = np.column_stack([_DOWN, _ACROSS])


def block_means(fine: NDArray[np.number], dy: int, dx: int) -> Array:
    """Return means of 10 x 10 pixels, whose features move up and left by a tenth of the offset."""
    part = fine[20 + dy : 3180 + dy, 20 + dx : 1280 + dx]
    return part.reshape(316, 10, 126, 10).mean(axis=(1, 3)).astype(np.float32)


def _opencv(image: Array, reference: Array) -> list[tuple[float, float]]:
    """Return the offset down and across of each window, as OpenCV finds it."""
    import cv2

    cv2.setNumThreads(1)
    stop = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 1e-5)
    offsets = []
    for row, column in CORNERS:
        window = image[row : row + WINDOW, column : column + WINDOW]
        rows = slice(row - SEARCH, row + WINDOW + SEARCH)
        columns = slice(column - SEARCH, column + WINDOW + SEARCH)
        around = reference[rows, columns]
        correlation = cv2.matchTemplate(around, window, cv2.TM_CCOEFF_NORMED)
        _, _, _, (x, y) = cv2.minMaxLoc(correlation)
        start = np.array([[1, 0, x], [0, 1, y]], np.float32)
        _, warp = cv2.findTransformECC(window, around, start, cv2.MOTION_TRANSLATION, stop, None, 1)
        offsets.append((warp[1, 2] - SEARCH, warp[0, 2] - SEARCH))
    return offsets


def _error(offsets: NDArray[np.float64]) -> float:
    """Return the RMS error in pixels of offsets on (image, window, down or across)."""
    truth = OFFSETS[:, None] / 10
    return float(np.sqrt(np.mean((offsets - truth) ** 2)))


def measure(options: Namespace) -> Iterator[Row]:
    """Measure the time and error of 1353 windows of 50 x 50, searched 4 pixels each way."""
    if options.fine_image:
        with rasterio.open(options.fine_image) as raster:
            fine = raster.read(1)
    else:
        fine = gaussian_filter(np.random.default_rng(0).standard_normal((3200, 1300)), 8)
    reference = block_means(fine, 0, 0)
    images = [block_means(fine, dy, dx) for dy, dx in OFFSETS]
    config = MatchConfig(window=WINDOW, search=SEARCH)

    def ours() -> NDArray[np.float64]:
        found = [match(image, reference, config, CORNERS) for image in images]
        return -np.array([np.column_stack([shifts.down, shifts.across]) for shifts in found])

    def theirs() -> NDArray[np.float64]:
        return np.array([_opencv(image, reference) for image in images])

    our_error = _error(ours())
    their_error = _error(theirs())
    count = len(images) * len(CORNERS)
    yield faster(
        "Sub-pixel shift, a window, one core",
        cpu_seconds(ours) / count,
        "OpenCV `matchTemplate` + `findTransformECC`",
        cpu_seconds(theirs) / count,
    )
    yield Row(
        "Its error",
        f"{our_error:.4f} pixel rms",
        "the same",
        f"{their_error:.4f} pixel rms",
        f"{our_error / their_error:.2f} x its error",
    )
    yield from _measure_coarse_search(fine.astype(np.float32))


def _measure_coarse_search(fine: Array) -> Iterator[Row]:
    """Compare the matching of 800 x 800 pixels with and without the coarse search.

    The baseline is a small shift, since without the search a large one would not be matched.
    """

    def seconds(shift: int, max_shift: float) -> float:
        image = fine[shift:, shift:][:800, :800]
        config = MatchConfig(max_shift=max_shift)
        return cpu_seconds(partial(take_survey, image, fine[:800, :800], config))

    baseline = seconds(2, max_shift=0)
    for shift in (2, 30):
        ours = seconds(shift, MatchConfig().max_shift)
        yield Row(
            f"Matching 800 x 800 pixels that are {shift} off, one core",
            duration(ours),
            "2 off, without the coarse search",
            duration(baseline),
            f"{ours / baseline:.2f} x its time",
        )
