"""The automatic map's settings, and its fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..comparison.baselines import PLAIN_MEAN, PlainMean
from ..comparison.contest import Comparison, Entrant, compare
from ..comparison.differences import Difference
from ..comparison.splits import Splitting
from ..forest.method import RandomForest
from ..intervals import Stretch
from ..kriging.by_likeness import LikenessKriging
from ..kriging.ordinary import ORDINARY, OrdinaryKriging
from ..kriging.residual import RegressionKriging
from ..method import Prediction, Predictor
from ..monitor import UNWATCHED, Monitor, Part, Quiet
from ..parallel import run_jobs
from ..preparation import modelled_samples
from ..regression.covariates import Covariate, complete_samples, covariate_table, named_covariates
from ..regression.drift import Drift
from ..regression.sampled import SampledCovariates
from ..samples import Samples, Targets, as_targets
from ..transforms import OutputScale, Transform
from ..validation import Validation, folds_for
from ..variogram.selection import RELIABLE_SAMPLES
from .weights import Blend

FOREST, REGRESSION, LIKENESS = "Random forest", "Regression kriging", "Kriging by likeness"
FEWEST_TO_BLEND = 20
# In a blend, more trees change nothing that can be measured.
_TREES = 250


@dataclass(frozen=True)
class AutoMap:
    """Settings. The samples and targets carry the `covariates`, if there are any."""

    covariates: Sequence[Covariate] | None = None
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0
    threads: int | None = None

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> AutoModel:
        given = named_covariates(samples, self.covariates)
        if given:
            samples = complete_samples(samples, given, monitor, "a map from covariates")[0]
        samples, _, transform = modelled_samples(samples, self.transform, monitor)
        scale = OutputScale(transform, self.back_transform, self.confidence)
        if len(samples) < RELIABLE_SAMPLES and np.ptp(samples.values):
            monitor.warn(
                f"With {len(samples)} samples the variogram, the map and its stated accuracy are "
                f"all unreliable: {RELIABLE_SAMPLES} is a bare minimum, and 100 is better."
            )
        covariates = SampledCovariates.of(samples, given, monitor)
        methods, reasons = self._members(covariates, len(samples), scale)
        shown = samples.with_values(scale.measurements(samples.values))
        entrants = {**methods, PLAIN_MEAN: PlainMean(self.confidence)}
        splitting = Splitting(folds=folds_for(len(samples)), seed=self.seed)
        trial = compare(entrants, shown, splitting, Part(monitor, 0, 0.9), self.threads)
        reasons.update({name: found[0] for name, found in trial.failures.items()})
        tried = [name for name in methods if name not in reasons]
        blend, left_out = _validated_blend(trial, tried, scale)

        def fit(name: str) -> Predictor:
            return entrants[name].fit(shown, Quiet(monitor))

        names = [*(tried or blend.weights), PLAIN_MEAN]
        with closing(run_jobs(fit, names, self.threads)) as fitted:
            members = dict(zip(names, fitted))
        covariates = covariates if blend.weights.keys() - {ORDINARY} else covariates.unused()
        reasons = {name: reason for name, reason in reasons.items() if name not in members}
        return AutoModel(samples, scale, covariates, members, reasons, blend, trial, left_out)

    def _members(
        self, covariates: SampledCovariates, count: int, scale: OutputScale
    ) -> tuple[dict[str, Entrant], dict[str, str]]:
        """Those that suit the samples, and why the others do not."""
        transform, back, level = scale.undone.name, self.back_transform, self.confidence
        given, seed = covariates.given, self.seed
        methods: dict[str, Entrant] = {
            ORDINARY: OrdinaryKriging(
                transform=transform, back_transform=back, confidence=level, seed=seed
            ),
            # Validation cannot tell how a drift behaves beyond the samples, so it stops there.
            REGRESSION: RegressionKriging(
                transform=transform,
                back_transform=back,
                confidence=level,
                seed=seed,
                drift=Drift(given, beyond_range="hold"),
            ),
            LIKENESS: LikenessKriging(given, transform, back, level, seed),
            FOREST: RandomForest(
                given,
                _TREES,
                transform=transform,
                back_transform=back,
                confidence=level,
                seed=seed,
                threads=1,
            ),
        }
        reasons = {}
        if count < FEWEST_TO_BLEND:
            reasons = dict.fromkeys(list(methods)[1:], f"It needs {FEWEST_TO_BLEND} samples.")
        elif not covariates.columns:
            reasons = dict.fromkeys((REGRESSION, LIKENESS), "It needs covariates that vary.")
        if LIKENESS not in reasons and (reason := LikenessKriging.refusal(count)):
            reasons[LIKENESS] = reason
        return {name: item for name, item in methods.items() if name not in reasons}, reasons


def _validated_blend(
    trial: Comparison, names: list[str], scale: OutputScale
) -> tuple[Blend, Prediction]:
    """And each sample's prediction by a blend that was weighed and calibrated without its fold."""
    if not names:
        unknown = Prediction(*np.full((4, len(trial.samples)), np.nan))
        return Blend({ORDINARY: 1.0}, Stretch(scale.undone)), unknown
    held_out, parts = {name: trial.validations[name] for name in names}, []
    for number in range(len(trial.splits.held_out)):
        is_held = trial.splits.numbers == number
        blend = Blend.fit({name: item.chosen(~is_held) for name, item in held_out.items()}, scale)
        parts.append(blend.mixed({at: held_out[at].prediction.chosen(is_held) for at in names}))
    return Blend.fit(held_out, scale), Prediction.joined(parts).chosen(trial.splits.rows.argsort())


