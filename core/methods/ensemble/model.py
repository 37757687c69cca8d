"""An ensemble of any methods: each is fitted and cross-validated, and then they are blended."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...data.covariates import covariate_table
from ...data.samples import Samples, Targets, as_targets
from ...geometry.ties import distinct
from ...runtime.arrays import Array
from ...runtime.deferred import spatial
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor, Part, Quiet
from ...runtime.parallel import all_results
from ...uncertainty.error_variance import Levels
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.comparison import compare_fitted
from ...validation.differences import Difference
from ...validation.matching import ExpectedError
from ...validation.method import Method, PointModel
from ...validation.out_of_fold import threads_for
from ...validation.scores import Validation
from ...validation.splits import Splits, even_splits, map_splits
from ..interpolation.baselines import PLAIN_MEAN, PlainMean
from ..regression.sampled import SampledCovariates
from .inputs import MemberInputs
from .response import Response, Responses
from .stacking import Gaps, Stack, Stacking, Surroundings
from .weights import mixed


class Member(NamedTuple):
    """A method, and its share of the weight before any evidence, relative to the others'."""

    method: Method[PointModel]
    prior: float = 1.0


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The `members` are named, and model values on the output scale.

    The first is the fallback, and the blocks for clustered samples are sized to suit it.
    """

    members: Mapping[str, Member]
    seed: int = 0
    threads: int | None = None

    def fit(
        self, samples: Samples, scale: OutputScale, inputs: MemberInputs, monitor: Monitor
    ) -> AutoModel:
        """For samples in order."""
        places, lacking = inputs.complete(samples.places, monitor)
        shown = replace(samples.transformed(scale.measurements), covariates=places.covariates)
        models, reasons = self._fitted(shown, scale, Part(monitor, 0, 0.35))
        expected_error = next(iter(models.values())).expected_error
        splits = map_splits(samples, None, self.seed, True, monitor, expected_error)
        plans = [splits, even_splits(samples, self.seed, singly=True)] if splits.gap else [splits]
        shares = np.linspace(0.35, 0.95, len(plans) + 1).tolist()
        tests = [
            compare_fitted(models, shown, own, Part(monitor, *shares[at : at + 2]), self.threads)
            for at, own in enumerate(plans)
        ]
        reasons.update({name: found[0] for test in tests for name, found in test.failures.items()})
        priors = {name: at.prior for name, at in self.members.items() if name not in reasons}

        stacking = Stacking(priors, next(iter(models)), scale)
        weights = stacking.weights(tests[-1])
        on_modelled_scale = partial(_modelled_values, models, weights, scale)
        sensitivity = Responses(on_modelled_scale, places, inputs.covariates)
        added = sensitivity.added_variance(lacking, len(samples))
        stacking, levels = stacking.with_surroundings(tests[-1], added, monitor)
        trial, gaps, near = stacking.stack(tests[0]), None, None
        if splits.gap:
            distances = tests[-1].distances(monitor)
            gaps = Gaps.of(distances, splits.gap)
            near = stacking.stack(tests[-1], distances < gaps.reach) if gaps else None
        return AutoModel(
            samples=samples,
            scale=trial.blend.scale(scale),
            inputs=inputs,
            members={name: models[name] for name in (*(priors or weights), PLAIN_MEAN)},
            reasons=reasons,
            trial=trial,
            gaps=gaps,
            near=near,
            tree=spatial.cKDTree(distinct(samples.coordinates)[0]),
            levels=levels,
            sensitivity=sensitivity,
            stacking=stacking,
            seed=self.seed,
        )

    def _fitted(
        self, shown: Samples, scale: OutputScale, monitor: Monitor
    ) -> tuple[dict[str, PointModel], dict[str, str]]:
        """The models, of which the plain mean is the last; and why any others failed."""
        methods = {name: member.method for name, member in self.members.items()}
        methods[PLAIN_MEAN] = PlainMean(scale.confidence)
        first, reasons = next(iter(methods)), {}

        def fit(name: str) -> PointModel | None:
            try:
                return methods[name].fit(shown, Quiet(monitor))
            except InputError as error:
                if name == first:
                    raise
                reasons[name] = error.message
                return None

        found = all_results(fit, methods, len(methods), monitor, threads_for(shown, self.threads))
        return {name: model for name, model in zip(methods, found) if model}, reasons


@dataclass(frozen=True, eq=False)
class AutoModel(PointModel):
    """Coincident `samples` stay apart, so that the accuracy is that of a single measurement.

    `members` are the methods that were validated, and then the plain mean. `reasons` tell why the
    others were not. The `trial` weighed them. If the samples leave `gaps`, it was one in blocks,
    and the blend of a `near` one, of single samples, takes over close to the samples.
    """

    samples: Samples
    scale: OutputScale
    inputs: MemberInputs
    members: dict[str, PointModel]
    reasons: dict[str, str]
    trial: Stack
    gaps: Gaps | None
    near: Stack | None
    tree: Any
    levels: Levels | None
    sensitivity: Responses
    stacking: Stacking
    seed: int

    @property
    def covariates(self) -> SampledCovariates:
        return self.inputs.covariates

    @property
    def weights(self) -> dict[str, float]:
        return self.trial.blend.weights

    @property
    def used(self) -> set[str]:
        return {*self.weights, *(self.near.blend.weights if self.near else ())}

    @property
    def used_covariates(self) -> list[int]:
        return self.inputs.columns

    @property
    def folds(self) -> int:
        splits = self.trial.comparison.splits
        return 0 if len(splits.singles) else len(splits.held_out)

    @property
    def expected_error(self) -> ExpectedError | None:
        return next(iter(self.members.values())).expected_error

    def covers(self, targets: Targets) -> Array:
        return self.inputs.covers(targets)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """NaN where all the covariates in use are missing."""
        targets = as_targets(targets)
        is_covered = self.covers(targets)
        places, lacking = self.inputs.complete(targets[is_covered], monitor)
        parts = {at: self.members[at].predict(places, uncertainty, monitor) for at in self.used}
        around = None
        if uncertainty:
            levels = self.levels.at(places.coordinates) if self.levels else np.ones(len(places))
            around = Surroundings(levels, self.sensitivity.added_variance(lacking, len(places)))
        found = self.trial.blend.moments(parts, around)
        if self.gaps and self.near:
            shares = self.gaps.remoteness(self.tree.query(places.coordinates)[0])
            found = mixed([self.near.blend.moments(parts, around), found], [1 - shares, shares])
        outside = self.covariates.outside(covariate_table(places)[:, self.covariates.columns])
        return replace(self.scale.with_interval(found), extrapolation=outside).scattered(is_covered)

    def responses(self, monitor: Monitor = UNWATCHED) -> list[Response]:
        """The partial dependence of the map on each covariate in use, the greatest effect first."""
        values = partial(_blended_values, self.members, self.weights)
        return replace(self.sensitivity, values=values).partial_dependence(monitor)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """Singly or in `folds`. Neither the weights nor the interval saw the sample's error."""
        return self.trial.left_out if rows is None else self.trial.left_out.chosen(rows)

    def splits(self, area: Array | None, seed: int, monitor: Monitor) -> Splits:
        return map_splits(self.samples, area, self.seed, True, monitor, self.expected_error)

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        return self.stack_in(splits, monitor, threads).predictions

    def stack_in(self, splits: Splits, monitor: Monitor, threads: int | None = None) -> Stack:
        """One of its own, or else the result of stacking its members again in these splits."""
        for own in (self.trial, self.near):
            if own and own.comparison.splits.is_same_as(splits):
                return own
        shown = self.trial.comparison.samples
        return self.stacking.stack(compare_fitted(self.members, shown, splits, monitor, threads))

    def validations(
        self, independent: Samples | None = None, monitor: Monitor = UNWATCHED
    ) -> dict[str, Validation]:
        """Of the `members`, at the same points as `validate` checks this model by default."""
        if independent is None:
            return {name: at for name, at in self.trial.members.items() if name in self.members}
        places = self.inputs.complete(independent.places, monitor).targets
        return {
            name: Validation.of(
                independent, member.predict(places, True, monitor), self.scale, True
            )
            for name, member in self.members.items()
        }

    def skill(self) -> Difference:
        """Against the plain mean, in cross-validation. It has some if that `is_gain`."""
        mean, units = self.validations().get(PLAIN_MEAN), self.trial.comparison.splits.units
        return Difference.from_mean(self.trial.own, mean, units) if mean else Difference()


def _blended_values(
    models: Mapping[str, PointModel],
    weights: Mapping[str, float],
    places: Targets,
    monitor: Monitor,
) -> Array:
    parts = [models[name].predict(places, False, monitor) for name in weights]
    return mixed(parts, list(weights.values())).value


def _modelled_values(
    models: Mapping[str, PointModel],
    weights: Mapping[str, float],
    scale: OutputScale,
    places: Targets,
    monitor: Monitor,
) -> Array:
    return scale.undone.forward(_blended_values(models, weights, places, monitor))
