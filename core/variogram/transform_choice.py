"""The scale on which the samples are modelled, and the evidence by which 'auto' chooses it.

Skewness and bounds only propose a transform. A quick kriging on each proposed scale then shows, in
the property's own units, whether its map is biased, and how large its errors are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.censoring import log_normal_gain
from ..data.covariates import Covariate
from ..data.samples import Samples
from ..data.transform_names import named_transform
from ..data.transforms import TRANSFORMS, Arcsine, Transform, is_skewed
from ..geometry.hull import probes_in_hull
from ..runtime import blas
from ..runtime.arrays import Array, diagonal
from ..runtime.monitor import Monitor, Quiet
from ..runtime.translation import tr
from .forms import Form, Spacing
from .global_solver import GlobalSolver
from .kriging_system import System
from .likelihood import Likelihood
from .models import Covariance, Structure
from .non_detects import imputed

_NONE, _LOG, _SQRT = (TRANSFORMS[name] for name in ("none", "log", "sqrt"))
_EXPONENTIAL = Form("exponential", (Structure("Exp", 1, 1),))
_MOST_SAMPLES, _PROBES_ACROSS = 250, 20
# A Gaussian has 2 percent of its probability beyond this many standard deviations.
_FAR_FROM_BOUND = 2.05
_TOLERATED_BIAS, _MUCH_CENSORED = 0.08, 0.1
# To displace the usual transform, another must lower the squared errors by this share, and by
# this many standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 0.02, 2


class _Trial(NamedTuple):
    """The `mean` of a quick map, and its leave-one-out `errors`."""

    transform: Transform
    mean: float
    errors: Array


def modelled_samples(
    samples: Samples, transform_name: str, monitor: Monitor, covariates: Sequence[Covariate] = ()
) -> tuple[Samples, Samples, Transform]:
    """One sample for each location in the property's units, the same transformed, and how.

    Non-detects are imputed, with the help of the `covariates` that the method uses.
    """
    samples = imputed(samples, covariates, monitor)
    prepared = samples.prepared(monitor)
    transform = fit_transform(transform_name, samples, monitor)
    if np.ptp(prepared.values) == 0:
        monitor.caution(
            tr(
                "All values equal {value:g}, so a map from them alone is that constant, with an "
                "error SD of 0. Check that this is the right field.",
                value=prepared.values[0],
            )
        )
    transform.apply(prepared.values)
    return prepared, prepared.transformed(transform.forward), transform


def fit_transform(name: str, samples: Samples, monitor: Monitor) -> Transform:
    """The transform of that name, made for these samples. Every model gets its own this way."""
    complete = replace(samples, values=samples.plausible).censored(None)
    if name != "auto":
        return named_transform(name).fitted_to(complete)
    # Where much of the histogram is hidden, the likelihood tells more than the skewness does.
    is_hidden = _MUCH_CENSORED < samples.is_censored.mean() < 1 and complete.values.min() > 0
    is_log_normal = is_hidden and log_normal_gain(samples) > 0
    return _chosen(complete, is_log_normal, monitor).fitted_to(complete)


def _chosen(samples: Samples, is_log_normal: bool, monitor: Monitor) -> Transform:
    candidates = _candidates(samples, is_log_normal)
    if candidates == [_NONE]:
        return _NONE
    some = _spread_over_values(samples.prepared(Quiet(monitor)))
    if np.ptp(some.values) == 0:
        return _NONE
    # Kriging without a transform is unbiased, and allows for clusters as a plain mean does not.
    plain, *others = _trials(some, [_NONE, *(at for at in candidates if at is not _NONE)], monitor)
    by_transform = {trial.transform: trial for trial in (plain, *others)}
    trials = [by_transform[transform] for transform in candidates]
    unbiased = [trial for trial in trials if abs(_bias(trial, plain)) <= _TOLERATED_BIAS]
    best = unbiased[0] if unbiased else plain
    for trial in unbiased[1:]:
        best = trial if _is_clearly_better(trial, best) else best
    if message := _explanation(best, trials[0], plain):
        monitor.inform(message)
    return best.transform


def _bias(trial: _Trial, plain: _Trial) -> float:
    """As a share of the distance from the true mean to the nearer end of the transform's range."""
    room = min(abs(plain.mean - end) for end in trial.transform.domain)
    return (trial.mean - plain.mean) / room if room else math.inf


def _is_clearly_better(trial: _Trial, other: _Trial) -> bool:
    gains = other.errors**2 - trial.errors**2
    margin = _STANDARD_ERRORS * gains.std() / math.sqrt(len(gains))
    return bool(gains.mean() > max(_LEAST_GAIN * np.mean(other.errors**2), margin))


