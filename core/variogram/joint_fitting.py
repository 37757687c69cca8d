"""Fit linear models of coregionalization, and choose one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..data.preparation import without_copies
from ..data.samples import Samples
from ..data.sites import shared_sites
from ..data.transforms import TRANSFORMS
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.monitor import Monitor, Quiet
from ..runtime.translation import tr
from .coregionalization import NUGGET, Coregionalization, correlations_of
from .cross import PairClasses, standardised, variogram_matrix
from .empirical import COMPASS
from .forms import STEP, Form, Geometry, Spacing, minimize, rounded, rounded_shape
from .joint_criteria import ClassMisfit, Criterion, JointLikelihood
from .models import Structure
from .selection import FORMS, VariogramFitting, warn_if_few, warn_if_inadmissible

_AUTOMATIC_FORMS = ("exponential", "spherical", "nested")
# The least nugget of a standardised variable. Sand, silt and clay sum to 100, for one, and
# without it their system would be singular.
_FLOOR = 1e-4
# Times minus the log determinant of each structure's correlations. Few samples often make a
# correlation of exactly 1 the most likely, and cokriging would then trust the secondary blindly.
_CORRELATION_PRIOR = 1.0
# A gap in deviance well beyond what two sound fits of one form show.
_UNLIKELY = 30.0


@dataclass(frozen=True)
class JointCandidate:
    """`deviance` is minus twice the REML log-likelihood up to a constant: lower is better."""

    form: Form
    model: Coregionalization
    deviance: float


@dataclass(frozen=True, eq=False)
class JointFit:
    """`method` is the one really used."""

    candidates: list[JointCandidate]
    chosen: JointCandidate
    method: str

    @property
    def model(self) -> Coregionalization:
        return self.chosen.model


def fit_jointly(
    settings: VariogramFitting,
    variables: Sequence[Samples],
    scales: Sequence[str],
    is_used: Array,
    monitor: Monitor,
) -> JointFit:
    """For samples on their modelled `scales`, the target first. Those not used get sills of 0."""
    if not is_used[0]:
        flat = Coregionalization.of([NUGGET], np.zeros((1, len(scales), len(scales))))
        candidate = JointCandidate(FORMS["nugget"][0], flat.on_scales(scales), 0.0)
        return JointFit([candidate], candidate, "none")
    warn_if_few(len(variables[0]), monitor)
    used = [without_copies(variables[0], monitor)]
    used += [without_copies(variables[at], Quiet(monitor)) for at in np.flatnonzero(is_used)[1:]]
    # The tests for anisotropy are those of the target alone, and so is the check of the classes.
    alone = settings.fit_prepared(used[0], TRANSFORMS["none"], Quiet(monitor))
    forms = FORMS.get(settings.model) or [FORMS[name][0] for name in _AUTOMATIC_FORMS]
    if alone.variogram.is_anisotropic or settings.anisotropy == "always":
        forms = [form.anisotropic() if form.shapes else form for form in forms]

    candidates, scores = [], []
    with blas.single_threaded():
        search = _Search(settings, used, monitor)
        for form in forms:
            shapes, sills, deviance, score = search.fit(form, search.method)
            matrices = np.zeros((len(shapes), len(scales), len(scales)))
            matrices[np.ix_(np.arange(len(shapes)), is_used, is_used)] = sills
            model = Coregionalization.of(shapes, matrices).on_scales(scales)
            candidates.append(JointCandidate(form, model, deviance))
            scores.append(score + (_handicap(form, len(used)) if settings.model == "auto" else 0))
            monitor.progress(len(candidates) / len(forms))
        chosen = candidates[int(np.argmin(scores))]
        if (
            search.method.startswith("pairs")
            and chosen.deviance > search.fit(chosen.form, "reml")[2] + _UNLIKELY
        ):
            monitor.warn(
                tr(
                    "This least squares model fits the samples far worse than a model fitted by "
                    "likelihood. The lag classes contain little information on short distances, "
                    "so cokriging with this model may give much too narrow intervals. Use the "
                    "fitting method 'auto'."
                )
            )
    warn_if_inadmissible(chosen.model.direct(0), monitor)
    return JointFit(candidates, chosen, search.method)


def _handicap(form: Form, variables: int) -> float:
    """As for one variable: 2 to displace the exponential, and 2 for each further parameter."""
    further = (len(form.shapes) - 1) * (1 + variables * (variables + 1) / 2)
    return 2 * further + 2 * (form.shapes[0].kind != "Exp")


class _Search:
    """Each matrix of sills is L L' for a free triangular L, and so is positive semidefinite."""

    def __init__(
        self, settings: VariogramFitting, variables: Sequence[Samples], monitor: Monitor
    ) -> None:
        self._monitor = monitor
        self._deviations = np.array([item.values.std() for item in variables])
        self._matrix = variogram_matrix(
            variables, settings.classes, COMPASS, seed=settings.seed, monitor=monitor
        )
        everywhere = np.unique(np.vstack([item.coordinates for item in variables]), axis=0)
        own, *others = (Spacing.of(item.coordinates).nearest for item in variables)
        # A dense secondary shows ranges far too short to matter to the target.
        nearest = max(min([own, *others]), own / 10)
        self._spacing = Spacing(nearest, Spacing.of(everywhere).diameter)
        standard = [standardised(item) for item in variables]
        self._likelihood = JointLikelihood(standard, self._spacing.diameter, settings.seed, monitor)
        self._first_guess = np.linalg.cholesky(_plain_correlations(standard, self._matrix))
        self._triangle = np.tril_indices(len(variables))
        self.method = settings.resolved_method
        if self.method.startswith("pairs") and not all(map(_can_be_fitted, self._matrix)):
            self.method = "auto"
            monitor.inform(
                tr(
                    "Some variables share too few sites for least squares on their "
                    "cross-variogram, so the model is fitted by likelihood."
                )
            )

    def fit(self, form: Form, method: str) -> tuple[list[Structure], Array, float, float]:
        """Shapes, their sills in the variables' units, the deviance, and that with any anchor."""
        geometry = Geometry(form, self._spacing)
        judges: list[Criterion] = [self._likelihood]
        if method == "auto":
            judges.append(ClassMisfit(self._matrix, form.is_anisotropic, self._likelihood.counts))
        criteria, prior, size = judges, _CORRELATION_PRIOR, float(self._likelihood.counts.sum())
        tolerance = 1e-3 / size
        if method.startswith("pairs"):
            over_distance = method == "pairs_over_distance"
            criteria = [ClassMisfit(self._matrix, form.is_anisotropic, None, over_distance)]
            prior, size, tolerance = 0.0, 1.0, 1e-11
        free = len(geometry.bounds)

        def structures_of(vector: Array) -> list[Structure]:
            return [NUGGET, *map(self._spacing.at_short_lag, geometry.structures(vector[:free]))]

        def objective(vector: Array) -> tuple[float, Callable[[], Array]]:
            self._monitor.check()
            structures, (factors, sills) = structures_of(vector), self._sills(vector[free:])
            values, all_slopes = zip(*(criterion(structures, sills) for criterion in criteria))
            penalty, by_prior = _correlation_penalty(sills)

            def slopes(of: Sequence[Structure]) -> Array:
                return np.array([sum(part(item) for part in all_slopes) for item in of])

            def gradient() -> Array:
                by_sills, by_geometry = slopes(structures), np.zeros(free)
                for index, step in enumerate(STEP * np.eye(free)):
                    moved = structures_of(vector[:free] + step)
                    for at in (at for at, item in enumerate(moved) if item != structures[at]):
                        change = slopes([moved[at]])[0] - by_sills[at]
                        by_geometry[index] += (change * sills[at]).sum() / STEP
                by_factors = 2 * (by_sills + prior * by_prior) @ factors
                by_entries = by_factors[(slice(None), *self._triangle)].ravel()
                return np.asarray(np.r_[by_geometry, by_entries] / size)

            return (sum(values) + prior * penalty) / size, gradient

        starts = []
        for start in geometry.starts(4 if form.ranges > 1 else 5):
            shares = [0.3] + [
                0.7 / len(form.shapes) / (1 if item.is_unbounded else item.sill)
                for item in structures_of(np.array(start))[1:]
            ]
            starts.append(
                np.r_[start, np.outer(np.sqrt(shares), self._first_guess[self._triangle]).ravel()]
            )
        bounds = geometry.bounds + [(-30.0, 30.0)] * (len(starts[0]) - free)
        vector = minimize(objective, starts, bounds, tolerance, has_gradient=True)
        structures, sills = structures_of(vector), self._sills(vector[free:])[1]
        deviance, *anchor = (judge(structures, sills)[0] for judge in judges)
        return *self._assembled(structures, sills), deviance, deviance + sum(anchor)

    def _sills(self, entries: Array) -> tuple[Array, Array]:
        count = len(self._deviations)
        rows = entries.reshape(-1, len(self._triangle[0]))
        factors = np.zeros((len(rows), count, count))
        factors[(slice(None), *self._triangle)] = rows
        floors = np.r_[_FLOOR, np.full(len(rows) - 1, _FLOOR**2)][:, None, None] * np.eye(count)
        return factors, factors @ factors.swapaxes(1, 2) + floors

    def _assembled(
        self, structures: list[Structure], sills: Array
    ) -> tuple[list[Structure], Array]:
        """Rounded for a short text. The cross sills first shrink by more than rounding can add."""
        units = np.outer(self._deviations, self._deviations)
        units = units * np.where(np.eye(len(units)), 1, 1 - 1e-4)
        order = np.argsort([item.range for item in structures], kind="stable")
        shapes = [rounded_shape(replace(structures[at], sill=1)) for at in order]
        matrices = [structures[at].sill * units * (sills[at] + sills[at].T) / 2 for at in order]
        return shapes, np.vectorize(rounded)(np.array(matrices))


def _can_be_fitted(item: PairClasses) -> bool:
    return item.kind != "pseudo-cross" and len(item.empirical[0].gamma) >= 3


def _plain_correlations(variables: Sequence[Samples], matrix: Sequence[PairClasses]) -> Array:
    """At shared sites, shrunk until they are safely positive definite."""
    result = np.zeros((len(variables),) * 2)
    for item in matrix:
        if item.kind == "cross":
            one, other = variables[item.first], variables[item.second]
            rows, partners = shared_sites(one, other)
            product = np.mean(one.values[rows] * other.values[partners])
            result[item.first, item.second] = result[item.second, item.first] = product
    shrinking = 0.8 / max(1.0, -float(np.linalg.eigvalsh(result)[0]))
    return np.asarray(np.eye(len(result)) + shrinking * result)


def _correlation_penalty(sills: Array) -> tuple[float, Array]:
    """Minus the summed log determinants of the correlation matrices, and its derivative."""
    value = -math.fsum(np.linalg.slogdet(correlations_of(matrix))[1] for matrix in sills)
    own = np.eye(sills.shape[1]) / sills.diagonal(axis1=1, axis2=2)[:, :, None]
    return value, own - np.linalg.inv(sills)
