"""The report's account of a prescription."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.wording import counted
from ..layers.read.scan import preview_of
from ..layers.write.application import Application
from .figures import BLUE, label
from .maps import frame_map, grid_map, map_height
from .page import Page, readable

_MOST_ROWS = 30


class UniformRate(NamedTuple):
    """To compare with; NaN if there is none. Its `basis` tells where it comes from."""

    rate: float
    basis: str


def in_words(application: Application, uniform: UniformRate) -> str:
    unit, rates, total = application.unit, application.rates, application.total
    text = (
        f"{readable(total)} {unit.amount} of {application.product} on {readable(application.area)} "
        f"{application.field.ground.unit}, in {counted(len(rates), 'polygon')} with rates from "
        f"{readable(rates.min())} to {readable(rates.max())} {unit}."
    )
    if math.isnan(uniform.rate):
        return text
    other = application.total_at(uniform.rate)
    text += f" A uniform {readable(uniform.rate)} {unit} ({uniform.basis}) would take "
    text += f"{readable(other)} {unit.amount}"
    if not other or abs(total / other - 1) < 0.0005:
        return f"{text}."
    return f"{text}, so this is {abs(total / other - 1):.1%} {'more' if total > other else 'less'}."


def rates_section(page: Page, application: Application) -> None:
    unit, area_unit = application.unit, application.field.ground.unit
    preview = preview_of(application.field, application.cells())
    levels, index, counts = np.unique(application.rates, return_inverse=True, return_counts=True)
    areas = np.bincount(index, application.areas)

    def draw(figure: Any) -> None:
        from matplotlib import cm

        places, bars = figure.subplots(1, 2)
        figure.subplots_adjust(wspace=0.4)
        ends = {"vmin": levels[0], "vmax": levels[-1] if len(levels) > 1 else levels[0] + 1}
        grid_map(places, preview.grid, preview.prediction.value, cmap="viridis", **ends)
        frame_map(places, f"Rate, {unit}", preview, with_samples=False)
        shares = 100 * areas / areas.sum()
        if len(levels) <= _MOST_ROWS:
            colours = cm.viridis((levels - levels[0]) / (ends["vmax"] - levels[0]))
            bars.barh(
                range(len(levels)), shares, color=colours, tick_label=list(map(readable, levels))
            )
        else:
            bars.hist(levels, _MOST_ROWS, weights=shares, orientation="horizontal", color=BLUE)
        label(bars, "Land by rate", "percent of the area")

    page.heading("Rates")
    page.figure(draw, max(3.0, map_height(preview)), "White land gets no product.")
    if len(levels) <= _MOST_ROWS:
        rows = zip(levels, counts, areas, map(application.amount, levels * areas))
        page.table(
            (f"Rate ({unit})", "Polygons", f"Area ({area_unit})", f"Product ({unit.amount})"),
            [*rows, ("All", counts.sum(), application.area, application.total)],
        )


def totals_section(
    page: Page, application: Application, uniform: float, unmerged: float | None
) -> None:
    """`unmerged` is the total before any small patches were merged."""
    unit, highest = application.unit, application.rates.max()
    totals = {
        "The polygons": application.total,
        **{f"The {form}": total for form, total in application.totals.items()},
        "Before small patches were merged": math.nan if unmerged is None else unmerged,
        f"A uniform {readable(uniform)} {unit}": application.total_at(uniform),
        f"The highest rate everywhere, {readable(highest)} {unit}": application.total_at(highest),
    }
    page.heading("Totals")
    rows = [(name, total) for name, total in totals.items() if math.isfinite(total)]
    page.table(("", f"Product ({unit.amount})"), rows, marked=0)
    page.paragraph(
        "The rates are those of your table or formula. Look at the map on the terminal, and check "
        "its unit and its total, before you spread."
    )
