"""Conditioned Latin hypercube sampling (Minasny and McBratney 2006).

Each continuous covariate is cut into as many equally likely strata as there are samples, and each
stratum should get one. Each class should get its share. Sites are exchanged for better ones until
none is left. Among equally good ones, that is taken which best keeps the correlations.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.covariates import Covariate, classes_of
from ..runtime.arrays import Array
from ..runtime.monitor import Monitor

# Exchanges that are tried in all, but at least a few for each site.
_EXCHANGES, _FEWEST_SWEEPS = 3000, 2
_MOST_OFFERED, _MOST_TIES = 10_000, 16


def hypercube_rows(
    table: Array,
    existing: Array,
    covariates: Sequence[Covariate],
    count: int,
    generator: np.random.Generator,
    monitor: Monitor,
) -> Array:
    """`count` rows of the candidates' `table` (n, p), to go with the `existing` samples (m, p)."""
    size, whole = count + len(existing), np.vstack([table, existing])
    strata, wanted = _strata(whole, len(table), covariates, size)
    correlations = _Correlations(table, whole, covariates)
    chosen = np.r_[generator.choice(len(table), count, False), len(table) : len(whole)]
    surplus = np.bincount(strata[chosen].ravel(), minlength=len(wanted)) - wanted
    is_free = np.ones(len(whole), dtype=bool)
    is_free[chosen] = False
    exchanges = max(min(_EXCHANGES, 100 * count), _FEWEST_SWEEPS * count)
    for exchange in range(exchanges):
        monitor.check()
        site = exchange % count
        surplus[strata[chosen[site]]] -= 1
        is_free[chosen[site]] = True
        offered = np.r_[generator.integers(0, len(table), _MOST_OFFERED), chosen[site]]
        offered = offered[is_free[offered]]
        costs = (np.abs(surplus + 1) - np.abs(surplus)).take(strata.take(offered, 0)).sum(axis=1)
        ties = offered[costs < costs.min() + 1e-9]
        # Early on it moves among equals by chance, which leads out of a local minimum.
        ties = ties[:1] if exchange < exchanges / 2 else ties[-_MOST_TIES:]
        chosen[site] = ties[correlations.best(np.delete(chosen, site), ties)]
        surplus[strata[chosen[site]]] += 1
        is_free[chosen[site]] = False
        monitor.progress(exchange / exchanges)
    return np.asarray(chosen[:count])


def _strata(
    whole: Array, candidates: int, covariates: Sequence[Covariate], size: int
) -> tuple[Array, Array]:
    """The stratum of each row in each covariate, numbered through, and the samples each wants."""
    strata, first = np.empty(whole.shape, dtype=np.intp), 0
    for column, (values, covariate) in enumerate(zip(whole.T, covariates)):
        if covariate.is_categorical:
            own = classes_of(values, covariate.name)[1]
        else:  # equal values share a stratum, which then wants several samples
            ordered = np.sort(values[:candidates])
            own = np.minimum(ordered.searchsorted(values) * size // candidates, size - 1)
        strata[:, column] = first + own
        first += own.max() + 1
    return strata, np.bincount(strata[:candidates].ravel(), minlength=first) * size / candidates


class _Correlations:
    """Of the continuous covariates that vary."""

    def __init__(self, table: Array, whole: Array, covariates: Sequence[Covariate]) -> None:
        is_used = np.array([not item.is_categorical for item in covariates]) & (
            np.ptp(table, 0) > 0
        )
        own = table[:, is_used]
        self._scores = (whole[:, is_used] - own.mean(axis=0)) / own.std(axis=0)
        self._wanted = self._scores[: len(table)].T @ self._scores[: len(table)] / len(table)

    def best(self, others: Array, offered: Array) -> int:
        """Which of the `offered` rows brings those of the `others` nearest to the candidates'."""
        if len(offered) == 1 or len(self._wanted) < 2:
            return len(offered) - 1
        known, new, size = self._scores[others], self._scores[offered], len(others) + 1
        means = (known.sum(axis=0) + new) / size
        products = (known.T @ known + new[:, :, None] * new[:, None]) / size
        covariances = products - means[:, :, None] * means[:, None]
        deviations = np.sqrt(np.maximum(np.einsum("nii->ni", covariances), 1e-12))
        found = covariances / (deviations[:, :, None] * deviations[:, None])
        return int(np.abs(found - self._wanted).sum(axis=(1, 2)).argmin())
