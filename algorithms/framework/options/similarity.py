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
from ....core.runtime.wording import listed, sentences, separated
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
        tr("Elevation (DEM)"),
        tr(
            "The paper's seven terrain variables are derived from this DEM. Each map cell is "
            "described by the DEM cells inside it, so make the map's cell size about 5 to 10 "
            "times that of the DEM."
        ),
        advanced=False,
    )
    yield parameters.rasters(
        "COVARIATES",
        tr("Climate and other covariates"),
        tr(
            "Rasters of continuous values. Two places are compared by the difference in their "
            "values, as a proportion of the range over the map. Every band is used."
        ),
    )
    yield parameters.rasters(
        "CATEGORICAL_COVARIATES",
        tr("Parent material and other classes"),
        tr(
            "Rasters of class codes. Give polygons under the advanced parameters. By default, a "
            "sample represents only places with the same classes."
        ),
    )
    yield parameters.features(
        "GEOLOGY",
        tr("Parent material as polygons"),
        parameters.POLYGONS,
        tr(
            "A geological map or another map of classes, instead of a raster or in addition to one."
        ),
    )
    yield parameters.optional_field(
        "GEOLOGY_FIELD", tr("Class of the polygons"), "GEOLOGY", tr("Text or numbers.")
    )


def rules(advanced: bool = False) -> Iterator[Any]:
    yield parameters.number(
        "UNCERTAINTY_THRESHOLD",
        tr("Highest uncertainty to map"),
        tr(
            "From 0 to 1. A sample represents a cell if their similarity is at least 1 minus this "
            "value. The report of 'Environmental similarity' shows the effect of other values."
        ),
        default=Similarity.uncertainty_threshold,
        advanced=advanced,
    )
    yield parameters.rasters(
        "TERRAIN",
        tr("Terrain rasters"),
        tr(
            "Your own terrain variables, instead of those from the DEM or in addition to them. Do "
            "not include the aspect here."
        ),
        advanced=True,
    )
    yield parameters.raster(
        "ASPECT", tr("Aspect raster"), tr("In degrees. Flat cells are -1 or NoData."), True
    )
    yield shared_parameters.z_factor()
    yield parameters.choice(
        "INTEGRATION",
        tr("Integration"),
        INTEGRATIONS,
        tr(
            "How the variables are combined into one similarity. 'hierarchical' follows the "
            "paper: if the climate is similar enough and the classes match, the result is a "
            "weighted mean of climate and terrain, and otherwise it is 0. 'mean' averages all "
            "variables. 'minimum' uses the least similar variable as the limiting factor."
        ),
    )
    yield parameters.number(
        "CLIMATE_THRESHOLD",
        tr("Minimum similarity of climate"),
        tr(
            "From 0 to 1, for 'hierarchical'. If the similarity of their climates is below this "
            "value, two places are not similar at all."
        ),
        default=Integration.climate_threshold,
    )
    yield parameters.number(
        "CLIMATE_WEIGHT",
        tr("Weight of climate"),
        tr("From 0 to 1, for 'hierarchical'. The terrain gets the remaining weight."),
        default=Integration.climate_weight,
    )


def terrain_rasters(run: Run) -> TerrainRasters:
    dem, remedy = (
        run.raster("DEM"),
        tr("so extract the band with the aspect in degrees (Rearrange bands)."),
    )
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
                "Give both {first} and {second}, or neither.",
                first=run.label("GEOLOGY"),
                second=run.label("GEOLOGY_FIELD"),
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
        choices = separated(map(run.label, offered), tr(" or "))
        raise InputError(
            tr(
                "The similarity method needs environmental variables. Give {choices}.",
                choices=choices,
            )
        )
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
            "With only about {count:.0f} terrain cells in a map cell, the probability densities "
            "are imprecise.",
            count=fewest,
        )
        if coarse:
            fault = tr(
                "Terrain rasters that are not at least twice as fine as the map are compared by "
                "Gower's coefficient, and not by probability densities: {names}.",
                names=listed(coarse),
            )
        remedy = tr(
            "For the paper's method, set {label} to {size:g} or more.",
            label=run.label("CELL_SIZE"),
            size=size,
        )
        run.log.inform(sentences(fault, remedy))


def settings(model: SimilarityModel) -> dict[str, str]:
    environment = model.cases.environment
    integration, rule = environment.integration, environment.integration.rule
    if rule == "hierarchical":
        rule = tr(
            "{rule}, climate threshold {threshold:g} and weight {weight:g}",
            rule=rule,
            threshold=integration.climate_threshold,
            weight=integration.climate_weight,
        )
    return {
        tr("Variables"): separated([variable.name for variable in environment.variables], tr("; ")),
        tr("Integration"): rule,
        tr("Uncertainty threshold"): f"{model.threshold:g}",
    }
