"""The parameters that describe an environment, for mapping by it and for choosing sites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ....core.geometry.grid import rounded_up
from ....core.methods.similarity.environment import INTEGRATIONS, Integration
from ....core.methods.similarity.method import Similarity, SimilarityModel
from ....core.methods.similarity.terrain import Terrain
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from ...layers.read.dem import open_dem
from ...layers.read.raster_source import RasterSource
from ...layers.read.terrain import TerrainRasters
from .. import parameters, shared_parameters
from ..inputs import Inputs, OwnLayers, single_bands
from ..run import Run
from ..settings import thread_limit

SOURCE = tr("Liu et al. (2013), on mapping from the individual representativeness of samples.")
LAYERS = ("DEM", "COVARIATES", "CATEGORICAL_COVARIATES", "GEOLOGY", "TERRAIN", "ASPECT")
# Fewer fine cells than this make a rough curve.
_ENOUGH_FINE_CELLS = 15


def layers() -> Iterator[Any]:
    yield parameters.raster(
        "DEM",
        "Elevation (DEM)",
        tr(
            "Gives the paper's seven terrain variables. Each map cell is described by the DEM's "
            "cells inside it, so make the cell size about 5 to 10 times the DEM's."
        ),
        advanced=False,
    )
    yield parameters.rasters(
        "COVARIATES",
        tr("Climate and other covariates"),
        tr(
            "Rasters of measurements, compared by their difference as a share of their range over "
            "the map. Every band counts."
        ),
    )
    yield parameters.rasters(
        "CATEGORICAL_COVARIATES",
        tr("Parent material and other classes"),
        tr(
            "Rasters of class codes; polygons go under the advanced parameters. By default a "
            "sample stands only for places of its own classes."
        ),
    )
    yield parameters.features(
        "GEOLOGY",
        tr("Parent material as polygons"),
        parameters.POLYGONS,
        tr("A geological or other map of classes, in place of a raster or beside it."),
    )
    yield parameters.optional_field(
        "GEOLOGY_FIELD", tr("Class of the polygons"), "GEOLOGY", tr("Text or numbers.")
    )


def rules(advanced: bool = False) -> Iterator[Any]:
    yield parameters.number(
        "UNCERTAINTY_THRESHOLD",
        tr("Highest uncertainty to map"),
        tr(
            "From 0 to 1. A cell is represented if a sample's similarity to it is at least 1 less "
            "this. The report of 'Environmental similarity' shows what other values would give."
        ),
        default=Similarity.uncertainty_threshold,
        advanced=advanced,
    )
    yield parameters.rasters(
        "TERRAIN",
        tr("Terrain rasters"),
        tr(
            "Your own terrain variables, in place of the DEM's or beside them. Leave out the "
            "aspect."
        ),
        advanced=True,
    )
    yield parameters.raster(
        "ASPECT", tr("Aspect raster"), tr("In degrees; a flat is -1 or nodata."), True
    )
    yield shared_parameters.z_factor()
    yield parameters.choice(
        "INTEGRATION",
        tr("Integration"),
        INTEGRATIONS,
        tr(
            "'hierarchical' is the paper's: 0 unless the climate is similar enough and the "
            "classes match, and else a weighted mean of climate and terrain. 'mean' averages all "
            "variables, and 'minimum' takes the least similar as the limiting factor."
        ),
    )
    yield parameters.number(
        "CLIMATE_THRESHOLD",
        tr("Least similarity of climate"),
        tr("From 0 to 1, for 'hierarchical'. Below it two places are not similar at all."),
        default=Integration.climate_threshold,
    )
    yield parameters.number(
        "CLIMATE_WEIGHT",
        tr("Weight of climate"),
        tr("From 0 to 1, for 'hierarchical'. The terrain has the rest."),
        default=Integration.climate_weight,
    )


def terrain_rasters(run: Run) -> TerrainRasters:
    dem, remedy = run.raster("DEM"), tr("in degrees. Extract that band (Rearrange bands).")
    return TerrainRasters(
        open_dem(dem) if dem else None,
        run.given("Z_FACTOR", run.optional_number("Z_FACTOR")),
        [RasterSource(layer, tr("terrain raster")) for layer in run.rasters("TERRAIN")],
        run.given(
            "ASPECT", single_bands(run, {"ASPECT": tr("aspect raster")}, remedy).get("ASPECT")
        ),
        run.log,
    )


def own_layers(run: Run) -> OwnLayers:
    """Terrain is meant to be finer than the map, so it only limits the grid."""
    if run.is_given("GEOLOGY") != run.is_given("GEOLOGY_FIELD"):
        raise InputError(
            tr(
                "Give both {geology} and {geology_field}, or neither.",
                geology=run.label("GEOLOGY"),
                geology_field=run.label("GEOLOGY_FIELD"),
            )
        )
    classes = (
        (run.vector("GEOLOGY"), run.text("GEOLOGY_FIELD")) if run.is_given("GEOLOGY") else None
    )
    return OwnLayers(limits=terrain_rasters(run).all, classes=classes)


def has_terrain(run: Run) -> bool:
    return any(map(run.is_given, ("DEM", "TERRAIN", "ASPECT")))


def read(run: Run, inputs: Inputs, threads: int, **settings: Any) -> Similarity:
    """With the terrain derived, and the ranges measured over the area."""
    survey, area, covariates = inputs.survey, inputs.area, inputs.covariates
    if not (covariates.described or has_terrain(run)):
        offered = filter(run.offers, ("DEM", "COVARIATES", "CATEGORICAL_COVARIATES"))
        choices = tr(" or ").join(map(run.label, offered))
        raise InputError(tr("Similarity compares environments. Give {choices}.", choices=choices))
    integration = Integration(
        run.choice("INTEGRATION"), run.number("CLIMATE_THRESHOLD"), run.number("CLIMATE_WEIGHT")
    )
    threshold = run.number("UNCERTAINTY_THRESHOLD")
    method = Similarity(
        covariates.described, None, integration, threshold, threads=threads, **settings
    )
    run.log.step(tr("Describing the environment"), 35 if run.is_given("DEM") else 6)
    terrain = terrain_rasters(run).read(survey, area, thread_limit())
    if terrain:
        _tell_of_resolution(run, terrain, area.cell_size)
    cells = (covariates.targets(job.targets.coordinates, run.log) for job in area.jobs())
    return replace(method, terrain=terrain).over(cells, run.log)


def _tell_of_resolution(run: Run, terrain: Terrain, cell_size: float) -> None:
    counts = dict(zip((layer.name for layer in terrain.layers), terrain.cells_inside))
    coarse = [layer.name for layer, is_fine in zip(terrain.layers, terrain.is_fine) if not is_fine]
    fewest = min(counts.values())
    if 0 < fewest < _ENOUGH_FINE_CELLS:
        size = rounded_up(5 * cell_size / fewest**0.5)
        fault = tr(
            "With about {fewest:.0f} terrain cells in a map cell, the densities are rough.",
            fewest=fewest,
        )
        if coarse:
            fault = tr(
                "Terrain that is not at least twice as fine as the map is compared by Gower's "
                "coefficient, and not by densities: {coarse}.",
                coarse=listed(coarse),
            )
        run.log.inform(
            tr(
                "{fault} For the paper's method, make {cell_size} {size:g} or more.",
                fault=fault,
                cell_size=run.label("CELL_SIZE"),
                size=size,
            )
        )


def settings(model: SimilarityModel) -> dict[str, str]:
    environment = model.cases.environment
    integration, rule = environment.integration, environment.integration.rule
    if rule == "hierarchical":
        rule += tr(
            ", climate threshold {climate_threshold:g} and weight {climate_weight:g}",
            climate_threshold=integration.climate_threshold,
            climate_weight=integration.climate_weight,
        )
    return {
        tr("Variables"): "; ".join(variable.name for variable in environment.variables),
        tr("Integration"): rule,
        tr("Uncertainty threshold"): f"{model.threshold:g}",
    }
