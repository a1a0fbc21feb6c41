"""Sub-pixel shifts against OpenCV, on block means of a fine image at known offsets."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import rasterio
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from benchmarks.timing import Row, cpu_seconds, faster
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.matching.shifts import measure as match

Array = NDArray[np.float32]
CORNERS = np.array([(row, column) for row in range(8, 259, 25) for column in (8, 38, 68)])
OFFSETS = np.array([(7 * k % 41 - 20, (17 * k + 5) % 41 - 20) for k in range(41)])


def block_means(fine: NDArray[np.number], dy: int, dx: int) -> Array:
    """Of 10 x 10 pixels; the features move by a tenth of the offset, up and to the left."""
    part = fine[20 + dy : 3180 + dy, 20 + dx : 1280 + dx]
    return part.reshape(316, 10, 126, 10).mean(axis=(1, 3)).astype(np.float32)


def _opencv(image: Array, reference: Array) -> list[tuple[float, float]]:
    import cv2

    cv2.setNumThreads(1)
    found, stop = [], (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 1e-5)
    for row, column in CORNERS:
        window = image[row : row + 50, column : column + 50]
        around = reference[row - 4 : row + 54, column - 4 : column + 54]
        x, y = cv2.minMaxLoc(cv2.matchTemplate(around, window, cv2.TM_CCOEFF_NORMED))[3]
        start = np.array([[1, 0, x], [0, 1, y]], np.float32)
        warp = cv2.findTransformECC(window, around, start, cv2.MOTION_TRANSLATION, stop, None, 1)[1]
        found.append((warp[1, 2] - 4, warp[0, 2] - 4))
    return found


def measure(options: Namespace) -> Iterator[Row]:
    """Time and error of 1353 windows of 50 x 50, searched 4 pixels each way."""
    if options.fine_image:
        with rasterio.open(options.fine_image) as raster:
            fine = raster.read(1)
    else:
        fine = gaussian_filter(np.random.default_rng(0).standard_normal((3200, 1300)), 8)
    reference, images = block_means(fine, 0, 0), [block_means(fine, *at) for at in OFFSETS]
    config = MatchConfig(search=4)

    def ours() -> NDArray[np.float64]:
        return -np.array([match(image, reference, config, CORNERS)[2:4] for image in images]).mT

    def theirs() -> NDArray[np.float64]:
        return np.array([_opencv(image, reference) for image in images])

    count, peer = len(images) * len(CORNERS), "OpenCV `matchTemplate` + `findTransformECC`"
    mine, other = (np.sqrt(np.mean((f() - OFFSETS[:, None] / 10) ** 2)) for f in (ours, theirs))
    yield faster(
        "Sub-pixel shift, a window, one core",
        cpu_seconds(ours) / count,
        peer,
        cpu_seconds(theirs) / count,
    )
    yield Row(
        "Its error",
        f"{mine:.4f} pixel rms",
        "the same",
        f"{other:.4f} pixel rms",
        f"{mine / other:.2f} x its error",
    )
