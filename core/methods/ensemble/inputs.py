"""The covariates as the members of the automatic map get them: complete, and with dense surveys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.covariates import Covariate, covariate_table
from ...data.samples import Samples, Targets
from ...runtime.arrays import Array
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor, Quiet
from ...runtime.translation import tr
from ...runtime.wording import listed
from ...uncertainty.prediction import Predictor
from ...variogram.secondaries import Secondary, without_held_out
from ..kriging.ordinary import OrdinaryKriging
from ..regression.sampled import SampledCovariates
from .imputation import Imputation, Imputed

FEWEST_TO_BLEND = 20


@dataclass(frozen=True, eq=False)
class MemberInputs:
    """The last of the `covariates` come from the maps of some dense `surveys`, and not the user."""

    covariates: SampledCovariates
    imputation: Imputation
    surveys: Sequence[Predictor] = ()

    @staticmethod
    def fit(
        samples: Samples,
        given: Sequence[Covariate],
        dense: Sequence[Secondary] = (),
        seed: int = 0,
        monitor: Monitor = UNWATCHED,
    ) -> MemberInputs:
        # A reading at a sample's own site would tell more there than the survey does in any cell.
        dense = without_held_out(dense, samples, samples[:0], monitor) if dense else ()
        surveys = [_kriged(item, seed, monitor) for item in dense]
        places = _extended(samples.places, len(given), surveys, monitor)
        given = [*given, *(Covariate(item.name) for item in dense)]
        samples = replace(samples, covariates=places.covariates)
        usable = _usable_columns(covariate_table(samples), given, monitor)
        filled = Imputation.of(samples, given, usable).apply(places).targets
        dropped = [at for at in range(len(given)) if at not in usable]
        located = replace(samples, covariates=filled.covariates).prepared(Quiet(monitor))
        covariates = SampledCovariates.of(located, given, monitor, dropped)
        return MemberInputs(covariates, Imputation.of(samples, given, covariates.columns), surveys)

    @property
    def columns(self) -> list[int]:
        """Those of the user's covariates that are in use."""
        return [at for at in self.covariates.columns if at < self._given_count]

    def unused(self) -> MemberInputs:
        imputation = Imputation.of(self.imputation.samples, self.covariates.given, [])
        return MemberInputs(self.covariates.unused(), imputation, self.surveys)

    def covers(self, targets: Targets) -> Array:
        """Places without any covariate lie outside the area that the rasters were cut to."""
        if not self.columns:
            return np.ones(len(targets), dtype=bool)
        table = covariate_table(targets, self._given_count)
        return np.asarray(np.isfinite(table[:, self.columns]).any(axis=1))

    def complete(self, targets: Targets, monitor: Monitor) -> Imputed:
        """Columns that are not in use are 0, so that no member takes them."""
        if not self.covariates.given:
            return Imputed(targets, [])
        table = covariate_table(_extended(targets, self._given_count, self.surveys, monitor))
        if len(self.covariates.columns) < table.shape[1]:
            table = np.where(np.isin(np.arange(table.shape[1]), self.covariates.columns), table, 0)
        return self.imputation.apply(Targets(targets.coordinates, table))

    @property
    def _given_count(self) -> int:
        return len(self.covariates.given) - len(self.surveys)


def _kriged(survey: Secondary, seed: int, monitor: Monitor) -> Predictor:
    monitor.inform(
        tr(
            "'{name}' is sampled so densely that it is kriged, and its map is used as a covariate.",
            name=survey.name,
        )
    )
    # As a covariate, its values may stay on the modelled scale.
    method = OrdinaryKriging(
        transform=survey.transform or "auto", back_transform="none", seed=seed, calibrates=False
    )
    try:
        return method.fit(survey.samples, Quiet(monitor))
    except InputError as error:
        raise InputError(
            tr("Secondary variable '{name}': {error}", name=survey.name, error=error)
        ) from None


def _extended(
    places: Targets, count: int, surveys: Sequence[Predictor], monitor: Monitor
) -> Targets:
    """With a column for each of the surveys, after that many of their own."""
    table = covariate_table(places, count) if count else np.empty((len(places), 0))
    maps = [survey.predict(places, False, monitor).value for survey in surveys]
    return Targets(places.coordinates, np.column_stack([table, *maps]) if maps else table)


def _usable_columns(table: Array, given: Sequence[Covariate], monitor: Monitor) -> list[int]:
    counts = np.isfinite(table).sum(axis=0)
    usable: list[int] = np.flatnonzero(counts >= FEWEST_TO_BLEND).tolist()
    for item, count in zip(given, counts):
        if count < min(FEWEST_TO_BLEND, len(table)):
            monitor.warn(
                tr(
                    "The covariate {name} has a value at only {count:,} of {total:,} samples, so "
                    "it is dropped. To use it, fill its gaps.",
                    name=item.name,
                    count=count,
                    total=len(table),
                )
            )
    lacking = {given[at].name: len(table) - counts[at] for at in usable if counts[at] < len(table)}
    if lacking:
        incomplete = int((~np.isfinite(table[:, usable])).any(axis=1).sum())
        gaps = listed(
            [tr("{count:,} lack {name}", count=count, name=name) for name, count in lacking.items()]
        )
        monitor.warn(
            tr(
                "{count:,} of {total:,} samples lie outside a covariate or on its NoData cells: "
                "{gaps}. These samples are kept, and their missing covariate values are estimated.",
                count=incomplete,
                total=len(table),
                gaps=gaps,
            )
        )
    return usable
