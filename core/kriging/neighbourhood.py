"""Which samples take part in a prediction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..deferred import spatial
from ..errors import InputError, require_positive
from ..ties import counts_within, nearest_rows
from ..variogram.models import variables_of

AUTOMATIC_GLOBAL_SAMPLES = 500
AUTOMATIC_NEIGHBOURS = 48
FEWEST_AUTOMATIC_NEIGHBOURS = 16
MOST_GLOBAL_SAMPLES = 10_000
MOST_NEIGHBOURS = 2000


@dataclass(frozen=True)
class Neighbourhood:
    """The nearest `maximum` samples within `radius`; fewer than `minimum` give no prediction.

    `maximum` None is automatic, and 0 is all samples. Distance is plain Euclidean distance even
    under an anisotropic model, as in gstat.

    If it `takes_partners`, the nearest secondary sample to each of the target's joins them. The
    nearest few of a dense survey are too alike to be of use without those.
    """

    minimum: int = 1
    maximum: int | None = None
    radius: float | None = None
    takes_partners: bool = False

    def __post_init__(self) -> None:
        require_positive("search radius", self.radius)
        if self.minimum < 0 or (self.maximum or 0) < 0:
            raise InputError("The numbers of neighbours cannot be negative.")
        if self.maximum and self.minimum > self.maximum:
            raise InputError(
                f"The minimum number of neighbours ({self.minimum}) exceeds the maximum "
                f"({self.maximum}). Lower the one or raise the other."
            )

    def by_default(self, maximum: int) -> Neighbourhood:
        """With that maximum in place of the automatic one."""
        return replace(self, maximum=max(maximum, self.minimum)) if self.maximum is None else self

    def resolved(self, samples: int, secondaries: Sequence[int] = ()) -> Neighbourhood:
        """For that many samples: `maximum` is a number, and 0 wherever it is no limit.

        `secondaries` are the sample counts of other variables; each has its own neighbours.
        """
        if self.minimum > samples:
            raise InputError(
                f"The minimum number of neighbours ({self.minimum}) exceeds the {samples} "
                "samples, so nothing could be mapped. Lower it."
            )
        counts, maximum = [samples, *secondaries], self.maximum
        if maximum is None:
            is_small = sum(counts) <= AUTOMATIC_GLOBAL_SAMPLES * min(len(counts), 2)
            share = max(FEWEST_AUTOMATIC_NEIGHBOURS, AUTOMATIC_NEIGHBOURS // len(counts))
            maximum = 0 if is_small else max(share, self.minimum)
        result = replace(self, maximum=maximum if maximum < max(counts) else 0)
        if self.maximum is None and self.radius is None and secondaries and result.maximum:
            result = replace(result, takes_partners=True)
        if result.is_global and sum(counts) > MOST_GLOBAL_SAMPLES:
            raise InputError(
                f"Predicting from all {sum(counts):,} samples at once is beyond the limit of "
                f"{MOST_GLOBAL_SAMPLES:,}. Leave the maximum number of neighbours empty."
            )
        _require_few(sum(min(result.maximum or 0, count) for count in counts))
        return result

    @property
    def is_global(self) -> bool:
        return self.maximum == 0 and self.radius is None

    def __str__(self) -> str:
        text = f"the nearest {self.maximum} samples" if self.maximum else "all samples"
        text += f" within {self.radius:g}" if self.radius else ""
        return text + (f", at least {self.minimum}" if self.minimum > 1 else "")


class NeighbourSearch:
    """Each variable is searched by itself, and gives nothing where it falls short of the minimum.

    Without samples of the target variable there is no prediction, so the others are dropped too.
    """

    def __init__(self, points: Array, neighbourhood: Neighbourhood) -> None:
        variables = variables_of(points)
        self._starts = np.searchsorted(variables, np.arange(variables[-1] + 2))
        self._trees = [
            spatial.cKDTree(part) for part in np.split(points[:, :2], self._starts[1:-1])
        ]
        self._minimum, self._maximum = max(1, neighbourhood.minimum), neighbourhood.maximum
        # A sample exactly on the circle counts, as in gstat.
        self._radius = neighbourhood.radius or np.inf
        self.typical_size = sum(self._sizes(points[:: max(1, len(points) // 200), :2]))
        self._beside = None
        if neighbourhood.takes_partners:
            own = self._trees[0].data
            nearest = [
                nearest_rows(tree, own) + start
                for tree, start in zip(self._trees[1:], self._starts[1:])
            ]
            self._beside = np.vstack([np.column_stack(nearest), np.full(len(nearest), len(points))])

    def find(self, targets: Array, hidden: Array | None = None) -> Array:
        """Sample indices (m, k), padded with the number of samples.

        Each target does without its `hidden` samples: a column for each of the first variables.
        """
        parts, padding = [], self._starts[-1]
        for variable, (tree, size) in enumerate(zip(self._trees, self._sizes(targets))):
            extra = int(hidden is not None and variable < hidden.shape[1])
            found = nearest_rows(tree, targets, size + extra, self._radius)
            found = np.where(found == tree.n, padding, found + self._starts[variable])
            if hidden is not None and extra:
                is_past = np.cumsum(found == hidden[:, variable, None], axis=1)[:, :-1] > 0
                found = np.where(is_past, found[:, 1:], found[:, :-1])
            found[(found[:, self._minimum - 1 : self._minimum] == padding).all(axis=1)] = padding
            parts.append(found)
        if len(parts) == 1:
            return parts[0]
        if self._beside is not None:
            parts.append(
                self._beside[np.minimum(parts[0], len(self._beside) - 1)].reshape(len(targets), -1)
            )
        neighbours = np.sort(np.hstack(parts), axis=1)
        is_spare = np.diff(neighbours, axis=1, prepend=-1) == 0
        for column in () if hidden is None else hidden.T:
            is_spare |= neighbours == column[:, None]
        neighbours[is_spare | (parts[0][:, :1] == padding)] = padding
        return neighbours

    def _sizes(self, targets: Array) -> list[int]:
        sizes = [
            min(self._maximum, tree.n)
            if self._maximum
            else max(1, int(counts_within(tree, targets, self._radius).max()))
            for tree in self._trees
        ]
        _require_few(sum(sizes))
        return sizes


def _require_few(neighbours: int) -> None:
    if neighbours > MOST_NEIGHBOURS:
        raise InputError(
            f"A moving neighbourhood of {neighbours:,} samples is beyond the limit of "
            f"{MOST_NEIGHBOURS:,}. Leave the maximum number of neighbours empty, or lower it."
        )
