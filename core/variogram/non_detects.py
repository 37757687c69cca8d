"""Give each non-detect the value that the samples around it suggest, for any method to map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.censoring import NonDetects
from ..data.covariates import Covariate, covariate_table
from ..data.samples import Samples
from ..data.transforms import TRANSFORMS, Transform
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.monitor import Monitor, Quiet
from ..runtime.wording import counted
from .censored_likelihood import CensoredField

_FEWEST_MEASURED = 4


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
            f"Fewer than {_FEWEST_MEASURED} different values were detected, which cannot tell how "
            "far below their limits the others lie. Those count as half their limit."
        )
        return samples.censored(None)
    if not places.is_censored.any():  # each shares its place with a measurement
        return samples.censored(samples.limits, samples.values)
    # Logarithms keep a concentration between zero and its limit.
    scale = TRANSFORMS["log" if places.upper_ends.min() > 0 else "none"]
    places = replace(places, values=places.upper_ends)
    field = CensoredField(places.transformed(scale.forward), _terms(places, covariates), monitor)
    places = with_non_detects(
        places, field.non_detects(field.fitted(field.first_guess(), 0)), scale
    )
    monitor.inform(
        f"{counted(int(places.is_censored.sum()), 'non-detect')} got the value that is expected "
        "below the limit, given the samples around."
    )
    lowest = 0 if places.upper_ends.min() >= 0 else -math.inf
    owners = spatial.cKDTree(places.coordinates).query(samples.coordinates)[1]
    values, draws = (
        np.where(places.is_censored[owners], np.maximum(column, lowest)[owners], samples.values)
        for column in (places.values, places.plausible)
    )
    return replace(samples, values=values).censored(samples.limits, draws)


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
