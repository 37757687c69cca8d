"""soilmapper:suggestsamples"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...core.data.covariates import covariate_table
from ...core.geometry.neighbourhood import Neighbourhood
from ...core.methods.kriging.ordinary import KrigingModel, OrdinaryKriging
from ...core.methods.similarity.method import SimilarityModel
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.sampling.greedy import Plan
from ...core.sampling.suggestion import require_few_for_kriging, require_site_count, suggest_sites
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import Inputs, read_inputs
from ..framework.options import kriging as kriging_options
from ..framework.options import similarity as similarity_options
from ..framework.run import Run
from ..framework.settings import thread_limit
from ..layers.read.polygons import read_footprint
from ..layers.read.sites import MOST_CELLS, cells_of, places_in
from ..layers.write.styles import NumberedStyle
from ..layers.write.tables import write_points_table
from ..reports import plan as sections
from ..reports.page import Page
from ..reports.similarity import variables_section
from ..reports.variogram import used_variogram_section

_COLUMNS = {"rank": int, "gain": float, "criterion": float, "x": float, "y": float}
_LITTLE_STRUCTURE = 0.05


class SuggestSamplesAlgorithm(Algorithm):
    identifier = "suggestsamples"
    title = tr("Suggest sample sites")
    section = tr("Plan")
    keywords = tr(
        "sampling design, infill, additional samples, survey, field work, next sites, soil"
    )
    brief = tr("Suggests where to sample next, and estimates the gain from each site")
    explanation = tr(
        "Suggests where to take the next samples, best site first, and estimates the gain from "
        "each. Stop sampling when the gain is too small to justify the cost.\n"
        "If you give a DEM, climate or geology, the sites enlarge the area that 'Environmental "
        "similarity' can map. Use the same settings in both tools. Without such layers, the sites "
        "reduce the mean variance of ordinary kriging. Use the advanced parameters to keep the "
        "sites on accessible land and a minimum distance apart."
    )
    source = similarity_options.SOURCE
    page = "sites"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield parameters.number(
            "COUNT",
            tr("Number of sites"),
            tr("The number of sites to suggest."),
            default=10,
            minimum=1,
            whole=True,
            advanced=False,
        )
        yield parameters.choice(
            "CRITERION",
            tr("Criterion"),
            ("auto", "similarity", "kriging"),
            tr(
                "'similarity' enlarges the area that the samples represent, and 'kriging' reduces "
                "the mean kriging variance. 'auto' chooses 'similarity' if a DEM, covariates or "
                "classes are given, and 'kriging' otherwise."
            ),
        )
        yield parameters.features(
            "ACCESSIBLE",
            tr("Accessible land"),
            parameters.POLYGONS,
            tr(
                "The sites are placed inside these polygons, such as buffered roads. Their gain "
                "is still measured over the whole area to map."
            ),
        )
        yield parameters.number(
            "MIN_SPACING",
            tr("Minimum spacing"),
            sentences(
                tr(
                    "The minimum distance from a site to any other site, and to any sample with a "
                    "value."
                ),
                parameters.DISTANCE_UNIT,
            ),
        )
        yield from similarity_options.layers()
        yield from shared_parameters.grid()
        yield from similarity_options.rules(advanced=True)
        yield parameters.text(
            "VARIOGRAM",
            tr("Variogram"),
            sentences(tr("Used only by 'kriging'."), kriging_options.MODEL_HELP),
        )
        yield shared_parameters.transform()
        yield from shared_parameters.sample_options()
        yield shared_parameters.seed()
        yield parameters.table_output(
            "OUTPUT",
            tr("Suggested sites"),
            parameters.POINTS,
            tr(
                "The sites in order of rank, in the output CRS. Each has its gain, x, y, and the "
                "value of the criterion after it is sampled. The criterion is the proportion of "
                "the area that is represented, from 0 to 1, or the mean kriging variance on the "
                "modelled scale."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("BEFORE", tr("Criterion now"))
        yield QgsProcessingOutputNumber("AFTER", tr("Criterion with all the sites"))
        yield QgsProcessingOutputString("FITTED_VARIOGRAM", tr("Variogram model, for 'kriging'"))

    def execute(self, run: Run) -> None:
        log, count, spacing = run.log, run.integer("COUNT"), run.distance("MIN_SPACING") or 0
        require_site_count(count)
        log.step(tr("Reading the samples"), 3)
        inputs = read_inputs(run, similarity_options.own_layers(run))
        survey, covariates = inputs.survey, inputs.covariates
        is_by_kriging = _is_by_kriging(run)
        cells, places = _cells_and_places(run, inputs, is_by_kriging)
        model, settings = (_kriging if is_by_kriging else _similarity)(run, inputs)

        log.step(tr("Choosing the sites"), 95)
        targets, candidates = (covariates.targets(points, log) for points in (cells, places))
        plan = suggest_sites(
            model, targets, count, candidates, spacing, survey.sites, run.integer("SEED"), log
        )
        run.results.update(
            BEFORE=float(plan.totals[0]),
            AFTER=float(plan.totals[-1]),
            FITTED_VARIOGRAM=settings.get("Variogram", ""),
        )
        log.inform(sections.in_words(plan, model), keep=False)

        log.step(tr("Writing the outputs"), 100)
        projection = survey.projection
        sites = projection.convert(plan.sites.coordinates, projection.working, projection.output)
        rows = list(zip(range(1, count + 1), plan.gains, plan.totals[1:], *sites.T))
        write_points_table(
            run.output("OUTPUT"), _COLUMNS, rows, sites, projection.output, NumberedStyle("rank")
        )
        if run.destinations.wants("REPORT"):
            settings[tr("Minimum spacing")] = f"{spacing:g}"
            _report(run, inputs, model, plan, cells, settings)


def _report(
    run: Run,
    inputs: Inputs,
    model: KrigingModel | SimilarityModel,
    plan: Plan,
    cells: Array,
    settings: dict[str, str],
) -> None:
    survey, area, seed = inputs.survey, inputs.area, run.integer("SEED")
    page = Page(tr("{field}: where to sample next", field=survey.field), run.log)
    page.lead(sections.in_words(plan, model))
    sections.maps_section(page, plan, model, area, cells)
    sections.gains_section(page, plan, model, area.in_output_crs(plan.sites.coordinates))
    if isinstance(model, KrigingModel):
        modelled = model.samples.with_values(model.transform.forward(model.samples.values))
        used_variogram_section(page, model.variogram, model.fitted, modelled, seed)
    else:
        variables_section(page, model.cases.environment)
    settings = {**survey.settings(), **settings, **area.settings(), tr("Seed"): str(seed)}
    page.save(run.destinations.path("REPORT"), settings)


def _cells_and_places(run: Run, inputs: Inputs, is_by_kriging: bool) -> tuple[Array, Array]:
    """The cells that the new samples are to serve, and the places where they may be taken."""
    (survey, area, covariates), log, seed = inputs, run.log, run.integer("SEED")
    terrain, access = similarity_options.terrain_rasters(run), None

    def has_covariates(places: Array) -> Array:
        return np.asarray(np.isfinite(covariate_table(covariates.targets(places, log))).all(axis=1))

    def has_all(places: Array) -> Array:
        return np.asarray(has_covariates(places) & terrain.cover(area.projection, places))

    # For similarity, a cell may have its terrain anywhere inside it.
    goes_by_centre = is_by_kriging or area.grid.cells > MOST_CELLS
    cells = cells_of(area, has_all if goes_by_centre else has_covariates, seed, log)
    if run.is_given("ACCESSIBLE"):
        samples = area.in_output_crs(survey.samples.coordinates)
        access = read_footprint(run.vector("ACCESSIBLE"), area.projection, samples, log)
    return cells, places_in(area, run.given("ACCESSIBLE", access), has_all, seed, log)


def _is_by_kriging(run: Run) -> bool:
    criterion, has_layers = (
        run.choice("CRITERION"),
        any(map(run.is_given, similarity_options.LAYERS)),
    )
    is_kriging = criterion == "kriging" or (criterion == "auto" and not has_layers)
    if is_kriging and has_layers:
        run.log.inform(
            tr("The criterion is kriging, so the covariates only define the area to map.")
        )
    if not is_kriging and run.is_given("VARIOGRAM"):
        run.log.warn(
            tr(
                "The criterion is similarity, so {variogram} is not used.",
                variogram=run.label("VARIOGRAM"),
            )
        )
    return is_kriging


def _similarity(run: Run, inputs: Inputs) -> tuple[KrigingModel | SimilarityModel, dict[str, str]]:
    method = similarity_options.read(
        run, inputs, thread_limit(), transform="none", calibrates=False
    )
    model = method.fit(inputs.survey.samples, run.log)
    return model, {tr("Criterion"): "similarity", **similarity_options.settings(model)}


def _kriging(run: Run, inputs: Inputs) -> tuple[KrigingModel | SimilarityModel, dict[str, str]]:
    require_few_for_kriging(len(inputs.survey.samples))
    run.log.step(tr("Fitting the model"), 20)
    variogram, everyone = run.text("VARIOGRAM").strip() or None, Neighbourhood(maximum=0)
    method = OrdinaryKriging(
        variogram, everyone, run.choice("TRANSFORM"), seed=run.integer("SEED"), calibrates=False
    )
    model = method.fit(inputs.survey.samples, run.log)
    if model.variogram.sill == 0 or model.variogram.structured_share < _LITTLE_STRUCTURE:
        run.log.warn(
            tr(
                "The variogram is all or nearly all nugget, so all sites give about the same "
                "gain. Give the variogram of a similar survey, or choose the criterion "
                "'similarity'."
            )
        )
    return model, {tr("Criterion"): "kriging", **kriging_options.settings(model)}
