"""soilmapper:standarddepths"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterString

from ...core.parsing.depths import read_wanted_depths
from ...core.parsing.numbers import written
from ...core.profiles.standard_depths import STANDARD_DEPTHS, Harmonised, StandardDepths
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import About
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_unit, listed
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import read_bounds, value_units
from ..framework.options import profiles as options
from ..framework.run import Run
from ..layers.read.profiles import ProfileTable
from ..reports import profiles as sections
from ..reports.page import Page

# A GeoPackage holds 2,000, and a few of them are taken.
_MOST_COLUMNS = 1990


class StandardDepthsAlgorithm(Algorithm):
    identifier = "standarddepths"
    title = tr("Standard depths")
    section = tr("Prepare")
    keywords = tr(
        "horizons, profiles, depth, layers, harmonise, harmonize, equal-area spline, "
        "mass-preserving, mpspline, GlobalSoilMap, topsoil, soil survey"
    )
    brief = tr("Convert horizons at any depths into values for the same intervals in every profile")
    explanation = tr(
        "A map needs values for one depth interval, but the depths of the horizons differ from "
        "profile to profile. This tool gives one point for each profile, with the mean of each "
        "property over each interval. Map those fields with 'Map many properties'.\n"
        "Nothing is extrapolated above or below a profile. Gaps, overlaps, reversed depths, "
        "litter and missing values are each handled by a fixed rule, and are counted in the log "
        "and the report."
    )
    source = tr("Bishop, McBratney and Laslett (1999).")
    page = "profiles"

    def define(self) -> Iterator[Any]:
        yield from options.horizons()
        yield parameters.field(
            "FIELDS",
            tr("Properties"),
            tr("The fields with the measurements. Numbers in a text field are read too."),
            several=True,
        )
        yield parameters.explained(
            QgsProcessingParameterString(
                "DEPTHS", tr("Depths, in cm"), "; ".join(map(str, STANDARD_DEPTHS))
            ),
            tr(
                "Give the boundaries of the intervals, such as 0; 30; 100, or the intervals "
                "themselves, such as 0-30; 0-100."
            ),
        )
        yield options.method(advanced=False)
        cover = parameters.number(
            "MIN_COVER",
            tr("Minimum cover of an interval, in percent"),
            tr(
                "An interval is left empty if the measured horizons cover less than this "
                "percentage of it. With 100, no value is the mean of only part of an interval, or "
                "depends on a gap between horizons."
            ),
            default=0,
        )
        cover.setMaximum(100)
        yield cover
        yield parameters.number(
            "MIN_VALUE",
            tr("Lowest possible value"),
            tr(
                "Lower values of any property are raised to this limit, because a spline may "
                "overshoot. Default: 0, unless a measured value is negative."
            ),
            minimum=None,
        )
        yield parameters.number(
            "MAX_VALUE",
            tr("Highest possible value"),
            tr(
                "Higher values of any property are lowered to this limit, because a spline may "
                "overshoot. Default: no limit."
            ),
            minimum=None,
        )
        yield shared_parameters.value_units()
        yield from options.advanced_options()
        yield parameters.table_output(
            "OUTPUT",
            tr("Standard depths"),
            parameters.POINTS,
            tr(
                "One point for each profile. The field 'profile' is its name or number. A "
                "property z gives the fields z_0_5, z_5_15, z_15_30, z_30_60, z_60_100 and "
                "z_100_200. The field 'partial' lists the fields whose interval is only partly "
                "covered by measured horizons."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("PROFILE_COUNT", tr("Number of profiles"))

    def execute(self, run: Run) -> None:
        fields = list(dict.fromkeys(run.fields("FIELDS")))
        if not fields:
            raise InputError(tr("Give at least one field as {fields}.", fields=run.label("FIELDS")))
        settings, units = _settings(run), value_units(run, fields)
        intervals = settings.intervals
        if len(fields) * len(intervals) > _MOST_COLUMNS:
            raise InputError(
                tr(
                    "The output would have {count:,} fields; the limit is {limit:,}. Give fewer "
                    "depths or properties.",
                    count=len(fields) * len(intervals),
                    limit=_MOST_COLUMNS,
                )
            )
        options.warn_if_metres(run, "DEPTHS", np.max(intervals))
        table = options.read_profiles(run, fields)
        results = _harmonised(run, table, fields, settings)
        columns = _columns(results, intervals)
        column_units = dict(zip(columns, (units[field] for field in results for _ in intervals)))
        options.write_profiles(run, table, columns, listed(list(results), 3), column_units)
        run.results["PROFILE_COUNT"] = len(table.horizons)
        summary = sections.depths_in_words(results, intervals)
        run.log.inform(summary, keep=False)
        if any(result.is_partial.any() for result in results.values()):
            run.log.inform(
                tr(
                    "The field 'partial' lists the values whose interval was only partly "
                    "measured. To leave them empty, raise {min_cover}.",
                    min_cover=run.label("MIN_COVER"),
                )
            )
        if run.destinations.wants("REPORT"):
            run.log.step(tr("Writing the report"), 100)
            page = Page(tr("{name}: standard depths", name=table.name), run.log)
            page.lead(summary)
            with_units = {in_unit(field, units[field]): own for field, own in results.items()}
            sections.depths_sections(page, table.horizons, with_units, intervals)
            page.save(run.destinations.path("REPORT"), options.settings(run, table))


def _settings(run: Run) -> StandardDepths:
    text = run.listing("DEPTHS")
    return StandardDepths(
        read_wanted_depths(text, run.log) if text else STANDARD_DEPTHS,
        run.choice("METHOD"),
        run.number("SMOOTHING"),
        run.number("MIN_COVER") / 100,
        *read_bounds(run),
    )


def _harmonised(
    run: Run, table: ProfileTable, fields: list[str], settings: StandardDepths
) -> dict[str, Harmonised]:
    """A field that cannot be used does not stop the others."""
    run.log.step(tr("Fitting the profiles"), 70)
    results, failures = {}, []
    for done, field in enumerate(fields, 1):
        try:
            result = settings.harmonise(table.horizons, table.values(field), About(run.log, field))
        except InputError as error:
            failures.append(tr("'{field}' was left out. {error}", field=field, error=error))
            continue
        options.tell(result.findings, run, field)
        results[field] = result
        _warn_if_above_100(run, field, result)
        is_empty = np.isnan(result.values).all(axis=0)
        if empty := [sections.span(*ends) for ends, no in zip(settings.intervals, is_empty) if no]:
            run.log.warn(
                tr(
                    "{field}: No profile has a value for {depths}.",
                    field=field,
                    depths=listed(empty),
                )
            )
        run.log.progress(done / len(fields))
    if not results:
        raise InputError(failures[0])
    if all(np.isnan(result.values).all() for result in results.values()):
        horizons = table.horizons
        raise InputError(
            tr(
                "No profile covers any of the intervals: the horizons lie within {span}. Check "
                "{depths}, {depth_unit} and {min_cover}.",
                span=sections.span(horizons.tops.min(), horizons.bottoms.max()),
                depths=run.label("DEPTHS"),
                depth_unit=run.label("DEPTH_UNIT"),
                min_cover=run.label("MIN_COVER"),
            )
        )
    for failure in failures:
        run.log.warn(failure)
    return results


def _warn_if_above_100(run: Run, field: str, result: Harmonised) -> None:
    measured, above = result.steps.values, result.values[result.values.round(6) > 100]
    if len(above) and measured.min() >= 0 and measured.max() <= 100:
        run.log.warn(
            tr(
                "{field}: No horizon exceeds 100, but the spline gives {values} above it, up to "
                "{highest:.4g}. If these are percentages, set {max_value} to 100.",
                field=field,
                values=counted(len(above), "value"),
                highest=above.max(),
                max_value=run.label("MAX_VALUE"),
            )
        )


def _columns(
    results: dict[str, Harmonised], intervals: list[tuple[float, float]]
) -> dict[str, Array | list[str]]:
    # A point in a field's name would need quoting in many programs.
    ends = ["_".join(map(written, pair)).replace(".", "p") for pair in intervals]
    names = [f"{field}_{pair}" for field in results for pair in ends]
    values = np.hstack([result.values for result in results.values()])
    is_partial = np.hstack([result.is_partial for result in results.values()])
    partial = [", ".join(itertools.compress(names, row)) for row in is_partial.tolist()]
    return {**dict(zip(names, values.T)), "partial": partial}
