"""Soft spectral classes of a fine image, so that each cover can change in its own way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, kernel, load, store

Array = NDArray[np.float32]

COVER_COUNT = 16
_ROUNDS = 20  # of k-means
_LEAST_EXPONENT = -40.0  # keeps the memberships within the normal range of float32


class Covers(NamedTuple):
    """Clusters of spectra.

    Attributes:
        centres: (cover, band): the mean reflectance of each cluster.
        sharpness: (band,): a membership falls as exp(-sum of sharpness x distance^2).
    """

    centres: Array
    sharpness: Array

    def memberships(self, image: Array) -> Array:
        """Return how far each pixel of a (band, y, x) image belongs to each cover.

        The result is (cover, y, x), and sums to 1 over the covers. Missing bands are left out.
        """
        bands, height, width = image.shape
        spectra = np.ascontiguousarray(image.reshape(bands, -1))
        shares = np.empty((COVER_COUNT, height * width), np.float32)
        _memberships(spectra, self.centres, self.sharpness, shares)
        return shares.reshape(COVER_COUNT, height, width)


def find_covers(spectra: Array) -> Covers:
    """Cluster a (band, pixel) sample of reflectances by k-means, the same way in every run."""
    is_complete = np.isfinite(spectra).all(axis=0)
    points = spectra[:, is_complete].T.astype(float)
    if len(points) == 0:
        points = np.zeros((1, len(spectra)))
    spread = points.std(axis=0) + 1e-4
    points = points / spread

    centres = _first_centres(points)
    for _ in range(_ROUNDS):
        # This is the squared distance, less a term that is the same for all centres.
        distances = np.square(centres).sum(axis=1) - 2 * points @ centres.T
        labels = distances.argmin(axis=1)
        for label in np.unique(labels):
            centres[label] = points[labels == label].mean(axis=0)

    variance_within = np.square(points - centres[labels]).sum(axis=1).mean() + 1e-4
    sharpness = 1 / (2 * variance_within * spread**2)
    centres = centres * spread
    return Covers(centres.astype(np.float32), sharpness.astype(np.float32))


def _first_centres(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Draw centres that lie far apart, by k-means++ (Arthur and Vassilvitskii 2007)."""
    rng = np.random.default_rng(0)
    centres = np.empty((COVER_COUNT, points.shape[1]))
    nearest = np.full(len(points), 1e30)  # the squared distance to the nearest centre so far
    for centre in centres:
        odds = nearest + 1e-12
        centre[:] = points[rng.choice(len(points), p=odds / odds.sum())]
        nearest = np.minimum(nearest, np.square(points - centre).sum(axis=1))
    return centres


@kernel
def _memberships(spectra: Array, centres: Array, sharpness: Array, shares: Array) -> None:
    """Fill the (cover, pixel) `shares` with the softmax of the negative squared distances."""
    for pixel in range(0, spectra.shape[1], WIDTH):
        least = np.full_like(load(spectra, (0, pixel)), np.inf)
        for cover in range(len(centres)):
            distance = np.full_like(least, 0.0)
            for band in range(len(spectra)):
                difference = load(spectra, (band, pixel)) - centres[cover, band]
                with_band = distance + sharpness[band] * difference * difference
                distance = np.where(np.isfinite(difference), with_band, distance)
            store(shares, (cover, pixel), distance)
            least = np.minimum(least, distance)

        total = np.full_like(least, 0.0)
        for cover in range(len(centres)):
            distance = load(shares, (cover, pixel))
            share = np.exp(np.maximum(least - distance, _LEAST_EXPONENT))
            store(shares, (cover, pixel), share)
            total += share

        for cover in range(len(centres)):
            store(shares, (cover, pixel), load(shares, (cover, pixel)) / total)
