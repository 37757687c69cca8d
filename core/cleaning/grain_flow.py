"""The flow of a crop through a harvester: its delay, its ramps at pass ends, and partial swaths.

Delay and ramps are estimated from the readings, so that no good ones are lost to caution. The
`values` are in the order of the track.
"""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import ndimage, special
from .outliers import CLIPPED_SHARE
from .track import Track

# Seconds. A monitor that corrects too much leaves a negative delay.
_EARLIEST, _LATEST = -10, 30
_SMOOTHING_SECONDS = 5
_FEWEST_PAIRS, _MOST_PAIRS, _FEWEST_PASSES = 100, 20_000, 4
# A delay must lessen the disagreement by this share, and be as unlikely as this by chance.
_LEAST_GAIN, _FALSE_ALARM = 0.05, 0.001
# A stretch of a pass is judged by its median over this length.
_SWATH_METRES = 30
_LONGEST_RAMP, _LEVEL_SECONDS = 20, 5
_RAMP_SHARE, _RAMP_ERRORS = 0.05, 3.5
# A ramp ends where its slope falls below this share of the steepest.
_LEAST_STEEPNESS = 0.15


def estimated_delay(track: Track, values: Array) -> float:
    """The whole seconds at which adjacent passes in opposite directions agree best; else 0."""
    sizes = np.bincount(track.passes)
    quarter = int(np.median(sizes[track.passes])) // 4
    earliest, latest = (min(track.readings_in(abs(end)), quarter) for end in (_EARLIEST, _LATEST))
    at, firsts = np.arange(len(values)), (sizes.cumsum() - sizes)[track.passes]
    is_inner = (at - earliest >= firsts) & (at + latest < firsts + sizes[track.passes])
    probes = np.flatnonzero(is_inner)[random_subset(int(is_inner.sum()), _MOST_PAIRS, 0)]
    # On both sides, or a slanted pattern in the field would look like a delay.
    one, other = np.tile(probes, 2), track.beside(probes).ravel()
    is_opposite = (track.headings[one] / track.headings[other]).real < -0.7
    one, other = np.array([one, other])[:, (other >= 0) & is_inner[other] & is_opposite]
    if len(one) < _FEWEST_PAIRS or len(np.unique(track.passes[one])) < _FEWEST_PASSES:
        return 0.0
    reach = track.readings_in(_SMOOTHING_SECONDS / 2)
    values = ndimage.median_filter(values, 2 * min(reach, 5) + 1)
    lags = np.arange(-earliest, latest + 1)
    differences = np.abs(values[one + lags[:, None]] - values[other + lags[:, None]])
    # So that a few wild readings do not decide.
    differences = np.minimum(differences, np.quantile(differences, 0.95)) ** 2
    disagreement = differences.mean(axis=1)
    best = int(disagreement.argmin())
    gains = differences[earliest] - differences[best]
    by_pass = np.bincount(track.passes[one], gains - gains.mean())
    # Two passes side by side share their pairs, and count as one.
    needed = -special.stdtrit(np.count_nonzero(by_pass) / 2, _FALSE_ALARM)
    is_clear = gains.sum() > needed * math.sqrt(by_pass @ by_pass)
    if not (is_clear and gains.mean() > _LEAST_GAIN * disagreement[earliest]):
        return 0.0
    if best in (0, len(lags) - 1):  # no minimum was found
        return 0.0
    # The minimum is flat, so a parabola through its surroundings places it better.
    around = min(2 * reach, best, len(lags) - 1 - best)
    near = slice(best - around, best + around + 1)
    curvature, slope, _ = np.polyfit(lags[near] - lags[best], disagreement[near], 2)
    between = np.clip(-slope / (2 * curvature), -around, around) if curvature > 0 else 0
    return float(round((lags[best] + between) * track.interval))


