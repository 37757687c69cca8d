"""Simulate the errors of any method's map, with their correlation in space.

A map states how large its error is in each cell, but not how the errors of two cells are related.
That comes from a kriging of the same samples, with a drift if the map uses covariates. Its
standardised errors are the normal scores of a Gaussian copula. For kriging itself this is
conditional simulation.

Where the map and that kriging disagree, either may be wrong, and then over the whole area at once.
So their difference is part of the error, with each sign in half of the realisations. It widens the
intervals of a method that misses a pattern, or that is swayed by clusters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..data.covariates import Covariate, covariate_table, named_covariates
from ..data.samples import Targets
from ..data.transforms import Estimate
from ..methods.kriging.setup import single_variogram
from ..methods.regression.drift import Drift
from ..runtime.arrays import Array, diagonal
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor, Quiet
from ..validation.method import PointModel
from ..variogram.models import Variogram
from ..variogram.posterior import posterior_variograms
from .conditioning import ConditionalFields, Trend, trend_at
from .method import Simulation, SimulationModel

# Each batch has its own variogram and its own waves, so fewer waves will do.
_REALISATIONS, _IN_BATCH, _WAVES = 1000, 40, 384
# Many samples fix the variogram well, and make each batch slow.
_MANY_SAMPLES, _REALISATIONS_FOR_MANY = 2000, 400
# Within the samples' reach, an exponential model with this many times that range is a line.
_RANGE_FOR_LINE = 30


class Disagreement(NamedTuple):
    """At the targets of a `trend`: the `kriged` values, and the map less those.

    `deviations` are those of the kriging error and that difference together.
    """

    trend: Trend
    kriged: Array
    differences: Array
    deviations: Array


@dataclass(frozen=True, eq=False)
class MapErrors:
    """There is a batch of realisations for each of the `variograms`; None is the kriging's own.

    The `simulation` takes those `columns` of the covariates, with `usual` values for gaps.
    """

    simulation: SimulationModel
    columns: list[int]
    usual: Array
    variograms: Sequence[Variogram | None]
    batch_size: int

    @staticmethod
    def fit(
        model: PointModel,
        covariates: Sequence[Covariate] | None,
        variogram: Variogram | str | None,
        seed: int,
        monitor: Monitor,
    ) -> MapErrors:
        """A `variogram` that the model was given is taken as certain."""
        samples, columns, quiet = model.samples, model.used_covariates, Quiet(monitor)
        described = named_covariates(samples, covariates) if columns else []
        table = covariate_table(samples)[:, columns]
        known = [np.sort(column[np.isfinite(column)]) for column in table.T]
        usual = np.array([column[len(column) // 2] for column in known])
        samples = replace(samples, covariates=np.where(np.isfinite(table), table, usual))
        given = single_variogram(variogram)
        given = given and _with_sill(given, diagonal(samples.coordinates))
        method = Simulation(
            given, transform=model.scale.transform.name, back_transform="none", seed=seed
        )
        simulation = None
        if columns:
            drift = Drift([described[column] for column in columns])
            with suppress(InputError):  # too few samples for a drift
                simulation = replace(method, drift=drift).fit(samples, quiet)
        simulation = simulation or method.fit(samples, quiet)

        size, count = _IN_BATCH, _REALISATIONS // _IN_BATCH
        if len(samples) > _MANY_SAMPLES:
            size, count = simulation.batch_size, _REALISATIONS_FOR_MANY // simulation.batch_size
        variograms: Sequence[Variogram | None] = [None] * count
        if (kriging := simulation.kriging).fitted and kriging.variogram.sill:
            residuals = simulation.residuals
            variograms = posterior_variograms(residuals, kriging.variogram, count, seed, monitor)
        return MapErrors(simulation, columns, usual, variograms, size)

    def disagreement(self, targets: Targets, mapped: Array, monitor: Monitor) -> Disagreement:
        """On the modelled scale, with a map that has these values in the property's units."""
        table = covariate_table(targets)[:, self.columns]
        places = Targets(targets.coordinates, np.where(np.isfinite(table), table, self.usual))
        found = self.simulation.predict(places, True, monitor)
        transform, variance = self.simulation.transform, found.layers()["variance"]
        means = transform.mean(Estimate(found.value, variance, variance))
        differences = np.nan_to_num(transform.forward(mapped) - transform.forward(means))
        deviations = np.sqrt(variance + differences**2)
        trend = trend_at(self.simulation.kriging, places)
        return Disagreement(trend, found.value, differences, deviations)

    def scores(
        self, batch: int, at: Disagreement, monitor: Monitor
    ) -> Iterator[tuple[Array, Array]]:
        """Some rows of the places at a time, with the truths' normal scores in columns."""
        generator = np.random.default_rng([self.simulation.seed, batch])
        kriging, variogram = self.simulation.kriging, self.variograms[batch]
        fields = ConditionalFields(kriging, self.batch_size, generator, monitor, variogram, _WAVES)
        signs = (-1.0) ** np.arange(self.batch_size)
        for rows, values in fields.parts(at.trend, monitor):
            values -= at.kriged[rows, None]
            values += np.outer(at.differences[rows], signs)
            values /= np.where(at.deviations[rows] > 0, at.deviations[rows], np.inf)[:, None]
            yield rows, values


def _with_sill(variogram: Variogram, reach: float) -> Variogram:
    far = _RANGE_FOR_LINE * reach
    structures = (
        replace(item, kind="Exp", sill=item.sill * far, range=far) if item.is_unbounded else item
        for item in variogram.structures
    )
    return replace(variogram, structures=tuple(structures))
