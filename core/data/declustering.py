"""Weights that keep clustered samples from counting too much in a histogram."""

from __future__ import annotations

import numpy as np

from ..geometry.hull import probes_in_hull
from ..geometry.ties import median_spacing
from ..runtime.arrays import Array
from ..runtime.deferred import spatial

_PROBES_ACROSS, _ORIGINS = 40, 8
# Among samples on a square grid, half of the land lies within 0.4 spacings of one.
_SPACING_OVER_DISTANCE = 2.5


def declustering_weights(coordinates: Array) -> Array:
    """By cell declustering (Journel 1983), averaged over shifted cells. They sum to 1.

    A cell is as wide as the samples are apart where they are sparse. So a regular survey keeps
    equal weights, and a cluster counts as much as a single sample does.
    """
    probes = probes_in_hull(coordinates, _PROBES_ACROSS)
    size = median_spacing(coordinates)
    if len(probes):
        distances = spatial.cKDTree(coordinates).query(probes)[0]
        size = max(size, _SPACING_OVER_DISTANCE * float(np.median(distances)))
    positions = (coordinates - coordinates.min(axis=0)) / (size or 1)
    weights = np.zeros(len(coordinates))
    for shift in (np.arange(_ORIGINS) + 0.5) / _ORIGINS:
        column, row = np.floor(positions + shift).astype(np.int64).T
        _, cells, counts = np.unique(
            column * (row.max() + 1) + row, return_inverse=True, return_counts=True
        )
        weights += 1 / (counts[cells] * len(counts))
    return np.asarray(weights / _ORIGINS)
