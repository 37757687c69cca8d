"""The report's sections on the distribution of the values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.data.statistics import FrequencyTable, frequency_table, summarize
from ...core.data.transforms import Transform
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import in_sentence, in_unit
from .figures import BLUE, BROWN, label
from .page import Page

# Result key: its label, and its attribute of a summary.
STATISTICS = {
    "COUNT": (tr("Count"), "count"),
    "MEAN": (tr("Mean"), "mean"),
    "SD": ("SD", "deviation"),
    "CV": ("CV", "variation"),
    "SKEWNESS": (tr("Skewness"), "skewness"),
    "MIN": (tr("Minimum"), "minimum"),
    "Q1": (tr("Lower quartile"), "lower_quartile"),
    "MEDIAN": (tr("Median"), "median"),
    "Q3": (tr("Upper quartile"), "upper_quartile"),
    "MAX": (tr("Maximum"), "maximum"),
}


def scales(values: Array, transform: Transform) -> dict[str, Array]:
    """The values before and, if there is one, after the transform, by its name."""
    return {"none": values, transform.name: transform.forward(values)}


def _title(scale: str) -> str:
    return tr("As measured") if scale == "none" else tr("After {scale}", scale=scale)


def statistics_section(
    page: Page, values: Array, transform: Transform, unit: str, classes: int = 12
) -> None:
    by_scale = scales(values, transform)
    page.heading(in_unit(tr("Statistics of the samples"), unit))
    rows = []
    for scale, scaled in by_scale.items():
        summary = summarize(scaled)
        rows.append([_title(scale), *(getattr(summary, name) for _, name in STATISTICS.values())])
    page.table(["", *(title for title, _ in STATISTICS.values())], rows)

    def draw(figure: Any) -> None:
        for index, (scale, scaled) in enumerate(by_scale.items(), 1):
            table = frequency_table(scaled, classes)
            middles = (table.edges[:-1] + table.edges[1:]) / 2
            widths = np.diff(table.edges) if len(middles) > 1 else 1
            axes = figure.add_subplot(1, len(by_scale), index)
            axes.bar(
                middles, table.observed, widths, color=BLUE, edgecolor="white", label=tr("observed")
            )
            axes.plot(
                middles,
                table.expected,
                "o-",
                color=BROWN,
                markersize=4,
                label=tr("normal distribution"),
            )
            label(axes, _title(scale), tr("Value"), tr("Number of samples"))
            axes.legend(frameon=False)

    page.figure(
        draw,
        3.2,
        tr(
            "Histogram, with the counts expected for a normal distribution with the same mean and "
            "SD."
        ),
    )


def frequency_section(page: Page, tables: Mapping[str, FrequencyTable]) -> None:
    for scale, table in tables.items():
        page.heading(tr("Frequency table: {scale}", scale=in_sentence(_title(scale))))
        percent = 100 / table.observed.sum()
        page.table(
            (
                tr("Lower limit"),
                tr("Upper limit"),
                tr("Observed count"),
                tr("Expected if normal"),
                tr("Observed %"),
                tr("Expected %"),
            ),
            zip(
                table.edges[:-1],
                table.edges[1:],
                table.observed,
                table.expected.round(2),
                (table.observed * percent).round(2),
                (table.expected * percent).round(2),
            ),
        )