@dataclass(frozen=True, eq=False)
class AutoModel:
    """`members` are the methods that were validated in the `trial`, and then the plain mean.

    `reasons` tell why the others were not.
    """

    samples: Samples
    scale: OutputScale
    covariates: SampledCovariates
    members: dict[str, Predictor]
    reasons: dict[str, str]
    blend: Blend
    trial: Comparison
    left_out: Prediction

    @property
    def transform(self) -> Transform:
        return self.scale.transform

    @property
    def weights(self) -> dict[str, float]:
        return self.blend.weights

    @property
    def folds(self) -> int:
        return len(self.trial.splits.held_out)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """NaN where a covariate in use is missing."""
        targets = as_targets(targets)
        is_known, table = self.covariates.table(targets)
        known = Targets(targets.coordinates[is_known], covariate_table(targets)[is_known])
        found = self.blend.mixed(
            {name: self.members[name].predict(known, uncertainty, monitor) for name in self.weights}
        )
        return replace(found, extrapolation=self.covariates.outside(table)).scattered(is_known)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """In `folds`. Neither the members nor their weights nor the interval saw the sample."""
        return self.left_out if rows is None else self.left_out.chosen(rows)

    def validations(
        self, independent: Samples | None = None, monitor: Monitor = UNWATCHED
    ) -> dict[str, Validation]:
        """Of the `members`, at the same points as `validate` checks this model."""
        if independent is None:
            order, found = self.trial.splits.rows.argsort(), self.trial.validations
            return {name: found[name].chosen(order) for name in self.members if name in found}
        measured = self.on_output_scale(independent.values)
        return {
            name: Validation(measured, member.predict(independent.places, True, monitor), True)
            for name, member in self.members.items()
        }

    def skill(self) -> Difference:
        """Against the plain mean, in cross-validation. It has some if that `is_gain`."""
        own = Validation(self.on_output_scale(self.samples.values), self.left_out)
        mean = self.validations().get(PLAIN_MEAN)
        return Difference.between(own, mean, self.trial.splits.units) if mean else Difference()

    def for_points(self) -> AutoModel:
        return self

    def on_output_scale(self, values: Array) -> Array:
        return self.scale.measurements(values)
