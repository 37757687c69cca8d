"""Map sand, silt and clay by any method, so that they sum to 100 and have a class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.compositions import FRACTIONS, closed, percentages
from ...data.preparation import copy_reach
from ...data.samples import Samples, Targets, as_targets
from ...runtime.arrays import Array, as_numbers
from ...runtime.deferred import spatial
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, About, Monitor, Part, Quiet
from ...runtime.translation import tr
from ...runtime.wording import counted
from ...uncertainty.prediction import Prediction
from ...validation.cross_validation import cross_validate
from ...validation.method import Method, Model, SpatialModel
from ...validation.scores import Validation
from .classes import texture_system
from .probability import ClassProbability

PROBABILITY = "class_probability"
_OF_FRACTION = ("value", "uncertainty", "lower", "upper")
# The share of the time of fitting that comes before the cross-validation.
_FITTING = 0.7


def layer_name(fraction: str, layer: str) -> str:
    """Among a prediction's `others`: 'clay' for its value, and else like 'clay_lower'."""
    return fraction if layer == "value" else f"{fraction}_{layer}"


@dataclass(frozen=True)
class Texture:
    """Any method, fitted to sand, silt and clay, whose predictions are then scaled to sum to 100.

    Parameters
    ----------
    method : Method
        Settings, such as `AutoMap()`. It models each fraction within 0 and 100.
    system : str
        Of the classes: 'usda' or 'international'. See `texture_classes`.

    Notes
    -----
    The model's `predict` gives the class of the three mapped fractions as its `value`. Its `others`
    are 'sand', 'silt' and 'clay' in percent, each also with '_uncertainty', '_lower' and '_upper',
    and the 'class_probability' that a sample from that place would be of that class.

    The model has the fitted `parts` by fraction, the closed `fractions` of its samples, and a
    `validation()` of both the fractions and the classes.
    """

    method: Method[Model]
    system: str = "usda"
    seed: int = 0
    threads: int | None = None

    def fit(
        self, places: Targets | Array, fractions: Array, monitor: Monitor = UNWATCHED
    ) -> TextureModel:
        """Fit the method to each fraction, and the class probability to held-out errors.

        Parameters
        ----------
        places : Targets or array (n, 2)
            Where the samples lie, with any covariates.
        fractions : array (n, 3)
            Sand, silt and clay, in percent, in g/kg or as shares of 1. Each row is scaled to a sum
            of 100, and one NaN in it is taken as the remainder. Rows with more, with a negative
            value, or with a sum under 25 or over 150 percent are left out, with a warning.
        """
        texture_system(self.system)
        places, fractions = as_targets(places), as_numbers(fractions, tr("fractions"))
        if fractions.shape != (len(places), len(FRACTIONS)):
            raise InputError(tr("Give a row of sand, silt and clay for each location."))
        fractions = percentages(fractions, monitor)
        is_usable = ~np.isnan(fractions[:, 0])
        places, fractions = places[is_usable], fractions[is_usable]
        if zeros := int((fractions == 0).any(axis=1).sum()):
            monitor.inform(
                tr(
                    "A fraction is zero in {samples}, and the zero is used unchanged.",
                    samples=counted(zeros, "sample"),
                )
            )
        parts, shares = {}, np.linspace(0, _FITTING, len(FRACTIONS) + 1).tolist()
        for at, name in enumerate(FRACTIONS):
            samples = Samples(places.coordinates, fractions[:, at], places.covariates)
            try:
                own = About(monitor, name, *shares[at : at + 2])
                parts[name] = self.method.fit(samples.within(0, 100), own)
            except InputError as error:
                raise InputError(
                    tr("Cannot map the {name}. {error}", name=name, error=error)
                ) from None
            if parts[name].scale.undone is not parts[name].transform:
                raise InputError(tr("For texture, give the back-transform 'mean' or 'median'."))
        model = TextureModel(self, samples, fractions, parts)
        return model.calibrated(Part(monitor, _FITTING, 1))


class TextureValidation(NamedTuple):
    """The validation of the `fractions` by name, and the classes of the samples.

    Those are `measured` and `predicted`, or 0 for none. The `probability` is that of the latter.
    """

    fractions: dict[str, Validation]
    measured: Array
    predicted: Array
    probability: Array

    @property
    def is_right(self) -> Array:
        """For the samples that were predicted."""
        return np.asarray((self.measured == self.predicted)[self.predicted > 0])

    def commonest(self) -> tuple[int, float]:
        """The commonest measured class among those samples, and its share of them."""
        counts = np.bincount(self.measured[self.predicted > 0])
        return int(counts.argmax()), float(counts.max() / counts.sum())


