"""The linear model of coregionalization: variograms of several variables from shared shapes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.search import variables_of
from ..runtime.arrays import Array
from .models import Covariance, Structure, Variogram

NUGGET = Structure("Nug", 1)


def variable_pairs(count: int) -> list[tuple[int, int]]:
    """The upper triangle by rows, which is the order of the notation."""
    return list(itertools.combinations_with_replacement(range(count), 2))


@dataclass(frozen=True)
class Coregionalization:
    """Each of `shapes` (structures of sill 1) has a symmetric matrix of `sills`.

    The target is variable 0. `scales` names each variable's transform, or is None for no word.
    """

    shapes: tuple[Structure, ...]
    sills: tuple[tuple[tuple[float, ...], ...], ...]
    scales: tuple[str | None, ...]

    @staticmethod
    def of(
        shapes: Sequence[Structure], matrices: Array, scales: Sequence[str | None] = ()
    ) -> Coregionalization:
        """From matrices (shapes, variables, variables). Shapes that mean the same become one."""
        merged: dict[Structure, Array] = {}
        for shape, matrix in zip(shapes, matrices):
            # Twice, as the remainder of a tiny negative angle rounds to 180.
            plain = replace(shape, angle=0.0 if shape.ratio == 1 else shape.angle % 180 % 180)
            merged[plain] = merged.get(plain, 0) + matrix
        sills = tuple(tuple(map(tuple, matrix.tolist())) for matrix in merged.values())
        return Coregionalization(tuple(merged), sills, tuple(scales) or (None,) * len(sills[0]))

    @property
    def variables(self) -> int:
        return len(self.scales)

    @property
    def matrices(self) -> Array:
        return np.array(self.sills, dtype=float)

    def direct(self, variable: int) -> Variogram:
        sills = self.matrices[:, variable, variable].tolist()
        structures = (replace(shape, sill=sill) for shape, sill in zip(self.shapes, sills))
        return Variogram(tuple(structures), self.scales[variable])

    def curve(self, first: int, second: int) -> Curve:
        return Curve(self.shapes, self.matrices[:, first, second])

    def on_scales(self, names: Sequence[str]) -> Coregionalization:
        """Marked with transforms. No transform at all needs no mark."""
        return self if set(names) == {"none"} else replace(self, scales=tuple(names))

    def only(self, is_kept: Array) -> Coregionalization:
        """With the sills of the other variables at zero."""
        matrices = np.where(np.outer(is_kept, is_kept), self.matrices, 0.0)
        return Coregionalization.of(self.shapes, matrices, self.scales)

    def with_added_nuggets(self, nuggets: Array) -> Coregionalization:
        """One for each variable, shared with no other."""
        if not nuggets.any():
            return self
        shapes, matrices = self.shapes, self.matrices
        if NUGGET not in shapes:
            shapes, matrices = (NUGGET, *shapes), np.concatenate([0 * matrices[:1], matrices])
        matrices[shapes.index(NUGGET)] += np.diag(nuggets)
        return Coregionalization.of(shapes, matrices, self.scales)


def correlations_of(matrix: Array) -> Array:
    """Of a covariance matrix; 0 for a variable without variance."""
    deviations = np.sqrt(matrix.diagonal())
    deviations = np.where(deviations > 0, deviations, np.inf)
    return np.asarray(matrix / deviations / deviations[:, None])


@dataclass(frozen=True, eq=False)
class Curve:
    """A direct or a cross variogram. Unlike a `Variogram`, it may have negative sills."""

    shapes: Sequence[Structure]
    sills: Array

    def semivariance(self, lags: Array) -> Array:
        terms = (sill * shape.semivariance(lags) for shape, sill in zip(self.shapes, self.sills))
        return np.asarray(sum(terms))


class JointCovariance(Covariance):
    """Of the variables times their `factors`, which bring all to the level of the target.

    One tolerance then suits them all, whether they are measured in percent or in mg/kg.
    """

    def __init__(
        self, model: Coregionalization, reach: float, factors: Array | None = None
    ) -> None:
        self.model, self.variables = model, model.variables
        super().__init__(model.direct(0), reach)
        levels = [Covariance(model.direct(index), reach).level for index in range(self.variables)]
        self.factors: Array = np.sqrt(self.level / np.array(levels)) if factors is None else factors
        scaled = dict(zip(model.shapes, model.matrices * np.outer(self.factors, self.factors)))
        nugget = scaled.pop(NUGGET, np.zeros((self.variables,) * 2))
        self._set_terms(nugget, [(shape, sills) for shape, sills in scaled.items() if sills.any()])

    @property
    def least_nugget(self) -> float:
        return max(0.0, float(np.linalg.eigvalsh(self._nugget)[0]))

    def with_least_nugget(self, nugget: float) -> JointCovariance:
        added = (nugget - self.least_nugget) / self.factors**2
        return JointCovariance(self.model.with_added_nuggets(added), self.reach, self.factors)

    def _of_pairs(self, sill: Any, first: Array, second: Array) -> Any:
        columns = variables_of(second)[..., None, :]
        if first.shape[-1] == 2:
            return sill[0].take(columns)
        return sill.take(self.variables * variables_of(first)[..., :, None] + columns)