def is_partial_swath(track: Track, values: Array, share: float) -> Array:
    """Whether each lies in a stretch that is lower by that share than the passes on both sides."""
    reach = int(np.clip(_SWATH_METRES / 2 / track.advance, 3, 15))
    levels = ndimage.median_filter(values, 2 * reach + 1)
    beside = track.beside(np.arange(0, len(values), reach))
    lower = np.where((beside >= 0).all(axis=0), levels[beside].min(axis=0), 0)
    limits = np.repeat((1 - share) * lower, reach)[: len(values)]
    # A shorter stretch may be the tip of a poor patch.
    is_low = (levels < limits) & (limits > 0)
    return np.asarray(ndimage.binary_opening(is_low, np.ones(2 * reach + 1)))


def harvested_at(track: Track, delay: float) -> tuple[Array, Array]:
    """Where the machine was that long before each reading, and in which pass; -1 if not logged."""
    times, tolerance = track.times - delay, track.interval / 100
    before = np.clip(track.times.searchsorted(times + tolerance) - 1, 0, len(times) - 1)
    after = np.minimum(track.times.searchsorted(times - tolerance), len(times) - 1)
    # Between two passes, it may have stopped logging without a gap in the times.
    is_known = (track.runs[before] == track.runs) & (track.passes[before] == track.passes[after])
    is_known &= (times > -tolerance) & (times < track.times[-1] + tolerance)
    places = np.interp(times, track.times, track.places)
    return np.where(is_known, places, track.places), np.where(is_known, track.passes[before], -1)


def estimated_ramp(track: Track, values: Array, passes: Array) -> float:
    """The seconds until the readings level off, at the start of the `passes`.

    For their ends, give both arrays in reverse. Readings without a pass are to be left out.
    """
    firsts = np.flatnonzero(np.diff(passes, prepend=-1))
    sizes = np.diff(firsts, append=len(passes))
    longest = min(track.readings_in(_LONGEST_RAMP), int(np.median(np.repeat(sizes, sizes))) // 3)
    level = track.readings_in(_LEVEL_SECONDS, 2)
    firsts, scale = firsts[sizes >= longest + level], float(np.median(np.abs(values)))
    if len(firsts) < _FEWEST_PASSES or longest < 2 or scale == 0:
        return 0.0
    starts = values[firsts[:, None] + np.arange(longest + level)] / scale
    levels = [np.median(starts[:, at + 1 : at + 1 + level], axis=1) for at in range(longest)]
    departures = np.clip(starts[:, :longest].T - levels, -CLIPPED_SHARE, CLIPPED_SHARE)
    error = math.sqrt(np.median(departures.var(axis=1, ddof=1)) / len(firsts))
    means = departures.mean(axis=1)
    steepest = int(np.abs(means).argmax())
    # A ramp is steep, and leads all the way from the end of the pass. A dip in the field is not.
    whole = np.clip(starts[:, : steepest + 1].T - levels[steepest], -CLIPPED_SHARE, CLIPPED_SHARE)
    if not (_is_systematic(means[steepest] / 2, error / 2) and _is_systematic(whole.mean(), error)):
        return 0.0
    # Once a ramp is certain, half that evidence will do for its gentle end.
    is_ramp = _is_systematic(2 * means, error) & (means / means[steepest] > _LEAST_STEEPNESS)
    return float((steepest + np.r_[is_ramp[steepest:], False].argmin()) * track.interval)


def _is_systematic(mean_departure: Array, standard_error: float) -> Array:
    """Whether a mean departure is both large enough to matter and beyond chance."""
    return np.asarray(np.abs(mean_departure) > max(_RAMP_SHARE, _RAMP_ERRORS * standard_error))


def seconds_into(times: Array, passes: Array) -> Array:
    """From the first reading of each one's pass."""
    firsts = np.flatnonzero(np.diff(passes, prepend=-1))
    return np.asarray(np.abs(times - np.repeat(times[firsts], np.diff(firsts, append=len(times)))))
