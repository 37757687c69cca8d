"""An even subset of each zone's cells, chosen while the tiles pass.

Each cell has a rank in Bayer's ordered dither. The cells below any rank form a lattice, so the
lowest ranks of a zone are spread evenly over it, whatever its shape and however it is tiled.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Array
from ..runtime.deferred import sparse

# A subset makes a zone's mean vary a little more: by about its samples over its cells.
_CELLS_FOR_SAMPLE, _FEWEST_IN_ALL, _MOST_IN_ALL = 20, 20_000, 150_000
_FEWEST_IN_ZONE, _USUAL_IN_ZONE = 32, 400
_BITS = 12


class CellSubsets:
    """For zones of about these `sizes`, in cells, on a map from that many `samples`.

    The last zone is the others together.
    """

    def __init__(self, sizes: Array, samples: int) -> None:
        in_all = np.clip(_CELLS_FOR_SAMPLE * samples, _FEWEST_IN_ALL, _MOST_IN_ALL)
        least = np.clip(_MOST_IN_ALL // len(sizes), _FEWEST_IN_ZONE, _USUAL_IN_ZONE)
        self._quotas = np.maximum(in_all * sizes / (sizes[-1] or 1), least).astype(np.intp)
        # For each zone, rows of the ranks, the cells' rows and columns, and their areas.
        self._kept = [np.empty((4, 0))] * len(sizes)

    def add(self, zone: int, row: int, column: int, areas: Array) -> None:
        """The `areas` within the zone of a window of cells that starts at that row and column."""
        kept, quota = self._kept[zone], self._quotas[zone]
        ranks = _dither_ranks(row + np.arange(len(areas)), column + np.arange(areas.shape[1]))
        highest = kept[0].max() if kept.shape[1] == quota else np.inf
        cells = np.nonzero((areas > 0) & (ranks <= highest))
        kept = np.hstack([kept, [ranks[cells], row + cells[0], column + cells[1], areas[cells]]])
        self._kept[zone] = kept[:, np.lexsort(kept[2::-1])[:quota]]

    def chosen(self) -> tuple[Array, Any]:
        """The rows and columns (m, 2) of all cells kept, and their areas (zones, m), sparse."""
        _, rows, columns, areas = np.hstack(self._kept)
        zones = np.repeat(np.arange(len(self._kept)), [kept.shape[1] for kept in self._kept])
        width = columns.max(initial=0) + 1
        cells, numbers = np.unique(rows * width + columns, return_inverse=True)
        matrix = sparse.csr_matrix((areas, (zones, numbers)), (len(self._kept), len(cells)))
        return np.column_stack(np.divmod(cells, width)), matrix


def _dither_ranks(rows: Array, columns: Array) -> Array:
    """The lowest bits of a cell's row and column are the highest of its rank."""
    down, across = (
        sum(((axis >> bit) & 1) << (2 * (_BITS - 1 - bit)) for bit in range(_BITS))
        for axis in (rows[:, None], columns)
    )
    return np.asarray(2 * (down ^ across) + down)
