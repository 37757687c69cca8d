"""Moran's I: whether neighbouring errors are alike, so that a map has left pattern unused."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.samples import Targets
from ..geometry.ties import nearest_rows, west_to_east
from ..runtime.arrays import Array, as_numbers
from ..runtime.deferred import spatial, special
from ..runtime.errors import InputError, require_positive
from ..runtime.translation import tr

MORAN_NEIGHBOURS = 8
_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Moran:
    """`expected` and `variance` hold if the values were shuffled. NaN if there is no telling."""

    statistic: float = math.nan
    expected: float = math.nan
    variance: float = math.nan

    @property
    def z_score(self) -> float:
        return (self.statistic - self.expected) / math.sqrt(self.variance)

    @property
    def p_value(self) -> float:
        """One-sided: against neighbours being more alike than by chance."""
        return float(special.ndtr(-self.z_score))

    @property
    def in_words(self) -> str:
        """What neighbouring values are."""
        if math.isnan(self.p_value):
            return tr("too few to tell")
        return (
            tr("similar") if self.p_value < _SIGNIFICANT else tr("no more similar than by chance")
        )


def morans_i(coordinates: Array, values: Array, neighbours: int = MORAN_NEIGHBOURS) -> Moran:
    """Moran's I: whether `values` (n,) at planar `coordinates` (n, 2) resemble their neighbours.

    Each point gives equal weights, summing to 1, to its nearest `neighbours`. The result has the
    `statistic`, its `expected` value and `variance` under randomisation (the default of
    `moran.test` in R's spdep), a `z_score` and a one-sided `p_value`. All are NaN for too few or
    equal values.
    """
    require_positive(tr("number of neighbours"), neighbours)
    values, count = as_numbers(values, tr("values")), len(values)
    if count < max(4, neighbours + 2) or np.ptp(values) == 0:
        return Moran()
    coordinates = Targets(coordinates).coordinates
    if values.shape != (len(coordinates),):
        raise InputError(tr("Give one value for each point."))
    own, order = np.arange(count)[:, None], west_to_east(coordinates, values)
    coordinates, values = coordinates[order], values[order]
    found = nearest_rows(spatial.cKDTree(coordinates), coordinates, neighbours + 1)
    # Among coincident points, a point need not be its own nearest.
    near = np.take_along_axis(found, np.argsort(found == own, axis=1, kind="stable"), 1)[:, :-1]
    centred = (values - values.mean()) / np.ptp(values)
    squares = float(centred @ centred)
    statistic = float(centred @ centred[near].mean(axis=1)) / squares

    mutual = int(np.isin(own * count + near, near * count + own).sum())
    links = (near.size + mutual) / neighbours**2
    reaches = float(((1 + np.bincount(near.ravel(), minlength=count) / neighbours) ** 2).sum())
    kurtosis, n = count * float((centred**4).sum()) / squares**2, float(count)
    second_moment = (
        n * ((n**2 - 3 * n + 3) * links - n * reaches + 3 * n**2)
        - kurtosis * ((n**2 - n) * links - 2 * n * reaches + 6 * n**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * n**2)
    variance = second_moment - 1 / (n - 1) ** 2
    return Moran(statistic, -1 / (n - 1), variance if variance > 1e-15 else math.nan)
