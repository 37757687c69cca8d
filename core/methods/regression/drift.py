"""Choose a drift, and evaluate it safely beyond the sampled covariates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...data.covariates import Covariate, covariate_table
from ...data.samples import Samples, Targets
from ...data.transforms import Transform
from ...runtime.arrays import Array
from ...runtime.errors import InputError, require_choice, require_kind
from ...runtime.monitor import Monitor
from ...runtime.translation import tr
from ...runtime.wording import listed
from .candidates import DRIFTS, Candidate, fit_candidates
from .design import Classes, Design, Span
from .restraint import BEYOND_RANGE, Restraint
from .screening import Screening, ScreeningRules, screen

# The mean of fewer samples than this is more noise than class.
FEWEST_IN_CLASS = 3
# Residuals under this share of the values are the rounding of an exact fit.
_EXACT_FIT = 1e-10


@dataclass(frozen=True)
class Drift:
    """The part of the property that follows the covariates: how its equation is chosen.

    `covariates` describe the columns that the samples and targets carry; None takes all as
    continuous. `shape` is 'linear', 'quadratic', or 'auto' for the equation that cross-validates
    best. `screening` holds the `ScreeningRules`; None keeps every usable covariate. `coordinates`
    adds x and y, which are not screened.

    `beyond_range` applies outside the sampled range of a covariate: 'follow' the equation, 'hold'
    it at the end of the range, or 'auto', which follows less far under squares and logarithms.
    It `keeps` the covariates in these columns even if the screening finds them unrelated.
    """

    covariates: Sequence[Covariate] | None = None
    shape: str = "auto"
    screening: ScreeningRules | None = field(default_factory=ScreeningRules)
    coordinates: bool = False
    beyond_range: str = "auto"
    keeps: Sequence[int] = ()

    def __post_init__(self) -> None:
        require_choice(tr("drift"), self.shape, DRIFTS)
        require_choice(tr("setting for beyond the sampled range"), self.beyond_range, BEYOND_RANGE)
        if self.screening:
            example = tr("ScreeningRules(), or None")
            require_kind("screening", self.screening, ScreeningRules, example)

    def fit_prepared(
        self,
        modelled: Samples,
        covariates: Sequence[Covariate],
        transform: Transform,
        monitor: Monitor,
    ) -> DriftFit:
        """For complete samples on the modelled scale."""
        if not covariates and not self.coordinates:
            raise InputError(
                tr(
                    "A drift needs covariates. Give some rasters, or turn on the trend in the "
                    "coordinates. Otherwise, use ordinary kriging."
                )
            )
        table, values = (
            np.hstack([covariate_table(modelled), modelled.coordinates]),
            modelled.values,
        )
        screening = screen(values, table[:, :-2], covariates, self.screening, monitor)
        screening = screening.keeping(self.keeps)
        axes = (len(covariates), len(covariates) + 1) if self.coordinates else ()
        sampled = {
            column: self._sampled(covariates[column], table[:, column], monitor)
            for column in screening.kept
        }
        sampled.update(
            {column: Span.of(name, table[:, column]) for column, name in zip(axes, "xy")}
        )
        if not sampled and np.ptp(values):
            monitor.warn(
                tr(
                    "No covariate passed the screening, so the drift is just the mean. Try other "
                    "covariates, or turn the screening off to use these anyway."
                )
            )
        candidates = fit_candidates(values, table, sampled, axes)
        has_bands = any(isinstance(known, Span) for known in sampled.values())
        chosen = _choose(candidates, self.shape if has_bands else "auto", len(values))
        if chosen.aliased:
            labels = listed([chosen.design.label(term) for term in chosen.aliased])
            monitor.warn(
                tr(
                    "Terms that are linear combinations of the others are dropped from the drift: "
                    "{labels}.",
                    labels=labels,
                )
            )
        terms = chosen.design.matrix(table[:, chosen.design.columns])
        restraint = Restraint.of(self.beyond_range, chosen, terms, values, transform)
        return DriftFit(screening, candidates, chosen, restraint, float(values.var()))

    def _sampled(self, covariate: Covariate, values: Array, monitor: Monitor) -> Span | Classes:
        if not covariate.is_categorical:
            return Span.of(covariate.name, values)
        classes = Classes.of(covariate.name, values, FEWEST_IN_CLASS if self.screening else 1)
        rare = [f"{code:.15g}" for code in np.setdiff1d(values, classes.codes)]
        if rare:
            monitor.inform(
                tr(
                    "Classes of {name} with fewer than {minimum} samples are given the mean "
                    "effect of the other classes: {classes}.",
                    name=covariate.name,
                    minimum=FEWEST_IN_CLASS,
                    classes=listed(rare),
                )
            )
        return classes


def _choose(candidates: list[Candidate], shape: str, count: int) -> Candidate:
    """In-sample R2 always favours the largest equation, so cross-validation decides."""
    allowed = [item for item in candidates if shape in ("auto", item.kind)]
    if not allowed:
        raise InputError(
            tr(
                "The drift has too many terms for {count} samples. Give fewer covariates or "
                "classes, turn the screening on, or set the drift to 'auto'.",
                count=count,
            )
        )
    best = min(item.validated_error for item in allowed)
    return next(item for item in allowed if item.validated_error <= best * (1 + 1e-9))


def residuals_of(values: Array, trend: Array) -> Array:
    residuals = values - trend
    is_exact = np.ptp(residuals) <= _EXACT_FIT * np.abs(values).max()
    return np.zeros(len(values)) if is_exact else residuals


class DriftTerms(NamedTuple):
    """For the places that `is_known` marks, which lack none of the covariates in use.

    `doubt` is the variance added where the drift is a guess, and `outside` counts the covariates
    that lie outside what was sampled, or is 1 if only their combination does.
    """

    is_known: Array
    matrix: Array
    doubt: Array
    outside: Array


@dataclass(frozen=True, eq=False)
class DriftFit:
    """`variance` is that of the modelled values."""

    screening: Screening
    candidates: list[Candidate]
    chosen: Candidate
    restraint: Restraint
    variance: float

    @property
    def design(self) -> Design:
        return self.chosen.design

    @property
    def used(self) -> list[int]:
        """The covariates that a prediction needs."""
        return [at for at in self.design.columns if at < len(self.screening.covariates)]

    def least_squares_errors(self, samples: int) -> tuple[float, Array]:
        """The variance of the residuals, and the coefficients' covariance if they are unrelated."""
        variance = self.chosen.error**2 * samples / (samples - len(self.design.terms))
        return variance, variance * self.chosen.unscaled

    def terms(self, places: Samples | Targets) -> DriftTerms:
        design, coefficients = self.design, self.chosen.coefficients
        count = len(self.screening.covariates)
        axes = [column - count for column in design.columns if column >= count]
        table = np.hstack(
            [covariate_table(places, count)[:, self.used], places.coordinates[:, axes]]
        )
        is_known = np.isfinite(table).all(axis=1)
        table = table if is_known.all() else table[is_known]
        matrix, is_far = self.restraint.apply(table)
        outside = np.maximum(design.outside(table), is_far)
        doubt, rows = np.zeros(len(table)), np.flatnonzero(outside)
        # Whether to follow or to hold is unknown, so the gap between the two counts as error.
        gaps = (design.matrix(table[rows]) - matrix[rows]) @ coefficients
        doubt[rows] = np.minimum(np.abs(gaps), math.sqrt(self.variance)) ** 2
        doubt[rows] += design.class_variance(table[rows], coefficients)
        return DriftTerms(is_known, matrix, doubt, outside)


def require_drift(given: object) -> None:
    require_kind("drift", given, Drift, "Drift([Covariate('rain')], 'linear')")
