"""Hand the values of the shared parameters to the readers: samples, grid and covariates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...core.data.samples import Samples
from ...core.geometry.ties import distinct
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import Monitor
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, joined
from ...core.uncertainty.prediction import Bounds
from ...core.variogram.secondaries import require_secondaries
from ..layers.given import Given, VectorInput
from ..layers.read.class_polygons import ClassPolygons
from ..layers.read.covariates import CovariateRasters, Covariates
from ..layers.read.field import Field
from ..layers.read.grid_choice import GridSettings, choose_area, cut_to, finest
from ..layers.read.ground_areas import GroundAreas
from ..layers.read.non_detects import HANDLINGS, NonDetectRule
from ..layers.read.points import Points, SampleInput, is_on_earth
from ..layers.read.raster_source import RasterSource, open_single_band
from ..layers.read.rows import Rows, read_rows
from ..layers.read.samples import (
    Survey,
    choose_projection,
    read_fields,
    read_independent,
    read_secondary,
)
from ..layers.space.map_area import Gridded, MapArea
from ..layers.space.projection import Crs, Projection
from .run import Run


class Inputs(NamedTuple):
    """The survey's samples carry their covariates."""

    survey: Survey
    area: MapArea
    covariates: Covariates


class OwnLayers(NamedTuple):
    """What a method has besides the covariates, as far as it bears on the grid and the columns.

    `grids` may set the grid, as a covariate does. Nothing can be mapped outside the `limits`,
    which set it only if nothing else can. `classes` are polygons, and the field of their class.
    The polygons of the `area` are mapped if there is no mask.
    """

    grids: Sequence[RasterSource] = ()
    limits: Sequence[RasterSource] = ()
    classes: tuple[VectorInput, str] | None = None
    area: VectorInput | None = None


def read_inputs(run: Run, own: OwnLayers) -> Inputs:
    surveys, area, covariates = _read_map(
        run, own, lambda crs: [read_survey(run, crs, is_lenient=True)]
    )
    return Inputs(surveys[0], area, covariates)


def inputs_of_rows(run: Run, own: OwnLayers, points: Points, field: str, rows: Rows) -> Inputs:
    """For a tool that has read its samples in its own way. They keep the order of the `rows`."""

    def surveys(output_crs: Given[Crs | None]) -> list[Survey]:
        projection = choose_projection(sample_input(run), points, rows, output_crs)
        return [Survey.of(points, field, rows, projection, run.value_unit())]

    [survey], area, covariates = _read_map(run, own, surveys)
    return Inputs(survey, area, covariates)


def read_many_inputs(run: Run, fields: Sequence[str]) -> tuple[list[Inputs], dict[str, str]]:
    """One for each of the fields, all with the same area; and why any others cannot be read."""
    samples, failures, units = sample_input(run), dict[str, str](), value_units(run, fields)

    def read_surveys(output_crs: Given[Crs | None]) -> list[Survey]:
        found = read_fields(samples, fields, failures)
        if not found:
            raise InputError(next(iter(failures.values())))
        points, every = next(iter(found.values()))[0], [rows for _, rows in found.values()]
        projection = choose_projection(samples, points, Rows.union(every), output_crs)
        return [
            Survey.of(own, field, rows, projection, units[field])
            for field, (own, rows) in found.items()
        ]

    surveys, area, covariates = _read_map(run, OwnLayers(), read_surveys)
    return [Inputs(survey, area, covariates) for survey in surveys], failures


def value_units(run: Run, fields: Sequence[str]) -> dict[str, str]:
    """By field, from one unit for all or a list with one for each."""
    given = run.value("VALUE_UNIT")
    units = (
        list(map(str, given)) if isinstance(given, (list, tuple)) else run.value_unit().split(";")
    )
    if len(units) not in (1, len(fields)):
        raise InputError(
            tr(
                "{label} lists {count} units for {fields}. Give one unit for all fields, or one "
                "for each field in order, such as: mg/kg; ; %",
                label=run.label("VALUE_UNIT"),
                count=len(units),
                fields=counted(len(fields), "field"),
            )
        )
    return dict(zip(fields, itertools.cycle(map(str.strip, units))))


