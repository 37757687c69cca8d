"""The one splitter: which samples are held out together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.preparation import place_numbers
from ..data.samples import FEWEST_SAMPLES, Samples, Targets
from ..geometry.hilbert import along_curve
from ..geometry.partition import all_halved, halves
from ..runtime.arrays import Array, diagonal, random_subset
from ..runtime.deferred import spatial
from ..runtime.errors import InputError, require_choice, require_positive
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted
from .blocks import Clusters, deal, south_west_corners, square_blocks, usual_block_size
from .matching import ExpectedError, matched_blocks

SCHEMES = ("kfold", "leaveoneout", "spatial", "holdout", "matched")
FOLDS = 10
MOST_SPLITS = 3000
_BLOCKS_IN_FOLD, _SINGLES_IN_RUN = 3, 8
_MOST_SAMPLES_FOR_ALL_FOLDS = 1000
_NEGLIGIBLE_SHARE = 0.01
_MOST_TESTED_IN_GAP, _FEWEST_FOR_SMALL_GAPS = 250, 32


@dataclass(frozen=True, eq=False)
class Splits:
    """The rows that each split holds out, and for a hold-out their `fractions`.

    Each sample has the number of its place, and of the unit whose errors are not independent:
    that place, or its block of `block_size`. Blocks that were matched to a map have the usual
    `gap` between its samples.

    `tested` are the rows of each split that are predicted, if not all are. The `singles` are left
    out one at a time, by a model that needs no new fit for that.
    """

    held_out: list[Array]
    places: Array
    units: Array
    fractions: Array | None = None
    block_size: float | None = None
    gap: float | None = None
    tested: list[Array] | None = None
    singles: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @staticmethod
    def of_last(samples: Samples, count: int) -> Splits:
        """One split, of the last samples: an independent set."""
        places = place_numbers(samples)
        return Splits([np.arange(len(samples) - count, len(samples))], places, places)

    @staticmethod
    def joined(parts: Sequence[Splits]) -> Splits:
        """For the samples of those parts, one part after another. Their folds run side by side."""
        starts = np.cumsum([0, *(len(part.places) for part in parts)])
        shifted = ([rows + start for rows in part.held_out] for part, start in zip(parts, starts))
        sides = itertools.zip_longest(*shifted, fillvalue=np.empty(0, dtype=np.intp))
        widest = max(parts, key=lambda part: part.block_size or 0)
        return Splits(
            [np.concatenate(side) for side in sides],
            _renumbered([part.places for part in parts]),
            _renumbered([part.units for part in parts]),
            block_size=widest.block_size,
            gap=widest.gap,
            singles=np.concatenate([part.singles + start for part, start in zip(parts, starts)]),
        )

    def within(self, part: slice) -> Splits:
        """Those of a run of the samples, numbered from its start."""

        def own(rows: Array) -> Array:
            return np.asarray(rows[(rows >= part.start) & (rows < part.stop)] - part.start)

        used = [number for number, rows in enumerate(self.predicted) if len(own(rows))]
        return replace(
            self,
            held_out=[own(self.held_out[number]) for number in used],
            places=self.places[part],
            units=self.units[part],
            tested=[own(self.predicted[number]) for number in used],
            singles=own(self.singles),
        )

    def merged(self, owners: Array) -> Splits:
        """For the averages of coincident samples. `owners` holds the row of each sample's average.

        If there were singles, the averages of several samples can be left out singly too.
        """
        everyone, own = np.arange(owners.max() + 1), np.unique(owners[self.rows])
        if len(self.singles):
            return Splits([], everyone, everyone, singles=own)
        held_out, tested = (
            [np.unique(owners[rows]) for rows in splits]
            for splits in (self.held_out, self.predicted)
        )
        return Splits(held_out, everyone, everyone, tested=tested)

    @property
    def is_matched(self) -> bool:
        return self.gap is not None

    @property
    def predicted(self) -> list[Array]:
        """The rows that each split predicts."""
        return self.held_out if self.tested is None else self.tested

    @property
    def rows(self) -> Array:
        """The sample of each prediction: split after split, and then the singles."""
        return np.concatenate([*self.predicted, self.singles])

    @property
    def numbers(self) -> Array:
        """The split of each prediction. Each of the singles is one."""
        sizes = [len(rows) for rows in self.predicted] + [1] * len(self.singles)
        return np.repeat(np.arange(len(sizes)), sizes)

    def is_same_as(self, other: Splits) -> bool:
        own, others = ([*item.held_out, *item.predicted, item.singles] for item in (self, other))
        return len(own) == len(others) and all(map(np.array_equal, own, others))

    def at_most(self, count: int, points: Array) -> Splits:
        """With about that many predictions at most, from as few splits as will give them.

        The singles are picked in short runs of neighbours among the samples' `points`, so that
        one local kriging system serves several of them.
        """
        if len(self.rows) <= count:
            return self
        singles = self.singles[along_curve(points[self.singles])]
        runs = np.arange(len(singles)) // _SINGLES_IN_RUN
        found, wanted = (math.ceil(at / _SINGLES_IN_RUN) for at in (len(singles), count))
        picked = random_subset(found, wanted, 0)
        singles = np.sort(singles[np.isin(runs, picked)])
        ends = np.cumsum([len(singles), *map(len, self.predicted)])
        used = int(np.sum(ends[:-1] < count))
        tested = [rows[random_subset(len(rows), count, 0)] for rows in self.predicted[:used]]
        return replace(self, held_out=self.held_out[:used], tested=tested, singles=singles)

    def distances(self, points: Array, monitor: Monitor = UNWATCHED) -> Array:
        """For each prediction, to the nearest of the samples' `points` that was kept."""
        found = []
        for held, rows in zip(self.held_out, self.predicted):
            monitor.check()
            found.append(spatial.cKDTree(np.delete(points, held, axis=0)).query(points[rows])[0])
        if len(self.singles):
            found.append(spatial.cKDTree(points).query(points[self.singles], 2)[0][:, 1])
        return np.concatenate(found)


