"""The classes that the user asks for, and whether they suit the raster."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.decisions.class_table import ClassTable
from ....core.decisions.classes import (
    MOST_BREAKS,
    ON_BREAK,
    PH_CLASSES,
    Classes,
    CodedClasses,
    round_breaks,
)
from ....core.parsing.number_lists import read_list
from ....core.parsing.numbers import written
from ....core.runtime.arrays import as_stored
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences, separated
from ...layers.read.class_tables import open_class_table
from ...layers.read.raster_source import RasterSource
from ...layers.read.scan import each_tile
from ...layers.write.ramps import VALUE_COLOURS, spread_colours
from ...layers.write.rasters import Legend
from .. import parameters
from ..run import Run
from ..stored_maps.metadata import stored_transform

_VALUES_FOR_BREAKS = 200_000
_OF_THE_PROPERTY = ("PREDICTION", "LOWER", "UPPER")
_CODES = ("CLASSES", "ZONES", "MOST_SIMILAR")
# Outputs that are named by a word. Others keep their own name.
_KINDS = {
    "UNCERTAINTY": tr("uncertainty"),
    "VARIANCE": tr("variance"),
    "PROBABILITY": tr("probability"),
}
_SOIL_PH = (2, 12)


def definitions() -> Iterator[Any]:
    yield parameters.text(
        "BREAKS",
        tr("Class breaks"),
        tr(
            "Up to 99 values from low to high, in the raster's units, such as: 4.5; 5.5; 6.5. The "
            "first and last classes are open-ended. Leave empty to use the preset."
        ),
        advanced=False,
    )
    yield parameters.choice(
        "PRESET",
        tr("Preset classes"),
        ("auto", "ph"),
        tr(
            "'auto' uses the breaks that you enter, or else up to seven round values between the "
            "1st and 99th percentiles. A map of soil classes or texture classes keeps its own "
            "classes. 'ph' has six classes from strongly acid to strongly alkaline, with breaks "
            "at 4.5, 5.5, 6.5, 7.5 and 8.5."
        ),
        advanced=False,
    )
    yield parameters.text(
        "CLASS_NAMES",
        tr("Class names"),
        tr("One name for each class from low to high, such as: low; medium; high."),
        advanced=False,
    )
    yield parameters.features(
        "CLASS_TABLE",
        tr("Class table, instead of breaks"),
        parameters.TABLE,
        tr(
            "A CSV file, a workbook or a QGIS colour map, with one row for each class. A row "
            "gives the range of the class, either as text such as 10-20 or >40, or in the columns "
            "'lower' and 'upper'. It may also give a name and a colour."
        ),
        advanced=False,
    )
    yield on_break()


def on_break() -> Any:
    return parameters.choice(
        "ON_BREAK",
        tr("Class of a value on a break"),
        ON_BREAK,
        tr(
            "With 'lower', 6.5 belongs to the class that ends at 6.5. With 'upper', it belongs to "
            "the class that starts at 6.5."
        ),
    )


def read(run: Run, source: RasterSource) -> ClassTable:
    typed, listed = run.listing("BREAKS"), run.listing("CLASS_NAMES")
    separator = "[;\uff1b]" if re.search("[;\uff1b]", listed) else "[,\uff0c\u3001]"
    names = tuple(filter(None, map(str.strip, re.split(separator, listed))))
    if run.is_given("CLASS_TABLE"):
        return _from_table(run, source, names)
    if run.choice("PRESET") == "ph":
        if typed:
            raise InputError(
                tr(
                    "Give either {label} or the preset 'ph', not both. Clear the first, or set "
                    "{preset} to 'auto'.",
                    label=run.label("BREAKS"),
                    preset=run.label("PRESET"),
                )
            )
        breaks, names = PH_CLASSES.breaks, names or PH_CLASSES.names
    elif typed:
        breaks = read_list(typed, tr("break"), "4.5; 5.5; 6.5", run.log)
    elif names:
        raise InputError(
            tr(
                "{label} also requires {other}.",
                label=run.label("CLASS_NAMES"),
                other=run.label("BREAKS"),
            )
        )
    elif source.settings.get("OUTPUT") == "CLASSES" and 1 < len(source.legend) <= MOST_BREAKS + 1:
        run.log.inform(
            tr("No breaks were given, so the classes are those of '{name}'.", name=source.name)
        )
        own, colours = zip(*source.legend.values())
        return ClassTable(CodedClasses.of(dict(zip(source.legend, own))), colours)
    else:
        run.log.step(tr("Choosing the breaks"), 20)
        step = source.grid.cells // _VALUES_FOR_BREAKS | 1
        tiles = each_tile(source, run.log)
        some = [values[~np.isnan(values)][::step].copy() for _, values in tiles]
        breaks = round_breaks(np.concatenate(some))
        run.log.inform(tr("No breaks were given, so round values were chosen."))
    return ClassTable(Classes(breaks, names, run.choice("ON_BREAK")))


def _from_table(run: Run, source: RasterSource, names: tuple[str, ...]) -> ClassTable:
    given = run.vector("CLASS_TABLE")
    if run.listing("BREAKS"):
        raise InputError(
            tr(
                "Give either {label} or {other}, not both.",
                label=given.label,
                other=run.label("BREAKS"),
            )
        )
    if run.choice("PRESET") == "ph":
        raise InputError(
            tr(
                "Give either {label} or the preset 'ph', not both. Clear the first, or set "
                "{preset} to 'auto'.",
                label=given.label,
                preset=run.label("PRESET"),
            )
        )
    table = open_class_table(given, subject_of(source), run.choice("ON_BREAK"), run.log)
    if names and table.classes.names:
        raise InputError(
            tr(
                "{label} has its own class names, so leave {other} empty.",
                label=given.label,
                other=run.label("CLASS_NAMES"),
            )
        )
    classes = replace(table.classes, names=names or table.classes.names)
    run.log.inform(
        tr("The class table gives: {labels}.", labels=separated(classes.labels, tr("; "))),
        keep=False,
    )
    return replace(table, classes=classes)


def legend_of(table: ClassTable, unit: str) -> Legend:
    """A class without a colour of its own gets one from the usual ramp."""
    ramp = spread_colours(VALUE_COLOURS, len(table.classes))
    colours = [own or usual for own, usual in zip(table.colours or ramp, ramp)]
    return list(zip(table.classes.labels_in(unit), colours))


def subject_of(source: RasterSource) -> str:
    """Like 'zinc', or 'zinc uncertainty'."""
    noted = source.settings
    output = noted.get("OUTPUT", "PREDICTION")
    kind = _KINDS.get(output) or output.lower().replace("_", " ")
    if not noted.get("PROPERTY"):
        return str(source.name)
    return noted["PROPERTY"] if kind == "prediction" else noted["PROPERTY"] + " " + kind


def warn_of_misfit(
    run: Run, source: RasterSource, table: ClassTable, lowest: float, highest: float
) -> None:
    """Given the range of the raster's values."""
    if isinstance(table.classes, CodedClasses):
        return
    log, noted, name = run.log, source.settings, source.name
    kind, is_ph = noted.get("OUTPUT", "PREDICTION"), run.choice("PRESET") == "ph"
    span = _span(source, lowest, highest)
    warn_if_transformed(run, source, highest)
    if kind in _CODES or source.has_palette:
        log.warn(
            tr(
                "'{name}' seems to contain class codes, not amounts. Check that it is the right "
                "raster.",
                name=name,
            )
        )
    elif kind not in _OF_THE_PROPERTY and "TRANSFORM" in noted:
        log.warn(
            tr(
                "'{name}' is a map's output {kind}, not its prediction. Check that the breaks are "
                "meant for that output.",
                name=name,
                kind=kind,
            )
        )
    elif is_ph and (
        kind not in _OF_THE_PROPERTY or "ph" not in noted.get("PROPERTY", "ph").lower()
    ):
        log.warn(
            tr(
                "The classes are for pH, but '{name}' maps '{subject}'.",
                name=name,
                subject=subject_of(source),
            )
        )
    if is_ph and not _SOIL_PH[0] <= lowest <= highest <= _SOIL_PH[1]:
        is_tenfold = _SOIL_PH[0] <= lowest / 10 <= highest / 10 <= _SOIL_PH[1]
        hint = tr("If the values are pH times 10, enter the breaks 45; 55; 65; 75; 85.")
        problem = tr("{span}, which is not the pH of a soil.", span=span)
        log.warn(sentences(problem, hint if is_tenfold else ""))
    start, end = table.span
    if as_stored(lowest) < as_stored(start) or as_stored(highest) > as_stored(end):
        log.warn(
            tr(
                "{span}, but the class table runs only from {start} to {end}. Values outside this "
                "range are counted in its first or last class. Check that the raster and the "
                "table are in the same units.",
                span=span,
                start=written(start),
                end=written(end),
            )
        )
    warn_if_one_sided(run, source, table.classes, lowest, highest)


