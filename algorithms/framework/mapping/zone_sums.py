"""Sum a map over zones as its tiles pass, and give the sums their intervals."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....core.decisions.cell_subsets import CellSubsets
from ....core.decisions.totals import Totals, ZoneTotals, reading_of
from ....core.geometry.grid import Tile
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Monitor, Quiet
from ....core.simulation.map_errors import MapErrors
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import Model
from ...layers.read.ground_areas import GroundAreas
from ...layers.read.zones import Zones
from .fitted_map import FittedMap


class ZoneSums:
    """A sink. After the `zones` comes one for all of them, or else for the whole map.

    Land in two zones counts once in that.
    """

    def __init__(
        self,
        fitted: FittedMap[Model],
        totals: ZoneTotals,
        zones: Zones | None,
        ground: GroundAreas,
    ) -> None:
        self._fitted, self._totals, self._zones, self._ground = fitted, totals, zones, ground
        self.bands = ["value"] if totals.threshold is None else ["value", "lower", "upper"]
        sizes = np.r_[zones.sizes, zones.sizes.sum()] if zones else np.ones(1)
        self._subsets = CellSubsets(sizes, len(fitted.model.samples))
        self._sums = np.zeros((len(sizes), 3))

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        is_mapped = np.isfinite(bands["value"])
        if not is_mapped.any():
            return
        layers = np.zeros((*is_mapped.shape, 3))
        layers[is_mapped, 0], layers[is_mapped, 1] = 1, bands["value"][is_mapped]
        if self._totals.threshold is not None:
            deviation = bands.get("error_sd", bands["uncertainty"])
            found = Prediction(bands["value"], deviation, bands["lower"], bands["upper"])
            distribution = reading_of(self._fitted.model).distribution(found.chosen(is_mapped))
            layers[is_mapped, 2] = np.nan_to_num(self._totals.chances(distribution))
        areas = self._ground.of(tile, is_mapped)
        covered = np.zeros(areas.shape) if self._zones else np.ones(areas.shape)
        for zone, cells, shares in self._zones.in_tile(tile, is_mapped) if self._zones else ():
            covered[cells] += shares
            corner = tile.row + cells[0].start, tile.column + cells[1].start
            self._add(zone, corner, shares * areas[cells], layers[cells])
        self._add(-1, (tile.row, tile.column), np.minimum(covered, 1) * areas, layers)

    def totals(self, errors: MapErrors, monitor: Monitor) -> Totals:
        """After the last tile."""
        fitted, (cells, areas) = self._fitted, self._subsets.chosen()
        projection, centres = fitted.area.projection, fitted.area.grid.locate(*(cells.T + 0.5))
        centres = projection.convert(centres, projection.output, projection.working)
        targets = fitted.covariates.targets(centres, Quiet(monitor))
        return self._totals.with_intervals(
            fitted.model.for_points(), errors, self._sums, targets, areas, monitor
        )

    def _add(self, zone: int, corner: tuple[int, int], areas: Array, layers: Array) -> None:
        self._sums[zone] += np.einsum("rc,rcl->l", areas, layers)
        self._subsets.add(zone, *corner, areas)
