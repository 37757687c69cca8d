"""Choose the bandwidth and the covariates of a local regression, by the error after kriging.

The error of the regression alone would always favour a narrow bandwidth, as the local intercept
does some of the work that kriging does better.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.covariates import covariate_table
from ...data.samples import RELIABLE_SAMPLES, Samples
from ...geometry.neighbourhood import Neighbourhood
from ...geometry.ties import median_spacing
from ...runtime import blas
from ...runtime.arrays import Array, diagonal, random_subset
from ...runtime.errors import InputError
from ...runtime.linear_algebra import matmul, squared_distances
from ...runtime.monitor import Monitor, Quiet
from ...runtime.translation import tr
from ...runtime.wording import listed
from ...uncertainty.prediction import Prediction
from ...validation.autocorrelation import morans_i
from ...validation.differences import Difference
from ...validation.scores import Validation
from ...validation.splits import Splits
from ...variogram.models import Structure, Variogram
from ..regression.drift import Drift
from ..regression.local import MOST_TERMS, WIDEST_SHARE, cross_products, kernel, solve_locally
from ..regression.screening import ScreeningRules, correlation_p_values
from .residual_model import ResidualModel
from .setup import build_solver

_MOST_SAMPLES = 1500
# A few huge errors or a few blocks defeat the paired test, but chance seldom gives this ratio.
_PLAIN_GAIN = 0.85
# Two steps double the bandwidth, so that each regression finds the wider one that it falls back on.
_STEP, _MOST_STEPS = math.sqrt(2), 14


class Trial(NamedTuple):
    """The `validation` at a `bandwidth`, which is infinite for the global regression."""

    bandwidth: float
    validation: Validation

    @property
    def error(self) -> float:
        """The RMSE, on the modelled scale."""
        return float(np.sqrt(np.mean(self.validation.errors**2)))


def _best(trials: Sequence[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.error)


class Choice(NamedTuple):
    """The `bandwidth` is None for the global regression, which is the first of any `trials`."""

    drift: Drift
    bandwidth: float | None
    trials: list[Trial]


def choose(
    stationary: ResidualModel,
    settings: Drift,
    bandwidth: float | None,
    splits: Splits,
    seed: int,
    monitor: Monitor,
) -> Choice:
    """For the samples of a `stationary` regression kriging. A given `bandwidth` is kept."""
    drift = replace(settings, shape="linear") if settings.shape == "auto" else settings
    if len(stationary.samples) < RELIABLE_SAMPLES or not stationary.variogram.sill:
        return Choice(drift, bandwidth, [])
    transform, screening = stationary.transform, stationary.drift.screening
    modelled = stationary.samples.transformed(transform.forward)
    search = _Search(modelled, splits, stationary.variogram, seed, monitor)

    def trials_of(drift: Drift) -> list[Trial]:
        try:
            fit = drift.fit_prepared(modelled, screening.covariates, transform, Quiet(monitor))
        except InputError:  # too many terms for the samples
            return []
        terms = fit.terms(modelled).matrix
        return search.trials(terms, bandwidth) if terms.shape[1] <= MOST_TERMS else []

    trials = trials_of(drift)

    def adopts(other: Drift) -> bool:
        nonlocal drift, trials
        found = trials_of(other)
        if is_better := bool(found) and search.is_clearly_better(_best(found), _best(trials)):
            drift, trials = other, found
        return is_better

    if not trials:
        monitor.inform(tr("The drift has too many terms for a local regression."))
        return Choice(drift, bandwidth, [])
    # The screening misses an effect that changes its sign, or that a changing one hides.
    while left := [at for at in screening.unrelated if at not in drift.keeps]:
        column = search.most_related(left, _best(trials), settings.screening or ScreeningRules())
        if column is None or not adopts(replace(drift, keeps=(*drift.keeps, column))):
            break
    if settings.shape == "auto" and stationary.drift.design.is_quadratic:
        adopts(replace(drift, shape="quadratic"))

    # A gain that the same terms give in a global regression is no sign of a changing effect.
    overall = _best([trials[0], search.global_trial(stationary.drift.terms(modelled).matrix)])
    best, trials = _best(trials[1:]), [overall, *trials[1:]]
    if not (bandwidth or search.is_clearly_better(best, overall)):
        return Choice(drift, None, trials)
    if added := [screening.covariates[at].name for at in drift.keeps[len(settings.keeps) :]]:
        monitor.inform(
            tr(
                "The local regression restores covariates that the screening dropped: {names}.",
                names=listed(added),
            )
        )
    return Choice(drift, best.bandwidth, trials)


class _Search:
    """In these `splits` of the `modelled` samples, whose global residuals have this `variogram`.

    Of many samples it takes some at random.
    """

    def __init__(
        self, modelled: Samples, splits: Splits, variogram: Variogram, seed: int, monitor: Monitor
    ) -> None:
        self._rows = rows = random_subset(len(modelled), _MOST_SAMPLES, seed)
        self._samples, self._monitor = modelled[rows], Quiet(monitor)
        self._points = self._samples.coordinates - self._samples.coordinates[0]
        self._units, self._diagonal = splits.units[rows], diagonal(modelled.coordinates)
        folds = (np.isin(rows, held) for held in splits.held_out)
        self._folds = [is_held for is_held in folds if 0 < is_held.sum() < len(rows)]
        # No variogram is fitted for each trial. The local residuals may keep the pattern of the
        # global ones, show a pattern that a changing effect had hidden, or have none.
        reach = 2 * self._diagonal / math.sqrt(len(rows))
        hidden = Variogram((Structure("Nug", 0.2), Structure("Exp", 0.8, reach)))
        self._variograms = variogram, hidden
        # In the plane, the best bandwidth falls with the sixth root of the number of samples.
        self._thinning = (len(rows) / len(modelled)) ** (1 / 6)

    def most_related(self, columns: list[int], trial: Trial, rules: ScreeningRules) -> int | None:
        """The covariate that is most clearly related to the errors of a `trial`, if any is.

        If it is so only in places, then neighbours have like products of it and the error.
        """
        table, errors = covariate_table(self._samples), trial.validation.errors
        p_values = {}
        for at in columns:
            products = (table[:, at] - table[:, at].mean()) * (errors - errors.mean())
            correlation = products.mean() / (table[:, at].std() * errors.std() or 1)
            overall = float(correlation_p_values(correlation, len(errors)))
            p_values[at] = min(overall, morans_i(self._points, products).p_value)
        passed = [at for at in columns if p_values[at] < rules.significance]
        return min(passed, key=p_values.__getitem__, default=None)

    def global_trial(self, terms: Array) -> Trial:
        terms = terms[self._rows]
        return Trial(math.inf, *self._validations(terms, [self._global_fit(terms)]))

    @blas.single_threaded()
    def trials(self, terms: Array, given: float | None) -> list[Trial]:
        """Of the regression on these `terms`: global, and then ever narrower or at a given one."""
        terms = terms[self._rows]
        fits = {math.inf: self._global_fit(terms)}
        products = cross_products(terms, self._samples.values)
        squares = squared_distances(self._points, self._points)
        for bandwidth in self._bandwidths(given):
            self._monitor.check()
            weights = kernel(squares, bandwidth)
            of_folds = np.array([matmul(weights[at].T, products[at]) for at in self._folds])
            sums = (of_folds.sum(axis=0) - of_folds).reshape(-1, products.shape[1])
            wider = fits[min(at for at in fits if at > 1.9 * bandwidth)]
            fits[bandwidth] = solve_locally(sums, terms.shape[1], wider.__getitem__)
        tried = [math.inf, min(fits)] if given else list(fits)
        found = self._validations(terms, [fits[at] for at in tried])
        rounded = [float(f"{at * self._thinning:.3g}") for at in tried]
        return list(map(Trial, [math.inf, given] if given else rounded, found))

    def is_clearly_better(self, trial: Trial, other: Trial) -> bool:
        found = Difference.between(trial.validation, other.validation, self._units)
        return found.is_gain or found.ratio < _PLAIN_GAIN

    def _bandwidths(self, given: float | None) -> list[float]:
        widest = WIDEST_SHARE * self._diagonal
        if given:
            narrowest = given / self._thinning
            doublings = max(math.floor(math.log2(widest / narrowest)), 0)
            return [narrowest * 2**at for at in range(doublings, -1, -1)]
        steps = [widest / _STEP ** (0.5 + at) for at in range(_MOST_STEPS)]
        spacing = min(median_spacing(self._points), steps[0])
        return [at for at in steps if at >= spacing]

    def _global_fit(self, terms: Array) -> Array:
        """The coefficients at each sample, fold after fold."""
        values = self._samples.values
        found = [np.linalg.lstsq(terms[~at], values[~at], 1e-9)[0] for at in self._folds]
        return np.repeat(found, len(terms), axis=0)

    def _validations(self, terms: Array, fits: list[Array]) -> list[Validation]:
        """Each with the kriging that suits it best. One kriging system serves all the `fits`."""
        values = self._samples.values
        coefficients = np.reshape(fits, (len(fits), len(self._folds), *terms.shape))
        found = np.empty((1 + len(self._variograms), len(values), len(fits)))
        for is_held, trends in zip(self._folds, np.einsum("bfnp,np->fnb", coefficients, terms)):
            found[:, is_held] = trends[is_held]
            for own, variogram in zip(found[1:], self._variograms):
                own[is_held] += self._kriged(values[:, None] - trends, is_held, variogram)
        best = ((found - values[:, None]) ** 2).sum(axis=1).argmin(axis=0)
        return [Validation(values, Prediction(found[at, :, fit])) for fit, at in enumerate(best)]

    def _kriged(self, residuals: Array, is_held: Array, variogram: Variogram) -> Array:
        kept, held = self._points[~is_held], self._points[is_held]
        neighbourhood = Neighbourhood().resolved(len(kept))
        solver, _ = build_solver(
            kept, residuals[~is_held], kept[:, :0], variogram, neighbourhood, self._monitor
        )
        return solver.values(solver.system.at_points(held, held[:, :0]), self._monitor)
