"""What the columns of the covariates are, and samples that have them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..runtime.arrays import Array, as_numbers, chunks
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted, listed, sentences
from .samples import Samples, Targets

MOST_COVARIATES = 500
MOST_CLASSES = 500
# More classes than this, with under two samples in each, are measurements given by mistake.
_MANY_CLASSES = 100
FEWEST_DRIFT_SAMPLES = 5
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Covariate:
    """What one column of the covariates of `Samples` and `Targets` holds.

    `name` appears in messages and equations. If it `is_categorical`, its numbers are codes of
    classes.
    """

    name: str
    is_categorical: bool = False


def covariate_table(places: Samples | Targets, count: int | None = None) -> Array:
    """(n, p). There must be `count` columns, if that is given."""
    table = np.empty((len(places), 0)) if places.covariates is None else places.covariates
    table = as_numbers(table, tr("covariates, including categorical ones,"))
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or count not in (None, table.shape[1]):
        raise InputError(
            tr(
                "Expected {covariates} for each point, but found {found}. Give them to `Samples` "
                "and `Targets`, one column each.",
                covariates=counted(count or 0, "covariate"),
                found=table.shape[-1],
            )
        )
    return table


def predicted_with_changes(
    predict: Callable[[Targets], Array], places: Targets, changes: Sequence[tuple[int, Array]]
) -> Array:
    """(changes, places, ...): the predictions when each change replaces the values of one column.

    Many changes are predicted in one call, so that a model sets up its local systems only once.
    """
    table, found = covariate_table(places), []
    for part in chunks(len(changes), _NUMBERS_AT_ONCE // max(table.size, 1)):
        tables = np.tile(table, (part.stop - part.start, 1, 1))
        for own, (column, values) in zip(tables, changes[part]):
            own[:, column] = values
        coordinates = np.tile(places.coordinates, (len(tables), 1))
        found += np.split(predict(Targets(coordinates, np.vstack([*tables]))), len(tables))
    return np.array(found) if found else np.empty((0, len(places)))


def complete_samples(
    samples: Samples,
    covariates: Sequence[Covariate] | None,
    monitor: Monitor,
    user: str = tr("a drift"),
) -> tuple[Samples, list[Covariate]]:
    """Those that lack no covariate, and the covariates."""
    covariates = named_covariates(samples, covariates)
    table, names = covariate_table(samples), [item.name for item in covariates]
    rows = complete_rows(samples, ~np.isfinite(table), names, user, FEWEST_DRIFT_SAMPLES, monitor)
    return replace(samples, covariates=table)[rows], covariates


def named_covariates(
    places: Samples | Targets, covariates: Sequence[Covariate] | None
) -> list[Covariate]:
    """By default continuous, as x1, x2, ..."""
    count = covariate_table(places, None if covariates is None else len(covariates)).shape[1]
    require_few_covariates(count)
    if any(isinstance(item, str) for item in covariates or ()):
        raise InputError(tr("Describe each covariate by a `Covariate`, as in [Covariate('rain')]."))
    return list(covariates or (Covariate(f"x{number + 1}") for number in range(count)))


def complete_rows(
    samples: Samples, is_missing: Array, names: list[str], user: str, fewest: int, monitor: Monitor
) -> Array:
    """The samples that miss none of the named columns, of which their `user` needs `fewest`."""
    rows = np.flatnonzero(~is_missing.any(axis=1))
    counts = zip(names, is_missing.sum(axis=0))
    gaps = listed(
        [tr("{count:,} lack {name}", count=count, name=name) for name, count in counts if count]
    )
    locations = len(np.unique(samples.coordinates[rows], axis=0))
    if locations < fewest:
        problem = tr(
            "Too few samples: found {locations} with a value and every covariate, and {method} "
            "needs at least {fewest}.",
            locations=counted(locations, "location"),
            method=user,
            fewest=fewest,
        )
        remedy = (
            tr("Of the rest, {gaps}: use covariates that cover them.", gaps=gaps)
            if gaps
            else tr("Check the field, and any selection or filter.")
        )
        raise InputError(sentences(problem, remedy))
    if gaps:
        monitor.warn(
            tr(
                "Left out {count:,} of {total:,} samples, which lie outside a covariate or on its "
                "NoData cells: {gaps}.",
                count=len(samples) - len(rows),
                total=len(samples),
                gaps=gaps,
            )
        )
    return rows


def require_few_covariates(count: int) -> None:
    if count > MOST_COVARIATES:
        raise InputError(
            tr(
                "There are {count:,} covariates, counting each band; the limit is {most}. Select "
                "some bands, or take their principal components.",
                count=count,
                most=MOST_COVARIATES,
            )
        )


def classes_of(codes: Array, name: str) -> tuple[Array, Array, Array]:
    """The distinct codes, each sample's index among them, and their counts."""
    classes, index, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if len(classes) > (most := min(MOST_CLASSES, max(_MANY_CLASSES, len(codes) // 2))):
        raise InputError(
            tr(
                "The categorical covariate '{name}' has {count:,} classes among the samples; the "
                "limit is {most} for {samples:,} samples. Merge classes, or give it as an "
                "ordinary covariate if it contains measurements.",
                name=name,
                count=len(classes),
                most=most,
                samples=len(codes),
            )
        )
    return classes, index, counts
