"""soilmapper:terrain"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterRasterLayer

from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences, separated
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.run import Run
from ..framework.settings import thread_limit
from ..layers.read.dem import open_dem, read_dem
from ..layers.space.map_area import Cells
from ..layers.space.projection import Projection
from ..layers.write.ramps import COMPASS_COLOURS, VALUE_COLOURS, Ramp
from ..layers.write.rasters import raster_writer
from ..layers.write.styles import RampStyle

_CURVATURE = tr(
    "The unit is 1 divided by the unit of distance. The value is positive where the ground is "
    "convex, and 0 on flat ground."
)
# Output name: its label, and its conventions.
_OUTPUTS = {
    "SLOPE": (tr("Slope"), tr("In degrees from the horizontal.")),
    "ASPECT": (
        tr("Aspect"),
        tr(
            "The direction that the slope faces, in degrees clockwise from the north of the CRS. "
            "It is NoData on flat ground."
        ),
    ),
    "PROFILE_CURVATURE": (
        tr("Profile curvature"),
        sentences(tr("The curvature down the slope. A shoulder is convex."), _CURVATURE),
    ),
    "PLAN_CURVATURE": (
        tr("Plan curvature"),
        sentences(tr("The curvature of the contour line. A spur is convex."), _CURVATURE),
    ),
    "SURFACE_AREA_RATIO": (
        tr("Surface area ratio"),
        tr("The true surface area divided by the area on the map. It is 1 on flat ground."),
    ),
    "WETNESS_INDEX": (
        tr("Wetness index"),
        tr(
            "ln(a / tan slope), where a is the catchment area divided by the cell size. Higher "
            "values mean wetter ground."
        ),
    ),
    "CATCHMENT_AREA": (
        tr("Catchment area"),
        tr(
            "The area that drains through a cell, including the cell itself, in squared units of "
            "distance."
        ),
    ),
    "FILLED_DEM": (
        tr("Filled DEM"),
        tr("The DEM with each depression filled to the level at which it overflows."),
    ),
}
_BY_DEFAULT = list(_OUTPUTS)[:6]
_UNITS = dict.fromkeys(("SLOPE", "ASPECT"), "\N{DEGREE SIGN}")


class TerrainAlgorithm(Algorithm):
    identifier = "terrain"
    title = tr("Terrain covariates")
    section = tr("Prepare")
    keywords = tr(
        "DEM, elevation, slope, aspect, curvature, wetness index, TWI, flow accumulation, "
        "catchment, fill sinks, surface area ratio, covariates"
    )
    brief = tr("Slope, aspect, curvatures, surface area ratio and wetness index from a DEM")
    explanation = tr(
        "Derives the usual covariates for soil mapping from a DEM, on the DEM's own grid and "
        "right up to its edges. The DEM may be in longitude/latitude, and may have gaps, flat "
        "areas and non-square cells.\n"
        "Slope and aspect are in degrees, and curvatures are positive where the ground is convex. "
        "For the wetness index, depressions are filled, and water spreads more on gentle slopes "
        "than on steep slopes. The index needs the whole catchment, so do not clip the DEM first: "
        "clip the results."
    )
    source = tr("Horn (1981), Zevenbergen and Thorne (1987), Jenness (2004), Qin et al. (2007).")
    page = "terrain"

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("INPUT", tr("Elevation (DEM)")),
            tr("A raster with one band of elevations, in any CRS."),
        )
        yield shared_parameters.z_factor()
        for name, (label, conventions) in _OUTPUTS.items():
            yield parameters.raster_output(name, label, conventions, name in _BY_DEFAULT)

    def execute(self, run: Run) -> None:
        layer, names = run.raster("INPUT"), list(filter(run.destinations.wants, _OUTPUTS))
        if layer is None or not names:
            raise InputError(
                tr(
                    "Give a DEM as INPUT, and at least one output: {outputs}.",
                    outputs=separated(_OUTPUTS),
                )
            )
        source = open_dem(layer)
        run.log.tell_grid(source.grid)
        run.log.step(tr("Deriving the terrain covariates"), 98)
        projection = Projection.of_raster(source.crs, run.context.transformContext())
        z_factor = run.given("Z_FACTOR", run.optional_number("Z_FACTOR"))
        dem = read_dem(source, projection, z_factor, run.log)
        variables = list(dict.fromkeys(["elevation", *(name.lower() for name in names)]))
        settings = {
            tr("Method"): self.title,
            "DEM": source.name,
            tr("Z factor"): f"{dem.z_factor:g}",
        }
        outputs, known = run.outputs(names, source.name), 0
        writers = {
            name: raster_writer(
                output, Cells(dem.grid, source.crs), settings, unit=_UNITS.get(name, "")
            )
            for name, output in outputs.items()
        }
        with closing(dem.tiles(variables, run.log, thread_limit())) as tiles:
            for tile, found in tiles:
                known += int(np.isfinite(found["elevation"]).sum())
                for name, writer in writers.items():
                    writer.write(tile, found[name.lower()])
        if known == 0:
            raise InputError(
                tr(
                    "The DEM '{name}' contains only NoData. Check its NoData value.",
                    name=source.name,
                )
            )
        if known < dem.grid.cells:
            run.log.inform(
                tr(
                    "{missing:,} of {total:,} cells are NoData in the DEM, and are NoData in the "
                    "outputs too. Water that flows into them leaves the DEM, as it does at the "
                    "edge.",
                    missing=dem.grid.cells - known,
                    total=dem.grid.cells,
                )
            )
        for name, output in outputs.items():
            ramp = _ramp(name, writers[name].some_values())
            output.present(RampStyle(ramp, _UNITS.get(name, "")))


def _ramp(name: str, values: Array) -> Ramp:
    if name == "ASPECT":
        return Ramp.between(0, 360, COMPASS_COLOURS)
    if "CURVATURE" in name:
        return Ramp.signed(values)
    is_wet = name in ("WETNESS_INDEX", "CATCHMENT_AREA")
    return Ramp.over(values, VALUE_COLOURS[:: -1 if is_wet else 1], name == "CATCHMENT_AREA")
