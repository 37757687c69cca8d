"""The criterion of similarity: the share of the cells that some sample represents."""

from __future__ import annotations

import numpy as np

from ..data.samples import Targets
from ..methods.similarity.method import SimilarityModel, is_represented
from ..runtime.arrays import Array, random_subset
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor, Part
from ..runtime.translation import tr
from .greedy import MOST_CANDIDATES, MOST_JUDGED, Plan

# This many times as many places are looked at, to find enough that are not yet represented.
_SCOUTED = 3


class RepresentationCriterion:
    """Between equal gains in area, the fall in the cells' mean uncertainty decides."""

    def __init__(
        self, model: SimilarityModel, cells: Targets, free: Targets, seed: int, monitor: Monitor
    ) -> None:
        self._threshold, cases = model.threshold, model.cases
        judged, self._uncertainty = _drawn(
            model, cells, MOST_JUDGED, 1, seed, Part(monitor, 0, 0.2)
        )
        self.candidates, _ = _drawn(
            model, free, MOST_CANDIDATES, 0.75, seed + 1, Part(monitor, 0.2, 0.3)
        )
        described = cases.environment.describe(self.candidates)
        self._offers = np.empty((len(judged), len(self.candidates)))
        for rows, offers in cases.compared(
            judged, [described], lambda _, found: 1 - found, Part(monitor, 0.3, 1)
        ):
            self._offers[rows] = offers
        self._gains = self._gains_from(np.arange(len(judged)))

    def gains(self) -> Array:
        return self._gains.round(9)

    def take(self, row: int) -> None:
        changed = np.flatnonzero(self._offers[:, row] < self._uncertainty)
        self._gains -= self._gains_from(changed)
        self._uncertainty[changed] = self._offers[changed, row]
        self._gains += self._gains_from(changed)

    def _gains_from(self, rows: Array) -> Array:
        offers, uncertainty = self._offers[rows], self._uncertainty[rows]
        wanting = offers[~is_represented(uncertainty, self._threshold)]
        falls = np.maximum(uncertainty[:, None] - offers, 0).sum(axis=0) / (len(self._offers) + 1)
        return np.asarray(is_represented(wanting, self._threshold).sum(axis=0) + falls)


def representation_plan(
    model: SimilarityModel,
    cells: Targets,
    sites: Targets,
    monitor: Monitor,
    ranks: bool = False,
) -> Plan:
    """In the order given, unless it `ranks` the sites by their gains."""

    def digest(_: Array, known: Array, added: Array) -> tuple[Array, Array]:
        before = 1 - known.max(axis=1)
        after = np.fmin(before, 1 - np.fmax.reduce(added, axis=1))
        wanting = 1 - added[~is_represented(before, model.threshold)]
        return is_represented(wanting, model.threshold), np.column_stack([before, after])

    cases, parts, ends = model.cases, [], np.empty((len(cells), 2))
    others = [cases.described, cases.environment.describe(sites)]
    for rows, (served, uncertainty) in cases.compared(cells, others, digest, monitor):
        parts.append(served[served.any(axis=1)])
        ends[rows] = uncertainty
    served, waiting = np.vstack(parts), list(range(len(sites)))
    gains, order, counts = (
        served.sum(axis=0),
        [],
        [is_represented(ends[:, 0], model.threshold).sum()],
    )
    while waiting:
        order.append(waiting.pop(int(gains[waiting].argmax()) if ranks else 0))
        done = np.flatnonzero(served[:, order[-1]])
        counts.append(counts[-1] + len(done))
        gains -= served[done].sum(axis=0)
        served[done] = False
    return Plan(sites[order], np.divide(counts, max(1, np.isfinite(ends[:, 0]).sum())), *ends.T)


def _drawn(
    model: SimilarityModel, places: Targets, count: int, share: float, seed: int, monitor: Monitor
) -> tuple[Targets, Array]:
    """Some places with their uncertainty. Up to that `share` is kept for the unrepresented."""
    places = places[random_subset(len(places), _SCOUTED * count, seed)]
    uncertainty = model.cases.predict(places, monitor).layers()["dissimilarity"]
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(np.isfinite(uncertainty)))
    if len(rows) == 0:
        raise InputError(
            tr(
                "No place that may be sampled has every covariate. Check that the rasters cover "
                "the area to map and the accessible land."
            )
        )
    is_wanting = ~is_represented(uncertainty[rows], model.threshold)
    is_first = is_wanting & (np.cumsum(is_wanting) <= share * count)
    rows = np.sort(np.r_[rows[is_first], rows[~is_first]][:count])
    return places[rows], uncertainty[rows]
