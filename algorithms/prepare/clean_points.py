"""soilmapper:cleanpoints"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ...core.cleaning.method import NEEDING_TIMES, PRESETS, REASONS, Cleaned, Cleaning
from ...core.geometry.grid import Extent
from ...core.geometry.region import Region
from ...core.runtime.arrays import Array
from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.runtime.wording import in_unit, sentences
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import sample_input
from ..framework.run import Run
from ..framework.settings import thread_limit
from ..layers.read.polygons import read_region
from ..layers.read.readings import Readings
from ..layers.read.samples import warn_if_constant
from ..layers.read.table_files import open_table
from ..layers.space.geometries import Shape
from ..layers.write import styles
from ..layers.write.tables import write_copied_features
from ..reports import cleaning as sections
from ..reports.page import Page

_OFF = tr("0 turns this filter off.")
_RAMP = sentences(
    tr(
        "The length of time whose readings are removed. Default for 'yield': until the readings "
        "level off."
    ),
    _OFF,
)
# Parameter: its label and its help. In lower case it is the setting of `Cleaning`.
_FILTERS = {
    "GLOBAL_LIMIT": (
        tr("Global outliers, in SD"),
        sentences(
            tr(
                "The maximum deviation from the median of all points. Default: 3 for 'yield', 4 "
                "for 'sensor' and 5 for 'soil'."
            ),
            _OFF,
        ),
    ),
    "LOCAL_LIMIT": (
        tr("Local outliers, in SD"),
        sentences(
            tr(
                "The maximum deviation from the median of the 24 nearest points (8 for 'soil'). "
                "Default: 3, or 3.5 for 'soil'."
            ),
            _OFF,
        ),
    ),
    "EDGE": (
        tr("Width of the edge, in metres"),
        tr(
            "Measured from the boundary or, if there is none, from the outline of the points. "
            "Default: the width within which the values differ from those further inside, and no "
            "edge for 'soil'. 0 turns this filter off, and also keeps stray positions."
        ),
    ),
    "MIN_DISTANCE": (
        tr("Repeated positions, in metres"),
        sentences(
            tr(
                "A point within this distance of an earlier point is removed. Default: a tenth of "
                "the typical spacing, and off for 'soil'."
            ),
            _OFF,
        ),
    ),
    "FLOW_DELAY": (
        tr("Flow delay, in seconds"),
        tr(
            "Each point is moved to where the machine was this many seconds earlier. Default for "
            "'yield': the delay at which adjacent passes agree best. 0 leaves the points in place."
        ),
    ),
    "PASS_START": (tr("Start of a pass, in seconds"), _RAMP),
    "PASS_END": (tr("End of a pass, in seconds"), _RAMP),
    "SPEED_CHANGE": (
        tr("Sudden change of speed, in percent"),
        sentences(
            tr(
                "The maximum change, as a percentage of the speed around a reading. Default: 20 "
                "for 'yield'."
            ),
            _OFF,
        ),
    ),
    "PARTIAL_SWATH": (
        tr("Partial swaths, in percent"),
        tr(
            "Part of a pass is removed if its values are this much lower than those of the passes "
            "on both sides. Default: 25 for 'yield'. 0 turns this filter off, which is needed for "
            "a trial with narrow strips."
        ),
    ),
}
_ZEROS = {"auto": None, "remove": True, "keep": False}
_MANY_REMOVED = 0.3
_NO_VALUE, _NO_POSITION = REASONS.index("no value"), REASONS.index("no position")  # not translated


class CleanPointsAlgorithm(Algorithm):
    identifier = "cleanpoints"
    title = tr("Clean points")
    section = tr("Prepare")
    keywords = tr(
        "clean, filter, outliers, yield monitor, harvest, sensor, conductivity, flow delay, "
        "precision agriculture, quality control"
    )
    brief = tr("Remove the faulty readings of a yield monitor, a sensor or a laboratory")
    explanation = tr(
        "Splits the points into kept points and removed points, and gives the reason for each "
        "removal. The input is not changed.\n"
        "The filters find zeros, repeated positions, points at the edge of the field, and values "
        "that are far from all other values or from those of their neighbours. For harvest data "
        "with times, the tool also corrects the flow delay, and removes pass ends, sudden changes "
        "of speed and partial swaths. You can adjust or turn off each filter under the advanced "
        "parameters.\n"
        "A removed laboratory value is suspect, but not proven wrong. Check it before you discard "
        "it."
    )
    source = tr("Sudduth and Drummond (2007), Vega et al. (2019).")
    page = "cleaning"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield parameters.choice(
            "PRESET",
            tr("Kind of data"),
            tuple(PRESETS),
            tr(
                "'yield' is for a harvester, and 'sensor' is for other dense readings. 'soil' is "
                "for laboratory values, and removes only outliers."
            ),
            advanced=False,
        )
        yield shared_parameters.boundary(
            tr("Points outside it are removed, and the edge is measured from it.")
        )
        yield parameters.optional_field(
            "TIME_FIELD",
            tr("Time of each reading"),
            "INPUT",
            tr(
                "Seconds, a time of day, or a date and time. A sequence number also works: each "
                "reading then counts as one second."
            ),
            advanced=False,
        )
        yield parameters.choice(
            "ZEROS",
            tr("Zero and negative values"),
            tuple(_ZEROS),
            tr(
                "'auto' keeps them for 'soil', and for 'sensor' data with many different negative "
                "values."
            ),
        )
        for name, (label, help_text) in _FILTERS.items():
            yield parameters.number(
                name, label, help_text, minimum=None if name == "FLOW_DELAY" else 0
            )
        yield shared_parameters.value_unit()
        yield from shared_parameters.place_options()
        yield parameters.table_output(
            "OUTPUT",
            tr("Kept points"),
            parameters.POINTS,
            tr(
                "The points keep all their attributes and their own CRS, and are moved to correct "
                "any flow delay."
            ),
            True,
        )
        yield parameters.table_output(
            "REMOVED",
            tr("Removed points"),
            parameters.POINTS,
            tr(
                "The points at their logged positions, with all their attributes and the reason "
                "for removal."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("KEPT_COUNT", tr("Number of kept points"))
        yield QgsProcessingOutputNumber("REMOVED_COUNT", tr("Number of removed points"))
        yield QgsProcessingOutputNumber("USED_FLOW_DELAY", tr("Flow delay, in seconds"))

    def execute(self, run: Run) -> None:
        log, field, cleaning = run.log, run.text("FIELD"), _cleaning(run)
        log.step(tr("Reading the points"), 25)
        time_field = run.given("TIME_FIELD", run.text("TIME_FIELD"))
        readings = Readings(sample_input(run, handling="censored"), field, time_field)
        warn_if_constant(readings.samples.values, log)
        boundary = _boundary(run, readings)

        log.step(tr("Cleaning"), 45)
        cleaned = cleaning.clean(readings.samples, readings.times, boundary, log)
        codes = np.where(readings.has_place, _NO_VALUE, _NO_POSITION)
        codes[readings.usable] = cleaned.codes
        counts = np.bincount(codes, minlength=len(REASONS))
        _check_share(run, cleaned, counts)
        readings.warn_of_remote(cleaned.is_kept)
        run.results.update(
            KEPT_COUNT=int(counts[0]),
            REMOVED_COUNT=int(counts[1:].sum()),
            USED_FLOW_DELAY=cleaned.used.flow_delay,
        )
        summary = sections.in_words(counts, cleaned)
        log.inform(summary, keep=False)

        if cleaned.used.flow_delay and run.is_given("X_FIELD"):
            log.warn(
                tr(
                    "The coordinate fields still contain the position where each point was "
                    "logged. To keep the correction for the flow delay, make the map from the "
                    "geometry, and do not save the points as CSV."
                )
            )

        log.step(tr("Writing the points"), 97)
        _write(run, readings, cleaned, codes)
        if run.destinations.wants("REPORT"):
            log.step(tr("Writing the report"), 100)
            page = Page(tr("{field}: cleaning", field=field), log, run.value_unit())
            page.lead(summary)
            sections.maps_section(page, readings.samples, cleaned, readings.projection.working)
            sections.filters_section(page, counts, cleaned)
            sections.values_section(page, readings.samples.values, cleaned)
            settings = {
                tr("Points"): readings.name,
                tr("Property"): in_unit(field, page.unit),
                tr("Preset"): cleaning.preset,
            }
            page.save(run.destinations.path("REPORT"), settings)


def _cleaning(run: Run) -> Cleaning:
    limits: dict[str, Any] = {name.lower(): run.optional_number(name) for name in _FILTERS}
    timed = [name.upper() for name in NEEDING_TIMES if limits[name]]
    preset = run.choice("PRESET")
    if not run.is_given("TIME_FIELD"):
        if timed:
            raise InputError(
                tr(
                    "{label} also needs {time_field}.",
                    label=run.label(timed[0]),
                    time_field=run.label("TIME_FIELD"),
                )
            )
        if preset == "yield":
            run.log.inform(
                tr(
                    "Give {time_field} to correct the flow delay, and to remove pass ends and "
                    "changes of speed too.",
                    time_field=run.label("TIME_FIELD"),
                )
            )
    elif preset != "yield" and not timed:
        run.log.inform(
            tr(
                "With the preset '{preset}', the times are used only to put the points in order.",
                preset=preset,
            )
        )
    return Cleaning(preset, _ZEROS[run.choice("ZEROS")], **limits, threads=thread_limit())


def _boundary(run: Run, readings: Readings) -> Region | None:
    if not run.is_given("MASK"):
        return None
    table = open_table(run.vector("MASK"), [], Shape.POLYGON, run.log)
    region, points = read_region(table, readings.projection), readings.samples.coordinates
    if not region.contains(points).any():
        raise InputError(
            tr(
                "None of the points ({points_extent}) lies in {mask} ({mask_extent}). Check the "
                "CRS of both layers.",
                points_extent=Extent.around(points),
                mask=run.label("MASK"),
                mask_extent=region.extent,
            )
        )
    return region


def _check_share(run: Run, cleaned: Cleaned, counts: Array) -> None:
    commonest = REASONS[1 + int(counts[1:].argmax())]
    if not counts[0]:
        raise InputError(
            tr(
                "No point would be kept. The most common reason is '{reason}'. Check the field "
                "and the preset, or turn that filter off.",
                reason=commonest,
            )
        )
    if (share := 1 - cleaned.is_kept.mean()) > _MANY_REMOVED:
        run.log.warn(
            tr(
                "{share:.0%} of the points with a value were removed, most often for '{reason}'. "
                "Look at the report, and check the settings.",
                share=share,
                reason=commonest,
            )
        )


def _write(run: Run, readings: Readings, cleaned: Cleaned, codes: Array) -> None:
    places, is_kept = cleaned.coordinates if cleaned.used.flow_delay else None, codes == 0
    values = readings.samples.values[cleaned.is_kept]
    style = styles.GradedStyle(run.text("FIELD"), values, run.value_unit(), points=True)
    copied, kept = (readings.fields, readings.layout), readings.features(is_kept, places)
    write_copied_features(run.output("OUTPUT"), *copied, kept, int(is_kept.sum()), {}, style)
    removed = readings.features(~is_kept, added=[REASONS[code] for code in codes.tolist()])
    colours = {REASONS[code]: styles.CATEGORY_COLOURS[code - 1] for code in np.unique(codes)[1:]}
    write_copied_features(
        run.output("REMOVED"),
        *copied,
        removed,
        int((~is_kept).sum()),
        {"reason": str},
        styles.CategoryStyle("reason", colours),
    )
