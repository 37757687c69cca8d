"""Measured points, and the places where predictions are wanted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..geometry.ties import place_keys, west_to_east
from ..runtime.arrays import Array, as_numbers
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted

FEWEST_SAMPLES = 3
# With fewer, a variogram or a measured uncertainty is too much a matter of chance to be trusted.
RELIABLE_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict at: planar `coordinates` (n, 2) of x and y, which must be finite.

    `covariates` (n, p) have the same columns as those of the samples, with NaN where one is
    missing. Rows are selected as from `Samples`.
    """

    coordinates: Array
    covariates: Array | None = None

    def __post_init__(self) -> None:
        _check_places(self)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> Targets:
        covariates = None if self.covariates is None else self.covariates[rows]
        return Targets(self.coordinates[rows], covariates)


@dataclass(frozen=True, eq=False)
class Samples:
    """Measured `values` (n,) at planar `coordinates` (n, 2) of x and y; all must be finite.

    `covariates` (n, p) are for methods that use them, with NaN where one is missing. A slice, a
    mask or a list of rows selects samples: `samples[samples.values > 0]`.
    """

    coordinates: Array
    values: Array
    covariates: Array | None = None

    def __post_init__(self) -> None:
        _check_places(self)
        object.__setattr__(self, "values", as_numbers(self.values, tr("values")))
        if self.values.shape != (len(self),) or not np.isfinite(self.values).all():
            raise InputError(
                tr("Give one finite value for each sample; leave out samples without a value.")
            )

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> Samples:
        places = self.places[rows]
        chosen = replace(
            self,
            coordinates=places.coordinates,
            values=self.values[rows],
            covariates=places.covariates,
        )
        return chosen._with_non_detects_of(self, lambda column: column[rows])

    @staticmethod
    def joined(parts: Sequence[Samples]) -> Samples:
        """One part after another. All or none of them have covariates."""
        tables = [part.covariates for part in parts if part.covariates is not None]
        whole = Samples(
            np.vstack([part.coordinates for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate(tables) if tables else None,
        )
        if all(part.limits is None for part in parts):
            return whole
        limits = [np.where(part.is_censored, part.upper_ends, np.nan) for part in parts]
        is_imputed = any(part.draws is not None for part in parts)
        draws = np.concatenate([part.plausible for part in parts]) if is_imputed else None
        return whole.censored(np.concatenate(limits), draws)

    def censored(self, limits: Array | None, draws: Array | None = None) -> Samples:
        """The same, of which some are non-detects. Every method then treats them as censored.

        `limits` (n,) holds the detection limit of each non-detect, and NaN for the others. The
        value of a non-detect is a stand-in, such as half its limit. A model's own samples have the
        expected value there, and in `draws` one that varies as the true one would.
        """
        if limits is not None:
            limits = as_numbers(limits, tr("detection limits"))
            if limits.shape != (len(self),) or np.isinf(limits).any():
                raise InputError(tr("Give a limit for each sample: NaN if its value was measured."))
        columns = self.coordinates, self.values, self.covariates
        return _QualifiedSamples(*columns, self.bounds, limits, draws)

    @property
    def limits(self) -> Array | None:
        return None

    @property
    def draws(self) -> Array | None:
        return None

    @property
    def is_censored(self) -> Array:
        """Which are non-detects."""
        return np.zeros(len(self), dtype=bool) if self.limits is None else ~np.isnan(self.limits)

    @property
    def upper_ends(self) -> Array:
        """The values, with the limit for each non-detect."""
        limits = self.values if self.limits is None else self.limits
        return np.where(self.is_censored, limits, self.values)

    @property
    def plausible(self) -> Array:
        """The values with any `draws`, for whatever depends on how much they vary."""
        return self.values if self.draws is None else self.draws

    @property
    def places(self) -> Targets:
        """The same points and covariates, to predict at."""
        return Targets(self.coordinates, self.covariates)

    def with_values(self, values: Array) -> Samples:
        """Other values have other bounds and limits, so it has none."""
        return Samples(self.coordinates, values, self.covariates)

    def transformed(self, function: Callable[[Array], Array]) -> Samples:
        """By a rising function, which takes the non-detects along."""
        return self.with_values(function(self.values))._with_non_detects_of(self, function)

    def within(self, lowest: float | None, highest: float | None) -> Samples:
        """The same, of a property that cannot go beyond those bounds. Each may be None.

        If the values come near a bound, the transform 'auto' keeps a map's distribution within it.
        """
        columns = self.coordinates, self.values, self.covariates
        return _QualifiedSamples(*columns, (lowest, highest), self.limits, self.draws)

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return None, None

    def in_order(self) -> Samples:
        """Sorted, so that no result depends on the input's order."""
        order = west_to_east(self.coordinates, self.values)
        # Replicates of one value may still differ in their covariates, and the first one's count.
        if self.covariates is not None and not np.diff(place_keys(self.coordinates[order])).all():
            table = as_numbers(self.covariates, tr("covariates")).reshape(len(self), -1)
            order = west_to_east(self.coordinates, self.values, *table.T)
        return self[order]

    def prepared(self, monitor: Monitor) -> Samples:
        """One sample for each location, in order. It is a non-detect only if all there are."""
        ordered = self.in_order()
        is_first = np.ones(len(self), dtype=bool)
        is_first[1:] = (np.diff(ordered.coordinates, axis=0) != 0).any(axis=1)
        location = np.cumsum(is_first) - 1
        counts = np.bincount(location)
        if len(counts) < FEWEST_SAMPLES:
            raise InputError(
                tr(
                    "Too few samples: found {locations} with a value, and at least {fewest} are "
                    "needed. Check the field, and any selection or filter.",
                    locations=counted(len(counts), "location"),
                    fewest=FEWEST_SAMPLES,
                )
            )
        repeated = counts[counts > 1]
        if len(repeated):
            monitor.inform(
                tr(
                    "Averaged {count:,} coincident samples at {locations}; {remaining:,} "
                    "locations remain.",
                    count=repeated.sum(),
                    locations=counted(len(repeated), "location"),
                    remaining=len(counts),
                )
            )
        merged = ordered[is_first]

        def means(column: Array) -> Array:
            # Averaging departures from the first value keeps equal values exactly equal.
            firsts = column[is_first]
            return np.asarray(firsts + np.bincount(location, column - firsts[location]) / counts)

        values, is_censored = ordered.values, ordered.is_censored
        if is_censored.any():  # a high limit says nothing against a low measurement beside it
            highest = np.full(len(counts), -np.inf)
            np.maximum.at(highest, location[~is_censored], values[~is_censored])
            values = np.minimum(values, np.where(np.isinf(highest), np.inf, highest)[location])
        return replace(merged, values=means(values))._with_non_detects_of(ordered, means)

    def _with_non_detects_of(self, other: Samples, change: Callable[[Array], Array]) -> Samples:
        if other.limits is None and other.draws is None:
            return self
        limits, draws = (None if at is None else change(at) for at in (other.limits, other.draws))
        return self.censored(limits, draws)


@dataclass(frozen=True, eq=False)
class _QualifiedSamples(Samples):
    """A subclass, since scripts may count on the three fields of `Samples`."""

    bounds: tuple[float | None, float | None] = (None, None)
    limits: Array | None = None
    draws: Array | None = None


def as_targets(targets: Targets | Array) -> Targets:
    if isinstance(targets, Samples):
        raise InputError(tr("To predict where samples lie, give their `places`."))
    return targets if isinstance(targets, Targets) else Targets(targets)


def _check_places(places: Targets | Samples) -> None:
    coordinates = as_numbers(places.coordinates, tr("coordinates"))
    if coordinates.ndim != 2 or coordinates.shape[1] != 2 or not np.isfinite(coordinates).all():
        raise InputError(
            tr("Coordinates must be finite, in an array with the two columns x and y.")
        )
    object.__setattr__(places, "coordinates", coordinates)
    if places.covariates is not None:
        if len(places.covariates) != len(coordinates):
            raise InputError(tr("Give one row of covariates for each point."))
        covariates = places.covariates
        if isinstance(covariates, np.ma.MaskedArray):
            covariates = as_numbers(covariates, tr("covariates"))
        object.__setattr__(places, "covariates", np.asarray(covariates))
