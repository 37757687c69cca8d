"""soilmapper:managementzones"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
)

from ...core.data.samples import Samples
from ...core.decisions.management_zones import ManagementZones, ZoneRanges, Zoning, zone_ranges
from ...core.decisions.zone_skill import ZoneSkill, zone_skill
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, separated, with_unit
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import read_field, sample_input
from ..framework.run import Run
from ..framework.settings import thread_limit
from ..layers.read.field import Field, read_layers
from ..layers.read.grid_choice import cut_to, finest
from ..layers.read.raster_source import RasterSource
from ..layers.read.samples import read_fields
from ..layers.space.projection import Projection
from ..layers.write import styles
from ..layers.write.field_patches import FieldPatches, Patch
from ..layers.write.ramps import VALUE_COLOURS, spread_colours
from ..layers.write.rasters import raster_writer
from ..layers.write.tables import write_polygons_table, write_table
from ..reports import management_zones as sections
from ..reports.page import Page, readable

_SUMMARY = {
    "field": str,
    "samples": int,
    "rmse": float,
    "rmse_unif": float,
    "p_value": float,
    "verdict": str,
}
_SUBJECT = tr("management")


class ManagementZonesAlgorithm(Algorithm):
    identifier = "managementzones"
    title = tr("Management zones")
    section = tr("Decide")
    keywords = tr(
        "management zones, fuzzy c-means, clustering, FPI, NCE, yield, conductivity, NDVI, "
        "precision agriculture, soil"
    )
    brief = tr(
        "A few zones from any rasters, and whether they predict better than one mean for the field"
    )
    explanation = tr(
        "Divides a field into zones with similar values in the rasters that you give, such as "
        "yield, conductivity and elevation. The zones are numbered from low to high values of the "
        "first raster, and can be used directly in 'Prescription'.\n"
        "Any field can be divided, even if its soil is uniform. So give soil samples too: the "
        "report then shows whether the zones predict the samples better than one mean for the "
        "whole field."
    )
    source = tr("Bezdek (1981), Fridgen et al. (2004).")
    page = "zones"

    def define(self) -> Iterator[Any]:
        yield parameters.explained(
            QgsProcessingParameterMultipleLayers(
                "LAYERS", tr("Layers"), QgsProcessing.SourceType.TypeRaster
            ),
            tr(
                "Rasters of measurements, in any units, CRS and cell size. Every band is used. "
                "The raster with the smallest cells defines the grid."
            ),
        )
        yield shared_parameters.boundary()
        yield parameters.number(
            "ZONE_COUNT",
            tr("Number of zones"),
            tr(
                "From 2 to 15. If empty or 0, the tool chooses up to 8 zones, and stops where one "
                "more zone would add little."
            ),
            whole=True,
            advanced=False,
        )
        yield shared_parameters.least_area(tr("Default: half a percent of the field."))
        yield parameters.features(
            "INPUT",
            tr("Samples for testing the zones"),
            parameters.POINTS,
            tr("They are used only to test the zones, not to make them."),
            False,
        )
        yield parameters.explained(
            QgsProcessingParameterField(
                "FIELDS",
                tr("Properties for testing the zones"),
                None,
                "INPUT",
                allowMultiple=True,
                optional=True,
            ),
            tr("The fields with the measurements. Each is tested separately."),
        )
        yield parameters.number(
            "SMOOTHING",
            tr("Smoothing, in cells"),
            tr(
                "The width of the median filter that is applied to each layer. It must be odd, "
                "and 1 turns the filter off. Default: 5, or 3 for a field of up to 2,500 cells."
            ),
            minimum=1,
            whole=True,
        )
        yield parameters.number(
            "EXPONENT",
            tr("Fuzziness exponent"),
            tr("From 1.05 to 3. A larger value gives fuzzier clusters."),
            default=1.3,
        )
        yield shared_parameters.area_unit(advanced=True)
        yield from shared_parameters.place_options()
        yield shared_parameters.seed(
            tr("Fixes the random starting points of the clustering, so that a run can be repeated.")
        )
        yield parameters.raster_output(
            "ZONES",
            tr("Zones"),
            tr("The zones are numbered from 1. A cell is included if its centre is in the field."),
            True,
        )
        yield parameters.table_output(
            "OUTPUT_POLYGONS",
            tr("Zone polygons"),
            parameters.POLYGONS,
            tr(
                "One feature for each zone, clipped to the boundary, with its area, unit, "
                "percent, number of patches, and its ranges of values as text. The fields mean_1, "
                "min_1 and max_1 describe the first layer, and so on."
            ),
            True,
        )
        yield parameters.table_output(
            "SUMMARY",
            tr("Test by samples"),
            parameters.TABLE,
            tr(
                "One row for each property, with the number of samples, the cross-validated error "
                "of the zone means (rmse) and of one mean for the whole field (rmse_unif), the "
                "p_value of their difference, and the verdict."
            ),
            False,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("USED_ZONE_COUNT", tr("Number of zones"))

    def execute(self, run: Run) -> None:
        log, method = run.log, _method(run)
        log.step(tr("Reading the layers"), 25)
        rasters = [RasterSource(layer, tr("layer")) for layer in run.rasters("LAYERS")]
        if (base := finest(rasters)) is None:
            raise InputError(
                tr("Give one or more rasters as {layers}.", layers=run.label("LAYERS"))
            )
        projection = Projection.of_raster(base.crs, run.context.transformContext())
        field = read_field(run, cut_to(base, rasters, projection))
        samples = _samples(run, field, rasters)
        areas = field.areas()
        layers = read_layers(run.given("LAYERS", rasters), field, areas, log)

        log.step(tr("Clustering"), 70)
        zoning = method.delineate(list(layers.values()), areas, list(layers), log)

        log.step(tr("Tracing the polygons"), 85)
        traced = FieldPatches(field, zoning.zones, zoning.min_area, None, log)
        traced.renumber()
        zones, patches = traced.raster()[1], traced.placed()
        count = patches[-1].code
        if count < zoning.chosen.zone_count:
            log.warn(
                tr(
                    "Only {count} of {zone_count} zones are left, because the others had no patch "
                    "as large as the minimum area. To keep more zones, give a smaller {min_area}.",
                    count=count,
                    zone_count=zoning.chosen.zone_count,
                    min_area=run.label("MIN_AREA"),
                )
            )
        ranges = {name: zone_ranges(zones, layer, count) for name, layer in layers.items()}
        skills = {name: _skill(run, name, own, traced, count) for name, own in samples.items()}
        run.results["USED_ZONE_COUNT"] = count
        summary = sections.in_words(zoning, count, sum(at.area for at in patches), field, skills)
        log.inform(summary, keep=False)
        run.lineage.note_result(summary, *sections.zone_table(field, patches, ranges))

        log.step(tr("Writing the outputs"), 95)
        settings = _settings(self.title, method, zoning, field, list(layers))
        legend = _write_zones(run, field, zones, ranges, rasters[0].unit, settings)
        _write_polygons(run, field, patches, ranges, legend)
        rows = [(name, *skill[:5]) for name, skill in skills.items()]
        write_table(run.output("SUMMARY", _SUBJECT), _SUMMARY, rows)
        if run.destinations.wants("REPORT"):
            log.step(tr("Writing the report"), 100)
            page = Page(tr("Management zones"), log)
            page.lead(summary)
            sections.zones_section(page, field, zones, legend, patches, ranges)
            sections.skill_section(page, skills)
            sections.indices_section(page, zoning)
            page.save(run.destinations.path("REPORT"), settings)


def _method(run: Run) -> ManagementZones:
    count, smoothing = (
        run.integer(name) if run.is_given(name) else None for name in ("ZONE_COUNT", "SMOOTHING")
    )
    return ManagementZones(
        count or None,
        run.optional_number("MIN_AREA"),
        smoothing,
        run.number("EXPONENT"),
        run.integer("SEED"),
        thread_limit(),
    )


def _samples(run: Run, field: Field, rasters: list[RasterSource]) -> dict[str, Samples]:
    """For each property, in the field's CRS."""
    names = list(dict.fromkeys(run.fields("FIELDS")))
    if bool(names) != run.is_given("INPUT"):
        raise InputError(
            tr(
                "Give both {samples} and {fields}, or neither.",
                samples=run.label("INPUT"),
                fields=run.label("FIELDS"),
            )
        )
    if not names:
        return {}
    given, failures, samples = sample_input(run, handling="half"), dict[str, str](), {}
    for name, (points, rows) in read_fields(given, names, failures).items():
        own = field.projection.crs_of(given.features.label, given.crs_of(points), run.log)
        places = field.projection.onto(field.grid, own, field.crs, rows.coordinates)
        if not field.grid.holds(places).any():
            raise InputError(
                tr(
                    "No sample of '{name}' lies on the layers ({extent}). Check the CRS of the "
                    "samples and of the layers, or give the CRS of the samples as {label}.",
                    name=name,
                    extent=field.grid.extent,
                    label=given.crs.label,
                )
            )
        is_placed = np.isfinite(places[:, 0])
        samples[name] = Samples(places[is_placed], rows.values[is_placed])
    if not samples:
        raise InputError(next(iter(failures.values())))
    for name, failure in failures.items():
        run.log.warn(tr("'{name}' was not tested. {failure}", name=name, failure=failure))
    for raster in rasters:
        if (name := raster.settings.get("PROPERTY", "")) in samples:
            run.log.warn(
                tr(
                    "'{raster}' is a map of '{field}'. If it was made from these samples, they "
                    "are not truly held out, and the test makes the zones look better than they "
                    "are.",
                    raster=raster.name,
                    field=name,
                )
            )
    return samples


