"""soilmapper:mapsheet"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsProject,
)

from ...core.geometry.grid import Extent
from ...core.parsing.numbers import as_typed
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import Quiet
from ...core.runtime.translation import tr, translated
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import read_places
from ..framework.mapping.fitted_map import RASTERS
from ..framework.run import Run
from ..layers.files.lineage import MapRecord
from ..layers.given import Given
from ..layers.read.points import point_at
from ..layers.read.polygons import all_polygons
from ..layers.read.raster_source import RasterSource
from ..layers.read.scan import each_tile
from ..layers.read.table_files import open_table
from ..layers.space.geometries import Shape, as_extent
from ..layers.space.projection import (
    TOLERATED_DISTORTION,
    Projection,
    ground_metres,
    metres_per_unit,
)
from ..layers.write.application import MOST_LISTED
from ..layers.write.main_thread import is_main_thread
from ..layers.write.ramps import VALUE_COLOURS, Ramp
from ..layers.write.sheet_layers import SheetLayers, add_to_project, raster_for_sheet
from ..layers.write.styles import LegendStyle, LevelStyle, RampStyle, Style
from ..reports.decisions import EXCEEDANCE
from ..reports.page import Page
from ..reports.sheet.layout import FORMATS, PAPERS, compose, export, png_of
from ..reports.sheet.text import SheetText

_RESOLUTION_IN_REPORT = 100


class MapSheetAlgorithm(Algorithm):
    identifier = "mapsheet"
    title = tr("Map sheet")
    section = tr("Decide")
    keywords = tr(
        "print, layout, PDF, PNG, export, sheet, legend, scale bar, north arrow, client, soil"
    )
    brief = tr("One printable page with the map, its legend, its method and its accuracy")
    explanation = tr(
        "Makes a page for printing or sharing from any Soil Mapper raster. The page shows the "
        "map, a legend, a scale bar, a north arrow, the CRS, and a few sentences on the method "
        "and the accuracy. For classes, zones and rate maps it also shows the table of areas and "
        "amounts.\n"
        "The map uses the colours of its layer. To change anything else, open the sheet under "
        "Project > Layouts."
    )
    source = tr(
        "no publication. The accuracy comes from the map's validation, after Linnenbrink et al. "
        "(2024)."
    )
    page = "sheets"

    def flags(self) -> Any:
        """Only the main thread may use a layout."""
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("INPUT", tr("Map")),
            tr("Any Soil Mapper raster. For a prescription, give its rate map."),
        )
        yield parameters.text(
            "TITLE", tr("Title"), tr("Default: the subject of the map."), advanced=False
        )
        yield parameters.features(
            "SAMPLES",
            tr("Samples"),
            parameters.POINTS,
            tr("They are drawn as dots."),
            advanced=False,
        )
        yield parameters.features(
            "BOUNDARIES",
            tr("Boundaries"),
            parameters.POLYGONS,
            tr("They are drawn as outlines, with any labels that the layer has."),
            advanced=False,
        )
        yield parameters.choice(
            "PAPER",
            tr("Paper"),
            tuple(PAPERS),
            tr("The page is portrait or landscape, whichever shows the map larger."),
            advanced=False,
        )
        yield parameters.switch(
            "ADD_LAYOUT",
            tr("Add the layout to the project"),
            tr(
                "You can then open and edit it under Project > Layouts. Copies of its layers are "
                "added too, in a hidden group."
            ),
            True,
            advanced=False,
        )
        resolution = parameters.number(
            "DPI", tr("Resolution"), tr("In dots per inch."), default=300, minimum=50, whole=True
        )
        resolution.setMaximum(600)
        yield resolution
        yield shared_parameters.value_unit(tr("It is used only if the raster has no unit."))
        yield from shared_parameters.place_options("SAMPLES")
        formats = translated(tr("PDF files (*.pdf);;PNG files (*.png)"))
        yield parameters.explained(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Sheet"), formats, None, True),
            tr("A PDF file to print, or a PNG picture."),
        )
        yield shared_parameters.report_output(by_default=False)
        yield QgsProcessingOutputString("LAYOUT", tr("Name of the layout in the project"))

    def execute(self, run: Run) -> None:
        log, wants = run.log, run.destinations.wants
        if (raster := run.raster("INPUT")) is None:
            raise InputError(tr("Give a raster as {input}.", input=run.label("INPUT")))
        if wants("OUTPUT") and run.destinations.suffix("OUTPUT") not in FORMATS:
            raise InputError(
                tr("Give {output} a name that ends in .pdf or .png.", output=run.label("OUTPUT"))
            )
        log.step(tr("Reading the layers"), 20)
        source = RasterSource(raster, tr("map"))
        shown = raster_for_sheet(raster.value, source.name, partial(_usual_style, run, source))
        shown.setCrs(source.crs)
        band = source.band_description(shown.renderer().usesBands()[0]) if source.bands[1:] else ""
        text = SheetText.of(
            source, _records(run, source), band, "" if source.unit else run.value_unit()
        )
        text = text._replace(title=run.text("TITLE").strip() or text.title)
        layers = _layers(run, shown, source)

        log.step(tr("Arranging the sheet"), 40)
        project = run.context.project() or QgsProject()
        sheet = compose(project, layers, text, run.choice("PAPER"))
        if not sheet.fits:
            log.warn(
                tr(
                    "The legend and the text do not fit on the page. Choose a larger {paper}, or "
                    "edit the layout.",
                    paper=run.label("PAPER"),
                )
            )
        log.step(tr("Drawing the sheet"), 90)
        if wants("OUTPUT"):
            export(sheet.layout, run.destinations.path("OUTPUT"), run.integer("DPI"))
        if wants("REPORT"):
            log.step(tr("Writing the report"), 100)
            page = Page(tr("{title}: map sheet", title=text.title), log)
            page.lead(text.paragraphs[0])
            page.picture(png_of(sheet.layout, _RESOLUTION_IN_REPORT), tr("The sheet."))
            settings = {tr("Map"): source.name, tr("Paper"): run.choice("PAPER")}
            page.save(run.destinations.path("REPORT"), settings)
        if run.switch("ADD_LAYOUT") and run.context.project() and is_main_thread():
            run.results["LAYOUT"] = name = _unused_name(project, text.title)
            sheet.layout.setName(name)
            run.presentation.postpone(partial(add_to_project, project, sheet.layout, layers))
            log.inform(
                tr("To edit the sheet, open Project > Layouts > {name}.", name=name), keep=False
            )
            if raster.value.source().startswith(QgsProcessingUtils.tempFolder()):
                log.inform(
                    tr(
                        "The map is a temporary file, so the layout will lose it when QGIS "
                        "closes. To edit the sheet later, make it from a saved map."
                    ),
                    keep=False,
                )


def _records(run: Run, source: RasterSource) -> list[MapRecord]:
    """Another tool may have cut the raster, and copied its metadata."""
    if not (records := run.lineage.records_of(source.name, source.settings)):
        return []
    own, *inputs = records
    if (own.summary or own.table) and own.grid != _cells_of(run, source):
        run.log.warn(
            tr(
                "'{name}' was clipped or resampled after it was made, so the sheet leaves out its "
                "areas and amounts. To include them, run the tool that made the raster again, for "
                "the area that you want to show.",
                name=source.name,
            )
        )
        own = replace(own, summary="", table=[])
    return [own, *inputs]


def _cells_of(run: Run, source: RasterSource) -> list[int]:
    tiles = each_tile(source, Quiet(run.log))
    mapped = sum(int(np.isfinite(values).sum()) for _, values in tiles)
    return [source.grid.columns, source.grid.rows, mapped]


def _usual_style(run: Run, source: RasterSource) -> Style:
    """For a raster that has lost its style file, or never had one."""
    if legend := source.legend:
        return LegendStyle(list(legend.values()), codes=list(legend))
    if source.has_palette:
        return Style()
    if (kind := source.settings.get("OUTPUT", "")) == "PROBABILITY":
        return RampStyle(EXCEEDANCE)
    values = source.some_values(run.log)
    if kind == "RATE_MAP" and len(levels := np.unique(values)) <= MOST_LISTED:
        return LevelStyle(as_typed(levels).tolist(), source.unit)
    colours = RASTERS[kind][1] if kind in RASTERS else VALUE_COLOURS
    return RampStyle(Ramp.over(values, colours), source.unit)


def _layers(run: Run, raster: Any, source: RasterSource) -> SheetLayers:
    projection = _projection(run, source)
    crs = projection.working
    extent = Extent.around(projection.outline(source.grid, 20, source.crs, crs))
    layers = SheetLayers(raster, crs, extent)
    if run.is_given("SAMPLES"):
        places = read_places(run, "SAMPLES", projection)
        west, south, east, north = extent
        is_on_map = ((places >= (west, south)) & (places <= (east, north))).all(axis=1)
        _require_on_map(run, "SAMPLES", bool(is_on_map.any()), extent)
        is_as_stored = not (run.is_given("X_FIELD") or run.is_given("INPUT_CRS"))
        points = [point_at(*place) for place in places.tolist()]
        layers.add_points(
            tr("Samples"), points, _whole_layer(run, "SAMPLES") if is_as_stored else None
        )
    if run.is_given("BOUNDARIES"):
        table = open_table(run.vector("BOUNDARIES"), [], Shape.POLYGON, run.log)
        polygons = all_polygons(table, projection, crs)
        boxes = (as_extent(polygon.boundingBox()) for polygon in polygons)
        _require_on_map(run, "BOUNDARIES", any(map(extent.overlaps, boxes)), extent)
        layers.add_outlines(tr("Boundaries"), polygons, _whole_layer(run, "BOUNDARIES"))
    return layers


def _projection(run: Run, source: RasterSource) -> Projection:
    """The raster's own CRS, unless no one scale would hold for a map in it."""
    crs, extent, context = source.crs, source.grid.extent, run.context.transformContext()
    metres = ground_metres(extent, crs)
    if metres is None or (
        not crs.isGeographic() and abs(metres / metres_per_unit(crs) - 1) <= TOLERATED_DISTORTION
    ):
        return Projection.of_raster(crs, context)
    subject = Given(tr("the raster"), tr("to the raster (Assign Projection)"))
    return Projection.in_metres(np.reshape(extent, (2, 2)), crs, subject, context)


def _require_on_map(run: Run, name: str, is_on_map: bool, extent: Extent) -> None:
    if not is_on_map:
        raise InputError(
            tr(
                "No part of {label} lies on the map ({extent}). Check the CRS of both layers.",
                label=run.label(name),
                extent=extent,
            )
        )


def _whole_layer(run: Run, name: str) -> Any:
    """None if only some of it is meant, or if QGIS could not draw it where it was read."""
    given = run.vector(name)
    layer = given.layer
    is_drawable = layer is not None and layer.isSpatial() and layer.crs().isValid()
    return layer if is_drawable and not given.is_partial else None


def _unused_name(project: Any, title: str) -> str:
    names = itertools.chain([title], (f"{title} ({number})" for number in itertools.count(2)))
    return next(name for name in names if project.layoutManager().layoutByName(name) is None)
