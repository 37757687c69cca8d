"""Sum a map over zones as its tiles pass, and give the sums their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....core.decisions.cell_subsets import CellSubsets
from ....core.decisions.totals import Totals, ZoneTotals, reading_of
from ....core.geometry.grid import Tile
from ....core.runtime.arrays import Array
from ....core.runtime.cluster import Cluster
from ....core.runtime.monitor import Monitor, Quiet
from ....core.runtime.translation import tr
from ....core.simulation.map_errors import MapErrors
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import Model
from ...layers.read.ground_areas import GroundAreas
from ...layers.read.zones import Zones
from ..inputs import ground_areas, read_inputs
from ..run import Run
from ..settings import thread_limit
from .fitted_map import RASTERS, FittedMap
from .job import Order
from .sinks import raster_sink
from .tool import Effort, MappingAlgorithm


class SummedMap:
    """The map of another `tool`'s method, `fitted` on creation. Without zones, a mask serves."""

    def __init__(self, run: Run, tool: MappingAlgorithm[Model], cluster: Cluster | None) -> None:
        self._run, log = run, run.log
        borrowed = run.on_behalf_of(tool, BACK_TRANSFORM="mean")
        log.step(tr("Reading the samples"), 3)
        polygons = next((run.vector(at) for at in ("ZONES", "MASK") if run.is_given(at)), None)
        inputs = read_inputs(borrowed, tool.own_layers(borrowed)._replace(area=polygons))
        self.zones = Zones(polygons, run.text("ZONE_FIELD"), inputs.area, log) if polygons else None
        self.ground = ground_areas(run, inputs.area)
        method = tool.method(borrowed, inputs, Effort(True, thread_limit()))
        self.job = tool.start_job(borrowed, inputs, cluster, 1)

        log.step(tr("Fitting the model"), 25)
        fitted = self.job.fit(inputs.survey, method, tool.map_type)
        self.fitted = replace(fitted, model=fitted.model.for_points())
        self.settings = tool.borrowed_settings(
            borrowed, self.fitted, tool.settings(self.fitted.model)
        )
        variogram = borrowed.text("VARIOGRAM").strip() if borrowed.is_given("VARIOGRAM") else ""
        self.estimator = ZoneTotals(
            run.optional_number("THRESHOLD"),
            run.choice("SIDE"),
            inputs.covariates.described,
            variogram or None,
            run.integer("SEED"),
            fitted.threads,
        )

    def totals(self) -> Totals:
        """It also writes the rasters that were asked for."""
        run, fitted, log = self._run, self.fitted, self._run.log
        log.step(tr("Fitting a model of the errors"), 30)
        errors = self.estimator.errors_of(fitted.model.for_points(), log)
        log.step(tr("Mapping"), 60)
        sums = _ZoneSums(fitted, self.estimator, self.zones, self.ground)
        with raster_sink(fitted, run.outputs(RASTERS), self.settings) as rasters:
            [tally] = self.job.run([Order(fitted, [rasters, sums])])
        tally.report(run, fitted.expects_no_negatives)
        if self.zones:
            self.zones.finish(expects_whole=True)
        log.step(tr("Simulating the errors"), 90)
        return sums.totals(errors, log)


class _ZoneSums:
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
