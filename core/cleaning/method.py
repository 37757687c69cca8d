"""The filters in their order, and the reason for each point that they remove."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Callable

import numpy as np

from ..data.samples import Samples
from ..geometry.region import Edge, Region
from ..geometry.ties import distinct, median_spacing
from ..runtime.arrays import Array, as_numbers
from ..runtime.errors import InputError, require_choice, require_positive
from ..runtime.monitor import UNWATCHED, Monitor, Part
from ..runtime.translation import tr
from .grain_flow import (
    estimated_delay,
    estimated_ramp,
    harvested_at,
    is_partial_swath,
    seconds_into,
)
from .outliers import Outliers
from .positions import estimated_edge, hull_of, is_repeated, stray_rows
from .track import Track

# A point has the first that applies. A kept one has none.
REASONS = (
    "",
    tr("no position"),
    tr("no value"),
    tr("stray position"),
    tr("outside the boundary"),
    tr("zero or negative"),
    tr("repeated position"),
    tr("flow delay"),
    tr("pass start"),
    tr("pass end"),
    tr("speed change"),
    tr("partial swath"),
    tr("edge"),
    tr("global outlier"),
    tr("local outlier"),
)
NEEDING_TIMES = ("flow_delay", "pass_start", "pass_end", "speed_change", "partial_swath")
_WITHOUT_CROP: dict[str, Any] = dict.fromkeys(NEEDING_TIMES, 0)
# What a preset leaves out is estimated from the points.
PRESETS: dict[str, dict[str, Any]] = {
    "yield": {
        "drops_zeros": True,
        "global_limit": 3,
        "local_limit": 3,
        "speed_change": 20,
        "partial_swath": 25,
    },
    "sensor": {"drops_zeros": True, "global_limit": 4, "local_limit": 3, **_WITHOUT_CROP},
    "soil": {
        "drops_zeros": False,
        "global_limit": 5,
        "local_limit": 3.5,
        "neighbours": 8,
        "edge": 0,
        "min_distance": 0,
        **_WITHOUT_CROP,
    },
}
_NEIGHBOURS = 24
# Of the usual spacing of the points.
_REPEAT_SHARE = 0.1
_ON_THE_LINE = 0.01
_SIGNED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Cleaned:
    """What `Cleaning` found.

    Attributes
    ----------
    codes : array (n,)
        The position of each point's reason in `REASONS`, and 0 for one that is kept.
    coordinates : array (n, 2)
        Corrected for any flow delay.
    used : Cleaning
        The settings with all that was estimated, and with 0 for filters that could not be used.
        An estimated edge varies along the boundary, and this is its greatest width.
    passes : int
        How many the times showed.
    """

    codes: Array
    coordinates: Array
    used: Cleaning
    passes: int

    @property
    def is_kept(self) -> Array:
        return np.asarray(self.codes == 0)

    @property
    def reasons(self) -> Array:
        """As text, which is empty for a point that is kept."""
        return np.array(REASONS, dtype=object)[self.codes]


@dataclass(frozen=True)
class Cleaning:
    """Filters for faulty points. None takes the preset's value or an estimate, and 0 turns one off.

    Distances are in metres, and so must the coordinates be.

    Parameters
    ----------
    preset : str
        'yield' for a harvester, 'sensor' for other dense readings, or 'soil' for laboratory values.
    drops_zeros : bool, optional
        Whether values of zero or less go. A sensor's negative values stay if they are common.
    global_limit, local_limit : float, optional
        In standard deviations from the median of all points, and from that of the `neighbours`.
    edge, min_distance : float, optional
        The least distance from the boundary, and from an earlier point. An edge of 0 also keeps
        stray points far from the rest.
    flow_delay, pass_start, pass_end : float, optional
        In seconds. Each reading moves to where the machine was `flow_delay` before.
    speed_change, partial_swath : float, optional
        In percent of the speed around a reading, and of the passes on both sides of it.
    """

    preset: str = "yield"
    drops_zeros: bool | None = None
    global_limit: float | None = None
    local_limit: float | None = None
    neighbours: int | None = None
    edge: float | None = None
    min_distance: float | None = None
    flow_delay: float | None = None
    pass_start: float | None = None
    pass_end: float | None = None
    speed_change: float | None = None
    partial_swath: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice(tr("preset"), self.preset, PRESETS)
        for what, value in (
            (tr("global limit"), self.global_limit),
            (tr("local limit"), self.local_limit),
            (tr("number of neighbours"), self.neighbours),
            (tr("edge width"), self.edge),
            (tr("minimum distance"), self.min_distance),
            (tr("pass start"), self.pass_start),
            (tr("pass end"), self.pass_end),
            (tr("speed change"), self.speed_change),
            (tr("partial swath"), self.partial_swath),
            (tr("number of threads"), self.threads),
        ):
            require_positive(what, value or None)

    def clean(
        self,
        samples: Samples,
        times: Array | None = None,
        boundary: Region | None = None,
        monitor: Monitor = UNWATCHED,
    ) -> Cleaned:
        """`times` (n,) are in seconds. Without a `boundary`, the edge is the convex hull."""
        times = None if times is None else as_numbers(times, tr("times of the readings"))
        if times is not None and times.shape != samples.values.shape:
            raise InputError(tr("Give one time for each point, with NaN where it is unknown."))
        preset = {key: at for key, at in PRESETS[self.preset].items() if getattr(self, key) is None}
        work = _Work(replace(self, **preset), samples, monitor)
        work.drop_zeros(keeps_signed=self.drops_zeros is None and self.preset == "sensor")
        work.drop_strays()
        work.drop_repeats(times)
        work.follow_track(times)
        monitor.progress(0.3)
        work.drop_edge(boundary)
        work.drop_outliers(Part(monitor, 0.5, 1))
        return Cleaned(work.codes, work.points, work.used, work.passes)


class _Work:
    """Each filter sees the points that the earlier ones kept, and notes the setting it `used`."""

    def __init__(self, settings: Cleaning, samples: Samples, monitor: Monitor) -> None:
        self.used, self.points, self.passes = settings, samples.coordinates.copy(), 0
        self.codes = np.zeros(len(samples), dtype=np.uint8)
        self._values, self._monitor = samples.values, monitor

    @property
    def _kept(self) -> Array:
        return np.flatnonzero(self.codes == 0)

    @property
    def _placed(self) -> Array:
        return np.asarray(self.points[self.codes != REASONS.index(tr("stray position"))])

    @cached_property
    def _spacing(self) -> float:
        places = distinct(self._placed)[0]
        return median_spacing(places) if len(places) > 1 else 0.0

    def _drop(self, rows: Array, reason: str) -> None:
        self._monitor.check()
        code, earlier = REASONS.index(reason), self.codes[rows]
        self.codes[rows] = np.where((earlier > 0) & (earlier < code), earlier, code)

    def _setting(self, name: str, estimate: Callable[[], float]) -> float:
        if getattr(self.used, name) is None:
            found: dict[str, Any] = {name: estimate()}
            self.used = replace(self.used, **found)
        return float(getattr(self.used, name))

    def drop_zeros(self, keeps_signed: bool) -> None:
        if keeps_signed and _is_signed(self._values):
            self._monitor.inform(tr("Negative values are common, so they and zeros are kept."))
            self.used = replace(self.used, drops_zeros=False)
        if self.used.drops_zeros:
            self._drop(np.flatnonzero(self._values <= 0), tr("zero or negative"))

    def drop_strays(self) -> None:
        if self.used.edge != 0:
            self._drop(stray_rows(self.points), tr("stray position"))

    def drop_repeats(self, times: Array | None) -> None:
        def estimate() -> float:
            return float(f"{_REPEAT_SHARE * self._spacing:.2g}")

        rows, distance = self._kept, self._setting("min_distance", estimate)
        if distance and len(rows):
            rows = rows if times is None else rows[times[rows].argsort(kind="stable")]
            self._drop(rows[is_repeated(self.points[rows], distance)], tr("repeated position"))

    def follow_track(self, times: Array | None) -> None:
        is_wanted = any(getattr(self.used, name) != 0 for name in NEEDING_TIMES)
        track = None
        if times is not None and is_wanted:
            track = Track.of(self.points, self._without_copies(times), self._spacing, self._monitor)
        if track is None:
            self.used = replace(self.used, **_WITHOUT_CROP)
            return
        self.passes, values = int(track.passes[-1]) + 1, self._values[track.rows]
        passes = track.passes
        if delay := self._setting("flow_delay", lambda: estimated_delay(track, values)):
            places, passes = harvested_at(track, delay)
            self.points[track.rows] = np.column_stack([places.real, places.imag])
            self._drop(track.rows[passes < 0], tr("flow delay"))
        placed = np.flatnonzero(passes >= 0)
        for name, order in (("pass_start", placed), ("pass_end", placed[::-1])):
            ramp = partial(estimated_ramp, track, values[order], passes[order])
            seconds = self._setting(name, ramp if len(order) else float)
            since = seconds_into(track.times[order], passes[order])
            is_early = since < seconds - track.interval / 4
            self._drop(track.rows[order[is_early]], name.replace("_", " "))
        if percent := self.used.speed_change:
            self._drop(track.rows[track.speed_changes(percent / 100)], tr("speed change"))
        if percent := self.used.partial_swath:
            # Each value is compared where its crop stood.
            lag = round(delay / track.interval)
            is_low = is_partial_swath(track, np.roll(values, -lag), percent / 100)
            self._drop(track.rows[np.roll(is_low, lag)], tr("partial swath"))

    def _without_copies(self, times: Array) -> Array:
        """A row that was stored twice is no halt of the machine, and gets NaN."""
        order, times = times.argsort(kind="stable"), times.copy()
        copies = order[1:][np.diff(times[order]) == 0]
        times[copies[self.codes[copies] == REASONS.index(tr("repeated position"))]] = np.nan
        return times

    def drop_edge(self, boundary: Region | None) -> None:
        if boundary:
            outside = np.flatnonzero(~boundary.contains(self.points))
            # A point on the line itself belongs to the field.
            is_beyond = np.isinf(Edge(boundary, _ON_THE_LINE).distances(self.points[outside]))
            self._drop(outside[is_beyond], tr("outside the boundary"))
        rows = self._kept
        region = boundary or (None if self.used.edge == 0 else hull_of(self._placed))
        if region is None or not len(rows):
            self.used = replace(self.used, edge=0)
            return
        points = self.points[rows]
        if self.used.edge is None:
            has_pass_ends = self.used.preset == "yield" and not self.passes
            is_edge, width = estimated_edge(region, points, self._values[rows], has_pass_ends)
            self.used = replace(self.used, edge=width)
            self._drop(rows[is_edge], "edge")
        elif self.used.edge:
            self._drop(rows[np.isfinite(Edge(region, self.used.edge).distances(points))], "edge")

    def drop_outliers(self, monitor: Monitor) -> None:
        neighbours = int(self._setting("neighbours", lambda: _NEIGHBOURS))
        for limit, test, reason in (
            (self.used.global_limit, Outliers.overall, tr("global outlier")),
            (self.used.local_limit, Outliers.local, tr("local outlier")),
        ):
            if limit and len(rows := self._kept):
                among = self.points[rows], self._values[rows], neighbours, self.used.threads
                self._drop(rows[test(Outliers(*among, monitor), limit)], reason)


def _is_signed(values: Array) -> bool:
    """A code such as -9999 counts once, however often it is repeated."""
    different = np.unique(values)
    return bool((different < 0).sum() > max(3, _SIGNED_SHARE * len(different)))
