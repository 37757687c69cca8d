"""The kriging system, whichever way it is solved.

With C the covariances among the samples, F their drift functions, and c and f the same for a
target, the weights w and Lagrange multipliers m solve

    C w + F m = c,    F' w = f.

The estimate is w'z and its error variance c0 - w'c - m'f. A single column of ones in F gives
ordinary kriging, and no column simple kriging. Covariates in F give external drift. For cokriging
the samples of all variables are stacked, each variable with its own column of ones, and f is
(1, 0, ...): the target's weights sum to 1, and those of every other variable to 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..data.censoring import NonDetects
from ..data.transforms import Estimate
from ..geometry.ties import Snapping
from ..runtime.arrays import Array
from ..runtime.monitor import Monitor
from .models import Covariance

# Variances below this share of the covariance's level are rounding noise.
ROUNDING = 1e-13


class SingularSystemError(ArithmeticError):
    """The samples' covariance matrix cannot be factorised."""


@dataclass(frozen=True, eq=False)
class System:
    """`points` (n, 2), their `values` (n,) and `drift` (n, p).

    For several variables the points have a third column (`variables_of`), in ascending order.
    Values (n, c) are all interpolated with the same weights; the first column is the property.
    `noise` (n,) is added to the variance of each. The values of `non_detects` are uncertain.
    """

    points: Array
    values: Array
    drift: Array
    covariance: Covariance
    noise: Array | float = 0.0
    non_detects: NonDetects | None = None

    def chosen(self, rows: Array) -> System:
        noise = self.noise if isinstance(self.noise, float) else self.noise[rows]
        points, values, drift = (at.take(rows, 0) for at in (self.points, self.values, self.drift))
        return System(points, values, drift, self.covariance, noise)

    def at_points(self, points: Array, drift: Array) -> KrigingTargets:
        """A target on a sample shares its nugget, though rounding has set them slightly apart."""
        return KrigingTargets(self._snapping.snapped(points), drift, PointSupport(self.covariance))

    @cached_property
    def _snapping(self) -> Snapping:
        return Snapping(self.points[:, :2])


class Support(Protocol):
    """What is predicted at a target: the value at the point, or a mean around it."""

    @property
    def variance(self) -> float:
        """Its covariance with itself."""

    @property
    def reach(self) -> float:
        """How far it extends from the target along each axis."""

    def covariances(self, targets: Array, points: Array) -> Array:
        """(..., m, n) between targets (..., m, 2) and samples (..., n, 2)."""


@dataclass(frozen=True)
class PointSupport:
    """Unless `is_exact`, a target on a sample counts as lying just beside it."""

    covariance: Covariance
    is_exact: bool = True
    reach: ClassVar[float] = 0.0

    @property
    def variance(self) -> float:
        return self.covariance.level

    def covariances(self, targets: Array, points: Array) -> Array:
        return self.covariance.between(targets, points, self.is_exact)


class KrigingTargets(NamedTuple):
    """Targets at `points` (m, 2) with their `drift` (m, p)."""

    points: Array
    drift: Array
    support: Support

    def chosen(self, rows: Array) -> KrigingTargets:
        return KrigingTargets(self.points.take(rows, 0), self.drift.take(rows, 0), self.support)


class Solver(Protocol):
    """Results are NaN for targets with too few neighbours."""

    system: System

    def values(self, targets: KrigingTargets, monitor: Monitor) -> Array:
        """The estimates alone."""

    def estimate(self, targets: KrigingTargets, monitor: Monitor) -> Estimate: ...

    def weights(self, targets: KrigingTargets, shares: Array, monitor: Monitor) -> Array:
        """The weight (n,) of each sample in the sum of the estimates times their `shares`."""

    def leave_one_out(
        self, rows: Array, monitor: Monitor, companions: Array | None = None
    ) -> Estimate:
        """`companions` (m, q - 1) are left out too: a row of each other variable, or n for none."""


def finish(system: System, value: Array, variance: Array, multiplier: Array) -> Estimate:
    """An estimate from its variance and m'f, with rounding noise at the samples removed."""
    variance = np.where(variance < ROUNDING * system.covariance.level, 0.0, variance)
    return Estimate(value, variance, np.where(variance == 0, 0.0, variance + 2 * multiplier))
