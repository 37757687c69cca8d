"""soilmapper:classareas"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterRasterLayer,
)

from ...core.decisions.class_table import ClassTable
from ...core.parsing.numbers import written
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import check_zone_field, ground_areas, single_bands
from ..framework.options import classes as class_options
from ..framework.run import Run
from ..layers.read.ground_areas import GroundAreas
from ..layers.read.raster_source import RasterSource
from ..layers.read.scan import each_tile, new_preview
from ..layers.read.zones import Zones
from ..layers.write import styles
from ..layers.write.patches import Patches
from ..layers.write.rasters import RasterWriter, raster_writer
from ..layers.write.tables import write_polygons_table, write_table
from ..reports import decisions as sections
from ..reports.page import Page

_CLASS_COLUMNS = {"class": int, "label": str, "lower": float, "upper": float}
_AREA_COLUMNS = {"area": float, "unit": str, "percent": float}
_LEGEND_COLUMNS = {"name": str, "colour": str}
_ON_BREAK = {"lower": tr("the lower class"), "upper": tr("the upper class")}


class ClassAreasAlgorithm(Algorithm):
    identifier = "classareas"
    title = tr("Class areas")
    section = tr("Decide")
    keywords = tr(
        "classify, reclassify, classes, grades, breaks, area, hectares, zonal, pH, polygons, "
        "statistics, class table, legend, soil"
    )
    brief = tr("The classes of a map, their polygons and their true areas, in total or by zone")
    explanation = tr(
        "Divides the values of a map into classes, and calculates the area of each class, in "
        "total or for each zone, such as a field or a district. Type the breaks, use the built-in "
        "pH classes, or load a table of classes with their names and colours.\n"
        "Areas are true ground areas, even for a raster in degrees, feet or Web Mercator. By "
        "default, a value equal to a break belongs to the lower class.\n"
        "A predicted map is smoother than the real soil, so it underestimates the areas of the "
        "lowest and highest classes. To estimate the area beyond a limit, use 'Probability of "
        "exceeding a threshold'."
    )
    source = tr("Shi et al. (2011), for the pH classes.")
    page = "decisions"

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterRasterLayer("INPUT", tr("Map")), tr("Any raster with one band.")
        )
        yield from class_options.definitions()
        yield from shared_parameters.zones(
            tr(
                "Polygons in any CRS. The table then has rows for each zone. A cell counts in "
                "proportion to the part of it that lies in the zone. Land where two zones overlap "
                "counts in both."
            )
        )
        yield shared_parameters.area_unit()
        yield shared_parameters.stored_value_unit()
        yield parameters.raster_output(
            "CLASSES",
            tr("Classes"),
            tr(
                "The classes are numbered from 1, starting at the lowest values. A GeoTIFF stores "
                "the colours, and the labels are stored in an .aux.xml file beside it."
            ),
            True,
        )
        yield parameters.table_output(
            "OUTPUT",
            tr("Class areas"),
            parameters.TABLE,
            tr(
                "One row for each class, or for each zone and class, with its label, lower and "
                "upper limit, number of cells, area, unit, percent of the mapped area, name and "
                "colour."
            ),
            True,
        )
        yield parameters.table_output(
            "OUTPUT_POLYGONS",
            tr("Class polygons"),
            parameters.POLYGONS,
            tr(
                "One polygon for each patch of cells that have the same class and share a side, "
                "with its label, lower and upper limit, area, unit, percent, name and colour. The "
                "polygons are not split at zone boundaries."
            ),
            False,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("TOTAL_AREA", tr("Mapped area"))
        yield QgsProcessingOutputString("USED_BREAKS", tr("Class breaks, ready for BREAKS"))

    def execute(self, run: Run) -> None:
        remedy = tr("so extract the one to classify (Rearrange bands).")
        source = single_bands(run, {"INPUT": tr("map")}, remedy).get("INPUT")
        if source is None:
            raise InputError(tr("Give a raster as {input}.", input=run.label("INPUT")))
        check_zone_field(run)
        run.log.tell_grid(source.grid)
        ground = ground_areas(run, source)
        census = _Census(run, source, class_options.read(run, source), ground)
        classes, subject = census.classes, class_options.subject_of(source)
        legend, breaks = census.legend, "; ".join(map(written, classes.breaks))
        settings = {
            tr("Method"): self.title,
            tr("Map"): source.name,
            tr("Breaks"): breaks,
            tr("On a break"): _ON_BREAK[classes.on_break],
            tr("Areas"): ground.in_words,
        }
        wants = run.destinations.wants
        output = run.output("CLASSES", subject)
        patches = Patches(source.grid, ground) if wants("OUTPUT_POLYGONS") else None
        with ExitStack() as on_failure:
            if patches:
                on_failure.callback(patches.close)
            run.log.step(tr("Classifying"), 50 if patches else 90)
            writers = [raster_writer(output, source, settings, legend)] if output.is_wanted else []
            census.take([*writers, *([patches.writer] if patches else [])])
            if output.is_wanted:
                output.present(styles.LegendStyle(legend))
            census.write_table(subject)
            if patches:
                run.log.step(tr("Tracing the polygons"), 90)
                patches.trace(run.log)
                census.write_polygons(patches, styles.LegendStyle(legend, "class"), subject)
            run.results.update(TOTAL_AREA=float(census.areas.sum()), USED_BREAKS=breaks)
            summary = sections.classes_in_words(legend, census.areas, ground.unit)
            run.log.inform(summary, keep=False)
            labels = [label for label, _ in legend]
            run.lineage.note_result(
                summary, *sections.area_table(tr("Value class"), labels, census.areas, ground.unit)
            )
            if wants("REPORT"):
                run.log.step(tr("Writing the report"), 100)
                page = Page(tr("{subject}: class areas", subject=subject), run.log)
                page.lead(summary)
                sections.classes_section(page, census.preview, legend, census.areas, ground.unit)
                if zones := census.zones:
                    sections.zones_section(
                        page, zones.names, census.zone_areas, classes, ground.unit
                    )
                page.save(run.destinations.path("REPORT"), settings)
            # Polygons for a scratch layer or a database are read only after this returns.
            on_failure.pop_all()


class _Census:
    """The `cells` and the `areas` of each class: in all, and in a row for each zone."""

    def __init__(
        self, run: Run, source: RasterSource, table: ClassTable, ground: GroundAreas
    ) -> None:
        self._run, self._source, self._ground, self._table = run, source, ground, table
        self.classes = classes = table.classes
        self.legend = class_options.legend_of(table, run.value_unit() or source.unit)
        self.zones = None
        if run.is_given("ZONES"):
            self.zones = Zones(run.vector("ZONES"), run.text("ZONE_FIELD"), source, run.log)
        names = self.zones.names if self.zones else ()
        self.zone_cells, self.zone_areas = np.zeros((2, len(names), len(classes)))
        self.cells, self.areas = np.zeros((2, len(classes)))
        self.preview = new_preview(source)
        self._described = [
            (code, label, *limits)
            for code, (label, limits) in enumerate(zip(classes.labels, classes.limits), 1)
        ]
        named = itertools.zip_longest(classes.names, self.legend)
        self._shown = [(name or None, colour) for name, (_, colour) in named]

    def take(self, writers: list[RasterWriter]) -> None:
        lowest, highest, bins = math.inf, -math.inf, len(self.classes) + 1
        for tile, values in each_tile(self._source, self._run.log):
            codes = self.classes.codes(values)
            is_mapped = codes > 0
            shown = np.where(is_mapped, codes, np.nan)
            for writer in writers:
                writer.write(tile, shown)
            if not is_mapped.any():
                continue
            areas = self._ground.of(tile, is_mapped)
            self.cells += np.bincount(codes.ravel(), minlength=bins)[1:]
            self.areas += np.bincount(codes.ravel(), areas.ravel(), bins)[1:]
            lowest, highest = min(lowest, np.nanmin(values)), max(highest, np.nanmax(values))
            self.preview.add(self._source.grid, tile, shown)
            for zone, cells, shares in self.zones.in_tile(tile, is_mapped) if self.zones else ():
                own = codes[cells].ravel()
                self.zone_cells[zone] += np.bincount(own, shares.ravel(), bins)[1:]
                self.zone_areas[zone] += np.bincount(own, (shares * areas[cells]).ravel(), bins)[1:]
        class_options.warn_of_misfit(self._run, self._source, self._table, lowest, highest)
        if self.zones:
            self.zones.finish()

    def write_table(self, subject: str) -> None:
        columns = {**_CLASS_COLUMNS, "cells": float, **_AREA_COLUMNS, **_LEGEND_COLUMNS}
        rows = self._rows(self.cells, self.areas)
        if zones := self.zones:
            columns = {"zone": str, **columns}
            rows = (
                (name, *row)
                for name, cells, areas in zip(zones.names, self.zone_cells, self.zone_areas)
                for row in self._rows(cells, areas)
            )
        write_table(self._run.output("OUTPUT", subject), columns, rows)

    def write_polygons(self, patches: Patches, style: styles.Style, subject: str) -> None:
        unit, total = self._ground.unit, self.areas.sum()
        described, shown = self._described, self._shown
        rows = (
            (polygon, (*described[code - 1], area, unit, 100 * area / total, *shown[code - 1]))
            for polygon, code, area in patches.each()
        )
        columns, crs = {**_CLASS_COLUMNS, **_AREA_COLUMNS, **_LEGEND_COLUMNS}, self._source.crs
        write_polygons_table(
            self._run.output("OUTPUT_POLYGONS", subject), columns, rows, crs, style
        )

    def _rows(self, cells: Array, areas: Array) -> Iterator[tuple[object, ...]]:
        percents = 100 * areas / (areas.sum() or math.nan)
        for at, (count, area, percent) in enumerate(zip(cells, areas, percents)):
            yield *self._described[at], count, area, self._ground.unit, percent, *self._shown[at]
