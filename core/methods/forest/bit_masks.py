"""Find the leaves of small trees without descending them (Lucchese et al. 2015, QuickScorer).

Each leaf of a tree is one bit. Every cut rules out the leaves on one of its sides. So a table can
hold, for each interval between the cuts on a variable, the leaves that are still possible. A place
reads one row for each variable, and only the bit of its own leaf is set in all of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...runtime.arrays import Array, chunks
from .encoding import AXES, Places, Views
from .trees import Trees

_WORD_BITS = 64
# Of a number in double precision.
_MANTISSA_BITS, _EXPONENT_BITS, _EXPONENT_BIAS = 52, 11, 1023
# Beyond these the tables outgrow the cache, and a descent is quicker. So it is for few places.
_MOST_WORDS, _MOST_WORDS_READ, _FEWEST_PLACES = 5, 120, 3000
_WORDS_AT_ONCE = 2**17


def are_masks_quicker(trees: Trees, places: Places) -> bool:
    if len(places.positions) < _FEWEST_PLACES:
        return False
    words, variables = _words(trees), places.measures.shape[1] + places.members.shape[1] + AXES
    return words <= _MOST_WORDS and words * variables <= _MOST_WORDS_READ


def _words(trees: Trees) -> int:
    return -(-int(np.bincount(trees.tree[trees.is_leaf]).max()) // _WORD_BITS)


class Ranked(NamedTuple):
    """Some values `ordered` upward, and the `ranks` that each has there."""

    ordered: Array
    ranks: Array

    @staticmethod
    def of(values: Array) -> Ranked:
        order, ranks = values.argsort(), np.empty(len(values), dtype=np.intp)
        ranks[order] = np.arange(len(values))
        return Ranked(values[order], ranks)

    def intervals(self, cuts: Array) -> Array:
        """As `cuts.searchsorted(values)`. Many groves share the sorting, so this is quicker."""
        ends = np.r_[0, self.ordered.searchsorted(cuts, side="right"), len(self.ranks)]
        return np.repeat(np.arange(len(cuts) + 1), np.diff(ends)).take(self.ranks)


class BitMasks:
    """The tables of one grove. Each has the shape (words, rows, trees)."""

    def __init__(self, trees: Trees, views: Views) -> None:
        self._trees, self._views, self._words = trees, views, _words(trees)
        leaves = np.flatnonzero(trees.is_leaf)
        leaves = leaves[trees.tree[leaves].argsort(kind="stable")]
        owners = trees.tree[leaves]
        numbers = np.arange(len(leaves)) - owners.searchsorted(owners)
        # By its tree, and by the sign and exponent of its bit as `_leaves_of` finds them.
        self._nodes = np.zeros((trees.roots, 2, 2**_EXPONENT_BITS), dtype=np.intp)
        self._nodes[owners, :, _EXPONENT_BIAS + numbers] = leaves[:, None]

        # For each node, the leaves that lie below it.
        self._below = below = np.zeros((len(trees.left), self._words), dtype=np.int64)
        below[leaves, numbers // _WORD_BITS] = np.int64(1) << (numbers % _WORD_BITS)
        self._cuts = np.flatnonzero(~trees.is_leaf)
        for level in trees.levels_upward():
            below[level] = below[trees.left[level]] | below[trees.left[level] + 1]

    def leaves(self, places: Places, measures: list[Ranked]) -> Iterator[tuple[slice, Array]]:
        """For runs of the places, which have these `measures`, what `Trees.leaves` gives."""
        (first, first_rows), *others = self._tables(places, measures)
        # A tree need not use all its bits.
        first &= self._below[: self._trees.roots].T[:, None]
        for run in chunks(len(places.positions), _WORDS_AT_ONCE // first[:, 0].size):
            possible = first.take(first_rows[run], 1, mode="clip")
            allowed = np.empty_like(possible)
            for table, rows in others:
                possible &= table.take(rows[run], 1, allowed, "clip")
            yield run, self._leaves_of(possible)

    def _leaves_of(self, possible: Array) -> Array:
        """As a floating-point number, a single bit has its position in the exponent."""
        numbers, *higher = possible.astype(float)
        for word, own in enumerate(higher, 1):
            own *= 2.0 ** (_WORD_BITS * word)
            numbers += own
        exponents = numbers.view(np.uint64)
        exponents >>= _MANTISSA_BITS
        slots = exponents.view(np.int64)
        slots += np.arange(0, self._nodes.size, self._nodes[0].size)
        return np.asarray(self._nodes.take(slots, mode="clip"))

    def _tables(self, places: Places, measures: list[Ranked]) -> Iterator[tuple[Array, Array]]:
        """For each variable its table, and the row of each place."""
        trees, columns = self._trees, self._trees.column[self._cuts]
        shared: list[Callable[[Array], Any]] = [values.intervals for values in measures]
        shared += [partial(np.searchsorted, v=at) for at in self._views.along_axes(places)]
        for column, intervals in enumerate(shared):
            cuts = self._cuts[columns == column]
            cuts = cuts[trees.threshold[cuts].argsort()]
            yield self._by_interval(cuts), intervals(trees.threshold[cuts])
        for number, scores in enumerate(self._views.scores):
            cuts = self._cuts[(columns - len(shared)) // trees.roots == number]
            yield self._by_class(cuts, scores), places.members[:, number]

    def _by_interval(self, cuts: Array) -> Array:
        """A value in the i-th interval goes right at the first i of the ascending cuts."""
        children, owners = self._trees.left[cuts], self._trees.tree[cuts]
        passed, ahead = np.full((2, self._words, len(cuts) + 1, self._trees.roots), -1, np.int64)
        steps = np.arange(len(cuts))
        passed[:, steps + 1, owners] = ~self._below[children].T
        ahead[:, steps, owners] = ~self._below[children + 1].T
        table = np.bitwise_and.accumulate(passed, 1)
        table &= np.bitwise_and.accumulate(ahead[:, ::-1], 1)[:, ::-1]
        return np.asarray(table)

    def _by_class(self, cuts: Array, scores: Array) -> Array:
        trees = self._trees
        table = np.empty((self._words, len(scores), trees.roots), dtype=np.int64)
        for tree in range(trees.roots):
            own = cuts[trees.tree[cuts] == tree]
            avoided = trees.left[own] + (scores[:, tree, None] <= trees.threshold[own])
            table[..., tree] = ~np.bitwise_or.reduce(self._below[avoided], axis=1).T
        return table
