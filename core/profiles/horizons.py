"""The depths of a survey's horizons, put in order by stated rules."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..geometry.ties import distinct, place_keys
from ..runtime.arrays import Array, as_numbers, repeated_rows
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from ..runtime.wording import separated
from .depth_functions import DepthFunctions
from .findings import Case, Findings

# In centimetres. Beyond these a depth is a code for a missing one, such as -999 or 9999.
_HIGHEST, DEEPEST = -999, 9999
_OPEN_THICKNESS = 10
# More horizons than these at one depth cannot be replicates of one profile.
_MOST_OVERLAPPING = 50

NEGATIVE = Case(
    "horizon",
    tr("with depths that are counted as negative"),
    tr("The signs of the depths are changed."),
)
NO_TOP = Case("horizon", tr("without a depth"), tr("Such a horizon is left out."))
NO_BOTTOM = Case(
    "horizon",
    tr("without a bottom"),
    tr(
        "Such a horizon ends at the next horizon, or else {thickness} cm below its top.",
        thickness=_OPEN_THICKNESS,
    ),
)
LITTER = Case(
    "horizon", tr("above the surface, such as litter"), tr("The part above depth 0 is left out.")
)
REVERSED = Case("horizon", tr("with reversed depths"), tr("Top and bottom are exchanged."))
NO_THICKNESS = Case("horizon", tr("without thickness"), tr("Such a horizon is left out."))
OVERLAPS = Case(
    "profile",
    tr("with overlapping or repeated horizons"),
    tr("Where horizons overlap, their values are averaged."),
)
NO_VALUE = Case(
    "horizon",
    tr("without a value"),
    tr("Such a horizon leaves a gap, or makes its profile shorter."),
    False,
)
NO_VALUES = Case("profile", tr("without any value"), tr("Such a profile has no result."))
SINGLE = Case(
    "profile",
    tr("with a single horizon"),
    tr("The value of that horizon applies only from its top to its bottom."),
    False,
)


class Horizons:
    """The horizons of many profiles, in any order. Depths are in cm, and grow downward from 0.

    Parameters
    ----------
    profiles : sequence of n names or numbers
        The profile to which each horizon belongs.
    tops, bottoms : array (n,)
        With NaN where one is not known.

    Attributes
    ----------
    names : list
        Of the profiles, in the order of their first rows. All results have this order.
    numbers : array (n,)
        For each row that was given, the position of its profile among the `names`.
    rows, profiles, tops, bottoms : array (m,)
        The rows that are used, by profile and depth, with their `numbers` and corrected depths.
    findings : iterable
        Each rule that was applied, with its `case`, its `count` and the names of its `profiles`.
    """

    def __init__(
        self,
        profiles: Sequence[Hashable] | Array,
        tops: Any,
        bottoms: Any,
        monitor: Monitor = UNWATCHED,
    ) -> None:
        labels = profiles.tolist() if isinstance(profiles, np.ndarray) else list(profiles)
        positions = {name: at for at, name in enumerate(dict.fromkeys(labels))}
        self.names = list(positions)
        self.numbers = np.fromiter(map(positions.__getitem__, labels), np.intp, len(labels))
        self.findings = Findings(self.names, monitor)
        tops, bottoms = self._corrected(
            self._depths(tops, tr("tops")), self._depths(bottoms, tr("bottoms"))
        )
        rows = np.flatnonzero(bottoms > tops)
        if not len(rows):
            causes = separated((finding.cases for finding in self.findings), tr("; "))
            raise InputError(
                tr(
                    "No horizon can be used: {causes}. Each horizon needs a top, and a bottom "
                    "below the top.",
                    causes=causes or tr("there are none"),
                )
            )
        self.rows = rows = rows[np.lexsort((tops[rows], self.numbers[rows]))]
        self.profiles, self.tops, self.bottoms = self.numbers[rows], tops[rows], bottoms[rows]
        self.findings.add(OVERLAPS, _overlapping(self.steps(np.zeros(len(rows)))))

    def __len__(self) -> int:
        """The number of profiles."""
        return len(self.names)

    def column(self, given: Any, what: str) -> Array:
        """Of the horizons that are used, from a value for each row that was given."""
        return self._for_each_row(given, what)[self.rows]

    def steps(self, column: Array) -> DepthFunctions:
        """A step for each horizon that has a value in such a column. They may overlap."""
        steps = DepthFunctions.steps(len(self), self.profiles, self.tops, self.bottoms, column)
        return steps[~np.isnan(column)]

    def measured(self, column: Array, findings: Findings) -> DepthFunctions:
        """The same without overlaps. What is missing is added to the `findings`."""
        steps = averaged(self.steps(column))
        if not len(steps.values):
            raise InputError(tr("No horizon with usable depths has a value. Check the fields."))
        counts = np.bincount(steps.profiles, minlength=len(self))
        findings.add(NO_VALUE, self.profiles[np.isnan(column)])
        findings.add(NO_VALUES, np.flatnonzero(counts == 0))
        findings.add(SINGLE, np.flatnonzero(counts == 1))
        return steps

    def _for_each_row(self, given: Any, what: str) -> Array:
        values = as_numbers(given, what)
        if values.shape != self.numbers.shape:
            raise InputError(
                tr(
                    "The {what} must be one number for each of the {count:,} horizons, with NaN "
                    "where one is missing.",
                    what=what,
                    count=len(self.numbers),
                )
            )
        return np.where(np.isfinite(values), values, np.nan)

    def _depths(self, given: Any, what: str) -> Array:
        depths = self._for_each_row(given, what)
        # Without rounding, 0.3 m would lie just below 30 cm.
        return np.where((depths > _HIGHEST) & (depths < DEEPEST), depths, np.nan).round(4)

    def _corrected(self, tops: Array, bottoms: Array) -> tuple[Array, Array]:
        """A horizon that is left out has no bottom below its top."""

        def note(case: Case, is_met: Array) -> None:
            self.findings.add(case, self.numbers[is_met])

        def profile_has(is_met: Array) -> Array:
            return np.bincount(self.numbers[is_met], minlength=len(self))[self.numbers] > 0

        is_downward = (bottoms < tops) & (tops <= 0)
        if 2 * is_downward.sum() > np.isfinite(tops).sum():
            note(NEGATIVE, is_downward)
            tops, bottoms = 0 - tops, 0 - bottoms
        note(NO_TOP, np.isnan(tops))
        # Below a top in the soil, a negative bottom is a code too.
        is_open = (np.isnan(bottoms) & ~np.isnan(tops)) | ((bottoms < 0) & (tops >= 0))
        note(NO_BOTTOM, is_open)
        rows = np.flatnonzero(profile_has(is_open) & ~np.isnan(tops))
        bottoms[is_open] = _next_tops(self.numbers[rows], tops[rows])[is_open[rows]]

        is_reversed, is_at_surface = bottoms < tops, (tops == 0) & (bottoms > 0)
        rows = np.flatnonzero(is_reversed & profile_has(is_at_surface))
        is_upward = np.zeros(len(tops), dtype=bool)
        is_upward[rows] = _is_upward_litter(self.numbers[rows], tops[rows], bottoms[rows])
        is_litter = is_upward | (np.minimum(tops, bottoms) < 0)
        note(LITTER, is_litter)
        note(REVERSED, is_reversed & ~is_litter)
        note(NO_THICKNESS, (tops == bottoms) & ~is_litter)
        tops[is_upward] = np.nan
        return np.minimum(tops, bottoms).clip(0), np.maximum(tops, bottoms)


def _next_tops(profiles: Array, tops: Array) -> Array:
    """Where each horizon would end if it had no bottom."""
    ordered, rows = distinct(np.column_stack([profiles, tops]))
    has_next = np.diff(ordered[:, 0], append=-1) == 0
    return np.where(has_next, np.roll(ordered[:, 1], -1), ordered[:, 1] + _OPEN_THICKNESS)[rows]


def _is_upward_litter(profiles: Array, tops: Array, bottoms: Array) -> Array:
    """Of reversed horizons. Older surveys count litter upward, so that 5-2 lies on 2-0."""
    upper, lower = (place_keys(np.column_stack([profiles, ends])) for ends in (tops, bottoms))
    is_litter = is_new = bottoms == 0
    while is_new.any():
        is_new = np.isin(lower, upper[is_new]) & ~is_litter
        is_litter = is_litter | is_new
    return np.asarray(is_litter)


def _overlapping(steps: DepthFunctions) -> Array:
    """The numbers of those profiles."""
    return np.unique(steps.profiles[steps.gaps < 0])


def averaged(steps: DepthFunctions) -> DepthFunctions:
    """Overlapping steps are cut at every top and bottom, and each slice takes their mean."""
    is_tangled = np.isin(steps.profiles, _overlapping(steps))
    if not is_tangled.any():
        return steps
    own = steps[is_tangled]
    ends = np.column_stack([np.tile(own.profiles, 2), np.concatenate([own.tops, own.bottoms])])
    boundaries, positions = distinct(ends)
    firsts, lasts = np.split(positions, 2)
    size = len(boundaries)
    counts = np.cumsum(np.bincount(firsts, minlength=size) - np.bincount(lasts, minlength=size))
    if counts.max() > _MOST_OVERLAPPING:
        raise InputError(
            tr(
                "In one profile, {count:,} horizons overlap at one depth, so they cannot all "
                "belong to it. Check what identifies the profiles.",
                count=counts.max(),
            )
        )
    rows, ranks = repeated_rows(lasts - firsts)
    sums, filled = np.bincount(firsts[rows] + ranks, own.values[rows], size), np.flatnonzero(counts)
    (profiles, tops), bottoms = boundaries[filled].T, boundaries[filled + 1, 1]
    means = sums[filled] / counts[filled]
    slices = DepthFunctions.steps(steps.count, profiles.astype(np.intp), tops, bottoms, means)
    return DepthFunctions.joined([steps[~is_tangled], slices])
