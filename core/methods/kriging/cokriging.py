"""Ordinary cokriging: secondary variables help to estimate the target (Ma et al. 2001)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...data.samples import Samples
from ...geometry.search import variables_of
from ...runtime.arrays import Array, diagonal, rows_or_all
from ...runtime.errors import InputError, require_kind
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...runtime.wording import counted, separated
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.cross_validation import with_calibrated_shape
from ...variogram.admissibility import require_admissible
from ...variogram.coregionalization import Coregionalization, JointCovariance, variable_pairs
from ...variogram.joint_fitting import JointFit, fit_jointly
from ...variogram.kriging_system import Support, System
from ...variogram.models import Variogram, stacked
from ...variogram.notation import parse_coregionalization
from ...variogram.secondaries import (
    Secondary,
    Variables,
    check_secondaries,
    prepare_variables,
    without_held_out,
)
from ...variogram.selection import VariogramFitting
from .ordinary import KrigingModel
from .setup import KrigingSettings, agreed_transform, check_given
from .stability import stable_solver


@dataclass(frozen=True)
class Cokriging(KrigingSettings):
    """Ordinary cokriging: other variables, sampled anywhere, help to predict the target.

    `fit` takes the target's samples, and `secondaries` holds a `Secondary` for each of 1 to 7
    others. `name` is the target's in messages. A given `variogram` is the text of a joint model or
    the result of `parse_coregionalization`, with the target first and then the secondaries in
    order. The neighbourhood's counts hold for each variable by itself. With `keep_secondary`,
    leaving out a sample keeps the secondary values at its site.

    The model's `coregionalization` is the joint model that was used.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    secondaries: Sequence[Secondary] = ()
    name: str = "target"
    keep_secondary: bool = False
    calibrates: bool = True

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> CokrigingModel:
        given = self.given_model()
        variables = self.variables(samples, given, monitor)
        scale = OutputScale(variables.transforms[0], self.back_transform, self.confidence)
        counts = [len(item) for item in variables.modelled]
        neighbourhood = self.neighbourhood.resolved(counts[0], counts[1:])
        is_used = variables.is_used & variables.is_used[0]
        fitted = None
        if given is None:
            fitting = VariogramFitting(seed=self.seed)
            fitted = fit_jointly(fitting, variables.paired, variables.scales, is_used, monitor)
            model = fitted.model
        else:
            for index in np.flatnonzero(is_used):
                own_scale = OutputScale(variables.transforms[index], "none") if index else scale
                what = tr("samples of '{name}'", name=variables.names[index])
                check_given(
                    given.direct(index), variables.modelled[index], own_scale, monitor, what
                )
            model = given.only(is_used).on_scales(variables.scales)

        origin = variables.modelled[0].coordinates[0]
        centres = [float(np.median(item.values)) for item in variables.modelled]
        # A variable without a model takes pure noise as one, which gives it weights of zero.
        system = _system(variables, model.with_added_nuggets(1.0 * ~is_used), centres)
        solver = stable_solver(system, neighbourhood, monitor)
        model = cast("JointCovariance", solver.system.covariance).model.only(is_used)
        fitted_model = CokrigingModel(
            variables.measured[0],
            model.direct(0),
            None,
            neighbourhood,
            scale,
            solver,
            origin,
            centres[0],
            model,
            fitted,
            variables,
            self.keep_secondary,
        )
        if fitted and self.calibrates:
            return with_calibrated_shape(fitted_model, self.seed, monitor)
        return fitted_model

    def given_model(self) -> Coregionalization | None:
        """Checked to be admissible, and to describe all the variables."""
        check_secondaries(self.secondaries)
        given = self.variogram
        if given is None:
            return None
        example = "'1 Exp(80); 0.5 Exp(80); 1 Exp(80)'"
        require_kind("variogram", given, (Coregionalization, Variogram, str), example)
        given = parse_coregionalization(given) if isinstance(given, str) else given
        names = [self.name, *(item.name for item in self.secondaries)]
        count = 1 if isinstance(given, Variogram) else given.variables
        if isinstance(given, Variogram) or count != len(names):
            models = [
                names[first]
                if first == second
                else tr("{first} with {second}", first=names[first], second=names[second])
                for first, second in variable_pairs(len(names))
            ]
            raise InputError(
                tr(
                    "The variogram describes {variables}, but there are {count}. Give a model for "
                    "each of these, separated by ';': {order}.",
                    variables=counted(count, "variable"),
                    count=len(names),
                    order=separated(models, tr("; ")),
                )
            )
        require_admissible(given, names)
        return given

    def variables(
        self, samples: Samples, given: Coregionalization | None, monitor: Monitor
    ) -> Variables:
        """On the scales that both the settings and the `given` model allow."""
        everything = [Secondary(samples, self.name, self.transform), *self.secondaries]
        following = self.transform
        if given is not None:
            following = "none" if self.transform == "auto" else self.transform
            for index, item in enumerate(everything):
                if item.transform or given.scales[index]:
                    what = tr("variogram of '{name}'", name=item.name)
                    agreed = agreed_transform(item.transform or "auto", given.direct(index), what)
                    everything[index] = replace(item, transform=agreed)
        return prepare_variables(everything[0], everything[1:], following, monitor)


def _system(variables: Variables, model: Coregionalization, centres: Sequence[float]) -> System:
    modelled = variables.modelled
    points = stacked([item.coordinates for item in modelled])
    covariance = JointCovariance(model, diagonal(points[:, :2]))
    values = [
        (item.values - centre) * factor * is_used
        for item, centre, factor, is_used in zip(
            modelled, centres, covariance.factors, variables.is_used
        )
    ]
    drift = np.eye(len(modelled))[variables_of(points)]
    return System(points, np.concatenate(values), drift, covariance)


@dataclass(frozen=True, eq=False)
class CokrigingModel(KrigingModel):
    """`variogram` is the target's own part of the `coregionalization` really used."""

    coregionalization: Coregionalization
    joint_fit: JointFit | None
    variables: Variables
    keeps_secondary: bool

    @property
    def sites(self) -> Array:
        return np.unique(np.vstack([item.coordinates for item in self.variables.measured]), axis=0)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        rows = rows_or_all(rows, len(self.samples))
        companions = None
        if not self.keeps_secondary:
            ends = np.cumsum([len(item) for item in self.variables.modelled])
            partners = self.variables.partners[rows]
            companions = np.where(partners < 0, ends[-1], ends[:-1] + partners)
        estimate = self.solver.leave_one_out(rows, monitor, companions)
        return self.scale.prediction(self.restored(estimate))

    def refit(self, samples: Samples, monitor: Monitor) -> KrigingModel:
        """With the same joint model, and by default no secondary values at the held-out sites."""
        variables, scale = self.variables, self.scale
        secondaries = list(map(Secondary, variables.measured, variables.names, variables.scales))[
            1:
        ]
        if not self.keeps_secondary:
            secondaries = without_held_out(secondaries, self.samples, samples, monitor)
        # A variable without a model would be refused, and pure noise gives it no weight.
        model = self.coregionalization.with_added_nuggets(1.0 * ~variables.is_used)
        scales = scale.transform.name, scale.back_transform, scale.confidence
        method = Cokriging(model, self.neighbourhood, *scales, secondaries=secondaries)
        return method.fit(samples, monitor)

    def weights(self, location: Array, support: Support | None = None) -> Array:
        """Of the modelled samples of all `variables`, one variable after another."""
        factors = cast("JointCovariance", self.covariance).factors
        return super().weights(location, support) * factors[variables_of(self.solver.system.points)]
