"""What a Gaussian process sees of a place: its position and its covariates, without their units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.samples import Samples
from ...runtime.arrays import Array
from ...runtime.errors import InputError
from ...runtime.translation import tr
from ..regression.sampled import SampledCovariates


class Sites(NamedTuple):
    """`positions` (n, 2), and `features` (n, q): the continuous covariates, then a flag a class."""

    positions: Array
    features: Array

    def rows(self, which: Array | slice) -> Sites:
        return Sites(self.positions[which], self.features[which])


@dataclass(frozen=True, eq=False)
class Features:
    """Each continuous covariate is read off one of the `curves`, which end with its sampled range.

    So nothing is extrapolated. Over the samples, every feature has a variance of about 1.
    """

    covariates: SampledCovariates
    curves: list[tuple[Array, Array]]
    origin: Array
    unit: float

    @staticmethod
    def of(samples: Samples, covariates: SampledCovariates, by_rank: bool) -> Features:
        """If covariates count `by_rank`, no outlier or long tail can set their length scales."""
        if not covariates.columns:
            raise InputError(tr("It needs covariates that vary among the samples."))
        columns = covariates.table(samples)[1].T[: len(covariates.spans)]
        curves = list(map(_empirical_cdf if by_rank else _standard_scores, columns))
        points = samples.coordinates
        return Features(covariates, curves, points[0], float(points.var(axis=0).sum() ** 0.5))

    @property
    def owners(self) -> Array:
        """The covariate of each feature."""
        widths = [1] * len(self.curves) + [len(at.codes) + 1 for at in self.covariates.classes]
        return np.repeat(np.arange(len(widths)), widths)

    def positions(self, coordinates: Array) -> Array:
        return np.asarray((coordinates - self.origin) / self.unit)

    def sites(self, coordinates: Array, table: Array) -> Sites:
        scores = [np.interp(values, *curve) for values, curve in zip(table.T, self.curves)]
        classes = zip(self.covariates.classes, self.covariates.members(table))
        flags = [member[:, None] == np.arange(len(known.codes) + 1) for known, member in classes]
        return Sites(self.positions(coordinates), np.column_stack(scores + flags).astype(float))


def _empirical_cdf(values: Array) -> tuple[Array, Array]:
    levels, counts = np.unique(values, return_counts=True)
    return levels, ((counts.cumsum() - counts / 2) / len(values) - 0.5) * 12**0.5


def _standard_scores(values: Array) -> tuple[Array, Array]:
    ends = np.array([values.min(), values.max()])
    return ends, (ends - values.mean()) / values.std()