def warn_if_transformed(run: Run, source: RasterSource, highest: float) -> None:
    noted = source.settings
    scale, is_property = stored_transform(noted), noted.get("OUTPUT") in _OF_THE_PROPERTY
    if scale.name != "none" and noted.get("BACK_TRANSFORM") == "none" and is_property:
        run.log.warn(
            tr(
                "'{name}' is on the {transform} scale, and so are the breaks: its highest value, "
                "{highest:.4g}, corresponds to {original:.4g}. For classes in the property's "
                "units, make the map with the back-transform 'mean' or 'median'.",
                name=source.name,
                transform=scale.name,
                highest=highest,
                original=scale.inverse(np.array(highest)),
            )
        )


def warn_if_one_sided(
    run: Run, source: RasterSource, classes: Classes, lowest: float, highest: float
) -> None:
    ends = set(classes.codes(np.array([lowest, highest])).tolist())
    if ends in ({1}, {len(classes)}) and lowest < highest:
        run.log.warn(
            tr(
                "{span}, all on one side of the breaks ({breaks}). Check that the values and the "
                "breaks are in the same units.",
                span=_span(source, lowest, highest),
                breaks="; ".join(map(written, classes.breaks)),
            )
        )


def _span(source: RasterSource, lowest: float, highest: float) -> str:
    return tr(
        "The values of '{name}' run from {lowest:.4g} to {highest:.4g}",
        name=source.name,
        lowest=lowest,
        highest=highest,
    )