def _skill(run: Run, name: str, samples: Samples, traced: FieldPatches, count: int) -> ZoneSkill:
    zones = traced.codes_at(samples.coordinates)
    if outside := int((zones == 0).sum()):
        run.log.inform(
            tr(
                "Left out {samples} of '{name}' outside the zones.",
                samples=counted(outside, "sample"),
                name=name,
            )
        )
    return zone_skill(samples, zones, count)


def _settings(
    title: str, method: ManagementZones, zoning: Zoning, field: Field, names: list[str]
) -> dict[str, str]:
    return {
        tr("Method"): title,
        tr("Layers"): separated(names),
        tr("Smoothing"): counted(zoning.smoothing, "cell"),
        tr("Exponent"): f"{method.exponent:g}",
        tr("Least area"): with_unit(f"{zoning.min_area:.4g}", field.ground.unit),
        tr("Areas"): field.ground.in_words,
        tr("Seed"): str(method.seed),
    }


def _write_zones(
    run: Run,
    field: Field,
    zones: Array,
    ranges: dict[str, ZoneRanges],
    unit: str,
    settings: dict[str, str],
) -> list[tuple[str, str]]:
    """Returns the legend. The `unit` is that of the first layer."""
    name, first = next(iter(ranges.items()))
    colours = spread_colours(VALUE_COLOURS, len(first.mean))
    means = (readable(float(f"{mean:.3g}"), unit) for mean in first.mean)
    labels = [
        tr("{code} ({name} about {mean})", code=code, name=name, mean=mean)
        for code, mean in enumerate(means, 1)
    ]
    legend, output = list(zip(labels, colours)), run.output("ZONES", _SUBJECT)
    if output.is_wanted:
        codes = np.where(zones > 0, zones.astype(np.float32), np.nan)
        raster_writer(output, field, settings, legend).write_all(field.grid, codes, run.log)
        output.present(styles.LegendStyle(legend))
    return legend


