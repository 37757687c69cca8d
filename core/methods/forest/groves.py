"""Grow trees in groves, and find the leaves of places in them. Numbers and classes share this."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.hilbert import along_curve
from ...geometry.ties import steady_ranks
from ...runtime.arrays import Array, chunks, random_subset
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ...runtime.parallel import all_results
from ...runtime.translation import tr
from .bit_masks import BitMasks, Ranked, may_masks_be_quicker
from .encoding import Places, Views
from .trees import Growth, Responses, Trees, grow

GROVE_TREES, MOST_TREES = 25, 2000
# Each grove of a larger survey sees its own part of it, which bounds both time and memory.
GROVE_SAMPLES = 10_000
_PLACES_AT_ONCE = 2048
# Fewer lie closer together and so reach fewer leaves, but each patch needs its own bit masks.
_PLACES_IN_PATCH = 2**15


class Grove(NamedTuple):
    """Trees that were grown together, from these `counts` (trees, rows) of some samples' `rows`."""

    views: Views
    trees: Trees
    rows: Array
    counts: Array

    def descend(self, places: Places) -> Iterator[tuple[slice, Array]]:
        """For runs of the places, the leaves (trees, places)."""
        for run in chunks(len(places.positions), _PLACES_AT_ONCE):
            yield run, self.trees.leaves(self.views.features(places.rows(run))).T

    def has_not_seen(self, rows: Array) -> Array:
        """(trees, rows)."""
        at = np.minimum(self.rows.searchsorted(rows), len(self.rows) - 1)
        return np.asarray((self.counts[:, at] == 0) | (self.rows[at] != rows))


def require_trees(count: int) -> None:
    if not GROVE_TREES <= count <= MOST_TREES:
        raise InputError(
            tr(
                "The number of trees must lie between {minimum} and {maximum:,}, not {count:,}. "
                "More than 500 trees rarely improve the map.",
                minimum=GROVE_TREES,
                maximum=MOST_TREES,
                count=count,
            )
        )


def grow_groves(
    places: Places,
    class_counts: list[int],
    responses: Responses,
    trees: int,
    growth: Growth,
    seed: int,
    monitor: Monitor,
    threads: int | None,
) -> list[Grove]:
    """Of that many trees in all. `class_counts` are those of the categorical covariates."""

    def plant(part: slice) -> Grove:
        generator = np.random.default_rng([seed, part.start])
        rows = random_subset(len(places.positions), GROVE_SAMPLES, int(generator.integers(2**31)))
        draws = generator.integers(len(rows), size=(part.stop - part.start, len(rows)))
        counts = np.array([np.bincount(at, minlength=len(rows)) for at in draws], np.uint8)
        own, known = places.rows(rows), responses.rows(rows)
        counts = counts[:, steady_ranks(own.positions)]
        values = known.guides
        if known.are_classes:  # which have no order, so each tree gives them random scores
            values = generator.normal(size=(len(counts), values.max() + 1))[:, values]
            values -= values.mean(axis=1, keepdims=True)
        views = Views.of(own, values, counts, class_counts, part.start / trees)
        columns = views.columns(places.measures.shape[1], len(counts))
        grown = grow(views.features(own), known, counts, columns, growth, generator, monitor)
        return Grove(views, grown, rows, counts)

    parts = list(chunks(trees, GROVE_TREES))
    return all_results(plant, parts, len(parts), monitor, threads)


def patches(places: Places) -> list[Array]:
    """The rows of places that lie close together."""
    order = along_curve(places.positions)
    return [order[part] for part in chunks(len(order), _PLACES_IN_PATCH)]


def leaves_in(groves: list[Grove], places: Places) -> Iterator[Iterator[tuple[slice, Array]]]:
    """Grove by grove, what `Grove.descend` gives, in the quicker of two ways."""
    if not may_masks_be_quicker(places):
        yield from (grove.descend(places) for grove in groves)
        return
    measures = [Ranked.of(values) for values in places.measures.T]
    for grove in groves:
        masks = BitMasks(grove.trees, grove.views, places, measures)
        yield masks.leaves() if masks.are_quicker else grove.descend(places)
