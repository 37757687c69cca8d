"""The way that a machine took, and its passes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.statistics import robust_deviation
from ..geometry.ties import place_keys
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import ndimage, spatial
from ..runtime.monitor import Monitor
from ..runtime.translation import tr

_FEWEST_READINGS = 20
# Seconds from one reading to the next. Beyond these, the times are in some other unit.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.04, 30
# In usual intervals and steps. A gap in the log must be longer than one lost reading.
_GAP, _JUMP = 2.5, 5
_TURN_DEGREES, _CHORD_METRES = 60, 6
_ADVANCE_SECONDS, _SPEED_SECONDS = 3, 15
# The pass beside is sought among so many neighbours of so many readings.
_NEIGHBOURS, _PROBES = 300, 500
# A change of speed must also exceed so many standard deviations of the noise of the positions.
_SPEED_NOISE = 4


@dataclass(frozen=True, eq=False)
class Track:
    """The `rows` of some readings in the order of their `times`, with their complex `places`."""

    rows: Array
    times: Array
    places: Array

    @staticmethod
    def of(coordinates: Array, times: Array, spacing: float, monitor: Monitor) -> Track | None:
        """None, with a warning, if the times lead much farther than the points' `spacing`."""
        rows, places = np.flatnonzero(np.isfinite(times)), place_keys(coordinates)
        if len(rows) < _FEWEST_READINGS:
            monitor.warn(
                tr(
                    "Fewer than {fewest} points have a readable time, so the filters that need "
                    "times were not used.",
                    fewest=_FEWEST_READINGS,
                )
            )
            return None
        by_time = rows[times[rows].argsort(kind="stable")]
        # Times of day mix the work of several days, which the rows still keep apart.
        lengths = [np.abs(np.diff(places[order])).sum() for order in (by_time, rows)]
        rows = rows if lengths[1] < lengths[0] / 2 else by_time
        track = Track(rows, _steady_times(times[rows], monitor), places[rows])
        if not 0 < track.step <= _JUMP * spacing:
            monitor.warn(
                tr(
                    "In the order of their times the points form no track, so the filters that "
                    "need times were not used. Check the time field. If several machines worked "
                    "at once, clean the points of each machine separately."
                )
            )
            return None
        return track

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @cached_property
    def steps(self) -> Array:
        """The distance from each reading to the next."""
        return np.asarray(np.abs(np.diff(self.places)))

    @cached_property
    def step(self) -> float:
        """The usual one, while the machine moves."""
        return float(np.median(self.steps[self.steps > 0])) if self.steps.any() else 0.0

    @cached_property
    def advance(self) -> float:
        """The usual progress in a step. In a quick log, a step itself is mostly noise."""
        count = min(self.readings_in(_ADVANCE_SECONDS), len(self.places) // 2)
        progress = np.abs(self.places[count:] - self.places[:-count]) / count
        return float(np.median(progress[progress > 0])) if progress.any() else self.step

    def readings_in(self, seconds: float, fewest: int = 1) -> int:
        return max(fewest, round(seconds / self.interval))

    @cached_property
    def runs(self) -> Array:
        """The number of each reading's stretch of unbroken logging."""
        is_gap = (np.diff(self.times) > _GAP * self.interval) | (self.steps > _JUMP * self.step)
        # One wild position is a jump away and back, and no end of the work.
        is_back = np.abs(self.places[2:] - self.places[:-2]) <= _JUMP * self.step
        is_wild = is_gap[:-1] & is_gap[1:] & is_back
        return np.cumsum(np.r_[False, is_gap & ~np.r_[is_wild, False] & ~np.r_[False, is_wild]])

    @cached_property
    def chords(self) -> tuple[Array, Array]:
        """For each reading, the last and the next few metres of the track, as complex numbers."""
        at, reach = np.arange(len(self.rows)), self._chord_readings
        before, after = (self.places[np.clip(at + way, 0, at[-1])] for way in (-reach, reach))
        return self.places - before, after - self.places

    @property
    def _chord_readings(self) -> int:
        return int(np.clip(math.ceil(_CHORD_METRES / self.advance), 2, 50))

    @cached_property
    def passes(self) -> Array:
        """The number of each reading's pass, which ends with its run or in the middle of a turn."""
        before, after, reach = self.chords[0][:-1], self.chords[1][1:], self._chord_readings
        shorter, longer = np.sort([np.abs(before), np.abs(after)], axis=0) / (reach * self.advance)
        turns = np.abs(np.angle(after * before.conj(), deg=True)) * ((shorter > 0.3) & (longer < 3))
        # At a sharp turn several steps tie, and the one across to the next pass is the longest.
        turns += np.minimum(self.steps / self.step, _JUMP)
        turns[np.diff(self.runs) > 0] = 360
        is_sharpest = turns == ndimage.maximum_filter1d(turns, 4 * reach + 1)
        return np.cumsum(np.r_[False, is_sharpest & (turns > _TURN_DEGREES)])

    @cached_property
    def headings(self) -> Array:
        """As complex numbers of length 1."""
        return np.asarray(np.exp(1j * np.angle(self.chords[0] + self.chords[1])))

    def beside(self, readings: Array) -> Array:
        """(2, n): the nearest reading in the pass on the left and on the right of each; else -1."""
        if (spacing := self._pass_spacing) is None:
            return np.full((2, len(readings)), -1)
        sought = self.places[readings] + np.array([[1j], [-1j]]) * spacing * self.headings[readings]
        reach = max(spacing / 2, self.advance / 1.5)
        points = np.stack([sought.real, sought.imag], axis=-1)
        found = self._tree.query(points, distance_upper_bound=reach)[1]
        is_found = found < len(self.places)
        return np.where(is_found & self._is_apart(readings, found * is_found), found, -1)

    @cached_property
    def _tree(self) -> Any:
        points = np.column_stack([self.places.real, self.places.imag])
        return spatial.cKDTree(points, balanced_tree=False)

    @cached_property
    def _pass_spacing(self) -> float | None:
        probes = random_subset(len(self.places), _PROBES, 0)
        count = min(_NEIGHBOURS, len(self.places))
        nearby = self._tree.query(self._tree.data[probes], count)[1].T
        across = np.abs(((self.places[nearby] - self.places[probes]) / self.headings[probes]).imag)
        is_apart = self._is_apart(probes, nearby)
        found = across[is_apart.argmax(axis=0), np.arange(len(probes))][is_apart.any(axis=0)]
        return float(np.median(found)) if 2 * len(found) > len(probes) else None

    def _is_apart(self, readings: Array, others: Array) -> Array:
        """Whether the track between two readings is much longer than the straight line."""
        line = np.abs(self.places[others] - self.places[readings])
        return np.asarray(np.abs(others - readings) * self.advance > 3 * line + 2 * _CHORD_METRES)

    def speed_changes(self, share: float) -> Array:
        """Whether the speed to or from each reading departs by that share from the speed around."""
        speeds, is_within = self.steps / np.diff(self.times), np.diff(self.passes) == 0
        speeds, found = speeds[is_within], np.zeros(len(self.steps), dtype=bool)
        usual = ndimage.median_filter(speeds, self.readings_in(_SPEED_SECONDS, 3) * 2 + 1)
        noise = robust_deviation(speeds - usual)
        limits = np.maximum(share * usual, _SPEED_NOISE * noise)
        # The median follows a lasting change, whose moment shows in the difference of two speeds.
        is_step = np.abs(np.diff(speeds, prepend=speeds[0])) > np.maximum(
            limits, _SPEED_NOISE * robust_deviation(np.diff(speeds))
        )
        is_step &= np.abs(np.diff(usual, prepend=usual[0])) > limits / 2
        found[is_within] = (np.abs(speeds - usual) > limits) | is_step
        return np.asarray(np.r_[found, False] | np.r_[False, found])


def _steady_times(times: Array, monitor: Monitor) -> Array:
    """In seconds, and strictly rising. Readings that share a time stamp are spread over it."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    counts, gaps = np.diff(firsts, append=len(times)), np.diff(times[firsts])
    interval = float(np.median(np.abs(gaps) / counts[:-1])) if len(gaps) else math.inf
    if not _SHORTEST_INTERVAL <= interval <= _LONGEST_INTERVAL or len(gaps) < _FEWEST_READINGS:
        monitor.warn(
            tr(
                "The times do not show the seconds from one reading to the next. They are used "
                "only for the order, and each reading counts as one second."
            )
        )
        if len(gaps) < _FEWEST_READINGS:
            return np.arange(len(times), dtype=float)
        gaps, interval = gaps / interval, 1.0
    steps = np.repeat(np.r_[np.minimum(np.abs(gaps) / counts[:-1], interval), interval], counts)
    rests = gaps - steps[firsts[:-1]] * (counts[:-1] - 1)
    steps[firsts[1:] - 1] = np.where(gaps > 0, rests, 2 * _GAP * interval)
    return np.r_[0, np.cumsum(steps[:-1])]
