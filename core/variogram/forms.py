"""Families of variogram models, and the search for the best member of one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable, NamedTuple

import numpy as np

from ..geometry.ties import median_spacing
from ..runtime.arrays import Array, diagonal
from ..runtime.deferred import optimize
from ..runtime.translation import tr
from .models import Structure, Variogram, lag_vectors

_STRONGEST_ANISOTROPY = math.log(10)
# For gradients by finite differences.
STEP = 1e-6
_MOST_EVALUATIONS = 400
_DIRECTIONS = lag_vectors(np.ones(4), np.arange(0, 180, 45))


class Spacing(NamedTuple):
    """The distances that samples can tell about: nearest neighbours up to their whole spread."""

    nearest: float
    diameter: float

    @staticmethod
    def of(coordinates: Array) -> Spacing:
        return Spacing(median_spacing(coordinates), diagonal(coordinates))

    def near_semivariance(self, structure: Structure) -> float:
        """Between near samples, on average over the directions."""
        reached = structure.semivariance(3 * self.nearest * _DIRECTIONS).sum() / len(_DIRECTIONS)
        return float(reached)

    def at_short_lag(self, shape: Structure, semivariance: float = 1.0) -> Structure:
        """The shape with the sill that gives it this semivariance between near samples.

        Sills are searched on that footing. The data fix it well whatever the range, whereas sill
        and range trade off along a ridge.
        """
        return replace(shape, sill=semivariance / max(self.near_semivariance(shape), 1e-12))


@dataclass(frozen=True)
class Form:
    """A nugget plus `shapes`, whose sills, ranges and shared anisotropy are still to be fitted.

    Its geometry is a vector: the log of each practical range over the samples' diameter, then,
    if anisotropic, log(major / minor) times the cosine and sine of twice the angle. That pair is
    smooth at isotropy, where the angle itself means nothing.
    """

    name: str
    shapes: tuple[Structure, ...]
    is_anisotropic: bool = False

    @property
    def ranges(self) -> int:
        return sum(not shape.is_unbounded for shape in self.shapes)

    @property
    def parameters(self) -> int:
        return 1 + len(self.shapes) + self.ranges + 2 * self.is_anisotropic

    def anisotropic(self) -> Form:
        return Form(tr("{name}, anisotropic", name=self.name), self.shapes, True)


class Geometry:
    """Turns a form's geometry vector into structures of sill 1."""

    def __init__(self, form: Form, spacing: Spacing) -> None:
        self._form = form
        self._units = [spacing.diameter / shape.practical_range for shape in form.shapes]
        # A shorter range cannot be told from a nugget, nor a longer one from a straight line.
        self._range_limits = (math.log(spacing.nearest / spacing.diameter), math.log(3))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        anisotropy = (-_STRONGEST_ANISOTROPY, _STRONGEST_ANISOTROPY)
        form = self._form
        return [self._range_limits] * form.ranges + [anisotropy] * (2 * form.is_anisotropic)

    def starts(self, count: int, near: Variogram | None = None) -> list[tuple[float, ...]]:
        """Vectors spread over the ranges, or around the ranges of an isotropic fit."""
        steps = np.linspace(*self._range_limits, count + 2)[1:-1]
        ranges = list(itertools.combinations(steps.tolist(), self._form.ranges))
        if near is not None and len(near.spatial) == len(self._units):
            found = zip(near.spatial, self._units)
            ranges = [tuple(math.log(item.range / unit) for item, unit in found if unit)]
        if not self._form.is_anisotropic:
            return ranges
        turns = [(0.0, 0.0), (0.7, 0.0), (-0.7, 0.0), (0.0, 0.7), (0.0, -0.7)]
        return [(*start, *turn) for start in ranges for turn in turns]

    def structures(self, vector: Array) -> list[Structure]:
        angle, ratio = 0.0, 1.0
        if self._form.is_anisotropic:
            cosine, sine = vector[-2:]
            angle = math.degrees(math.atan2(sine, cosine)) / 2 % 180
            ratio = math.exp(-min(math.hypot(cosine, sine), _STRONGEST_ANISOTROPY))
        # The vector holds the geometric mean of the major and minor range.
        majors = iter(np.exp(vector[: self._form.ranges]) / math.sqrt(ratio))
        return [
            replace(shape, range=unit and unit * float(next(majors)), angle=angle, ratio=ratio)
            for shape, unit in zip(self._form.shapes, self._units)
        ]


def minimize(
    objective: Callable[[Array], Any],
    starts: Sequence[Any],
    bounds: Sequence[tuple[float, float]],
    tolerance: float,
    has_gradient: bool = False,
) -> Array:
    """Descend from the best start. The scan matters: spherical models have several minima.

    If `has_gradient`, the objective returns after its value a function that gives that, which the
    scan need not pay for.
    """
    if not bounds:
        return np.empty(0)
    lowest, highest = np.transpose(bounds)

    def with_gradient(trial: Array) -> tuple[float, Array]:
        if has_gradient:
            value, gradient = objective(trial)
            return value, gradient()
        value = objective(trial)
        return value, _forward_differences(objective, trial, value, highest)

    value = (lambda trial: objective(trial)[0]) if has_gradient else objective
    starts = [np.clip(start, lowest, highest) for start in starts]
    best = min(starts, key=value) if len(starts) > 1 else starts[0]
    most_steps = _MOST_EVALUATIONS // (1 if has_gradient else 1 + len(bounds))
    found = optimize.minimize(
        with_gradient,
        best,
        method="L-BFGS-B",
        jac=True,
        bounds=bounds,
        options={"ftol": tolerance, "gtol": 1e-9, "maxfun": most_steps},
    )
    return np.asarray(found.x)


def _forward_differences(
    objective: Callable[[Array], float], trial: Array, value: float, highest: Array
) -> Array:
    """scipy's own take as long to prepare as the likelihood of a small survey takes to compute."""
    gradient = np.empty(len(trial))
    for index, start in enumerate(trial):
        moved = trial.copy()
        moved[index] += STEP if start + STEP <= highest[index] else -STEP
        gradient[index] = (objective(moved) - value) / (moved[index] - start)
    return gradient


def rounded(number: float) -> float:
    """Six figures, so that a fitted model's text is short and still exact."""
    return float(f"{number:.6g}")


def rounded_shape(item: Structure) -> Structure:
    names = ("sill", "range", "angle", "ratio")
    numbers: dict[str, Any] = {name: rounded(getattr(item, name)) for name in names}
    return replace(item, **numbers)


def assemble(nugget: float, sills: Sequence[float], structures: Sequence[Structure]) -> Variogram:
    """A fitted model, rounded."""
    terms = [
        rounded_shape(replace(item, sill=sill)) for sill, item in zip(sills, structures) if sill > 0
    ]
    terms.sort(key=lambda structure: structure.range)
    return Variogram((Structure("Nug", rounded(nugget)), *terms))
