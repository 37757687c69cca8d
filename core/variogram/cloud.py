"""Two views of the pairs of samples: the variogram cloud, and the variogram map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import Array
from ..runtime.errors import require_positive
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .empirical import LagClasses, pairs_within

_CELLS_EACH_WAY = 10


class VariogramCloud(NamedTuple):
    """For each pair, the rows of its `first` and `second` sample. There were `total` pairs."""

    first: Array
    second: Array
    distance: Array
    gamma: Array
    total: int


class VariogramMap(NamedTuple):
    """Square arrays with north at the top, and the lag of zero in the middle cell."""

    gamma: Array
    pairs: Array
    cell_size: float


def variogram_cloud(
    samples: Samples,
    classes: LagClasses | None = None,
    most_pairs: int = 10_000,
    seed: int = 0,
    monitor: Monitor = UNWATCHED,
) -> VariogramCloud:
    """Half the squared difference of each pair of `samples`, against its distance.

    The pairs reach to the maximum distance of the `classes`. Of more than `most_pairs`, the tenth
    with the largest differences is kept, as those show outliers. The rest are drawn at random.

    The result has arrays of the rows `first` and `second`, the `distance` and `gamma`, and the
    `total` number of pairs.
    """
    require_positive(tr("number of pairs"), most_pairs)
    longest = (classes or LagClasses()).limits(samples)[1]
    generator, kept, total = np.random.default_rng(seed), np.empty((5, 0)), 0
    for first, second, distance in pairs_within(samples.coordinates, longest, seed, monitor):
        gamma = (samples.values[first] - samples.values[second]) ** 2 / 2
        kept = np.hstack([kept, [first, second, distance, gamma, generator.random(len(gamma))]])
        total += len(gamma)
        if kept.shape[1] > most_pairs:
            *_, gammas, lots = kept
            priority = lots.copy()
            priority[np.argpartition(-gammas, most_pairs // 10)[: most_pairs // 10]] = -1
            kept = kept[:, np.argpartition(priority, most_pairs)[:most_pairs]]
    first, second, distance, gamma, _ = kept
    return VariogramCloud(first.astype(np.intp), second.astype(np.intp), distance, gamma, total)


def variogram_map(
    samples: Samples,
    classes: LagClasses | None = None,
    seed: int = 0,
    monitor: Monitor = UNWATCHED,
) -> VariogramMap:
    """The semivariance of the `samples` by east and north lag, which shows any anisotropy.

    It has 21 by 21 cells out to the maximum distance of the `classes`, and is the classical
    estimate. The result has the arrays `gamma`, which is NaN in an empty cell, and `pairs`, with
    north at the top; and the `cell_size`.
    """
    longest, side = (classes or LagClasses()).limits(samples)[1], 2 * _CELLS_EACH_WAY + 1
    size, sums = longest / _CELLS_EACH_WAY, np.zeros((2, side * side))
    (x, y), values = samples.coordinates.T / size, samples.values
    for first, second, _ in pairs_within(samples.coordinates, longest, seed, monitor):
        east, north = np.rint(x[first] - x[second]), np.rint(y[first] - y[second])
        cells = (side * side // 2 - north * side + east).astype(np.intp)
        halves = (values[first] - values[second]) ** 2 / 2
        sums += [np.bincount(cells, weights, side * side) for weights in (None, halves)]
    # A pair counts at its lag and at the opposite one, which are the same cell in the middle.
    sums = sums + sums[:, ::-1]
    sums[:, side * side // 2] /= 2
    pairs, summed = sums.reshape(2, side, side)
    return VariogramMap(summed / np.where(pairs > 0, pairs, np.nan), pairs.astype(int), size)