def _read_map(
    run: Run, own: OwnLayers, read_surveys: Callable[[Given[Crs | None]], list[Survey]]
) -> tuple[list[Survey], MapArea, Covariates]:
    """The rasters suggest the CRS of the samples' map, and the samples the part to be mapped."""
    rasters, settings, log = covariate_rasters(run), grid_settings(run), run.log
    if own.area and not settings.mask.value:
        settings = replace(settings, mask=Given(own.area, own.area.label))
    base = finest([*own.grids, *rasters.all]) or finest(own.limits)
    surveys = read_surveys(settings.output_crs(base))
    projection = surveys[0].projection
    base = base and cut_to(base, own.limits, projection)
    area = choose_area(settings, projection, np.vstack([item.sites for item in surveys]), base, log)
    log.tell_grid(area.grid, projection.length(area.cell_size))
    covariates = Covariates.of(rasters, projection, area.grid, projection.output, log)
    if own.classes:
        covariates = covariates.with_polygons(ClassPolygons(*own.classes, area, log))
    return with_covariates(surveys, covariates, log), area, covariates


def with_covariates(
    surveys: Sequence[Survey], covariates: Covariates, monitor: Monitor
) -> list[Survey]:
    """Each place is read once, however many properties were measured there."""
    if not covariates.described:
        return list(surveys)
    places, rows = distinct(np.vstack([survey.samples.coordinates for survey in surveys]))
    targets = covariates.targets(places, monitor)
    covariates.check(targets, monitor)
    parts = np.split(rows, np.cumsum([len(survey.samples) for survey in surveys[:-1]], dtype=int))
    return [
        replace(survey, samples=replace(survey.samples, covariates=targets[own].covariates))
        for survey, own in zip(surveys, parts)
    ]


def sample_input(run: Run, name: str = "INPUT", handling: str = "") -> SampleInput:
    """The `handling` of non-detects is for a tool that leaves the user no choice."""
    names = [run.text(name) for name in ("X_FIELD", "Y_FIELD") if run.is_given(name)]
    columns = Given(names, joined(["X_FIELD", "Y_FIELD"]))
    crs = run.given("INPUT_CRS", run.crs("INPUT_CRS"))
    has_choice = run.algorithm.parameterDefinition("NON_DETECTS") is not None
    chosen = run.choice("NON_DETECTS") if has_choice else HANDLINGS[0]
    rule = non_detect_rule(run, handling or chosen)
    return SampleInput(run.vector(name), columns, crs, rule, run.log)


def read_places(run: Run, name: str, projection: Projection) -> Array:
    """Those of the points in that parameter, in the working CRS. Their values do not matter."""
    given, label = sample_input(run, name, "skip"), run.label(name)
    points = given.open([])
    crs = projection.crs_of(label, given.crs_of(points), run.log)
    places = projection.convert(points.features()[1], crs, projection.working)
    if lost := int((~is_on_earth(places)).sum()):
        run.log.warn(
            tr(
                "Skipped {rows} of {label} without a position.",
                rows=counted(lost, "row"),
                label=label,
            )
        )
    return np.asarray(places[is_on_earth(places)])


def non_detect_rule(run: Run, handling: str) -> NonDetectRule:
    limit = run.optional_number("DETECTION_LIMIT")
    return NonDetectRule(handling, run.given("DETECTION_LIMIT", limit))


def grid_settings(run: Run) -> GridSettings:
    template = run.raster("TEMPLATE", only_grid=True)
    read_extent = partial(run.read, "Extent", "EXTENT")  # not translated
    return GridSettings(
        template or run.given("TEMPLATE", None),
        run.given("TARGET_CRS", run.crs("TARGET_CRS")),
        read_extent if run.is_given("EXTENT") else None,
        run.distance("CELL_SIZE"),
        _mask(run),
    )


def _mask(run: Run) -> Given[VectorInput | None]:
    return run.given("MASK", run.vector("MASK") if run.is_given("MASK") else None)


