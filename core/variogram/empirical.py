"""Semivariances of pairs of samples, in classes of distance and direction."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..geometry.ties import along_longer_side, distance_tolerance
from ..runtime.arrays import CACHE_ELEMENTS, Array, chunks, diagonal, random_subset
from ..runtime.deferred import distance
from ..runtime.errors import InputError, require_choice, require_positive
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr

ESTIMATORS = ("classical", "robust")
COMPASS = (0.0, 45.0, 90.0, 135.0)
DEFAULT_TOLERANCE = 22.5
MOST_CLASSES = 1000
_DEFAULT_CLASSES = 15
# Up to the first count all pairs are taken, as gstat takes them. Beyond it, the second is plenty.
_MOST_PAIRS, _PAIRS_IN_SUBSET = 30_000_000, 8_000_000
_FEW_SAMPLES = 30
# Of some pairs of samples: the distance, the east and north lag, and the difference in value.
Pairs = tuple[Array, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """The classes that hold pairs, each at the mean `distance` of its pairs.

    `direction` is in degrees clockwise from north, give or take `tolerance`; None means all.
    """

    distance: Array
    gamma: Array
    pairs: Array
    direction: float | None = None
    tolerance: float = 90.0


@dataclass(frozen=True)
class LagClasses:
    """The classes of distance of an empirical variogram, each including its upper limit.

    They are `width` wide up to `max_distance`, in the coordinates' unit. The defaults are gstat's:
    15 classes to a third of the diagonal of the samples' box, or to all of it under 30 samples. The
    `estimator` is 'classical', or 'robust' for that of Cressie and Hawkins (1980).
    """

    width: float | None = None
    max_distance: float | None = None
    estimator: str = "classical"

    def __post_init__(self) -> None:
        require_positive(tr("lag width"), self.width)
        require_positive(tr("maximum distance"), self.max_distance)
        require_choice(tr("estimator"), self.estimator, ESTIMATORS)

    def limits(self, samples: Samples) -> tuple[float, float]:
        """The class width and the longest distance for these samples."""
        # A handful of samples may have no pair at all within a third of the diagonal.
        share = 1 if len(samples) < _FEW_SAMPLES else 1 / 3
        longest = self.max_distance or diagonal(samples.coordinates) * share
        if not longest:
            raise InputError(tr("A variogram needs samples at two places or more."))
        width = self.width or longest / _DEFAULT_CLASSES
        if longest / width > MOST_CLASSES:
            raise InputError(
                tr(
                    "A lag width of {width:g} up to a distance of {longest:g} gives more than "
                    "{most:,} classes. Check its unit, or try {suggested:.3g}.",
                    width=width,
                    longest=longest,
                    most=MOST_CLASSES,
                    suggested=longest / _DEFAULT_CLASSES,
                )
            )
        return width, longest


def empirical_variograms(
    samples: Samples,
    classes: LagClasses | None = None,
    directions: Sequence[float] = (),
    tolerance: float = DEFAULT_TOLERANCE,
    seed: int = 0,
    monitor: Monitor = UNWATCHED,
) -> list[EmpiricalVariogram]:
    """The omnidirectional variogram of the `samples`, then one for each of `directions`.

    The values are taken as they are, without a transform. `classes` are `LagClasses`. Directions
    are in degrees clockwise from north, give or take `tolerance`. Beyond about 10,000 samples,
    `seed` picks a subset.

    Each has arrays of the mean `distance`, the semivariance `gamma` and the number of `pairs`, for
    the classes that hold any.
    """
    classes = classes or LagClasses()
    width, longest = classes.limits(samples)
    pairs = _pairs(samples, longest, seed, monitor)
    return classify(pairs, width, longest, classes.estimator, directions, tolerance)


def classify(
    batches: Iterable[Pairs],
    width: float,
    longest: float,
    estimator: str,
    directions: Sequence[float],
    tolerance: float,
) -> list[EmpiricalVariogram]:
    if not 0 < tolerance <= 90:
        raise InputError(tr("The angle tolerance must be above 0 and at most 90 degrees."))
    margin = distance_tolerance(longest)
    count = max(1, math.ceil((longest - margin) / width))
    is_robust = estimator == "robust"
    sums = np.zeros((1 + len(directions), 3, count))
    for distances, east, north, differences in batches:
        index = np.minimum(((distances - margin) / width).astype(np.intp), count - 1)
        spread = np.sqrt(np.abs(differences)) if is_robust else differences**2
        sums[0] += _class_sums(index, distances, spread, count)
        shortest_projection = distances * math.cos(math.radians(tolerance)) - margin / 100
        for total, angle in zip(sums[1:], np.radians(directions)):
            projection = np.abs(east * math.sin(angle) + north * math.cos(angle))
            inside = np.flatnonzero(projection >= shortest_projection)
            total += _class_sums(index[inside], distances[inside], spread[inside], count)

    variograms = []
    for total, direction in zip(sums, (None, *directions)):
        pairs, summed_distance, summed_spread = total[:, total[0] > 0]
        mean = summed_spread / pairs
        gamma = mean**4 / (0.457 + 0.494 / pairs) / 2 if is_robust else mean / 2
        sector = 90.0 if direction is None else tolerance
        variograms.append(
            EmpiricalVariogram(summed_distance / pairs, gamma, pairs.astype(int), direction, sector)
        )
    return variograms


def _class_sums(index: Array, distances: Array, spread: Array, count: int) -> Array:
    return np.array([np.bincount(index, weights, count) for weights in (None, distances, spread)])


def _pairs(samples: Samples, longest: float, seed: int, monitor: Monitor) -> Iterator[Pairs]:
    samples = samples.in_order()
    x, y = np.ascontiguousarray(samples.coordinates.T)
    for first, second, distances in pairs_within(samples.coordinates, longest, seed, monitor):
        differences = samples.values[first] - samples.values[second]
        yield distances, x[first] - x[second], y[first] - y[second], differences


def pairs_within(
    coordinates: Array, longest: float, seed: int, monitor: Monitor
) -> Iterator[tuple[Array, Array, Array]]:
    """The two rows and the distance of each pair. In batches, and never as an n by n array."""
    longest += distance_tolerance(longest)
    along = along_longer_side(coordinates)
    order = np.argsort(along, kind="stable")
    along = along[order]

    def reachable_ends() -> Array:
        return np.searchsorted(along, along + longest, side="right")

    candidates = int((reachable_ends() - np.arange(len(order))).sum())
    if candidates > _MOST_PAIRS:
        kept = int(len(order) * math.sqrt(_PAIRS_IN_SUBSET / candidates))
        monitor.inform(
            tr(
                "The variogram's lag classes are based on a random {kept:,} of the {count:,} "
                "samples.",
                kept=kept,
                count=len(order),
            )
        )
        subset = random_subset(len(order), kept, seed)
        order, along = order[subset], along[subset]

    points, ends = coordinates[order], reachable_ends()
    widest = int((ends - np.arange(len(points))).max())
    for rows in chunks(len(points), min(256, 2 * CACHE_ELEMENTS // widest)):
        monitor.check()
        distances = distance.cdist(points[rows], points[rows.start : ends[rows.stop - 1]])
        first, second = np.nonzero(np.triu((distances > 0) & (distances <= longest), 1))
        own = order[rows.start :]
        yield own[first], own[second], distances[first, second]
