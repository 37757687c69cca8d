"""The variables that describe an environment: how each is measured, and on what scale."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.covariates import (
    Covariate,
    classes_of,
    complete_rows,
    covariate_table,
    named_covariates,
)
from ...data.samples import FEWEST_SAMPLES, Samples, Targets
from ...runtime.arrays import Array
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ...runtime.translation import tr
from .densities import Densities, spreads
from .features import FLAT, Direction, Feature, Measure, Membership, Roses
from .terrain import Terrain

CLIMATE, CLASSES, TERRAIN = tr("climate"), tr("parent material"), tr("terrain")
MEASURES: dict[Any, str] = {
    Measure: tr("Gower"),
    Membership: tr("class match"),
    Direction: tr("Gower, circular"),
    Densities: tr("density overlap"),
    Roses: tr("density overlap, circular"),
}
# As a share of a variable's spread over the samples' cells.
_LEAST_BANDWIDTH = 0.01
_WIDER_SURVEY = 5
_TERRAIN_KINDS = {
    (False, False): Measure,
    (False, True): Direction,
    (True, False): Densities,
    (True, True): Roses,
}


class Variable(NamedTuple):
    """`column` is its column of the covariates, or its layer of the terrain.

    Its values count from `centre` in steps of `unit`: the range for Gower's coefficient, and the
    least bandwidth for densities.
    """

    name: str
    group: str
    kind: Any
    column: int
    centre: float = 0.0
    unit: float = 1.0

    @property
    def is_of_cells(self) -> bool:
        """Whether it describes the map cell around a place, by many values."""
        return self.kind in (Densities, Roses)

    def read(self, places: Targets, terrain: Terrain | None) -> Array:
        """(n, k), padded with NaN."""
        if terrain is not None and self.group == TERRAIN:
            return terrain.read(places.coordinates, self.column)
        values = covariate_table(places)[:, self.column, None]
        return np.where(np.isfinite(values), values, np.nan)

    def scaled_to(self, values: Array, mapped_range: float) -> Variable:
        """Given its `values` at the samples."""
        known = np.sort(values[~np.isnan(values)])
        centre = float(known[len(known) // 2])
        if self.kind is Densities:
            unit = _LEAST_BANDWIDTH * float(spreads(known[None], np.array([len(known)]))[0])
            return self._replace(centre=centre, unit=unit or 1e-6 * (abs(centre) or 1))
        if self.kind is Measure:
            unit = mapped_range if _is_spread(mapped_range, known) else np.ptp(known)
            return self._replace(centre=centre, unit=float(unit))
        return self

    def feature(self, values: Array) -> Feature:
        values = (values - self.centre) / self.unit
        return self.kind(values if self.is_of_cells else np.nan_to_num(values[:, 0]))


def variables_of(
    covariates: Sequence[Covariate] | None, terrain: Terrain | None, places: Targets
) -> list[Variable]:
    variables = [
        Variable(item.name, CLASSES, Membership, at)
        if item.is_categorical
        else Variable(item.name, CLIMATE, Measure, at)
        for at, item in enumerate(named_covariates(places, covariates))
    ]
    for at, (layer, is_fine) in enumerate(zip(terrain.layers, terrain.is_fine) if terrain else ()):
        variables.append(
            Variable(layer.name, TERRAIN, _TERRAIN_KINDS[is_fine, layer.is_aspect], at)
        )
    if not variables:
        raise InputError(tr("Similarity needs some covariates or terrain to compare locations."))
    return variables


def mapped_ranges(
    covariates: Sequence[Covariate] | None,
    terrain: Terrain | None,
    area: Iterable[Targets],
    monitor: Monitor,
) -> Array | None:
    """Of each variable with one value at a place, over the places that have every variable."""
    ends = []
    for part in area:
        monitor.check()
        variables = variables_of(covariates, terrain, part)
        if all(item.is_of_cells for item in variables):
            return None
        part = part[terrain.covers(part.coordinates)] if terrain else part
        nothing = np.zeros((len(part), 1))
        table = np.hstack(
            [nothing if item.is_of_cells else item.read(part, terrain) for item in variables]
        )
        table = table[~np.isnan(table).any(axis=1)]
        ends += [table.min(axis=0), table.max(axis=0)] if len(table) else []
    return np.ptp(ends, axis=0) if ends else None


def usable(
    samples: Samples,
    variables: list[Variable],
    terrain: Terrain | None,
    ranges: Array | None,
    monitor: Monitor,
) -> tuple[Samples, list[Variable]]:
    """The samples that have every variable, and the variables that tell places apart, scaled."""
    values = []
    for item in variables:
        monitor.check()
        values.append(item.read(samples.places, terrain))
    is_missing = np.column_stack([np.isnan(table).all(axis=1) for table in values])
    # The variables of one DEM have the same gaps, which need telling only once.
    own = [
        at
        for at, item in enumerate(variables)
        if item.group != TERRAIN
        or not (at and variables[at - 1].group == TERRAIN)
        or (is_missing[:, at] != is_missing[:, at - 1]).any()
    ]
    names = [variables[at].name for at in own]
    user = tr("similarity")
    rows = complete_rows(samples, is_missing[:, own], names, user, FEWEST_SAMPLES, monitor)
    # Repeated samples must not weigh on the scales.
    distinct = rows[np.unique(samples.coordinates[rows], axis=0, return_index=True)[1]]
    kept: list[tuple[Variable, Array]] = []
    for at, (item, table) in enumerate(zip(variables, values)):
        table, mapped_range = table[distinct], np.nan if ranges is None else float(ranges[at])
        if fault := _fault(item, table, mapped_range, kept, terrain, monitor):
            monitor.warn(fault)
        else:
            kept.append((item.scaled_to(table, mapped_range), table))
            _check(*kept[-1], monitor)
    if not kept:
        raise InputError(
            tr(
                "Every covariate is constant, so all locations are equally similar. Give "
                "covariates that vary."
            )
        )
    return samples[rows], [item for item, _ in kept]


def _is_spread(span: float, values: Array) -> bool:
    """More than rounding; False for NaN."""
    return bool(span > 1e-12 * np.nanmax(np.abs(values)))


def _fault(
    item: Variable,
    values: Array,
    mapped_range: float,
    kept: list[tuple[Variable, Array]],
    terrain: Terrain | None,
    monitor: Monitor,
) -> str:
    """A warning if it is of no use. One that is constant at the samples may vary elsewhere."""
    if _is_spread(np.nanmax(values) - np.nanmin(values), values):
        repeats = (
            tr(
                "The covariate {name} duplicates {other}, and is left out.",
                name=item.name,
                other=other.name,
            )
            for other, theirs in kept
            if other.kind is item.kind is not Membership
            and np.array_equal(values, theirs, equal_nan=True)
        )
        return next(repeats, "")
    if terrain and item.is_of_cells:
        is_constant = terrain.layers[item.column].is_constant(monitor)
    else:
        is_constant = mapped_range == 0 or (
            item.kind is Measure and not _is_spread(mapped_range, values)
        )
    if is_constant:
        return tr("The covariate {name} is constant, and is left out.", name=item.name)
    return ""


def _check(item: Variable, values: Array, monitor: Monitor) -> None:
    """Its `values` at the samples, for signs that it will not do what the user expects."""
    if item.kind is Membership:
        classes_of(values, item.name)
    elif item.kind is Measure and np.ptp(values) > _WIDER_SURVEY * item.unit:
        monitor.warn(
            tr(
                "The covariate {name} has a range of {mapped:.3g} over the mapped area, and of "
                "{sampled:.3g} among the samples. Differences are divided by the first range, so "
                "most samples appear dissimilar to the area. Map a larger area, and clip the "
                "result.",
                name=item.name,
                mapped=item.unit,
                sampled=np.ptp(values),
            )
        )
    elif item.kind in (Roses, Direction):
        flat = int((np.isnan(values) | (values == FLAT)).all(axis=1).sum())
        if flat > len(values) / 4:
            monitor.warn(
                tr(
                    "At {count:,} of {total:,} samples {name} gives no direction, so they are "
                    "treated as flat. If the ground there is not flat, the NoData cells are gaps: "
                    "fill them, or leave this raster out.",
                    count=flat,
                    total=len(values),
                    name=item.name,
                )
            )
