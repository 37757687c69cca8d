"""The report's sections on the distribution of the values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.data.statistics import FrequencyTable, frequency_table, summarize
from ...core.data.transforms import Transform
from ...core.runtime.arrays import Array
from ...core.runtime.wording import in_unit
from .figures import BLUE, BROWN, label
from .page import Page

# Result key: its label, and its attribute of a summary.
STATISTICS = {
    "COUNT": ("Count", "count"),
    "MEAN": ("Mean", "mean"),
    "SD": ("SD", "deviation"),
    "CV": ("CV", "variation"),
    "SKEWNESS": ("Skewness", "skewness"),
    "MIN": ("Minimum", "minimum"),
    "Q1": ("Lower quartile", "lower_quartile"),
    "MEDIAN": ("Median", "median"),
    "Q3": ("Upper quartile", "upper_quartile"),
    "MAX": ("Maximum", "maximum"),
}


def scales(values: Array, transform: Transform) -> dict[str, Array]:
    """The values before and, if there is one, after the transform, by its name."""
    return {"none": values, transform.name: transform.forward(values)}


def _title(scale: str) -> str:
    return "As measured" if scale == "none" else f"After {scale}"


def statistics_section(
    page: Page, values: Array, transform: Transform, unit: str, classes: int = 12
) -> None:
    by_scale = scales(values, transform)
    page.heading(in_unit("Statistics of the samples", unit))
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
                middles, table.observed, widths, color=BLUE, edgecolor="white", label="observed"
            )
            axes.plot(middles, table.expected, "o-", color=BROWN, markersize=4, label="normal")
            label(axes, _title(scale), "Value", "Samples")
            axes.legend(frameon=False)

    page.figure(
        draw,
        3.2,
        "Histogram, with the counts expected of a normal distribution of that mean and SD.",
    )


def frequency_section(page: Page, tables: Mapping[str, FrequencyTable]) -> None:
    for scale, table in tables.items():
        page.heading(f"Frequency table: {_title(scale).lower()}")
        percent = 100 / table.observed.sum()
        page.table(
            ("From", "To", "Observed", "Expected if normal", "Observed %", "Expected %"),
            zip(
                table.edges[:-1],
                table.edges[1:],
                table.observed,
                table.expected.round(2),
                (table.observed * percent).round(2),
                (table.expected * percent).round(2),
            ),
        )