@dataclass(frozen=True)
class Splitting:
    """Which samples `compare` holds out together. Those at one place always stay together.

    The `scheme` 'leaveoneout' takes one place at a time. 'kfold' and 'spatial' make that many
    `folds`, the latter of squares whose side is `block_size`, or else a round length. 'holdout'
    leaves out each of the `fractions` of the places, `repeats` times.

    'matched' makes folds of blocks whose samples lie as far from the rest as the map's cells lie
    from the samples. It is 'kfold' for evenly spread samples.

    With `link`, a distance, no square cuts a cluster of samples whose steps are within it, unless
    the cluster is wider than a square.
    """

    scheme: str = "kfold"
    folds: int = FOLDS
    block_size: float | None = None
    fractions: Sequence[float] = (0.2, 0.4, 0.6)
    repeats: int = 10
    seed: int = 0
    link: float | None = None

    def __post_init__(self) -> None:
        require_choice(tr("scheme"), self.scheme, SCHEMES)
        require_positive(tr("block size"), self.block_size)
        if self.folds < 2 or self.repeats < 1:
            raise InputError(tr("Give at least 2 folds, and at least 1 repeat."))
        if not (len(self.fractions) and all(0 < share < 1 for share in self.fractions)):
            raise InputError(tr("Each proportion to hold out must lie between 0 and 100 percent."))

    def split(
        self,
        samples: Samples,
        area: Array | None = None,
        monitor: Monitor = UNWATCHED,
        expected_error: ExpectedError | None = None,
    ) -> Splits:
        """Whatever the samples' order, the same ones are held out together.

        `area` (m, 2) holds places all over the map, for 'matched'. None is the samples' hull.
        A method's `expected_error` suits those blocks to it.
        """
        places = place_numbers(samples)
        count = int(places.max(initial=-1)) + 1
        if self.scheme == "holdout":
            return self._repeated(places, count)
        if self.scheme == "spatial":
            return self._squares(samples, places)
        folds = count if self.scheme == "leaveoneout" else min(self.folds, count)
        _require_few(
            folds, tr("Use the scheme 'kfold' with 10 folds, which gives nearly the same result.")
        )
        if self.scheme == "matched":
            points, counts = south_west_corners(samples.coordinates, places), np.bincount(places)
            cells = None if area is None else Targets(area).coordinates
            if found := matched_blocks(
                points, counts, cells, folds, self.seed, expected_error, monitor
            ):
                held_out, units = _folds_of(found.folds[places]), found.blocks[places]
                return Splits(held_out, places, units, None, found.size, found.gap)
        groups = np.array_split(np.random.default_rng(self.seed).permutation(count), max(folds, 1))
        return Splits(_members(places, groups), places, places)

    def _repeated(self, places: Array, count: int) -> Splits:
        _require_few(len(self.fractions) * self.repeats, tr("Give fewer repeats."))
        generator, shares = np.random.default_rng(self.seed), np.unique(self.fractions)
        if count - round(shares[-1] * count) < FEWEST_SAMPLES:
            raise InputError(
                tr(
                    "Holding out {share:.0%} of {locations} leaves fewer than {fewest} to map "
                    "from. Hold out a smaller proportion.",
                    share=shares[-1],
                    locations=counted(count, "location"),
                    fewest=FEWEST_SAMPLES,
                )
            )
        fractions = np.repeat(shares, self.repeats)
        chosen = [generator.permutation(count)[: max(1, round(at * count))] for at in fractions]
        return Splits(_members(places, chosen), places, places, fractions)

    def _squares(self, samples: Samples, places: Array) -> Splits:
        _require_few(self.folds, tr("Give fewer folds."))
        corners = south_west_corners(samples.coordinates - samples.coordinates.min(axis=0), places)
        size = self.block_size or usual_block_size(corners, self.folds * _BLOCKS_IN_FOLD)
        anchors = Clusters(corners, self.link).gathered(size) if self.link else corners
        blocks = square_blocks(anchors, size)
        if not blocks.any():
            raise InputError(
                tr(
                    "One block of {size:g} contains all the samples, which span {diagonal:.4g}. "
                    "Give a smaller block size, or leave it empty.",
                    size=size,
                    diagonal=diagonal(corners),
                )
            )
        units = blocks[places]
        folds = deal(np.bincount(units), self.folds, self.seed)[units]
        return Splits(_folds_of(folds), places, units, None, size)