def covariate_rasters(run: Run) -> CovariateRasters:
    measurements, classes = (
        run.given(name, [RasterSource(layer) for layer in run.rasters(name)])
        for name in ("COVARIATES", "CATEGORICAL_COVARIATES")
    )
    rasters = CovariateRasters(measurements, classes)
    rasters.check(run.log)
    return rasters


def single_bands(run: Run, roles: dict[str, str], remedy: str) -> dict[str, RasterSource]:
    """By parameter, those that are given. `roles` tell what messages call each."""
    layers = {name: run.raster(name) for name in roles}
    return {
        name: open_single_band(layer, roles[name], remedy)
        for name, layer in layers.items()
        if layer
    }


def read_survey(
    run: Run, output_crs: Given[Crs | None] | None = None, is_lenient: bool = False
) -> Survey:
    """With any secondary variables. If it `is_lenient`, their layer may come without a field."""
    samples, field = sample_input(run), run.text("FIELD")
    others = list(dict.fromkeys(run.fields("SECONDARY_FIELDS")))
    is_apart = run.is_given("SECONDARY")
    points = samples.open([field] if is_apart else [field, *others])
    rows = read_rows(points, field, expects_gaps=bool(others))
    projection = choose_projection(
        samples, points, rows, output_crs or grid_settings(run).output_crs(None)
    )
    survey = Survey.of(points, field, rows, projection, run.value_unit())
    if is_apart and not others and is_lenient:
        run.log.warn(
            tr(
                "{label} is not used, as {other} is empty.",
                label=run.label("SECONDARY"),
                other=run.label("SECONDARY_FIELDS"),
            )
        )
        return survey
    if not (others or is_apart):
        return survey
    require_secondaries(len(others))
    if is_apart:
        points = samples.open_other(
            run.vector("SECONDARY"), others, run.is_same_layer("INPUT", "SECONDARY")
        )
    pairs = zip(others, _secondary_transforms(run, len(others)))
    return replace(survey, secondaries=[read_secondary(points, *pair, survey) for pair in pairs])


def _secondary_transforms(run: Run, count: int) -> list[str | None]:
    words: list[str | None] = re.findall(r"[^,;\s]+", run.text("SECONDARY_TRANSFORMS").lower())
    if len(words) not in (0, 1, count):
        raise InputError(
            tr(
                "{label} lists {count} transforms for {variables}. Give one transform for all "
                "variables, or one for each.",
                label=run.label("SECONDARY_TRANSFORMS"),
                count=len(words),
                variables=counted(count, "variable"),
            )
        )
    return words if len(words) == count else (words or [None]) * count


def read_validation(run: Run, survey: Survey) -> Samples | None:
    if not run.is_given("VALIDATION"):
        return None
    field = run.text("VALIDATION_FIELD") or survey.field
    points = sample_input(run).open_other(run.vector("VALIDATION"), [field])
    return read_independent(points, field, survey)


def check_zone_field(run: Run) -> None:
    if run.is_given("ZONE_FIELD") and not run.is_given("ZONES"):
        raise InputError(
            tr(
                "{label} also requires {other}.",
                label=run.label("ZONE_FIELD"),
                other=run.label("ZONES"),
            )
        )


def ground_areas(run: Run, source: Gridded) -> GroundAreas:
    return GroundAreas(source, run.choice("AREA_UNIT"), run.context.transformContext(), run.log)


def read_field(run: Run, raster: RasterSource, extends: bool = False) -> Field:
    context = run.context.transformContext()
    field = Field(raster, _mask(run), run.choice("AREA_UNIT"), context, run.log, extends)
    run.log.tell_grid(field.grid)
    return field


def read_bounds(run: Run) -> Bounds:
    low, high = run.optional_number("MIN_VALUE"), run.optional_number("MAX_VALUE")
    if low is not None and high is not None and low >= high:
        raise InputError(
            tr(
                "{minimum} must be less than {maximum}.",
                minimum=run.label("MIN_VALUE"),
                maximum=run.label("MAX_VALUE"),
            )
        )
    return Bounds(low, high)
