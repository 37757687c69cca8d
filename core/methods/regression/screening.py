"""Which covariates explain the property without repeating each other (Chen et al. 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.covariates import Covariate, classes_of
from ...runtime.arrays import Array
from ...runtime.deferred import special
from ...runtime.errors import InputError
from ...runtime.linear_algebra import matmul
from ...runtime.monitor import Monitor
from ...runtime.translation import tr

KEPT = tr("kept")
# How the verdict on a covariate that is unrelated to the property starts, in English.
_UNRELATED = "unrelated"
# Rasters hold 32-bit numbers, so a copy in other units is this close at best.
_SAME = 1 - 1e-9


@dataclass(frozen=True)
class ScreeningRules:
    """Which covariates a `Drift` keeps.

    One must be related to the property at p below `significance`. Of two whose correlation exceeds
    `correlation` in size, the more closely related stays. Then the weakest of those whose variance
    inflation factor exceeds `inflation` goes, until none does.
    """

    significance: float = 0.01
    correlation: float = 0.8
    inflation: float = 10.0

    def __post_init__(self) -> None:
        if not (0 < self.significance <= 1 and 0 < self.correlation <= 1 and self.inflation >= 1):
            raise InputError(
                tr(
                    "The significance level and the highest correlation must be above 0 and at "
                    "most 1, and the highest VIF must be at least 1. The usual values are 0.01, "
                    "0.8 and 10."
                )
            )


@dataclass(frozen=True, eq=False)
class Screening:
    """Each array has an entry for each covariate, and NaN where that has no meaning.

    `relation` is Pearson's r with the property, or for classes the correlation ratio, whose
    p value is that of the analysis of variance. `inflation` is the VIF among the continuous
    covariates kept. A verdict is `KEPT`, or the reason for dropping.
    """

    covariates: Sequence[Covariate]
    count: int
    relation: Array
    p_values: Array
    matrix: Array
    inflation: Array
    verdicts: list[str]

    @property
    def kept(self) -> list[int]:
        return [index for index, verdict in enumerate(self.verdicts) if verdict == KEPT]

    @property
    def unrelated(self) -> list[int]:
        """The continuous covariates that were dropped for that reason alone."""
        return [at for at in self.correlated if self.verdicts[at].startswith(_UNRELATED)]

    def keeping(self, columns: Sequence[int]) -> Screening:
        """With these covariates kept, though they were found unrelated."""
        verdicts = [
            KEPT if at in columns and verdict.startswith(_UNRELATED) else verdict
            for at, verdict in enumerate(self.verdicts)
        ]
        return replace(self, verdicts=verdicts)

    @property
    def correlated(self) -> list[int]:
        """The covariates that have a row in the matrix: those that are continuous and vary."""
        return list(np.flatnonzero(np.isfinite(self.matrix.diagonal())).tolist())

    @property
    def inflation_before(self) -> Array:
        return _inflation(self.matrix, self.correlated)


def correlation_p_values(correlations: Array, count: int, terms: Array | int = 1) -> Array:
    """Of the F test of a regression on that many terms; for one, the two-sided test of r."""
    freedom = np.where(count - 1 - terms > 0, count - 1 - terms, np.nan)
    return np.asarray(special.betainc(freedom / 2, terms / 2, np.clip(1 - correlations**2, 0, 1)))


def screen(
    values: Array,
    table: Array,
    covariates: Sequence[Covariate],
    rules: ScreeningRules | None,
    monitor: Monitor,
) -> Screening:
    """Without `rules`, only constant and duplicated covariates are dropped."""
    columns = np.column_stack([table, values])
    varies = np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0)
    centred = columns - columns.mean(axis=0)
    centred /= np.where(varies, np.linalg.norm(centred, axis=0), np.nan)
    products = np.clip(matmul(centred.T, centred), -1, 1)
    matrix, relation, terms = products[:-1, :-1], products[-1, :-1], np.ones(len(covariates))
    flaws = dict.fromkeys(np.flatnonzero(~varies[:-1]).tolist(), tr("constant"))
    partitions: dict[bytes, str] = {}
    for index, item in enumerate(covariates):
        if index in flaws:
            continue
        if item.is_categorical:
            _, member, counts = classes_of(table[:, index], item.name)
            matrix[index] = matrix[:, index] = np.nan
            relation[index] = np.sqrt(np.sum(np.bincount(member, centred[:, -1]) ** 2 / counts))
            terms[index] = len(counts) - 1
            # Whatever their codes, equal classes have the same first member.
            key = np.unique(member, return_index=True)[1][member].tobytes()
            originals = [partitions[key]] if key in partitions else []
            partitions.setdefault(key, item.name)
        else:
            originals = [
                covariates[at].name for at in np.flatnonzero(np.abs(matrix[index, :index]) > _SAME)
            ]
        if originals:
            flaws[index] = tr("a copy of {name}", name=originals[0])
    for index, flaw in sorted(flaws.items()):
        monitor.warn(
            tr(
                "At the samples, the covariate {name} is {flaw}, so it is dropped.",
                name=covariates[index].name,
                flaw=flaw,
            )
        )
    return select(covariates, len(values), relation, matrix, rules, terms, flaws)


def select(
    covariates: Sequence[Covariate],
    count: int,
    relation: Array,
    matrix: Array,
    rules: ScreeningRules | None,
    terms: Array | int = 1,
    flaws: dict[int, str] | None = None,
) -> Screening:
    """From correlations alone, as a paper prints them."""
    p_values = correlation_p_values(relation, count, terms)
    verdicts = [(flaws or {}).get(index, KEPT) for index in range(len(covariates))]
    continuous: list[int] = []
    for index in np.argsort(-np.abs(relation), kind="stable").tolist():
        if verdicts[index] != KEPT:
            continue
        correlated = [
            at for at in continuous if rules and abs(matrix[index, at]) > rules.correlation
        ]
        if rules and not p_values[index] < rules.significance:
            verdicts[index] = tr(
                "unrelated at p < {significance:g}", significance=rules.significance
            )
        elif correlated:
            other = correlated[0]
            verdicts[index] = tr(
                "redundant: r = {correlation:.2f} with {name}",
                correlation=matrix[index, other],
                name=covariates[other].name,
            )
        elif not covariates[index].is_categorical:
            continuous.append(index)

    inflation = _inflation(matrix, continuous)
    while rules and (
        inflated := [at for at in continuous if inflation[at] > rules.inflation + 1e-6]
    ):
        continuous.remove(inflated[-1])
        verdicts[inflated[-1]] = tr("redundant: VIF above {inflation:g}", inflation=rules.inflation)
        inflation = _inflation(matrix, continuous)
    return Screening(covariates, count, relation, p_values, matrix, inflation, verdicts)


def _inflation(matrix: Array, among: list[int]) -> Array:
    """The diagonal of the inverse correlations; huge, not an error, for exact dependence."""
    result = np.full(len(matrix), np.nan)
    if among:
        strengths, directions = np.linalg.eigh(matrix[np.ix_(among, among)])
        result[among] = directions**2 @ (1 / np.maximum(strengths, 1e-12))
    return result
