"""The time that a crop takes through a harvester: its delay, and its rise and fall at pass ends.

Both are estimated from the readings, so that good ones are not lost to a cautious setting. The
`values` are in the order of the track.
"""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import spatial
from .outliers import CLIPPED_SHARE, is_systematic
from .track import Track

# Seconds. A monitor that corrects too much leaves a negative delay.
_EARLIEST, _LATEST = -10, 30
_FEWEST_PAIRS, _MOST_PAIRS, _FEWEST_PASSES = 100, 20_000, 4
# A delay must lessen the disagreement by this share, and by so many standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 0.05, 4
_LONGEST_RAMP, _LEVEL_SECONDS = 20, 5
# A ramp ends where its slope falls below this share of the steepest.
_LEAST_STEEPNESS = 0.15


def estimated_delay(track: Track, values: Array) -> float:
    """The whole seconds at which adjacent passes in opposite directions agree best; else 0."""
    sizes = np.bincount(track.passes)
    quarter = int(np.median(sizes[track.passes])) // 4
    earliest, latest = (min(track.readings_in(abs(end)), quarter) for end in (_EARLIEST, _LATEST))
    at, firsts = np.arange(len(values)), (sizes.cumsum() - sizes)[track.passes]
    is_inner = (at - earliest >= firsts) & (at + latest < firsts + sizes[track.passes])
    one, other = _opposite_neighbours(track, is_inner)
    if len(one) < _FEWEST_PAIRS:
        return 0.0
    lags = np.arange(-earliest, latest + 1)
    differences = np.abs(values[one + lags[:, None]] - values[other + lags[:, None]])
    # So that a few wild readings do not decide.
    differences = np.minimum(differences, np.quantile(differences, 0.95)) ** 2
    disagreement = differences.mean(axis=1)
    best = int(disagreement.argmin())
    gains = differences[earliest] - differences[best]
    by_pass = np.bincount(track.passes[one], gains - gains.mean())
    is_clear = gains.sum() > _STANDARD_ERRORS * math.sqrt(by_pass @ by_pass)
    if not (is_clear and gains.mean() > _LEAST_GAIN * disagreement[earliest]):
        return 0.0
    if best in (0, len(lags) - 1):  # no minimum was found
        return 0.0
    before, least, after = disagreement[best - 1 : best + 2]
    between = (before - after) / (2 * (before - 2 * least + after))
    return float(round((lags[best] + between) * track.interval))


def _opposite_neighbours(track: Track, is_offered: Array) -> tuple[Array, Array]:
    """Pairs of readings side by side, in the two main directions of travel."""
    headings = np.angle(sum(track.chords))
    along = np.cos(headings - np.angle(np.exp(2j * headings).sum()) / 2)
    one, other = np.flatnonzero(is_offered & (along > 0.7)), np.flatnonzero(along < -0.7)
    if not (len(one) and len(other)):
        return one[:0], one[:0]
    one, places = one[random_subset(len(one), _MOST_PAIRS, 0)], track.places
    points = np.column_stack([places.real, places.imag])
    tree = spatial.cKDTree(points[other], balanced_tree=False)
    # The nearest alone would always be on the same side, and then a slanted pattern looks delayed.
    distances, nearest = tree.query(points[one])
    mirrored, opposite = tree.query(2 * points[one] - points[other[nearest]])
    one, other = np.r_[one, one], other[np.r_[nearest, opposite]]
    is_near = np.r_[distances, distances] <= 2 * np.median(distances)
    is_near &= np.tile(mirrored < distances / 2, 2) | (np.mean(mirrored < distances / 2) < 0.25)
    return one[is_near & is_offered[other]], other[is_near & is_offered[other]]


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
    if not (is_systematic(means[steepest] / 2, error / 2) and is_systematic(whole.mean(), error)):
        return 0.0
    # Once a ramp is certain, half that evidence will do for its gentle end.
    is_ramp = is_systematic(2 * means, error) & (means / means[steepest] > _LEAST_STEEPNESS)
    return float((steepest + np.r_[is_ramp[steepest:], False].argmin()) * track.interval)


def seconds_into(times: Array, passes: Array) -> Array:
    """From the first reading of each one's pass."""
    firsts = np.flatnonzero(np.diff(passes, prepend=-1))
    return np.asarray(np.abs(times - np.repeat(times[firsts], np.diff(firsts, append=len(times)))))
