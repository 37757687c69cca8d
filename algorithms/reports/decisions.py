"""The maps and the tables of class areas, and of the probability beyond a threshold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.decisions.classes import LIKELIHOODS, Classes
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ..layers.space.map_area import Preview
from ..layers.write.ramps import EXCEEDANCE_COLOURS, Ramp
from ..layers.write.rasters import Legend
from .figures import GREY, label
from .maps import class_map, frame_map, map_height, ramp_map
from .page import Page, Swatch, Table, readable

EXCEEDANCE = Ramp.between(0, 1, EXCEEDANCE_COLOURS)
MOST_ZONES = 200
_MOST_COLUMNS = 10
_MOST_TICKS = 20


def classes_in_words(legend: Legend, areas: Array, unit: str) -> str:
    largest, total = int(areas.argmax()), float(areas.sum())
    return tr(
        "The map covers {total} {unit}. Its largest class is '{name}', with {area} {unit}, or "
        "{percent} percent.",
        total=readable(total),
        unit=unit,
        name=legend[largest][0],
        area=readable(areas[largest]),
        percent=_percent(areas[largest], total),
    )


def draw_classes(
    figure: Any, preview: Preview, legend: Legend, areas: Array, title: str, bars_title: str
) -> None:
    colours, (places, bars) = [colour for _, colour in legend], figure.subplots(1, 2)
    class_map(places, preview.grid, preview.prediction.value, dict(enumerate(colours, 1)))
    frame_map(places, title, preview, with_samples=False)
    codes = np.arange(1, len(colours) + 1)
    bars.barh(codes, 100 * areas / areas.sum(), color=colours, edgecolor=GREY, linewidth=0.4)
    # The key to the colours, which a class too small for a visible bar needs too.
    beside = {"transform": bars.get_yaxis_transform(), "clip_on": False}
    bars.barh(codes, 0.05, left=-0.07, color=colours, edgecolor=GREY, linewidth=0.4, **beside)
    bars.set_yticks(codes[:: math.ceil(len(codes) / _MOST_TICKS)])
    bars.tick_params("y", length=0, pad=24)
    bars.set_xlim(left=0)
    label(bars, bars_title, tr("Percentage of the mapped area"))


def area_table(title: str, labels: Sequence[str], areas: Array, unit: str) -> Table:
    rows = list(zip(labels, areas, 100 * areas / areas.sum()))
    return (title, tr("Area ({unit})", unit=unit), tr("Percent")), [
        *rows,
        (tr("All"), areas.sum(), 100.0),
    ]


def classes_section(page: Page, preview: Preview, legend: Legend, areas: Array, unit: str) -> None:
    page.heading(tr("Value classes"))
    page.figure(
        lambda figure: draw_classes(
            figure, preview, legend, areas, tr("Value classes"), tr("Area of each class")
        ),
        max(3.0, map_height(preview)),
        tr("The classes are numbered as in the table."),
    )
    rows = [
        (code, Swatch(colour), text, area, float(_percent(area, areas.sum())))
        for code, ((text, colour), area) in enumerate(zip(legend, areas), 1)
    ]
    header = (tr("Value class"), "", tr("Values"), tr("Area ({unit})", unit=unit), tr("Percent"))
    page.table(header, [*rows, ("", "", tr("All"), areas.sum(), 100)])
    page.paragraph(
        tr(
            "These areas are measured on the map. A predicted map is smoother than the real soil, "
            "so the lowest and highest classes tend to be larger on the ground than on the map."
        )
    )


def zones_section(
    page: Page, names: Sequence[str], areas: Array, classes: Classes, unit: str
) -> None:
    page.heading(tr("Zones"))
    page.paragraph(
        tr(
            "The table gives the area of each class in {unit} and, in brackets, its percentage of "
            "the mapped area of the zone. A cell on a boundary counts in proportion to the part "
            "that lies in the zone.",
            unit=unit,
        )
    )
    present = np.flatnonzero(areas.any(axis=0))
    for first in range(0, len(present), _MOST_COLUMNS):
        shown = present[first : first + _MOST_COLUMNS]
        rows = [
            (name, own.sum(), *(_with_percent(area, own.sum()) for area in own[shown]))
            for name, own in zip(names[:MOST_ZONES], areas)
        ]
        page.table((tr("Zone"), tr("Mapped area"), *(classes.labels[at] for at in shown)), rows)
    if len(names) > MOST_ZONES:
        page.paragraph(
            tr(
                "The table shows the first {count} of {total:,} zones. The output 'Class areas' "
                "lists all of them.",
                count=MOST_ZONES,
                total=len(names),
            )
        )


def exceedance_in_words(event: str, expected: float, likely: float, total: float, unit: str) -> str:
    expected = round(expected / total, 9) * total  # a far tail would print as 3e-47
    return tr(
        "Of the {total} {unit} that are mapped, {expected} {unit} ({percent} percent) are "
        "expected to have {event}. The probability exceeds 50 percent on {likely} {unit}.",
        total=readable(total),
        unit=unit,
        expected=readable(expected),
        percent=_percent(expected, total),
        event=event,
        likely=readable(likely),
    )


def probability_section(page: Page, preview: Preview, event: str, areas: Array, unit: str) -> None:
    """`areas` are those of the `LIKELIHOODS`."""

    def draw(figure: Any) -> None:
        places, bars = figure.subplots(1, 2)
        figure.subplots_adjust(wspace=0.6)
        ramp_map(places, preview.grid, preview.prediction.value, EXCEEDANCE)
        frame_map(places, tr("Probability"), preview, with_samples=False)
        middles = np.clip(LIKELIHOODS.limits, 0, 1).mean(axis=1)
        shares = 100 * areas / areas.sum()
        ticks = range(len(shares))
        bars.barh(ticks, shares, color=EXCEEDANCE.channels(middles) / 255, edgecolor="grey")
        bars.set(yticks=ticks, yticklabels=LIKELIHOODS.ranges)
        label(bars, tr("Area by probability"), tr("Percentage of the mapped area"))

    page.heading(tr("Probability"))
    page.figure(
        draw,
        max(3.0, map_height(preview)),
        tr("Red areas are likely to have {event}.", event=event),
    )
    rows = [
        (text, area, float(_percent(area, areas.sum())))
        for text, area in zip(LIKELIHOODS.labels, areas)
    ]
    page.table((tr("Probability"), tr("Area ({unit})", unit=unit), tr("Percent")), rows[::-1])
    page.paragraph(
        tr(
            "The expected area is the sum, over all cells, of the area of the cell multiplied by "
            "its probability. It includes the many cells that each have a small probability, so "
            "it differs from the area where the prediction itself is beyond the threshold. More "
            "samples would help most where the probability is close to 0.5."
        )
    )


def _percent(part: float, whole: float) -> str:
    percent = 100 * part / whole
    return f"{percent:.1f}" if percent >= 0.1 else f"{round(percent, 6):.2g}"


def _with_percent(part: float, whole: float) -> str:
    return f"{readable(part)} ({_percent(part, whole)})" if part else "\N{EN DASH}"
