"""Fuzzy c-means (Bezdek 1981), and the indices by which its number of classes is judged."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import CACHE_ELEMENTS, Array, chunks, random_subset
from ..runtime.deferred import special
from ..runtime.monitor import UNWATCHED, Monitor

_MOST_ROUNDS = 300
_STARTS, _ROWS_FOR_STARTS, _ROUGH_TOLERANCE = 8, 2000, 1e-3


class Indices(NamedTuple):
    """Lower is better in each.

    `fpi` is the fuzziness performance index, and `nce` the normalised classification entropy.
    `xie_beni` is the scatter within the classes over the least squared distance between two.
    """

    fpi: float
    nce: float
    xie_beni: float


@dataclass(frozen=True, eq=False)
class FuzzyPartition:
    """The `centres` (c, p) of some classes. A larger `exponent` makes the classes fuzzier."""

    centres: Array
    exponent: float

    @staticmethod
    def fit(
        table: Array, count: int, exponent: float, seed: int = 0, monitor: Monitor = UNWATCHED
    ) -> FuzzyPartition:
        """Of the rows (n, p), from the best of several starts that are tried on some of them."""
        generator = np.random.default_rng(seed)
        some = table[random_subset(len(table), _ROWS_FOR_STARTS, seed)]
        starts = (FuzzyPartition(_spread(some, count, generator), exponent) for _ in range(_STARTS))
        tried = (start.settled(some, _ROUGH_TOLERANCE, monitor) for start in starts)
        return min(tried, key=lambda one: one.objective(some)).settled(table, monitor=monitor)

    def settled(
        self, table: Array, tolerance: float = 1e-5, monitor: Monitor = UNWATCHED
    ) -> FuzzyPartition:
        """After the centres have moved until no coordinate changes by the `tolerance`."""
        partition, columns = self, np.vstack([table.T, np.ones(len(table))])
        for _ in range(_MOST_ROUNDS):
            monitor.check()
            sums = np.zeros((len(self.centres), len(columns)))
            for part in chunks(len(table), CACHE_ELEMENTS // len(self.centres)):
                sums += partition._weights(columns[:-1, part]) @ columns[:, part].T
            earlier, centres = partition.centres, sums[:, :-1] / np.maximum(sums[:, -1:], 1e-300)
            partition = FuzzyPartition(centres, self.exponent)
            if np.abs(centres - earlier).max() < tolerance:
                break
        return partition

    def memberships(self, table: Array) -> Array:
        """(c, n), which sum to 1 for each row."""
        shares = self._nearness(table.T) ** (1 / (self.exponent - 1))
        return np.asarray(shares / shares.sum(axis=0))

    def nearest(self, table: Array) -> Array:
        """The class of each row's highest membership."""
        return np.asarray(self._squared_distances(table.T).argmin(axis=0))

    def objective(self, table: Array) -> float:
        """The mean over the rows of their weighted squared distances."""
        return float((self._weights(table.T) * self._squared_distances(table.T)).sum() / len(table))

    def indices(self, table: Array) -> Indices:
        memberships, count = self.memberships(table), len(self.centres)
        coefficient = float((memberships**2).sum()) / len(table)
        entropy = float(special.entr(memberships).sum()) / len(table)
        apart = self._squared_distances(self.centres.T)[np.triu_indices(count, 1)].min()
        return Indices(
            1 - (count * coefficient - 1) / (count - 1),
            entropy / math.log(count),
            self.objective(table) / float(apart),
        )

    def _squared_distances(self, columns: Array) -> Array:
        """(c, n), and never quite zero."""
        found = (-2 * self.centres) @ columns
        found += np.einsum("pn,pn->n", columns, columns)
        found += np.einsum("cp,cp->c", self.centres, self.centres)[:, None]
        return np.asarray(np.maximum(found, 1e-12, out=found))

    def _nearness(self, columns: Array) -> Array:
        """The least squared distance over each, which unlike their inverses cannot overflow."""
        squares = self._squared_distances(columns)
        return np.asarray(np.divide(squares.min(axis=0), squares, out=squares))

    def _weights(self, columns: Array) -> Array:
        """The memberships raised to the exponent, with one power for each class instead of two."""
        nearness = self._nearness(columns)
        shares = nearness ** (1 / (self.exponent - 1))
        nearness *= shares
        nearness *= shares.sum(axis=0) ** -self.exponent
        return nearness


def _spread(table: Array, count: int, generator: np.random.Generator) -> Array:
    """Rows to start from. As in k-means++, a row's chance goes with its squared distance."""
    centres, squares = [], np.full(len(table), 1e100)
    for _ in range(count):
        chances = squares + 1e-300
        centres.append(table[generator.choice(len(table), p=chances / chances.sum())])
        squares = np.minimum(squares, ((table - centres[-1]) ** 2).sum(axis=1))
    return np.array(centres)
