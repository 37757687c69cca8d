"""How like the environments of two sets of places are, over all variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.samples import Targets
from ...geometry.partition import all_halved
from ...geometry.ties import place_keys
from ...runtime.arrays import Array, chunks
from ...runtime.errors import require_choice, require_share
from ...runtime.translation import tr
from .features import Feature, Shared
from .terrain import Terrain
from .variables import CLASSES, CLIMATE, TERRAIN, Variable

INTEGRATIONS = ("hierarchical", "mean", "minimum")
_VALUES_AT_ONCE, _PAIRS_AT_ONCE = 2**17, 2**19
# Rounding must not decide on which side of a threshold a similarity falls.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Integration:
    """How the similarities in single variables, each from 0 to 1, become one.

    The `rule` 'mean' takes their mean, and 'minimum' the least. 'hierarchical' gives 0 unless every
    class matches and the mean over the continuous covariates, the climate, reaches
    `climate_threshold`. It then gives that mean the share `climate_weight`, and the mean over the
    terrain the rest.
    """

    rule: str = "hierarchical"
    climate_threshold: float = 0.5
    climate_weight: float = 0.5

    def __post_init__(self) -> None:
        require_choice(tr("integration"), self.rule, INTEGRATIONS)
        require_share(tr("climate threshold"), self.climate_threshold)
        require_share(tr("climate weight"), self.climate_weight)

    def apply(self, groups: Sequence[str], likenesses: Iterator[Array]) -> Array:
        """One matrix for each variable, in the order of their `groups`."""
        if self.rule != "hierarchical":
            groups = [TERRAIN] * len(groups)
        totals: dict[str, Array] = {}
        for group, similarity in zip(groups, likenesses):
            if group not in totals:
                totals[group] = similarity.astype(float)
            else:
                takes_least = self.rule == "minimum" or group == CLASSES
                (np.minimum if takes_least else np.add)(
                    totals[group], similarity, out=totals[group]
                )
        if self.rule == "minimum":
            return totals[TERRAIN]
        means = [
            totals[group] / groups.count(group) for group in (CLIMATE, TERRAIN) if group in totals
        ]
        found = means[0] if means else totals[CLASSES]
        if len(means) == 2:
            found = self.climate_weight * means[0] + (1 - self.climate_weight) * means[1]
        if CLIMATE in totals:
            found *= means[0] >= self.climate_threshold - ROUNDING
        return found * totals[CLASSES] if CLASSES in totals else found


class Description(NamedTuple):
    """A feature for each variable, and whether each place has them all."""

    features: list[Feature]
    is_known: Array


@dataclass(frozen=True, eq=False)
class Environment:
    variables: list[Variable]
    terrain: Terrain | None
    integration: Integration

    def describe(self, places: Targets) -> Description:
        features, is_known = [], np.ones(len(places), dtype=bool)
        cells = place_keys(self.terrain.cells(places.coordinates)) if self.terrain else np.empty(0)
        _, firsts, cells = np.unique(cells, return_index=True, return_inverse=True)
        for variable in self.variables:
            is_shared = variable.is_of_cells and len(firsts) < len(places)
            values = variable.read(places[firsts] if is_shared else places, self.terrain)
            feature, is_gap = variable.feature(values), np.isnan(values).all(axis=1)
            is_known &= ~(is_gap[cells] if is_shared else is_gap)
            if variable.is_of_cells:
                feature = Shared(feature, cells if is_shared else None)
            features.append(feature)
        return Description(features, is_known)

    def similarities(self, first: Description, second: Description) -> Array:
        """(m, n), from 0 to 1; NaN for a place that lacks a variable."""
        similarities = (
            one.similarity(other) for one, other in zip(first.features, second.features)
        )
        found = self.integration.apply([item.group for item in self.variables], similarities)
        found[~first.is_known] = found[:, ~second.is_known] = np.nan
        return found

    def groups(self, places: Targets, others: int) -> list[Array]:
        """Rows of places near each other, few enough to compare with that many `others` at once."""
        values = self.terrain.values_per_place if self.terrain else 1
        most = max(1, min(_VALUES_AT_ONCE // values, _PAIRS_AT_ONCE // others))
        groups = [np.arange(len(places))]
        if values == 1 or len(places) == 0:
            return [groups[0][rows] for rows in chunks(len(places), most)]
        while len(groups[0]) > max(most, 2):
            groups = all_halved(places.coordinates, groups)
        return groups
