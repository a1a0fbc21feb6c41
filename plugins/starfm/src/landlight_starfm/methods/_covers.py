"""Soft spectral classes of a fine image, so that each cover can change in its own way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, kernel, load, store

Array = NDArray[np.float32]

COUNT = 16
_ROUNDS = 20


class Covers(NamedTuple):
    """Clusters of spectra.

    Attributes:
        centres: (cover, band).
        sharpness: (band,): a membership falls as exp(-sum of sharpness x distance^2).
    """

    centres: Array
    sharpness: Array

    def memberships(self, image: Array) -> Array:
        """(band, y, x) to (cover, y, x), summing to 1. Missing bands are left out."""
        shares = np.empty((COUNT, image[0].size), np.float32)
        _memberships(
            np.ascontiguousarray(image.reshape(len(image), -1)),
            self.centres,
            self.sharpness,
            shares,
        )
        return shares.reshape(COUNT, *image.shape[1:])


def find_covers(spectra: Array) -> Covers:
    """k-means++ (Arthur and Vassilvitskii 2007) of a (band, pixel) sample, with a fixed seed."""
    points = spectra[:, np.isfinite(spectra).all(axis=0)].T.astype(float)
    points = points if len(points) else np.zeros((1, len(spectra)))
    spread, rng = points.std(axis=0) + 1e-4, np.random.default_rng(0)
    points = points / spread
    centres, nearest = np.empty((COUNT, len(spectra))), np.full(len(points), 1e30)
    for centre in centres:
        centre[:] = points[rng.choice(len(points), p=(nearest + 1e-12) / (nearest + 1e-12).sum())]
        nearest = np.minimum(nearest, np.square(points - centre).sum(axis=1))
    for _ in range(_ROUNDS):
        labels = (np.square(centres).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        for label in np.unique(labels):
            centres[label] = points[labels == label].mean(axis=0)
    within = np.square(points - centres[labels]).sum(axis=1).mean() + 1e-4
    return Covers(
        (centres * spread).astype(np.float32), (1 / (2 * within * spread**2)).astype(np.float32)
    )


@kernel
def _memberships(spectra: Array, centres: Array, sharpness: Array, shares: Array) -> None:
    for pixel in range(0, spectra.shape[1], WIDTH):
        least = np.full_like(load(spectra, (0, pixel)), np.inf)
        for cover in range(len(centres)):
            distance = np.full_like(least, 0.0)
            for band in range(len(spectra)):
                apart = load(spectra, (band, pixel)) - centres[cover, band]
                distance = np.where(
                    np.isfinite(apart), distance + sharpness[band] * apart * apart, distance
                )
            store(shares, (cover, pixel), distance)
            least = np.minimum(least, distance)
        total = np.full_like(least, 0.0)
        for cover in range(len(centres)):
            share = np.exp(np.maximum(least - load(shares, (cover, pixel)), -40.0))
            store(shares, (cover, pixel), share)
            total += share
        for cover in range(len(centres)):
            store(shares, (cover, pixel), load(shares, (cover, pixel)) / total)
