"""The report's account of a prescription."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, sentences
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
        "The prescription applies {total} {amount} of {product} to {area} {area_unit}, in "
        "{polygons} with rates from {lowest} to {highest} {unit}.",
        total=readable(total),
        amount=unit.amount,
        product=application.product,
        area=readable(application.area),
        area_unit=application.field.ground.unit,
        polygons=counted(len(rates), "polygon"),
        lowest=readable(rates.min()),
        highest=readable(rates.max()),
        unit=unit,
    )
    if math.isnan(uniform.rate):
        return text
    other = application.total_at(uniform.rate)
    comparison = tr(
        "A uniform rate of {rate} {unit} ({basis}) would need {total} {amount}.",
        rate=readable(uniform.rate),
        unit=unit,
        basis=uniform.basis,
        total=readable(other),
        amount=unit.amount,
    )
    return sentences(text, comparison, _difference(total, other))


def _difference(total: float, uniform_total: float) -> str:
    change = total / uniform_total - 1 if uniform_total else 0.0
    if abs(change) < 0.0005:
        return ""
    if change > 0:
        return tr("The prescription uses {share:.1%} more.", share=change)
    return tr("The prescription uses {share:.1%} less.", share=-change)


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
    header = (
        tr("Rate ({unit})", unit=unit),
        tr("Area ({unit})", unit=application.field.ground.unit),
        tr("Product ({unit})", unit=unit.amount),
    )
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
        bars.barh(range(len(labels)), shares, color=colours)
        bars.set(yticks=range(len(labels)), yticklabels=labels)
        label(bars, tr("Area by rate"), tr("Percentage of the area"))

    page.heading(tr("Rates"))
    page.figure(draw, max(3.0, map_height(preview)), tr("White areas receive no product."))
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
    }
    for name, rate in (
        (tr("A uniform rate of {rate} {unit}", rate=readable(uniform), unit=unit), uniform),
        (
            tr("The highest rate everywhere, {rate} {unit}", rate=readable(highest), unit=unit),
            highest,
        ),
    ):
        totals[name] = application.total_at(rate)
    page.heading(tr("Totals"))
    rows = [(name, total) for name, total in totals.items() if math.isfinite(total)]
    page.table(("", tr("Product ({unit})", unit=unit.amount)), rows, marked=0)
    page.paragraph(
        tr(
            "The rates come from your table or formula. Before you apply the product, view the "
            "map on the terminal of the machine, and check its unit and its total."
        )
    )
