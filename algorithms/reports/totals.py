"""The report's account of the zones' totals. A row has the fields of the output table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.runtime.translation import tr
from ...core.runtime.wording import in_unit, sentences
from .decisions import MOST_ZONES
from .figures import BLUE, BROWN, label, printable
from .page import Page, readable

Row = Mapping[str, Any]
_MOST_IN_FIGURE = 30


def in_words(row: Row, field: str, value_unit: str, event: str, confidence: float) -> str:
    """The `event` is like 'zinc above 500', or empty."""
    unit = row["unit"]
    mean, total = (
        _with_ends(row, "mean", value_unit),
        _with_ends(row, "total", _total_unit(value_unit)),
    )
    area = readable(row["area"], unit)
    text = tr(
        "Over {area}, the mean of {field} is {mean}, and the total is {total}.",
        area=area,
        field=field,
        mean=mean,
        total=total,
    )
    if event:
        beyond = _with_ends(row, "area_beyond", unit)
        text = sentences(text, tr("The area with {event} is {area}.", event=event, area=beyond))
    return sentences(
        text, tr("The brackets give {confidence:g}% intervals.", confidence=100 * confidence)
    )


def _total_unit(value_unit: str) -> str:
    """A total is a mean times hectares: 't' for 't/ha', and 'mg/kg x ha' for 'mg/kg'."""
    if value_unit.endswith("/ha"):
        return value_unit.removesuffix("/ha")
    return f"{value_unit} \N{MULTIPLICATION SIGN} ha" if value_unit else ""


def totals_section(page: Page, rows: Sequence[Row], event: str, is_model_given: bool) -> None:
    unit = rows[-1]["unit"]
    titles = {
        "mean": in_unit(tr("Mean"), page.unit),
        "total": in_unit(tr("Total"), _total_unit(page.unit)),
    }
    if event:
        titles["area_beyond"] = tr("Area with {event} ({unit})", event=event, unit=unit)
    page.heading(tr("Totals"))
    shown = [*rows[:-1][:MOST_ZONES], rows[-1]]
    page.table(
        (tr("Zone"), tr("Area ({unit})", unit=unit), *titles.values()),
        [(row["zone"], row["area"], *(_with_ends(row, name) for name in titles)) for row in shown],
        marked=len(shown) - 1,
    )
    if len(shown) < len(rows):
        page.paragraph(
            tr(
                "The table shows the first {count} of {total:,} zones. The output 'Zone totals' "
                "lists all of them.",
                count=MOST_ZONES,
                total=len(rows) - 1,
            )
        )
    if 1 < len(rows) <= _MOST_IN_FIGURE:
        page.figure(
            lambda figure: _draw(figure, rows, bool(event)),
            1.6 + 0.25 * len(rows),
            tr("The prediction for each zone, with its interval."),
        )
    variogram = tr("The uncertainty of the variogram is also included.")
    if is_model_given:
        variogram = tr("The variogram that you entered is treated as certain.")
    page.paragraph(
        sentences(
            tr(
                "The total is the mean multiplied by the area in hectares. The intervals come "
                "from simulations that agree with the samples. In these simulations, the errors "
                "of neighbouring cells are correlated, and the mean and any drift are uncertain."
            ),
            variogram,
            tr(
                "The errors of different zones partly cancel out, so their interval limits cannot "
                "be added up. The intervals do not allow for laboratory bias or for a biased "
                "choice of sites."
            ),
        )
    )


def _with_ends(row: Row, name: str, unit: str = "") -> str:
    """To two figures of the interval's width or of the number, as more would feign precision."""
    value, lower, upper = (row[name + end] for end in ("", "_lower", "_upper"))
    if math.isnan(lower):
        return readable(value)
    if upper - lower > 1e-9 * abs(value):
        # A far tail would print as 3e-47 hectares.
        least = 1e-4 * row["area"] if name == "area_beyond" else 1e-300
        value, lower, upper = (
            round(at, 1 - math.floor(math.log10(max(min(upper - lower, abs(at)), least))))
            for at in (value, lower, upper)
        )
    return tr(
        "{value} ({lower} to {upper})",
        value=readable(value, unit),
        lower=readable(lower),
        upper=readable(upper),
    )


def _draw(figure: Any, rows: Sequence[Row], has_threshold: bool) -> None:
    figure.subplots_adjust(left=0.2, wspace=0.08)
    panels = figure.subplots(1, 1 + has_threshold, sharey=True, squeeze=False)[0]
    places, colours = -np.arange(len(rows)), [BLUE] * (len(rows) - 1) + [BROWN]
    percent = np.array([100 / (row["area"] or math.nan) for row in rows])
    quantities = (
        ("mean", tr("Mean"), 1),
        ("area_beyond", tr("Area beyond the threshold, %"), percent),
    )
    for axes, (name, title, factor) in zip(panels, quantities):
        value, lower, upper = (
            factor * np.array([row[name + end] for row in rows]) for end in ("", "_lower", "_upper")
        )
        axes.hlines(places, lower, upper, colours)
        axes.scatter(value, places, c=colours, zorder=3)
        label(axes, title)
    names = [
        printable(row["zone"], tr("Row {number}", number=at)) for at, row in enumerate(rows[:-1], 1)
    ]
    panels[0].set_ylim(0.5 - len(rows), 0.5)
    panels[0].set_yticks(places)
    panels[0].set_yticklabels([*names, tr("all")])
