"""soilmapper:sampledesign"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterFeatureSource

from ...core.data.covariates import covariate_table
from ...core.geometry.region import Region
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.sampling.design import METHODS, SampleDesign, SamplingPlan
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import covariate_rasters, read_places
from ..framework.run import Run
from ..layers.given import Given
from ..layers.read.covariates import Covariates
from ..layers.read.polygons import all_polygons, read_region
from ..layers.read.table_files import open_table
from ..layers.space.geometries import Shape, rings_of
from ..layers.space.projection import Crs, Projection, crs_name
from ..layers.write.styles import NumberedStyle
from ..layers.write.tables import write_points_table
from ..reports import sample_design as sections
from ..reports.page import Page

_COLUMNS = {"name": str, "site": int, "pair": int, "weight": float, "x": float, "y": float}


class SampleDesignAlgorithm(Algorithm):
    identifier = "sampledesign"
    title = tr("Design a first survey")
    section = tr("Plan")
    keywords = tr(
        "sampling design, sampling plan, grid sampling, spatial coverage, stratified random, "
        "Latin hypercube, cLHS, GPX, KML, field work, soil"
    )
    brief = tr("Places the sites of a first survey within a boundary, numbered along a short route")
    explanation = tr(
        "Places the sites of a survey within a boundary, and numbers them along a short route. "
        "Save them as a .gpx or .kml file to use them on a phone in the field.\n"
        "For a kriged map, choose 'coverage', with about a tenth of the sites as close pairs. For "
        "an unbiased estimate of the mean, choose 'stratified'. For a map based on covariates, "
        "choose 'clhs'.\n"
        "Once you have measurements, 'Suggest sample sites' shows where additional samples would "
        "help most."
    )
    source = tr("Walvoort et al. (2010), Minasny and McBratney (2006).")
    page = "design"

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterFeatureSource("MASK", tr("Boundary"), [parameters.POLYGONS]),
            tr("The area to sample, in any CRS. It may have several parts and holes."),
        )
        yield parameters.number(
            "COUNT",
            tr("Number of sites"),
            tr("The number of new sites, including both sites of each close pair."),
            default=30,
            minimum=1,
            whole=True,
            advanced=False,
        )
        yield parameters.choice(
            "METHOD",
            tr("Method"),
            METHODS,
            tr(
                "'coverage' spreads the sites evenly, and 'grid' puts them on a square grid. "
                "'stratified' divides the area into compact strata, and draws one site at random "
                "in each. 'clhs' is conditioned Latin hypercube sampling: the sites reproduce the "
                "distribution of the covariates."
            ),
            advanced=False,
        )
        yield parameters.rasters(
            "COVARIATES", tr("Covariates"), tr("Used by 'clhs'. Each band is a covariate.")
        )
        yield parameters.rasters(
            "CATEGORICAL_COVARIATES",
            tr("Categorical covariates"),
            tr(
                "Rasters of class codes, used by 'clhs'. Each class gets sites in proportion to "
                "its area."
            ),
        )
        yield parameters.features(
            "EXISTING",
            tr("Existing samples"),
            parameters.POINTS,
            tr("The new sites fill the gaps between these points."),
            advanced=False,
        )
        yield parameters.number(
            "MARGIN",
            tr("Margin from the edge, in metres"),
            tr("The minimum distance from a site to the boundary or to a hole."),
            advanced=False,
        )
        yield parameters.number(
            "CLOSE_PAIRS",
            tr("Close pairs"),
            tr(
                "The number of sites that are placed close to another site, to estimate the "
                "variogram at short distances."
            ),
            default=0,
            whole=True,
            advanced=False,
        )
        yield parameters.number(
            "PAIR_DISTANCE",
            tr("Distance within a close pair, in metres"),
            tr("If empty, a tenth of the spacing of the sites is used."),
        )
        yield from shared_parameters.place_options("EXISTING")
        yield shared_parameters.seed(tr("The same seed gives the same sites."))
        yield parameters.table_output(
            "OUTPUT",
            tr("Sites"),
            parameters.POINTS,
            tr(
                "The sites in the order of the route, in the CRS of the boundary. The fields are "
                "the site's number (also as a name), the other site of its close pair, its weight "
                "in a 'stratified' mean, and x and y."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("ROUTE_LENGTH", tr("Length of the route, in metres"))
        yield QgsProcessingOutputNumber(
            "MEAN_SQUARED_DISTANCE",
            tr("Mean squared distance to the nearest sample, in square metres"),
        )

    def execute(self, run: Run) -> None:
        log = run.log
        log.step(tr("Reading the boundary"), 5)
        projection, region = _boundary(run)
        existing, covariates = _existing(run, projection, region), _covariates(run, projection)
        design = SampleDesign(
            run.integer("COUNT"),
            run.choice("METHOD"),
            run.distance("MARGIN") or 0,
            run.integer("CLOSE_PAIRS"),
            run.distance("PAIR_DISTANCE"),
            covariates.described if covariates else None,
            run.integer("SEED"),
        )

        def read_covariates(points: Array) -> Array:
            return covariate_table(covariates.targets(points, log)) if covariates else points[:, :0]

        log.step(tr("Placing the sites"), 90)
        plan = design.plan(region, existing, read_covariates, log)
        run.results.update(
            ROUTE_LENGTH=plan.route_length, MEAN_SQUARED_DISTANCE=plan.mean_squared_distance
        )
        summary = sections.in_words(design, plan, region)
        log.inform(summary, keep=False)

        log.step(tr("Writing the outputs"), 100)
        sites = projection.convert(plan.sites, projection.working, projection.output)
        output, style = run.output("OUTPUT", design.method), NumberedStyle("site")
        write_points_table(output, _COLUMNS, _rows(plan, sites), sites, projection.output, style)
        if run.destinations.wants("REPORT"):
            page = Page(tr("Sampling plan"), log)
            page.lead(summary)
            sections.map_section(page, plan, region, existing, projection.working)
            if covariates:
                tables = read_covariates(plan.nodes), read_covariates(plan.sites)
                sections.covariates_section(page, covariates.described, *tables)
            sections.sites_section(page, design, plan, sites)
            settings = {
                tr("Method"): design.method,
                tr("Existing samples"): f"{len(existing):,}",
                tr("Margin"): f"{design.margin:g} m",
                tr("CRS of the sites"): crs_name(projection.output),
                tr("Seed"): str(design.seed),
            }
            page.save(run.destinations.path("REPORT"), settings)


def _boundary(run: Run) -> tuple[Projection, Region]:
    table = open_table(run.vector("MASK"), [], Shape.POLYGON, run.log)
    crs, context = table.source.sourceCrs(), run.context.transformContext()
    polygons = all_polygons(table, Projection.of_raster(crs, context), crs)
    vertices = np.vstack([rings_of(polygon)[0] for polygon in polygons])
    subject = Given(tr("the boundary"), tr("to its layer (Assign Projection)"))
    projection = Projection.in_metres(vertices, crs, subject, context)
    if not crs.isValid():
        run.log.warn(tr("The boundary has no CRS, so its coordinates are taken as metres."))
    return projection, read_region(table, projection)


def _existing(run: Run, projection: Projection, region: Region) -> Array:
    """In the working CRS. Those far outside the region would change nothing."""
    if not run.is_given("EXISTING"):
        return np.empty((0, 2))
    places, label = read_places(run, "EXISTING", projection), run.label("EXISTING")
    west, south, east, north = region.extent.grown(region.area**0.5)
    is_near = ((places > (west, south)) & (places < (east, north))).all(axis=1)
    if len(places) and not is_near.any():
        raise InputError(
            tr("No point of {label} lies near the boundary. Check the CRS of each.", label=label)
        )
    return np.asarray(places[is_near])


def _covariates(run: Run, projection: Projection) -> Covariates | None:
    rasters, method = covariate_rasters(run), run.choice("METHOD")
    if method == "clhs" and not rasters.all:
        raise InputError(
            tr(
                "The method 'clhs' needs {covariates}. Give at least one raster, or choose "
                "another method.",
                covariates=run.label("COVARIATES"),
            )
        )
    if method != "clhs" and rasters.all:
        run.log.warn(
            tr(
                "The method '{method}' does not use the covariates, so they appear only in the "
                "report. To use them for placing the sites, choose 'clhs'.",
                method=method,
            )
        )
    return Covariates.of(rasters, projection, None, Crs(), run.log) if rasters.all else None


def _rows(plan: SamplingPlan, sites: Array) -> Iterator[tuple[object, ...]]:
    """Names are padded, as a phone sorts them as text."""
    digits = len(str(len(sites)))
    for number, (partner, weight, place) in enumerate(zip(plan.partners, plan.weights, sites), 1):
        yield f"{number:0{digits}}", number, partner + 1 if partner >= 0 else None, weight, *place
