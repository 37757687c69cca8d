"""How much a forest's errors grow when one variable is shuffled among the samples."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ...runtime.arrays import Array, random_subset
from ...runtime.monitor import Monitor
from ...runtime.parallel import all_results
from ...runtime.translation import tr
from .encoding import Places

LOCATION = tr("location (x and y)")
_SHUFFLED_PLACES = 2000


class Importance(NamedTuple):
    """`increase` is that of the mean squared error, or the Brier score, out of bag in percent."""

    name: str
    increase: float


def permutation_importance(
    squared_errors: Callable[[Places, Array], Array],
    places: Places,
    names: list[str],
    seed: int,
    monitor: Monitor,
    threads: int | None,
) -> list[Importance]:
    """`squared_errors` takes places and the rows of the samples that its trees must not have seen.

    Few samples are shuffled several times, and of many only some.
    """
    count, generator = len(places.positions), np.random.default_rng(seed)
    some, turns = random_subset(count, _SHUFFLED_PLACES, seed), max(1, _SHUFFLED_PLACES // count)
    rows = np.tile(some, turns)
    donors = np.concatenate([generator.permutation(some) for _ in range(turns)])
    # Each variable as its part of `Places`, and its columns there. The first shuffles nothing.
    variables: list[tuple[int, int | slice]] = [(2, slice(0))]
    variables += [(part, at) for part in (0, 1) for at in range(places[part].shape[1])]
    variables.append((2, slice(None)))

    def mean_square(variable: tuple[int, int | slice]) -> float:
        (part, columns), shuffled = variable, places.rows(rows)
        shuffled[part][:, columns] = places[part][donors, columns]
        return float(np.nanmean(squared_errors(shuffled, rows)))

    squares = all_results(mean_square, variables, len(variables), monitor, threads)
    increases = [100 * (square / squares[0] - 1) if squares[0] else 0.0 for square in squares[1:]]
    return sorted(map(Importance, [*names, LOCATION], increases), key=lambda item: -item.increase)
