"""Give each non-detect the value that the samples around it suggest, for any method to map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.censoring import NonDetects, is_concentration
from ..data.covariates import Covariate, covariate_table
from ..data.samples import Samples
from ..data.transforms import TRANSFORMS, Transform
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.monitor import Monitor, Quiet
from ..runtime.translation import tr
from ..runtime.wording import counted
from .censored_likelihood import CensoredField

_FEWEST_MEASURED, _MOSTLY = 4, 0.7


@blas.single_threaded()
def imputed(samples: Samples, covariates: Sequence[Covariate], monitor: Monitor) -> Samples:
    """By likelihood, under an exponential variogram and a linear drift in the `covariates`.

    Samples without non-detects, and those that are imputed already, stay as they are.
    """
    if samples.draws is not None or not samples.is_censored.any():
        return samples
    places = samples.prepared(Quiet(monitor))
    if len(np.unique(places.values[~places.is_censored])) < _FEWEST_MEASURED:
        monitor.warn(
            tr(
                "Fewer than {fewest} different values were detected, which is too few to estimate "
                "how far below their limits the non-detects lie. Each non-detect counts as half "
                "its limit.",
                fewest=_FEWEST_MEASURED,
            )
        )
        return samples.censored(None)
    if places.is_censored.mean() > _MOSTLY:
        monitor.warn(
            tr(
                "{share:.0%} of the samples are non-detects. Below the detection limits the map "
                "depends on the assumption of a log-normal or normal distribution, and its "
                "uncertainty does not allow for that assumption. Rely only on mapped values above "
                "the limits.",
                share=places.is_censored.mean(),
            )
        )
    completed = _completed(places, covariates, monitor) if places.is_censored.any() else places
    owners = spatial.cKDTree(places.coordinates).query(samples.coordinates)[1]
    # Beside a measurement, a non-detect keeps its stand-in, unless that is the higher of the two.
    highest = np.where(places.is_censored[owners], np.inf, samples.values)
    values, draws = (
        np.where(samples.is_censored, np.minimum(column[owners], highest), samples.values)
        for column in (completed.values, completed.plausible)
    )
    return replace(samples, values=values).censored(samples.limits, draws)


def _completed(places: Samples, covariates: Sequence[Covariate], monitor: Monitor) -> Samples:
    """Logarithms keep a concentration between zero and its limit. A zero counts as a non-detect."""
    monitor.inform(
        tr(
            "Replaced {non_detects} with the expected value below the detection limit, given the "
            "surrounding samples.",
            non_detects=counted(int(places.is_censored.sum()), "non-detect"),
        )
    )
    ends, is_below, scale = places.upper_ends, places.is_censored, TRANSFORMS["none"]
    if is_concentration(places):
        is_below, scale = is_below | (ends == 0), TRANSFORMS["log"]
        ends = np.where(ends == 0, ends[ends > 0].min(), ends)
    known = replace(places, values=ends).censored(np.where(is_below, ends, np.nan))
    field = CensoredField(known.transformed(scale.forward), _terms(known, covariates), monitor)
    return with_non_detects(known, field.non_detects(field.fitted(field.first_guess(), 0)), scale)


def with_non_detects(samples: Samples, found: NonDetects, scale: Transform) -> Samples:
    """Prepared samples in the property's units, with what was `found` on that `scale`."""
    expected = found.expected(scale.forward(samples.values))
    drawn = expected + found.drawn_errors(1, np.random.default_rng(0))[:, 0]
    values, draws = (
        np.where(
            samples.is_censored,
            np.fmin(np.clip(scale.inverse(at), samples.bounds[0], math.inf), samples.upper_ends),
            samples.values,
        )
        for at in (expected, drawn)
    )
    return replace(samples, values=values).censored(samples.limits, draws)


def _terms(samples: Samples, covariates: Sequence[Covariate]) -> Array | None:
    """Standardised, so that together they have a variance of about 1. A gap counts as the mean."""
    columns = []
    for covariate, column in zip(covariates, covariate_table(samples).T):
        known = column[np.isfinite(column)]
        if len(known) and np.ptp(known):
            if covariate.is_categorical:
                columns.append(1.0 * (column[:, None] == np.unique(known)))
            else:
                scores = np.where(np.isfinite(column), column - known.mean(), 0) / known.std()
                columns.append(scores[:, None])
    return np.hstack(columns) / math.sqrt(len(columns)) if columns else None