@dataclass(frozen=True, eq=False)
class TextureModel(SpatialModel):
    """Its `samples` hold the clay, and `held_out` is each part's own cross-validation."""

    settings: Texture
    samples: Samples
    fractions: Array
    parts: dict[str, Model]
    held_out: Sequence[Validation] = ()
    probability: ClassProbability | None = None

    @property
    def used_covariates(self) -> list[int]:
        return sorted({column for part in self.parts.values() for column in part.used_covariates})

    def covers(self, targets: Targets) -> Array:
        return np.all([part.covers(targets) for part in self.parts.values()], axis=0)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        targets = as_targets(targets)
        found = [part.predict(targets, uncertainty, monitor) for part in self.parts.values()]
        return self._combined(found, uncertainty, monitor)

    def calibrated(self, monitor: Monitor) -> TextureModel:
        """With its cross-validation, and the probability of the class that follows from that."""
        held_out = self._cross_validated(None, monitor)
        found = self._at_samples(held_out)
        if any(item.uncertainty is None for item in found):
            return replace(self, held_out=held_out)
        probability = ClassProbability.fit(
            self.settings.system, self.fractions, _closed(found), _deviations(found), monitor
        )
        return replace(self, held_out=held_out, probability=probability)

    def validation(
        self, area: Array | None = None, monitor: Monitor = UNWATCHED
    ) -> TextureValidation:
        """Each sample predicted without it, as by `validate`, in the order of the `fractions`.

        The `area` has places (m, 2) all over the map. The default is the samples' convex hull.
        """
        held_out = self.held_out if area is None else self._cross_validated(area, monitor)
        layers = self._combined(self._at_samples(held_out), True, monitor).layers()
        fractions = {}
        for name, measured in zip(FRACTIONS, self.fractions.T):
            named = {layer: layer_name(name, layer) for layer in _OF_FRACTION}
            own = {layer: layers[key] for layer, key in named.items() if key in layers}
            fractions[name] = Validation(measured, Prediction.of(own))
        return TextureValidation(
            fractions,
            texture_system(self.settings.system).codes(self.fractions),
            np.nan_to_num(layers["value"]).astype(int),
            layers[PROBABILITY],
        )

    def _cross_validated(self, area: Array | None, monitor: Monitor) -> list[Validation]:
        found = []
        for at, part in enumerate(self.parts.values()):
            model, own = part.for_points(), Part(monitor, at / 3, (at + 1) / 3)
            splits = model.splits(area, self.settings.seed, Quiet(monitor))
            earlier = self.held_out[at].splits if self.held_out else None
            if earlier and earlier.is_same_as(splits):
                found.append(self.held_out[at])
            else:
                found.append(cross_validate(model, splits, own, self.settings.threads))
        return found

    def _at_samples(self, held_out: Sequence[Validation]) -> list[Prediction]:
        """A part sorts its samples, and may average those at one place, or leave some out."""
        found, reach = [], copy_reach(self.samples)
        for part, validation in zip(self.parts.values(), held_out):
            tree = spatial.cKDTree(part.for_points().samples.coordinates)
            distances, rows = tree.query(self.samples.coordinates)
            is_used = distances <= reach
            found.append(validation.prediction.chosen(rows[is_used]).scattered(is_used))
        return found

    def _combined(
        self, found: Sequence[Prediction], uncertainty: bool, monitor: Monitor
    ) -> Prediction:
        fractions = _closed(found)
        codes = texture_system(self.settings.system).codes(fractions)
        nothing = np.where(codes > 0, 0, np.nan)
        layers = {"value": codes + nothing}
        for name, values, own in zip(FRACTIONS, fractions.T, found):
            layers[name] = values
            if uncertainty and own.uncertainty is not None:
                layers[layer_name(name, "uncertainty")] = own.uncertainty + nothing
            if uncertainty and own.lower is not None and own.upper is not None:
                layers[layer_name(name, "lower")] = np.clip(own.lower, 0, values)
                layers[layer_name(name, "upper")] = np.clip(own.upper, values, 100)
        if uncertainty:
            layers[PROBABILITY] = (
                self.probability.of(fractions, _deviations(found), codes, monitor)
                if self.probability
                else np.nan * nothing
            )
        if outside := [own.extrapolation for own in found if own.extrapolation is not None]:
            layers["extrapolation"] = np.max(outside, axis=0) + nothing
        return Prediction.of(layers)


def _closed(found: Sequence[Prediction]) -> Array:
    return closed(np.clip(np.column_stack([item.value for item in found]), 0, 100))


def _deviations(found: Sequence[Prediction]) -> Array:
    return np.column_stack([item.layers()["uncertainty"] for item in found])
