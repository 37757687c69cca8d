"""The report's account of soil profiles: some of them drawn, their intervals, and the rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...core.parsing.numbers import written
from ...core.profiles.depth_functions import DepthFunctions
from ...core.profiles.findings import Finding
from ...core.profiles.horizons import Horizons
from ...core.profiles.standard_depths import Harmonised
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, labelled, listed
from .figures import BLUE, BROWN, label, printable
from .page import Page

Intervals = list[tuple[float, float]]
_PROFILES_DRAWN, _PROPERTIES_DRAWN = 5, 4


def span(top: float, bottom: float) -> str:
    return tr("{top}-{bottom} cm", top=written(top), bottom=written(bottom))


def depths_in_words(results: Mapping[str, Harmonised], intervals: Intervals) -> str:
    values = np.hstack([result.values for result in results.values()])
    partial = sum(int(result.is_partial.sum()) for result in results.values())
    empty = int(np.isnan(values).sum())
    return tr(
        "Harmonised {fields} in {profiles} to {intervals}. Values that cover a whole interval: "
        "{whole:,}; that cover part of an interval: {partial:,}; left empty: {empty:,}.",
        fields=listed(list(results)),
        profiles=counted(len(values), "profile"),
        intervals=counted(len(intervals), "depth interval"),
        whole=values.size - partial - empty,
        partial=partial,
        empty=empty,
    )


def depths_sections(
    page: Page, horizons: Horizons, results: Mapping[str, Harmonised], intervals: Intervals
) -> None:
    page.heading(tr("Example profiles"))
    for field, result in list(results.items())[:_PROPERTIES_DRAWN]:
        reached = result.steps.tops < np.max(intervals)
        if len(chosen := spread_by(_first_values(result.steps[reached]))):
            _draw_harmonised(page, horizons, field, result, intervals, chosen)
    page.heading(tr("Depth intervals"))
    rows = []
    for field, result in results.items():
        for ends, values, is_partial in zip(intervals, result.values.T, result.is_partial.T):
            known = values[~np.isnan(values)]
            counts = len(known) - is_partial.sum(), is_partial.sum(), len(values) - len(known)
            figures = (known.mean(), known.min(), known.max()) if len(known) else (np.nan,) * 3
            rows.append((field, span(*ends), *counts, *figures))
    page.table(
        (
            tr("Property"),
            tr("Depth"),
            tr("Whole interval"),
            tr("Part of the interval"),
            tr("Left empty"),
            tr("Mean"),
            tr("Minimum"),
            tr("Maximum"),
        ),
        rows,
    )
    rules_section(page, horizons, {field: result.findings for field, result in results.items()})


def _first_values(steps: DepthFunctions) -> Array:
    values = np.full(steps.count, np.nan)
    values[steps.profiles[steps.is_first]] = steps.values[steps.is_first]
    return values


def _draw_harmonised(
    page: Page,
    horizons: Horizons,
    field: str,
    result: Harmonised,
    intervals: Intervals,
    chosen: Array,
) -> None:
    def draw(figure: Any) -> None:
        quantity, deepest = printable(field, tr("Value")), np.max(intervals)
        panels = draw_profiles(figure, result.steps, result.functions, chosen, deepest, quantity)
        for axes, profile in zip(panels, chosen):
            axes.set_title(title_of(horizons, profile), fontsize=9)
            means = zip(intervals, result.values[profile], result.is_partial[profile])
            for ends, mean, is_partial in means:
                axes.plot([mean, mean], ends, ":" if is_partial else "-", color=BROWN, linewidth=2)

    caption = tr(
        "{field}, in profiles ordered from a low to a high value in the top horizon. The grey "
        "bars are the horizons, and the blue line is the fitted curve. The brown lines are the "
        "means of the depth intervals, and are dotted where the horizons cover only part of the "
        "interval.",
        field=field,
    )
    page.figure(draw, 3.6, caption)


def spread_by(values: Array) -> Array:
    """The numbers of a few profiles that have a value, from a low one to a high one."""
    order = np.argsort(values, kind="stable")[: int(np.isfinite(values).sum())]
    ranks = (np.arange(_PROFILES_DRAWN) + 0.5) / _PROFILES_DRAWN * len(order)
    return order[np.unique(ranks.astype(np.intp))] if len(order) else order


def title_of(horizons: Horizons, profile: int) -> str:
    """The end of a long name tells most."""
    return printable(
        str(horizons.names[profile])[-22:].lstrip("_- "), tr("Row {number}", number=profile + 1)
    )


def draw_profiles(
    figure: Any,
    steps: DepthFunctions,
    functions: DepthFunctions,
    chosen: Array,
    deepest: float,
    quantity: str,
) -> Any:
    """A panel for each of the `chosen` profiles, with depth downward. Returns the panels."""
    figure.subplots_adjust(wspace=0.12)
    panels = figure.subplots(1, len(chosen), sharex=True, sharey=True, squeeze=False)[0]
    for axes, profile in zip(panels, chosen):
        bars, own = (
            at[(at.profiles == profile) & (at.tops < deepest)] for at in (steps, functions)
        )
        thickness = bars.bottoms - bars.tops
        axes.barh(bars.tops, bars.values, thickness, align="edge", color="#dddddd", edgecolor="w")
        depths = np.linspace(own.tops, np.minimum(own.bottoms, deepest), 20)
        # A gap that nothing bridges breaks the line.
        depths = np.vstack([depths, np.where(own.gaps > 0, np.nan, depths[-1])])
        axes.plot(own.at(depths).T.ravel(), depths.T.ravel(), color=BLUE)
        label(axes, "", quantity, tr("Depth, cm") if axes is panels[0] else "")
    panels[0].set_ylim(deepest, 0)
    return panels


def rules_section(
    page: Page, horizons: Horizons, findings: Mapping[str, Iterable[Finding]]
) -> None:
    """`findings` are those of each property, besides those of the depths."""
    rows = [
        (labelled(field, item.cases) if field else item.cases, item.case.rule, item.examples)
        for field, found in (("", horizons.findings), *findings.items())
        for item in found
    ]
    page.heading(tr("Rules that were applied"))
    if rows:
        page.table((tr("Case"), tr("Rule"), tr("Profiles")), rows)
    else:
        page.paragraph(tr("None: the horizons have no gaps, overlaps or missing values."))