def _explanation(best: _Trial, usual: _Trial, plain: _Trial) -> str:
    chosen, other = best.transform.name, usual.transform.name
    if best is not usual and abs(_bias(usual, plain)) > _TOLERATED_BIAS:
        return tr(
            "The values are modelled with the transform '{chosen}', because '{other}' would give "
            "the map a mean of about {biased:.3g} instead of {mean:.3g}.",
            chosen=chosen,
            other=other,
            biased=usual.mean,
            mean=plain.mean,
        )
    if best is not usual:
        return tr(
            "The values are modelled with the transform '{chosen}', because '{other}' would "
            "predict them less well.",
            chosen=chosen,
            other=other,
        )
    if best.transform is _LOG:
        return tr("The values are positive and skewed, so their logarithms are modelled.")
    if best is plain:
        return ""
    return tr(
        "The values come near their lowest or highest possible value, so they are modelled with "
        "the transform '{chosen}', which keeps the map within those limits.",
        chosen=chosen,
    )


def _candidates(samples: Samples, is_log_normal: bool) -> list[Transform]:
    """Those that may suit the values and their bounds, with the usual choice first."""
    values = samples.values
    if np.ptp(values) == 0:
        return [_NONE]
    found = [_NONE]
    if values.min() >= 0 and (is_log_normal or is_skewed(values)):
        found = [_LOG, _SQRT, _NONE] if values.min() > 0 else [_NONE, _SQRT]
    lowest, highest = _bounds(samples)
    if lowest == 0 and _SQRT not in found and not _keeps_within(_NONE, samples):
        found.append(_SQRT)
    within = [transform for transform in found if _keeps_within(transform, samples)]
    if within == found or (within and highest == math.inf and lowest == 0):
        return within
    # An end that is open lies so far away that the transform is a square root about the other.
    far = 10.0 ** math.ceil(math.log10(10 * (np.abs(values).max() + np.ptp(values))))
    return [*within, Arcsine(max(lowest, -far), min(highest, far))]


def _bounds(samples: Samples) -> tuple[float, float]:
    """One that a sample lies beyond cannot shape the distribution, and counts as infinite."""
    lowest, highest = samples.bounds
    return (
        lowest if lowest is not None and lowest <= samples.values.min() else -math.inf,
        highest if highest is not None and highest >= samples.values.max() else math.inf,
    )


def _keeps_within(transform: Transform, samples: Samples) -> bool:
    """Whether a Gaussian on that scale hardly ever goes beyond the bounds."""
    modelled, (lowest, highest) = transform.forward(samples.values), _bounds(samples)
    ends = modelled.mean() + np.array([-1, 1]) * _FAR_FROM_BOUND * modelled.std()
    low, high = transform.inverse(ends)
    return bool(lowest <= low and high <= highest)


@blas.single_threaded()
def _trials(some: Samples, transforms: list[Transform], monitor: Monitor) -> list[_Trial]:
    points, spacing = some.coordinates - some.coordinates[0], Spacing.of(some.coordinates)
    probes, found = probes_in_hull(points, _PROBES_ACROSS), []
    probes = probes if len(probes) else (points[1:] + points[:-1]) / 2
    for transform in transforms:
        values = transform.forward(some.values)
        variogram = Likelihood(Samples(some.coordinates, values), spacing, 0, monitor).fit(
            _EXPONENTIAL
        )
        covariance, centre = Covariance(variogram, diagonal(points)), values.mean()
        system = System(points, values - centre, np.ones((len(points), 1)), covariance)
        solver = GlobalSolver(system, monitor)
        mapped, left_out = (
            transform.mean(estimate._replace(value=estimate.value + centre))
            for estimate in (
                solver.estimate(system.at_points(probes, np.ones((len(probes), 1))), monitor),
                solver.leave_one_out(np.arange(len(points)), monitor),
            )
        )
        found.append(_Trial(transform, float(mapped.mean()), left_out - some.values))
    return found


def _spread_over_values(samples: Samples) -> Samples:
    """A subset at even steps of rank, which has nearly the mean and the tail of all."""
    if len(samples) <= _MOST_SAMPLES:
        return samples
    ranks = ((np.arange(_MOST_SAMPLES) + 0.5) * len(samples) / _MOST_SAMPLES).astype(np.intp)
    return samples[np.sort(np.argsort(samples.values, kind="stable")[ranks])]
