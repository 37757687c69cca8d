"""soilmapper:prescription"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterLayer,
)

from ...core.decisions.rate_units import RATE_UNITS
from ...core.decisions.sieve import sieved
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr, translated
from ...core.runtime.wording import with_unit
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import read_field, single_bands
from ..framework.options import rates as rate_options
from ..framework.options.classes import subject_of
from ..framework.run import Run
from ..framework.stored_maps.metadata import foreign_options
from ..framework.stored_maps.rate_map import read_rate_map
from ..layers.read.raster_source import RasterSource
from ..layers.write.application import Application
from ..layers.write.isoxml import require_storable
from ..reports import prescription as sections
from ..reports.page import Page

_MOST_FOR_TERMINALS = 100
_SMALL_HECTARES, _LARGE_CHANGE = 0.05, 0.03
_OTHER_FIELDS = ("fid", "unit", "product", "area")


class PrescriptionAlgorithm(Algorithm):
    identifier = "prescription"
    title = tr("Prescription")
    section = tr("Decide")
    keywords = tr(
        "prescription, variable rate, application map, VRA, lime, fertiliser, seeding, spreader, "
        "ISOXML, ISOBUS, terminal, precision agriculture"
    )
    brief = tr("Application rates from a map or from zones, as polygons and ISOXML for the machine")
    explanation = tr(
        "Converts a map into application rates of one product, using your table or formula, and "
        "writes them for the machine's terminal. It gives no agronomic advice.\n"
        "Set the minimum area of a patch to the smallest area that the machine can treat "
        "separately. The limits and the step of the rates are under the advanced parameters. "
        "There you can also give the map's uncertainty and a cost ratio, to get the rates that "
        "minimise the expected loss.\n"
        "A gap in the map gets no product, unless you give a rate for gaps."
    )
    source = tr("ISO 11783-10 for the task file, and Goovaerts (1997) for the expected loss.")
    page = "prescription"

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("INPUT", tr("Map or zones")),
            tr(
                "A raster with one band and a CRS: a soil property, or zones that are numbered "
                "from 1."
            ),
        )
        yield from rate_options.rules()
        yield parameters.choice(
            "UNIT",
            tr("Unit of the rates"),
            tuple(RATE_UNITS),
            tr(
                "The rates refer to the product as it is spread. The ton and the gallon are US "
                "units."
            ),
            advanced=False,
        )
        yield parameters.text(
            "PRODUCT",
            tr("Product"),
            tr("The name of the product, for the terminal."),
            advanced=False,
        )
        yield shared_parameters.boundary()
        yield shared_parameters.least_area(
            tr(
                "The patch is merged with the neighbour that has the most similar rate. Default: "
                "no minimum."
            )
        )
        yield from rate_options.limits()
        yield parameters.number(
            "GAP_RATE",
            tr("Rate for gaps in the map"),
            tr(
                "Applies to land that has no value in the map and lies within the boundary or, if "
                "there is no boundary, is enclosed by the map. Default: such land gets no product."
            ),
        )
        yield parameters.number(
            "UNIFORM_RATE",
            tr("Uniform rate to compare with"),
            tr("Default: the rate for the field's mean value, or for its median zone."),
        )
        yield parameters.raster(
            "UNCERTAINTY", tr("Uncertainty"), tr("The standard deviation of the map's error."), True
        )
        yield parameters.number(
            "COST_RATIO",
            tr("Cost ratio of too little to too much"),
            tr(
                "The cost of applying one unit of product too little, divided by the cost of one "
                "unit too much. With 3, each place gets a rate that is sufficient with a "
                "probability of 3 in 4. This needs the uncertainty. Default: 1."
            ),
        )
        yield from foreign_options(takes_limits=False)
        yield shared_parameters.area_unit(advanced=True)
        yield parameters.text(
            "RATE_FIELD",
            tr("Name of the rate's field"),
            tr("Some terminals look for RATE or TGT_RATE. Default: rate."),
        )
        yield parameters.table_output(
            "OUTPUT",
            tr("Prescription"),
            parameters.POLYGONS,
            tr(
                "One polygon for each patch, in WGS 84, with its rate, the rate's unit, the "
                "product and the area. For a terminal, save it as a shapefile with a name of up "
                "to eight letters."
            ),
            True,
        )
        yield parameters.raster_output(
            "RATE_MAP",
            tr("Rate map"),
            tr(
                "The rates on the map's grid. The cells are subdivided if they are too coarse to "
                "follow the boundary. 'Map sheet' prints this raster with the areas and amounts."
            ),
            True,
        )
        yield parameters.explained(
            QgsProcessingParameterFileDestination(
                "ISOXML", tr("ISOXML task"), translated(tr("ZIP files (*.zip)")), None, True, False
            ),
            tr("Unpack its folder TASKDATA to the root folder of a USB stick."),
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber(
            "TOTAL_PRODUCT", tr("Total amount of product (in kg for kg/ha, and so on)")
        )
        yield QgsProcessingOutputNumber("UNIFORM_PRODUCT", tr("Total at the uniform rate"))
        yield QgsProcessingOutputNumber("TOTAL_AREA", tr("Area with a rate"))

    def execute(self, run: Run) -> None:
        log, unit, wants = run.log, RATE_UNITS[run.choice("UNIT")], run.destinations.wants
        remedy = tr("so extract the one that is meant (Rearrange bands).")
        source = single_bands(run, {"INPUT": tr("map")}, remedy).get("INPUT")
        if source is None or not source.crs.isValid():
            raise InputError(
                tr(
                    "Give a raster with a CRS as {input}, because a machine needs positions on "
                    "the Earth. If the raster has no CRS, assign one (Assign Projection).",
                    input=run.label("INPUT"),
                )
            )
        prescription, rate_field = rate_options.read(run, source), _rate_field(run)
        field = read_field(run, source, extends=run.is_given("GAP_RATE"))

        log.step(tr("Calculating the rates"), 40)
        found = read_rate_map(run, source, field, prescription)
        if wants("ISOXML"):
            require_storable(found.levels, unit, run.label("ISOXML"), log)

        log.step(tr("Tracing the polygons"), 70)
        least_area = run.optional_number("MIN_AREA") or 0
        codes = found.codes
        if least_area:
            codes = sieved(codes, found.areas, least_area, found.levels, log)
        product = run.text("PRODUCT").strip() or tr("product")
        application = Application(field, codes, found.levels, least_area, unit, product, log)
        _warn_of_patches(run, application)
        unmerged = application.amount(found.rate_times_area) if least_area else None
        if unmerged and abs(change := application.total / unmerged - 1) > _LARGE_CHANGE:
            log.warn(
                tr(
                    "Merging the small patches changed the total by {change:+.0%}. For rates that "
                    "follow the map more closely, give a smaller {min_area}.",
                    change=change,
                    min_area=run.label("MIN_AREA"),
                )
            )
        run.results.update(
            TOTAL_PRODUCT=application.total,
            UNIFORM_PRODUCT=application.total_at(found.uniform.rate),
            TOTAL_AREA=application.area,
        )
        summary = sections.in_words(application, found.uniform)
        log.inform(summary, keep=False)
        run.lineage.note_result(summary, *sections.rate_table(application))

        log.step(tr("Writing the outputs"), 95)
        least = with_unit(f"{least_area:g}", field.ground.unit) if least_area else tr("none")
        settings = {
            tr("Method"): self.title,
            tr("Map"): source.name,
            tr("Product"): product,
            tr("Unit"): str(unit),
            **rate_options.settings(run, prescription),
            **found.settings,
            tr("Least area"): least,
        }
        subject = run.text("PRODUCT").strip() or subject_of(source)
        application.write_polygons(run.output("OUTPUT", subject), rate_field)
        application.write_raster(run.output("RATE_MAP", subject), settings)
        application.write_task(
            run.output("ISOXML", subject), _field_name(run, source), source.metres_per_cell
        )
        if wants("REPORT"):
            log.step(tr("Writing the report"), 100)
            page = Page(tr("{subject}: prescription", subject=subject), log)
            page.lead(summary)
            sections.rates_section(page, application)
            sections.totals_section(page, application, found.uniform.rate, unmerged)
            page.save(run.destinations.path("REPORT"), settings)


def _field_name(run: Run, source: RasterSource) -> str:
    mask = run.vector("MASK").layer if run.is_given("MASK") else None
    return str(source.name if mask is None else mask.name())


def _rate_field(run: Run) -> str:
    name = run.text("RATE_FIELD").strip() or "rate"
    if not re.fullmatch(r"[A-Za-z]\w{0,9}", name, re.ASCII) or name.lower() in _OTHER_FIELDS:
        raise InputError(
            tr(
                "{rate_field} cannot be '{name}'. Give up to ten plain letters, digits or "
                "underscores, such as TGT_RATE.",
                rate_field=run.label("RATE_FIELD"),
                name=name,
            )
        )
    return name


def _warn_of_patches(run: Run, application: Application) -> None:
    hectares = application.areas * application.field.ground.hectares_in_unit
    if len(hectares) > _MOST_FOR_TERMINALS:
        run.log.warn(
            tr(
                "There are {count:,} polygons, and some terminals accept only {limit}. Set or "
                "increase {min_area} or {rate_step}.",
                count=len(hectares),
                limit=_MOST_FOR_TERMINALS,
                min_area=run.label("MIN_AREA"),
                rate_step=run.label("RATE_STEP"),
            )
        )
    elif (small := int((hectares < _SMALL_HECTARES).sum())) and not run.is_given("MIN_AREA"):
        run.log.warn(
            tr(
                "{small:,} of the {count:,} polygons are under {area:g} m², which is too small "
                "for a spreader to follow. Give {min_area}.",
                small=small,
                count=len(hectares),
                area=_SMALL_HECTARES * 10_000,
                min_area=run.label("MIN_AREA"),
            )
        )
