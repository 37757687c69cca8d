"""The report's account of a prescription."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.translation import tr
from ...core.runtime.wording import counted
from ..layers.read.scan import preview_of
from ..layers.write.application import MOST_LISTED, Application
from ..layers.write.ramps import VALUE_COLOURS, Ramp, legend_number, spread_colours
from .figures import label
from .maps import frame_map, map_height, ramp_map
from .page import Page, Table, readable


class UniformRate(NamedTuple):
    """To compare with; NaN if there is none. Its `basis` tells where it comes from."""

    rate: float
    basis: str


def in_words(application: Application, uniform: UniformRate) -> str:
    unit, rates, total = application.unit, application.rates, application.total
    text = tr(
        "{total} {amount} of {product} on {area} {unit}, in {polygons} with rates from {min} to "
        "{max} {unit_2}.",
        total=readable(total),
        amount=unit.amount,
        product=application.product,
        area=readable(application.area),
        unit=application.field.ground.unit,
        polygons=counted(len(rates), "polygon"),
        min=readable(rates.min()),
        max=readable(rates.max()),
        unit_2=unit,
    )
    if math.isnan(uniform.rate):
        return text
    other = application.total_at(uniform.rate)
    text += tr(
        " A uniform {rate} {unit} ({basis}) would take ",
        rate=readable(uniform.rate),
        unit=unit,
        basis=uniform.basis,
    )
    text += f"{readable(other)} {unit.amount}"
    if not other or abs(total / other - 1) < 0.0005:
        return f"{text}."
    return tr(
        "{text}, so this is {total:.1%} {value}.",
        text=text,
        total=abs(total / other - 1),
        value="more" if total > other else "less",
    )


def rate_table(application: Application) -> Table:
    """The area and the product at each rate; or in round classes, if the rates are many."""
    unit, rates, areas = application.unit, application.rates, application.areas
    levels, index = np.unique(rates, return_inverse=True)
    labels = list(map(legend_number, levels.tolist()))
    if len(levels) > MOST_LISTED:
        classes = application.ramp.classes
        labels, index = classes.ranges, classes.codes(rates) - 1
    sums = (np.bincount(index, of, len(labels)) for of in (areas, rates * areas))
    rows = [(text, area, application.amount(used)) for text, area, used in zip(labels, *sums)]
    header = f"Rate ({unit})", f"Area ({application.field.ground.unit})", f"Product ({unit.amount})"
    return header, [*rows, (tr("All"), application.area, application.total)]


def rates_section(page: Page, application: Application) -> None:
    preview, levels = (
        preview_of(application.field, application.cells()),
        np.unique(application.rates),
    )
    header, rows = rate_table(application)
    labels, areas, _ = zip(*rows[:-1])
    colours = spread_colours(VALUE_COLOURS, len(labels))
    ramp = application.ramp
    if 1 < len(levels) <= MOST_LISTED:
        ramp = Ramp(tuple(levels.tolist()), tuple(colours))

    def draw(figure: Any) -> None:
        places, bars = figure.subplots(1, 2)
        figure.subplots_adjust(wspace=0.7)
        ramp_map(places, preview.grid, preview.prediction.value, ramp)
        frame_map(places, header[0], preview, with_samples=False)
        shares = 100 * np.array(areas) / application.area
        bars.barh(range(len(labels)), shares, color=colours, tick_label=labels)
        label(bars, tr("Land by rate"), tr("percent of the area"))

    page.heading(tr("Rates"))
    page.figure(draw, max(3.0, map_height(preview)), tr("White land gets no product."))
    page.table(header, rows)


def totals_section(
    page: Page, application: Application, uniform: float, unmerged: float | None
) -> None:
    """`unmerged` is the total before any small patches were merged."""
    unit, highest = application.unit, application.rates.max()
    totals = {
        tr("The polygons"): application.total,
        **{tr("The {form}", form=form): total for form, total in application.totals.items()},
        tr("Before small patches were merged"): math.nan if unmerged is None else unmerged,
        tr(
            "A uniform {uniform} {unit}", uniform=readable(uniform), unit=unit
        ): application.total_at(uniform),
        tr(
            "The highest rate everywhere, {highest} {unit}", highest=readable(highest), unit=unit
        ): application.total_at(highest),
    }
    page.heading(tr("Totals"))
    rows = [(name, total) for name, total in totals.items() if math.isfinite(total)]
    page.table(("", f"Product ({unit.amount})"), rows, marked=0)
    page.paragraph(
        tr(
            "The rates are those of your table or formula. Look at the map on the terminal, and "
            "check its unit and its total, before you spread."
        )
    )
