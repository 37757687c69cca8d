"""Which samples take part in a prediction."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..deferred import spatial
from ..errors import InputError, require_positive

AUTOMATIC_GLOBAL_SAMPLES = 500
AUTOMATIC_NEIGHBOURS = 48
MOST_GLOBAL_SAMPLES = 10_000
MOST_NEIGHBOURS = 2000


@dataclass(frozen=True)
class Neighbourhood:
    """The nearest `maximum` samples within `radius`; fewer than `minimum` give no prediction.

    `maximum` None is automatic, and 0 is all samples. Distance is plain Euclidean distance even
    under an anisotropic model, as in gstat.
    """

    minimum: int = 1
    maximum: int | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        require_positive("search radius", self.radius)
        if self.minimum < 0 or (self.maximum or 0) < 0:
            raise InputError("The numbers of neighbours cannot be negative.")
        if self.maximum and self.minimum > self.maximum:
            raise InputError(
                f"The minimum number of neighbours ({self.minimum}) exceeds the maximum "
                f"({self.maximum}). Lower the one or raise the other."
            )

    def resolved(self, samples: int) -> Neighbourhood:
        """For that many samples: `maximum` is a number, and 0 wherever it is no limit."""
        if self.minimum > samples:
            raise InputError(
                f"The minimum number of neighbours ({self.minimum}) exceeds the {samples} "
                "samples, so nothing could be mapped. Lower it."
            )
        maximum = self.maximum
        if maximum is None:
            is_small = samples <= AUTOMATIC_GLOBAL_SAMPLES
            maximum = 0 if is_small else max(AUTOMATIC_NEIGHBOURS, self.minimum)
        result = replace(self, maximum=maximum if maximum < samples else 0)
        if result.is_global and samples > MOST_GLOBAL_SAMPLES:
            raise InputError(
                f"Kriging from all {samples:,} samples at once is beyond the limit of "
                f"{MOST_GLOBAL_SAMPLES:,}. Leave the maximum number of neighbours empty."
            )
        return result

    @property
    def is_global(self) -> bool:
        return self.maximum == 0 and self.radius is None

    def __str__(self) -> str:
        text = f"the nearest {self.maximum} samples" if self.maximum else "all samples"
        text += f" within {self.radius:g}" if self.radius else ""
        return text + (f", at least {self.minimum}" if self.minimum > 1 else "")


class NeighbourSearch:
    def __init__(self, points: Array, neighbourhood: Neighbourhood) -> None:
        self._tree = spatial.cKDTree(points)
        self._maximum = neighbourhood.maximum
        # A sample exactly on the circle counts, as in gstat.
        self._radius = (neighbourhood.radius or np.inf) * (1 + 1e-12)
        self.typical_size = self._size(points[:: max(1, len(points) // 200)])

    def find(self, targets: Array, is_sample: bool = False) -> Array:
        """Sample indices (m, k), nearest first, padded with the number of samples.

        If the targets are samples themselves, each is left out of its own row.
        """
        size = self._size(targets) + is_sample
        found = self._tree.query(targets, size, distance_upper_bound=self._radius)[1]
        return np.asarray(found).reshape(len(targets), size)[:, int(is_sample) :]

    def _size(self, targets: Array) -> int:
        size = self._maximum or max(
            1, int(self._tree.query_ball_point(targets, self._radius, return_length=True).max())
        )
        if size > MOST_NEIGHBOURS:
            raise InputError(
                f"A moving neighbourhood of {size:,} samples is beyond the limit of "
                f"{MOST_NEIGHBOURS:,}. Leave the maximum number of neighbours empty, or lower it."
            )
        return size
