"""Variogram models: a sum of structures, each a sill times a correlation function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.search import as_variable
from ..runtime.arrays import Array
from ..runtime.deferred import distance, optimize
from ..runtime.errors import InputError, require_choice
from ..runtime.linear_algebra import squared_distances
from ..runtime.translation import tr
from . import correlations

_CORRELATIONS = {
    "Sph": correlations.spherical,
    "Exp": correlations.exponential,
    "Gau": correlations.gaussian,
    "Lin": correlations.linear_to_sill,
}
KINDS = ("Nug", *_CORRELATIONS, "Mat")
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Structure:
    """One term of a `Variogram`, whose `kind` is 'Nug', 'Sph', 'Exp', 'Gau', 'Lin' or 'Mat'.

    `sill` is its own part of the semivariance, in squared units of the modelled values. `range` is
    gstat's range parameter along the major axis, which lies `angle` degrees clockwise from north;
    `ratio` is minor over major. 'Lin' with range 0 is unbounded, and `sill` its slope. `kappa` is
    the smoothness of 'Mat'.
    """

    kind: str
    sill: float
    range: float = 0.0
    angle: float = 0.0
    ratio: float = 1.0
    kappa: float = 0.5

    def __post_init__(self) -> None:
        require_choice(tr("model"), self.kind, KINDS)
        if self.sill != 0 and not _SMALLEST <= self.sill <= _LARGEST:
            raise InputError(tr("a sill must be zero, or a positive number from 1e-100 to 1e100"))
        if self.kind == "Nug" and (self.range, self.angle, self.ratio) != (0, 0, 1):
            raise InputError(tr("Nug takes no range and no anisotropy"))
        if self.kind != "Nug" and not (self.is_unbounded or 1e-30 <= self.range <= 1e30):
            raise InputError(
                tr("{kind} needs a range above zero, as in {kind}(900)", kind=self.kind)
            )
        if not (abs(self.angle) <= 360 and 1e-6 <= self.ratio <= 1):
            raise InputError(
                tr(
                    "anisotropy is an angle of up to 360 degrees, then the ratio of minor to "
                    "major range, above 0 and at most 1"
                )
            )
        if not 0.05 <= self.kappa <= 20:
            raise InputError(tr("kappa must lie between 0.05 and 20"))

    @property
    def is_unbounded(self) -> bool:
        return self.kind == "Lin" and self.range == 0

    @property
    def is_admissible(self) -> bool:
        """Linear to a sill can give negative variances in two dimensions."""
        return self.kind != "Lin" or self.is_unbounded

    @property
    def practical_range(self) -> float:
        """Where the sill is reached, or 95 percent of it (a correlation of exp(-3))."""
        if self.is_unbounded:
            return math.inf
        if self.kind == "Mat":
            return self.range * float(
                optimize.brentq(
                    lambda lag: self.correlation(np.array([lag]))[0] - math.exp(-3), 0, 100
                )
            )
        return self.range * {"Exp": 3, "Gau": math.sqrt(3)}.get(self.kind, 1)

    def reduce(self, coordinates: Array) -> Array:
        """Coordinates (..., 2) in which this structure is isotropic with range 1."""
        unit = self.range or 1.0
        if self.ratio == 1:
            return coordinates / unit
        # No matrix product here: equal points must stay equal to the last bit for the nugget.
        x, y = coordinates[..., 0], coordinates[..., 1]
        sine, cosine = math.sin(math.radians(self.angle)), math.cos(math.radians(self.angle))
        along, across = x * sine + y * cosine, x * cosine - y * sine
        return np.stack([along / unit, across / (unit * self.ratio)], axis=-1)

    def correlation(self, reduced_distance: Array) -> Array:
        """May overwrite its argument."""
        if self.kind == "Nug":
            return np.zeros_like(reduced_distance)
        if self.kind == "Mat":
            return correlations.matern(reduced_distance, self.kappa)
        if self.is_unbounded:
            return correlations.unbounded_linear(reduced_distance)
        return _CORRELATIONS[self.kind](reduced_distance)

    def semivariance(self, lags: Array) -> Array:
        """At lag vectors (..., 2). A nugget counts at lag zero too, as the limit from outside."""
        if self.kind == "Nug":
            return np.full(lags.shape[:-1], self.sill, dtype=float)
        reduced = self.reduce(lags)
        return self.sill * (1 - self.correlation(np.hypot(reduced[..., 0], reduced[..., 1])))


@dataclass(frozen=True)
class Variogram:
    """A model of the semivariance: the sum of a tuple of `structures`, each a `Structure`.

    `scale` names the transform that the model belongs to, or is None if it does not say.
    `parse_variogram` and `format_variogram` turn text into one, and back.
    """

    structures: tuple[Structure, ...]
    scale: str | None = None

    @property
    def nugget(self) -> float:
        return sum(structure.sill for structure in self.structures if structure.kind == "Nug")

    @property
    def spatial(self) -> tuple[Structure, ...]:
        """The structures other than the nugget."""
        return tuple(item for item in self.structures if item.kind != "Nug" and item.sill > 0)

    @property
    def is_unbounded(self) -> bool:
        return any(structure.is_unbounded for structure in self.spatial)

    @property
    def is_anisotropic(self) -> bool:
        return any(structure.ratio != 1 for structure in self.spatial)

    @property
    def sill(self) -> float:
        """Nugget included."""
        return math.inf if self.is_unbounded else sum(item.sill for item in self.structures)

    @property
    def practical_range(self) -> float:
        return max((structure.practical_range for structure in self.spatial), default=0.0)

    @property
    def structured_share(self) -> float:
        """The part of the sill that is not nugget; NaN without a sill."""
        return 1 - self.nugget / self.sill if 0 < self.sill < math.inf else math.nan

    def semivariance(self, lags: Array) -> Array:
        """At lag vectors (..., 2), nugget included even at lag zero."""
        return np.asarray(sum(structure.semivariance(lags) for structure in self.structures))

    def on_scale(self, name: str) -> Variogram:
        """Marked with a transform. No transform needs no mark."""
        return self if name == "none" else replace(self, scale=name)

    def with_nugget(self, nugget: float) -> Variogram:
        return replace(self, structures=(Structure("Nug", nugget), *self.spatial))


class Covariance:
    """`level` minus the semivariance, for points that lie within `reach` of each other.

    `level` is the sill. An unbounded model has none, and takes a constant large enough to make
    the matrices positive definite; weights that sum to 1 do not depend on it.
    """

    variables = 1

    def __init__(self, variogram: Variogram, reach: float) -> None:
        self.variogram = variogram
        self.reach = reach
        self._set_terms(variogram.nugget, [(item, item.sill) for item in variogram.spatial])
        self.level: float = self._nugget + self._lift + sum(sill for _, sill in self._terms)

    def _set_terms(self, nugget: Any, terms: list[tuple[Structure, Any]]) -> None:
        """Each shape with its sill: a number, or a matrix for several variables."""
        self._nugget = nugget
        self._terms = terms or [(Structure("Nug", 0), 0 * nugget)]
        self._lift: Any = sum(
            sill * (2 * self.reach / shape.ratio - 1) for shape, sill in terms if shape.is_unbounded
        )
        self._has_nugget, self._has_lift = map(np.count_nonzero, (nugget, self._lift))

    @property
    def is_admissible(self) -> bool:
        return all(shape.is_admissible for shape, _ in self._terms)

    @property
    def range(self) -> float:
        """The distance beyond which it is exactly 0; infinite for most models."""
        shapes = [shape for shape, _ in self._terms]
        is_compact = all(shape.kind in ("Nug", "Sph") for shape in shapes)
        return max(shape.range for shape in shapes) if is_compact else math.inf

    @property
    def gaussian_range(self) -> float:
        """The shortest in any direction, if all structures are Gaussian; or else 0."""
        return min(shape.range * shape.ratio * (shape.kind == "Gau") for shape, _ in self._terms)

    @property
    def least_nugget(self) -> float:
        """What keeps the matrices away from singular."""
        return self.variogram.nugget

    def nugget_of(self, variable: int) -> float:
        return float(np.atleast_2d(self._nugget)[variable, variable])

    def with_least_nugget(self, nugget: float) -> Covariance:
        return Covariance(self.variogram.with_nugget(nugget), self.reach)

    def between(self, first: Array, second: Array, with_nugget: bool = True) -> Array:
        """(..., m, n) from points (..., m, 2) and (..., n, 2). Equal points share the nugget."""
        total = coincident = None
        for shape, sill in self._terms:
            squares = squared_distances(shape.reduce(first[..., :2]), shape.reduce(second[..., :2]))
            if total is None and with_nugget and self._has_nugget and not squares.min(initial=1):
                coincident = squares == 0
            term = _covariance(shape, squares, self._of_pairs(sill, first, second))
            total = term if total is None else np.add(total, term, out=total)
        result = np.asarray(total)
        if self._has_lift:
            result += self._of_pairs(self._lift, first, second)
        if coincident is not None:
            np.add(result, self._of_pairs(self._nugget, first, second), result, where=coincident)
        return result

    def among(self, points: Array, distances: Array) -> Array:
        """The matrix of one variable's points, each with its own nugget, given their `pdist`.

        A search over many models thus measures each pair once, unless a model is anisotropic.
        """
        total = self._lift
        for shape, sill in self._terms:
            if shape.ratio == 1:
                term = shape.correlation(distances * (1 / (shape.range or 1)))
            else:
                term = shape.correlation(distance.pdist(shape.reduce(points)))
            term *= sill
            total = np.add(term, total, out=term)
        matrix = distance.squareform(total, checks=False)
        matrix.flat[:: len(points) + 1] = self.level
        return np.asarray(matrix)

    def _of_pairs(self, sill: Any, first: Array, second: Array) -> Any:
        return sill


def _covariance(shape: Structure, reduced_squares: Array, sill: Array | float) -> Array:
    """At squared distances, which it may overwrite. Two of the forms save passes that way."""
    if shape.kind == "Sph":
        return correlations.spherical_covariance(reduced_squares, sill)
    if shape.kind == "Gau":
        found = correlations.exponential(reduced_squares)
    else:
        found = shape.correlation(np.sqrt(reduced_squares, out=reduced_squares))
    return np.asarray(np.multiply(found, sill, out=found))


def stacked(coordinates: Sequence[Array]) -> Array:
    """The points of all variables, centred on the target's first."""
    origin = coordinates[0][0]
    return np.vstack([as_variable(own - origin, index) for index, own in enumerate(coordinates)])


def lag_vectors(distances: Array, direction: float | Array = 0.0) -> Array:
    """(..., 2) for distances in a direction, in degrees clockwise from north."""
    angle = np.radians(direction)
    return np.stack([distances * np.sin(angle), distances * np.cos(angle)], axis=-1)
