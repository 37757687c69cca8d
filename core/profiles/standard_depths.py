"""The mean of a property over given depth intervals, from horizons of any depths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..parsing.numbers import written
from ..runtime.arrays import Array, as_numbers
from ..runtime.errors import InputError, require_choice, require_positive, require_share
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from ..runtime.wording import listed
from .depth_functions import METHODS, SMOOTHING, DepthFunctions
from .findings import Case, Findings
from .horizons import DEEPEST, Horizons

# Those of GlobalSoilMap.
STANDARD_DEPTHS = (0, 5, 15, 30, 60, 100, 200)
# A share of the value, or of the median horizon if that is more.
_NOTICEABLE = 0.05

BRIDGED = Case(
    "profile", tr("with a gap between horizons"), tr("The gap is interpolated linearly."), False
)
UNBRIDGED = Case(
    "profile", tr("with a gap between horizons"), tr("The gap is left out of the mean."), False
)
CLIPPED = Case(
    "profile",
    tr("going beyond the lowest or highest possible value"),
    tr("The curve is limited to that value."),
    False,
)
LATE = Case(
    "profile",
    tr("starting below the first depth"),
    tr("Nothing is extrapolated upward."),
    False,
)
EARLY = Case(
    "profile",
    tr("ending above the last depth"),
    tr("Nothing is extrapolated downward."),
    False,
)
PARTIAL = Case(
    "value",
    tr("for an interval that the profile covers only in part"),
    tr("The value is the mean of that part, and may not apply to the rest."),
)
MOSTLY_GAP = Case(
    "value",
    tr("based mostly on a gap between horizons"),
    tr("The result comes more from interpolation across the gap than from measurements."),
)
TOO_LITTLE = Case(
    "value",
    tr("for an interval with less than the minimum cover"),
    tr("The value is left empty."),
    False,
)


@dataclass(frozen=True, eq=False)
class Harmonised:
    """`values` has a row for each profile and a column for each interval, with NaN for none.

    `cover` is the share of each interval that lies in measured horizons, and so not in a gap.
    `steps` are the horizons, `functions` what was fitted to them, and `findings` the rules that
    were applied.
    """

    values: Array
    cover: Array
    steps: DepthFunctions
    functions: DepthFunctions
    findings: Findings

    @property
    def is_partial(self) -> Array:
        return np.asarray(~np.isnan(self.values) & (self.cover < 1))


@dataclass(frozen=True)
class StandardDepths:
    """Harmonises horizons to depth intervals. Nothing is extrapolated beyond a profile's ends.

    Parameters
    ----------
    depths : sequence
        In cm: the boundaries of successive intervals, or a pair of top and bottom for each.
    method : str
        'spline' for the equal-area quadratic spline, or 'weighted' for the mean of the horizons by
        their thickness within the interval.
    smoothing : float
        The spline's lambda. With 0 it keeps the mean of each horizon, unless it is held at a bound.
    min_cover : float
        An interval gets no value if measured horizons cover less than this share of it.
    lowest, highest : float, optional
        Nothing lies beyond these. The lowest is 0 by default, unless some value is negative.

    Examples
    --------
    >>> horizons = Horizons(["A", "A", "A"], [0, 10, 25], [10, 25, 60])
    >>> StandardDepths((0, 30), "weighted").harmonise(horizons, [24, 14, 6]).values
    array([[16.]])
    """

    depths: Sequence[float] | Sequence[tuple[float, float]] = STANDARD_DEPTHS
    method: str = "spline"
    smoothing: float = SMOOTHING
    min_cover: float = 0
    lowest: float | None = None
    highest: float | None = None

    def __post_init__(self) -> None:
        require_choice(tr("method"), self.method, METHODS)
        require_positive(tr("smoothing"), self.smoothing or None)
        require_share(tr("minimum cover"), self.min_cover)
        if self.lowest is not None and self.highest is not None and self.lowest >= self.highest:
            raise InputError(tr("The lowest possible value must lie below the highest."))
        intervals = self.intervals
        if not intervals or not all(0 <= top < bottom < DEEPEST for top, bottom in intervals):
            given = listed([written(depth) for depth in np.ravel(self.depths)]) or tr("none")
            raise InputError(
                tr(
                    "The depths ({given}) must be two or more increasing numbers from 0, in "
                    "centimetres, like: 0; 30; 100.",
                    given=given,
                )
            )

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The top and the bottom of each."""
        depths = np.atleast_1d(as_numbers(self.depths, tr("depths")))
        pairs = depths if depths.shape[1:] == (2,) else zip(depths.flat, depths.flat[1:])
        return list(dict.fromkeys((float(top), float(bottom)) for top, bottom in pairs))

    def harmonise(
        self, horizons: Horizons, values: Any, monitor: Monitor = UNWATCHED
    ) -> Harmonised:
        """The means of one property in every profile.

        Parameters
        ----------
        horizons : Horizons
        values : array (n,)
            One for each row that `horizons` was given, with NaN where it is missing.
        """
        findings, intervals = Findings(horizons.names, monitor), self.intervals
        steps = horizons.measured(horizons.column(values, tr("values")), findings)
        is_spline, start, end = self.method == "spline", np.min(intervals), np.max(intervals)
        findings.add(
            BRIDGED if is_spline else UNBRIDGED, steps.bridges().profiles_between(start, end)
        )
        findings.add(LATE, steps.profiles[steps.is_first & (steps.tops > start)])
        findings.add(EARLY, steps.profiles[steps.is_last & (steps.bottoms < end)])
        free = steps.spline(self.smoothing) if is_spline else steps
        low, high = self._bounds(steps.values)
        functions, clipped = free.clipped(low, high)
        findings.add(CLIPPED, clipped.profiles_between(start, end))

        means, spanned = self._means(functions, monitor)
        cover = np.column_stack([steps.cover(*ends) for ends in intervals])
        is_too_little = (spanned > 0) & (cover < self.min_cover)
        means[is_too_little] = np.nan
        has_value = ~np.isnan(means)
        findings.add(TOO_LITTLE, np.nonzero(is_too_little)[0])
        findings.add(PARTIAL, np.nonzero(has_value & (spanned < 1))[0])
        findings.add(MOSTLY_GAP, np.nonzero(has_value & (cover < spanned / 2))[0])
        if is_spline and len(clipped.profiles):
            # Where a measurement itself passes a bound, the change is wanted.
            beyond = steps.profiles[(steps.values < low) | (steps.values > high)]
            overshooting = free[np.isin(free.profiles, np.setdiff1d(clipped.profiles, beyond))]
            usual = float(np.median(np.abs(steps.values)))
            self._note_changes(self._means(overshooting, monitor)[0], means, usual, findings)
        return Harmonised(means, cover, steps, functions, findings)

    def _means(self, functions: DepthFunctions, monitor: Monitor) -> tuple[Array, Array]:
        """For each profile and interval, with the share of the interval that each stands for."""
        intervals = self.intervals
        means, spanned = np.full((2, functions.count, len(intervals)), np.nan)
        for at, (top, bottom) in enumerate(intervals):
            monitor.check()
            sums, lengths = functions.integrals(top, bottom)
            spanned[:, at] = functions.cover(top, bottom)
            # Read at each centimetre, as in the programs that surveys prescribe.
            if self.method == "spline":
                read, counts = functions.centimetre_sums(top, bottom)
                sums, lengths = np.where(counts > 0, [read, counts], [sums, lengths])
            np.divide(sums, lengths, out=means[:, at], where=lengths > 0)
        return means, spanned

    def _note_changes(self, free: Array, held: Array, usual: float, findings: Findings) -> None:
        """Of the means, by holding the spline at a bound."""
        changes = np.nan_to_num(np.abs(held - free))
        changes[changes <= _NOTICEABLE * np.fmax(np.abs(held), usual)] = 0
        profile, interval = largest = np.unravel_index(changes.argmax(), changes.shape)
        top, bottom = map(written, self.intervals[interval])
        case = Case(
            "value",
            tr("changed noticeably by limiting the spline to the lowest or highest possible value"),
            tr(
                "The largest change is from {before:.3g} to {after:.3g}, for {top}-{bottom} cm in "
                "profile {name}. The spline overshoots at an abrupt boundary. To keep the means "
                "of the horizons, choose the method 'weighted'.",
                before=free[largest],
                after=held[largest],
                top=top,
                bottom=bottom,
                name=findings.names[profile],
            ),
        )
        findings.add(case, np.nonzero(changes)[0])

    def _bounds(self, values: Array) -> tuple[float, float]:
        low = 0.0 if values.min() >= 0 else -math.inf
        high = math.inf if self.highest is None else self.highest
        return min(low, high) if self.lowest is None else self.lowest, high
