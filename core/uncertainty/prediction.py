"""The layers that a model predicts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..data.samples import Targets
from ..runtime.arrays import Array
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr


@dataclass(frozen=True, eq=False)
class Prediction:
    """What `predict` returns: arrays (n,) with an entry for each target, NaN where there is none.

    `uncertainty` is the standard deviation of the error and `lower`, `upper` the interval, all in
    the units of `value`. `variance` is the kriging variance on the modelled scale. `extrapolation`
    counts the covariates that lie outside what was sampled. `dissimilarity` is 1 less the
    similarity to the `most_similar` sample, a row of the model's samples. `realisations` has a
    column for each. A layer that was not asked for, or that the method lacks, is None.

    A model of more than one number at a place, such as a texture, has its `others` by name.
    """

    value: Array
    uncertainty: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    variance: Array | None = None
    extrapolation: Array | None = None
    dissimilarity: Array | None = None
    most_similar: Array | None = None
    realisations: Array | None = None
    others: Mapping[str, Array] | None = None

    @staticmethod
    def of(layers: Mapping[str, Array]) -> Prediction:
        """From its `layers`, of which one is the value."""
        others = {name: layer for name, layer in layers.items() if name not in _LAYERS}
        own = {name: layer for name, layer in layers.items() if name in _LAYERS}
        return Prediction(**own, others=others or None)

    @staticmethod
    def missing(count: int) -> Prediction:
        """For that many targets, none of which could be predicted."""
        return Prediction.of({at: np.full(count, np.nan) for at in _LAYERS if at != "realisations"})

    def layers(self) -> dict[str, Array]:
        """Those that are not None, by name."""
        found = {**{name: getattr(self, name) for name in _LAYERS}, **(self.others or {})}
        return {name: layer for name, layer in found.items() if layer is not None}

    def chosen(self, rows: Array | slice) -> Prediction:
        """At some of the targets."""
        return Prediction.of({name: layer[rows] for name, layer in self.layers().items()})

    def scattered(self, present: Array) -> Prediction:
        """Spread over the true entries of `present`, taking its shape, with NaN elsewhere."""
        spread = {}
        for name, layer in self.layers().items():
            shape = (*present.shape, *layer.shape[1:])
            if present.all():
                spread[name] = layer.reshape(shape)
            else:
                spread[name] = np.full(shape, np.nan, np.result_type(layer, np.float32))
                spread[name][present] = layer
        return Prediction.of(spread)

    def bounded(self, minimum: float | None, maximum: float | None) -> Prediction:
        """With the value and the interval held between two limits, each of which may be None."""
        if minimum is None and maximum is None:
            return self
        layers = self.layers()
        for name in layers.keys() & {"value", "lower", "upper", "realisations"}:
            layers[name] = np.clip(layers[name], minimum, maximum)
        return Prediction.of(layers)

    @staticmethod
    def joined(parts: Sequence[Prediction]) -> Prediction:
        """With the layers that all parts have. The `others` are NaN where a part lacks them."""
        others = dict.fromkeys(name for part in parts for name in part.others or ())
        layers = [{**dict.fromkeys(others, np.nan * at.value), **at.layers()} for at in parts]
        names = [name for name in layers[0] if all(name in part for part in layers)]
        return Prediction.of(
            {name: np.concatenate([part[name] for part in layers]) for name in names}
        )


_LAYERS = tuple(field.name for field in fields(Prediction) if field.name != "others")


class Predictor(Protocol):
    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction: ...


Derivation = Callable[[Targets, Monitor], Array]


class WithLayers(NamedTuple):
    """A `model` whose predictions get further layers, each `derived` where it has a value."""

    model: Predictor
    derived: Mapping[str, Derivation]

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        found = self.model.predict(targets, uncertainty, monitor)
        has_value = np.isfinite(found.value)
        layers = {
            name: derive(targets[has_value], monitor) for name, derive in self.derived.items()
        }
        added = Prediction.of({"value": found.value[has_value], **layers}).scattered(has_value)
        return Prediction.of({**added.layers(), **found.layers()})


class Bounds(NamedTuple):
    """The lowest and the highest possible value, each of which may be None."""

    minimum: float | None = None
    maximum: float | None = None

    def apply(self, prediction: Prediction) -> Prediction:
        return prediction.bounded(*self)

    def settings(self) -> dict[str, str]:
        limits = zip((tr("Lowest value"), tr("Highest value")), self)
        return {name: f"{limit:g}" for name, limit in limits if limit is not None}