def folds_for(samples: int) -> int:
    """How many suit a method that is slow to fit."""
    return FOLDS if samples <= _MOST_SAMPLES_FOR_ALL_FOLDS else FOLDS // 2


def map_splits(
    samples: Samples,
    area: Array | None,
    seed: int,
    singly: bool,
    monitor: Monitor,
    expected_error: ExpectedError | None = None,
) -> Splits:
    """Those that tell the error of a map: matched blocks, unless the samples are evenly spread."""
    splits = Splitting("matched", folds_for(len(samples)), seed=seed).split(
        samples, area, monitor, expected_error
    )
    return splits if splits.is_matched or not singly else _one_by_one(splits)


def even_splits(samples: Samples, seed: int, singly: bool) -> Splits:
    """Those that tell the error next to the samples: random folds, or each place `singly`."""
    splits = Splitting("kfold", folds_for(len(samples)), seed=seed).split(samples)
    return _one_by_one(splits) if singly else splits


def _one_by_one(folds: Splits) -> Splits:
    """Samples that share their place cannot be left out alone, and so keep their folds."""
    is_shared = np.bincount(folds.places)[folds.places] > 1
    held_out = [rows[is_shared[rows]] for rows in folds.held_out if is_shared[rows].any()]
    # So few are hardly missed together, and one more fit of a large survey is enough.
    if 0 < is_shared.mean() < _NEGLIGIBLE_SHARE:
        held_out = [np.flatnonzero(is_shared)]
    return replace(folds, held_out=held_out, singles=np.flatnonzero(~is_shared))


def calibration_splits(
    samples: Samples,
    seed: int,
    singly: bool,
    monitor: Monitor,
    expected_error: ExpectedError | None = None,
) -> list[Splits]:
    """From next to the samples out to wide gaps. The last but one tells the error of the map."""
    plans = [map_splits(samples, None, seed, singly, monitor, expected_error)]
    if plans[0].is_matched:
        plans.insert(0, even_splits(samples, seed, singly))
    return [*plans, _gap_splits(samples, seed, plans[-1].is_matched)]


def _gap_splits(samples: Samples, seed: int, has_blocks: bool) -> Splits:
    """Those that tell the error far from the samples, where a map has cells too.

    Each half of the survey is left out. Then, unless other splits of it have blocks, sixteen
    blocks are, four at a time.
    """
    points, generator = samples.coordinates, np.random.default_rng(seed)
    folds = blocks = halves(points, np.arange(len(samples)))
    if len(samples) >= _FEWEST_FOR_SMALL_GAPS and not has_blocks:
        for _ in range(3):
            blocks = all_halved(points, blocks)
        # One block from each quarter, so that the gaps seldom merge.
        turns = np.array([4 * quarter + generator.permutation(4) for quarter in range(4)]).T
        folds = folds + [np.concatenate([blocks[at] for at in turn]) for turn in turns]
    tested = [rows[random_subset(len(rows), _MOST_TESTED_IN_GAP, seed)] for rows in folds]
    everyone = np.arange(len(samples))
    return Splits(folds, everyone, everyone, tested=tested)


def _renumbered(labels: Sequence[Array]) -> Array:
    """Joined, so that no two of the arrays share a label."""
    starts = np.cumsum([0, *(int(own.max()) + 1 for own in labels)])
    return np.concatenate([own + start for own, start in zip(labels, starts)])


def _folds_of(folds: Array) -> list[Array]:
    return [np.flatnonzero(folds == fold) for fold in np.unique(folds)]


def _members(labels: Array, groups: Sequence[Array]) -> list[Array]:
    """For each group of labels, the rows that bear one of them."""
    return [np.flatnonzero(np.isin(labels, group)) for group in groups]


def _require_few(splits: int, remedy: str) -> None:
    if splits > MOST_SPLITS:
        raise InputError(
            tr(
                "Every method would be fitted {splits:,} times; the limit is {most:,}. {remedy}",
                splits=splits,
                most=MOST_SPLITS,
                remedy=remedy,
            )
        )
