"""From samples as they come to samples that a model can be fitted to."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry.partition import linked_groups
from ..geometry.ties import west_to_east
from ..runtime.arrays import Array, diagonal
from ..runtime.deferred import spatial
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted
from .outliers import remote_rows
from .samples import FEWEST_SAMPLES, Samples


def copy_reach(samples: Samples) -> float:
    """Places closer than this, a thousandth of the mean spacing, are one place written twice."""
    # One failed position fix would make the whole of a field one place.
    usual = np.delete(samples.coordinates, remote_rows(samples.coordinates), axis=0)
    return 1e-3 * diagonal(usual) / math.sqrt(len(usual))


def place_numbers(samples: Samples) -> Array:
    """From 0, and the same for samples that coincide but for rounding."""
    return linked_groups(samples.coordinates, copy_reach(samples) if len(samples) else 0)


def snapped_to_places(samples: Samples) -> Samples:
    """Those of one place moved onto one point. A forest would predict each from the other."""
    numbers, points = place_numbers(samples), samples.coordinates
    order = west_to_east(points)
    firsts = order[np.unique(numbers[order], return_index=True)[1]]
    return replace(samples, coordinates=points[firsts[numbers]])


def without_copies(samples: Samples, monitor: Monitor) -> Samples:
    """A row entered twice with other rounding would tell the likelihood that there is no nugget."""
    reach = copy_reach(samples)
    # The value's rank is a third axis, on which any difference is out of reach.
    rank = np.unique(samples.values, return_inverse=True)[1]
    tree = spatial.cKDTree(np.column_stack([samples.coordinates, 2 * reach * rank]))
    nearby = tree.query(tree.data, 4, distance_upper_bound=reach)[1]
    is_original = nearby.min(axis=1) == np.arange(len(samples))
    if is_original.all() or is_original.sum() < FEWEST_SAMPLES:
        return samples
    monitor.warn(
        tr(
            "Found {samples} with the same value as another within {reach:.2g}. They look like "
            "rows entered twice, so the likelihood leaves them out. They make the "
            "cross-validation too optimistic: remove them if they are duplicates.",
            samples=counted(int((~is_original).sum()), "sample"),
            reach=reach,
        )
    )
    return samples[is_original]
