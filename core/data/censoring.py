"""Gaussian values that are known only to lie below a limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.deferred import optimize, special
from .normal_scores import NORMAL_SCORE
from .samples import Samples
from .transforms import Transform

# In standard deviations. A Gaussian then has about 2 percent of its probability below zero.
_FAR_FROM_ZERO = 2.0
_MOST_ERROR_COLUMNS = 48


class Truncated(NamedTuple):
    """Gaussians of some `centres` and `spreads`, cut off above their `limits`."""

    centres: Array
    spreads: Array
    limits: Array

    @property
    def log_chances(self) -> Array:
        """Of lying below the limit, before the cut."""
        return np.asarray(special.log_ndtr((self.limits - self.centres) / self.spreads))

    def moments(self) -> tuple[Array, Array]:
        """The means and the variances."""
        scores = (self.limits - self.centres) / self.spreads
        ratios = math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(scores, 20) / math.sqrt(2))
        shares = np.clip(1 - ratios * (ratios + scores), 1e-6, 1)
        return self.centres - self.spreads * ratios, self.spreads**2 * shares

    def quantiles(self, scores: Array) -> Array:
        """At normal scores (n, count)."""
        logs = self.log_chances[:, None] + special.log_ndtr(scores)
        near = self.centres[:, None] + self.spreads[:, None] * special.ndtri(np.exp(logs))
        # Far below its centre, where that underflows, the tail is exponential.
        scales = self.spreads**2 / np.maximum(self.centres - self.limits, self.spreads)
        far = self.limits[:, None] + scales[:, None] * special.log_ndtr(scores)
        return np.asarray(np.minimum(np.where(logs > -600, near, far), self.limits[:, None]))


class JointBelow(NamedTuple):
    """The non-detects in some `rows`: their `margins`, and the root of their correlation matrix."""

    rows: Array
    margins: Truncated
    correlation_root: Array


@dataclass(frozen=True, eq=False)
class NonDetects:
    """What the other samples tell of the non-detects among that `count`, on the modelled scale.

    The `groups` are taken as independent. Errors are true values less the expected ones.
    """

    count: int
    groups: Sequence[JointBelow]

    def expected(self, values: Array) -> Array:
        """The samples' `values`, with the mean of each non-detect in its place."""
        found = values.copy()
        for rows, margins, _ in self.groups:
            found[rows] = margins.moments()[0]
        return found

    def drawn_errors(self, count: int, generator: np.random.Generator) -> Array:
        """(samples, count). Each true value lies below its limit."""
        found = np.zeros((self.count, count))
        for rows, margins, root in self.groups:
            scores = root @ generator.standard_normal((len(rows), count))
            found[rows] = margins.quantiles(scores) - margins.moments()[0][:, None]
        return found

    @cached_property
    def error_columns(self) -> Array:
        """E (samples, c), for which E E' is the covariance of the errors.

        Among many non-detects, some far apart share a column, with random signs.
        """
        width = min(sum(len(group.rows) for group in self.groups), _MOST_ERROR_COLUMNS)
        found, generator, start = np.zeros((self.count, width)), np.random.default_rng(0), 0
        for rows, margins, root in self.groups:
            columns = np.eye(width)[(start + np.arange(len(rows))) % width]
            columns *= generator.choice([-1, 1], (len(rows), 1))
            found[rows] = np.sqrt(margins.moments()[1])[:, None] * (root @ columns)
            start += len(rows)
        return found


class Marginal(NamedTuple):
    """A Gaussian that is fitted to censored values by likelihood, as if they were independent."""

    mean: float
    deviation: float
    deviance: float

    @staticmethod
    def fit(samples: Samples) -> Marginal:
        is_censored = samples.is_censored
        measured, limits = samples.values[~is_censored], samples.upper_ends[is_censored]
        centre, unit = float(measured.mean()), float(samples.upper_ends.std()) or 1.0
        limits, counts = np.unique((limits - centre) / unit, return_counts=True)
        squares = float(np.sum(((measured - centre) / unit) ** 2))

        def deviance(trial: Array) -> float:
            mean, log_spread = trial
            below = counts @ special.log_ndtr((limits - mean) * math.exp(-log_spread))
            misfit = (squares + len(measured) * mean**2) * math.exp(-2 * log_spread)
            return float(misfit + 2 * len(measured) * log_spread - 2 * below)

        found = optimize.minimize(deviance, [0, 0], method="L-BFGS-B", bounds=[(-50, 5), (-5, 4)])
        return Marginal(
            centre + unit * found.x[0],
            unit * math.exp(found.x[1]),
            found.fun + 2 * len(measured) * math.log(unit),
        )


def is_concentration(samples: Samples) -> bool:
    """Whether no measurement is negative and every limit is positive, so that 0 is a bound."""
    ends = samples.upper_ends
    return bool(ends.min() >= 0 and (ends[samples.is_censored] > 0).all())


def has_gaussian_tail(samples: Samples, transform: Transform) -> bool:
    """Whether the non-detects can be the lower tail of a Gaussian on that scale.

    A square root ends at zero, and so does a concentration.
    """
    if not transform.is_identity:
        return transform.is_logarithm or transform.name == NORMAL_SCORE
    marginal = Marginal.fit(samples)
    return not is_concentration(samples) or marginal.mean > _FAR_FROM_ZERO * marginal.deviation


def log_normal_gain(samples: Samples) -> float:
    """How much lower the deviance of a log-normal distribution is than that of a normal one."""
    ends = samples.with_values(samples.upper_ends).censored(samples.limits)
    if ends.values.min() <= 0:
        return -math.inf
    logs = ends.transformed(np.log)
    jacobian = 2 * float(logs.values[~samples.is_censored].sum())
    return Marginal.fit(ends).deviance - Marginal.fit(logs).deviance - jacobian