def _write_polygons(
    run: Run,
    field: Field,
    patches: list[Patch],
    ranges: dict[str, ZoneRanges],
    legend: list[tuple[str, str]],
) -> None:
    if not (output := run.output("OUTPUT_POLYGONS", _SUBJECT)).is_wanted:
        return
    columns = {
        "zone": int,
        "area": float,
        "unit": str,
        "percent": float,
        "patches": int,
        "ranges": str,
    }
    for number in range(1, len(ranges) + 1):
        columns.update({f"{figure}_{number}": float for figure in ("mean", "min", "max")})
    total, rows = sum(patch.area for patch in patches), []
    for at in range(len(legend)):
        polygons, _, areas = zip(*(patch for patch in patches if patch.code == at + 1))
        # not translated: a value of the table
        words = (
            f"{name} {readable(own.minimum[at])} to {readable(own.maximum[at])}"
            for name, own in ranges.items()
        )
        figures = (of[at] for own in ranges.values() for of in (own.mean, own.minimum, own.maximum))
        described = at + 1, sum(areas), field.ground.unit, 100 * sum(areas) / total, len(areas)
        rows.append(
            (QgsGeometry.collectGeometry(polygons), (*described, "; ".join(words), *figures))
        )
    style = styles.LegendStyle(legend, "zone")
    write_polygons_table(output, columns, rows, field.crs, style, is_multipart=True)
