"""Map each stratum, such as each field of a farm, from its own samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.covariates import covariate_table
from ..data.samples import Samples, Targets, as_targets
from ..data.transforms import TRANSFORMS
from ..geometry.ties import nearest_rows
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, About, Monitor, Steady
from ..runtime.translation import tr
from ..uncertainty.distribution import PredictiveDistribution
from ..uncertainty.prediction import Prediction
from ..uncertainty.reading import MapReading
from ..uncertainty.scale import OutputScale
from ..uncertainty.shape import Shape
from ..validation.method import Method, Model, PointModel
from ..validation.splits import Splits


@dataclass(frozen=True)
class Stratified:
    """Any method, fitted to each stratum by itself.

    The last column of the covariates holds the number of each sample's and each target's stratum,
    or NaN for none. Any other columns go to the method. A stratum that cannot be fitted gets a
    warning, and NaN as its prediction.

    Parameters
    ----------
    method : Method
        Settings, such as `OrdinaryKriging()`.
    names : mapping of int to str, optional
        What messages call each stratum. One of these without samples gets a warning too.

    The model has the fitted `parts` by their numbers.
    """

    method: Method[Model]
    names: Mapping[int, str] = field(default_factory=dict)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> StratifiedModel:
        strata, places = _parted(samples.places)
        if outside := int(np.isnan(strata).sum()):
            monitor.warn(
                tr(
                    "Left out {count:,} of {total:,} samples, which lie outside the areas to map.",
                    count=outside,
                    total=len(samples),
                )
            )
        numbers = sorted({*self.names, *map(int, np.unique(strata[~np.isnan(strata)]))})
        samples = replace(samples, covariates=places.covariates)
        parts, failures = {}, []
        for turn, number in enumerate(numbers):
            name = self.names.get(number, tr("Stratum {number}", number=number))
            own = About(monitor, name, turn / len(numbers), (turn + 1) / len(numbers))
            try:
                parts[number] = self.method.fit(samples[strata == number], own)
            except InputError as error:
                failures.append(tr("{name} is not mapped. {error}", name=name, error=error))
        if not parts:
            raise InputError(failures[0] if failures else tr("No sample lies in any stratum."))
        for failure in failures:
            monitor.warn(failure)
        return StratifiedModel.of(parts)


@dataclass(frozen=True, eq=False)
class StratifiedModel(PointModel):
    """Its `samples` are those of the `parts`, one part after another.

    Each part has its own interval. The `scale` is the best that one line of metadata can say for
    all of them: a Gaussian, on their transform if they share one.
    """

    samples: Samples
    scale: OutputScale
    parts: dict[int, Model]

    @staticmethod
    def of(parts: dict[int, Model]) -> StratifiedModel:
        own, scales = (
            [part.samples for part in parts.values()],
            [part.scale for part in parts.values()],
        )
        tables = [
            np.column_stack([covariate_table(item), np.full(len(item), number)])
            for number, item in zip(parts, own)
        ]
        samples = Samples.joined(
            [replace(item, covariates=table) for item, table in zip(own, tables)]
        )
        scale = scales[0] if len(parts) == 1 else replace(scales[0], shape=Shape())
        if len({(item.transform.name, item.transform.table) for item in scales}) > 1:
            if scale.back_transform == "none":
                raise InputError(
                    tr(
                        "The areas are modelled on different scales, which cannot be combined in "
                        "one map. Choose one transform, or the back-transform 'mean'."
                    )
                )
            # Normal scores of all samples suit each part better than no transform does.
            is_shared = len({item.transform.name for item in scales}) == 1
            shared = scale.transform.fitted_to(samples) if is_shared else TRANSFORMS["none"]
            scale = replace(scale, transform=shared)
        return StratifiedModel(samples, scale, parts)

    @property
    def used_covariates(self) -> list[int]:
        used = {column for part in self.parts.values() for column in part.used_covariates}
        return [*sorted(used), covariate_table(self.samples).shape[1] - 1]

    @property
    def folds(self) -> int:
        return max(part.for_points().folds for part in self.parts.values())

    def covers(self, targets: Targets) -> Array:
        strata, places = _parted(targets)
        is_covered = np.isfinite(strata)
        for number, part in self.parts.items():
            is_covered[strata == number] = part.covers(places[strata == number])
        return is_covered

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        strata, places = _parted(as_targets(targets))
        layers = {"value": np.full(len(places), np.nan)}
        if uncertainty:
            layers.update(
                {name: layers["value"].copy() for name in ("uncertainty", "lower", "upper")}
            )
        for number, part in self.parts.items():
            if len(rows := np.flatnonzero(strata == number)):
                for name, layer in (
                    part.predict(places[rows], uncertainty, monitor).layers().items()
                ):
                    layers.setdefault(name, np.full(len(places), np.nan))[rows] = layer
        return Prediction.of(layers)

    def distribution(
        self, targets: Targets | Array, monitor: Monitor = UNWATCHED
    ) -> PredictiveDistribution:
        """From the moments. Each of the `parts` has its own, exact one."""
        found = self.predict(targets, True, monitor)
        return MapReading(self.scale).from_moments(found.value, found.layers()["uncertainty"])

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        found = Prediction.joined(
            [part.leave_one_out(None, monitor) for part in self.parts.values()]
        )
        return found if rows is None else found.chosen(rows)

    def for_points(self) -> StratifiedModel:
        return StratifiedModel.of(
            {number: part.for_points() for number, part in self.parts.items()}
        )

    def splits(self, area: Array | None, seed: int, monitor: Monitor) -> Splits:
        """Each place of the `area` counts for the stratum of its nearest sample."""
        areas: dict[int, Array] = {}
        if area is not None:
            nearest = nearest_rows(spatial.cKDTree(self.samples.coordinates), area)[:, 0]
            strata = covariate_table(self.samples)[nearest, -1]
            areas = {number: area[strata == number] for number in self.parts}
        parts = self.parts.items()
        return Splits.joined(
            [part.for_points().splits(areas.get(number), seed, monitor) for number, part in parts]
        )

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        found, rows, start = [], [], 0
        for part in self.parts.values():
            own = splits.within(slice(start, start + len(part.samples)))
            found.append(part.for_points().out_of_fold(own, Steady(monitor), threads))
            rows.append(own.rows + start)
            start += len(part.samples)
        return Prediction.joined(found).chosen(
            np.concatenate(rows).argsort()[splits.rows.argsort().argsort()]
        )


def _parted(places: Targets) -> tuple[Array, Targets]:
    """The stratum of each, and the places without that column."""
    table = covariate_table(places)
    if table.shape[1] == 0:
        raise InputError(tr("Give the number of each point's stratum as its last covariate."))
    return table[:, -1], Targets(places.coordinates, table[:, :-1] if table.shape[1] > 1 else None)
