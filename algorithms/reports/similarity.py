"""The report's account of a similarity map: how much of it can be trusted, and how far."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.methods.similarity.environment import Environment
from ...core.methods.similarity.features import Measure
from ...core.methods.similarity.method import SimilarityModel, is_represented
from ...core.methods.similarity.variables import MEASURES, TERRAIN
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.validation.scores import Validation
from ..layers.space.map_area import Preview
from ..layers.write.ramps import ERROR_COLOURS
from .calibration import error_classes
from .figures import BLUE, BROWN, GREY, MOST_POINTS, label, titled
from .maps import RampOf, frame_map, grid_map, map_height, ramp_map, value_map
from .page import Page, readable

_TABULATED = (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 80, 100)
_FEWEST_POINTS = 5
THRESHOLDS = np.arange(101) / 100


def in_words(model: SimilarityModel, mapped_share: float | None, validation: Validation) -> str:
    parts, measured = [], validation.measured[validation.usable]
    if len(measured) > 1:
        parts.append(
            tr(
                "The SD of the measured values at these points is {sd}.",
                sd=readable(measured.std(ddof=1)),
            )
        )
    if mapped_share is not None:
        parts.append(
            tr(
                "With an uncertainty threshold of {threshold:g}, {share:.0%} of the area is "
                "mapped.",
                threshold=model.threshold,
                share=mapped_share,
            )
        )
    return sentences(*parts)


def maps_section(page: Page, preview: Preview, ramp_of: RampOf) -> None:
    layers = preview.prediction.layers()

    def draw(figure: Any) -> None:
        prediction, uncertainty = figure.subplots(1, 2)
        is_judged = np.where(np.isnan(layers["dissimilarity"]), np.nan, 0.22)
        grid_map(prediction, preview.grid, is_judged, False, cmap="Greys", vmin=0, vmax=1)
        if np.isfinite(layers["value"]).any():
            ramp_map(
                prediction, preview.grid, layers["value"], ramp_of("PREDICTION", layers["value"])
            )
        frame_map(prediction, titled(tr("Prediction"), page.unit), preview)
        value_map(uncertainty, preview.grid, layers["dissimilarity"], ERROR_COLOURS)
        frame_map(uncertainty, tr("Uncertainty (1 - highest similarity)"), preview)

    if np.isfinite(layers["dissimilarity"]).any():
        page.heading(tr("Maps"))
        page.figure(
            draw,
            map_height(preview),
            tr(
                "The maps are drawn on a coarse grid. The grey cells are not represented by any "
                "sample. The dots are the samples."
            ),
        )


def threshold_section(page: Page, unlimited: Validation, shares: Array, chosen: float) -> None:
    """`unlimited` is the validation without a threshold."""
    counts, errors, deviations = np.array([_within(unlimited, limit) for limit in THRESHOLDS]).T
    page.heading(tr("Choosing the threshold"))
    page.paragraph(
        tr(
            "With a higher threshold, more of the area is mapped, but from less similar samples. "
            "The map is more accurate than the plain mean where the RMSE is below the SD of the "
            "same measurements."
        )
    )
    marked = round(100 * chosen)
    # Once a threshold admits all that can be, higher ones would repeat its row.
    full = next(at for at in _TABULATED if (shares[at], counts[at]) == (shares[-1], counts[-1]))
    rows = sorted({marked, *(at for at in _TABULATED if at <= full)})
    page.table(
        (
            tr("Threshold"),
            tr("Area mapped, %"),
            tr("Number of points"),
            "RMSE",
            tr("SD of the measurements"),
        ),
        [
            (
                THRESHOLDS[at],
                round(100 * shares[at], 1),
                int(counts[at]),
                errors[at],
                deviations[at],
            )
            for at in rows
        ],
        rows.index(marked),
    )
    end = min(1, max(chosen, THRESHOLDS[np.argmax(shares >= 0.995 * shares[-1])]) + 0.1)

    def draw(figure: Any) -> None:
        accuracy, area = figure.subplots(1, 2)
        is_shown = counts >= _FEWEST_POINTS
        accuracy.plot(THRESHOLDS[is_shown], errors[is_shown], color=BLUE, label="RMSE")
        accuracy.plot(THRESHOLDS[is_shown], deviations[is_shown], "--", color=BROWN, label="SD")
        accuracy.legend(frameon=False)
        label(
            accuracy,
            tr("Error against threshold"),
            tr("Threshold"),
            tr("RMSE, and SD of the measurements"),
        )
        area.plot(THRESHOLDS, 100 * shares, color=BLUE)
        area.set_ylim(top=102)
        label(area, tr("Area against threshold"), tr("Threshold"), tr("Area mapped, %"))
        for axes in (accuracy, area):
            axes.axvline(chosen, color=GREY, linewidth=1)
            axes.set(xlim=(0, end), ylim=(0, 1.05 * axes.get_ylim()[1]))

    page.figure(
        draw,
        3.6,
        tr(
            "The vertical line is the threshold used for this map. Errors are shown only where "
            "there are at least {count} points.",
            count=_FEWEST_POINTS,
        ),
    )


def _within(unlimited: Validation, threshold: float) -> tuple[int, float, float]:
    index = unlimited.prediction.layers()["dissimilarity"]
    rows = np.flatnonzero(unlimited.usable & is_represented(index, threshold))
    error = np.sqrt(np.mean(unlimited.errors[rows] ** 2)) if len(rows) else np.nan
    return len(rows), error, unlimited.measured[rows].std(ddof=1) if len(rows) > 1 else np.nan


def errors_section(page: Page, unlimited: Validation, model: SimilarityModel) -> None:
    index = unlimited.prediction.layers()["dissimilarity"][unlimited.usable]
    errors = np.abs(unlimited.errors[unlimited.usable])
    if len(index) == 0 or model.calibration is None:
        return
    page.heading(tr("Error against uncertainty"))
    trend = ""
    if len(index) >= _FEWEST_POINTS and np.ptp(index) > 1e-9 and np.ptp(errors):
        r = float(np.corrcoef(index, errors)[0, 1])
        trend = tr(
            "Its correlation with the absolute error is {r:.2f}, so it shows where the map is "
            "less reliable.",
            r=r,
        )
        if r * np.sqrt(len(index)) < 2:
            trend = tr(
                "Its correlation with the absolute error is {r:.2f}, which is no evidence that "
                "the errors increase with the index.",
                r=r,
            )
    page.paragraph(
        sentences(
            tr("The uncertainty is an index, and is not in the units of the property."),
            trend,
            tr(
                "The error SD and the prediction interval are in the units of the property. They "
                "are fitted to the cross-validation errors at {count:,} samples. They increase "
                "with the index, and where nearby samples were hard to predict.",
                count=len(model.calibration.near.rows),
            ),
        )
    )

    def draw(figure: Any) -> None:
        axes, shown = figure.subplots(), random_subset(len(index), MOST_POINTS, 0)
        axes.scatter(index[shown], errors[shown], s=14, c=BLUE, alpha=0.6, linewidths=0)
        axes.plot(*error_classes(index, errors), "o-", color=BROWN, label=tr("RMSE by class"))
        axes.axvline(model.threshold, color=GREY, linewidth=1)
        axes.legend(frameon=False)
        label(axes, "", tr("Uncertainty"), tr("Absolute error"))

    page.figure(
        draw, 3.4, tr("The vertical line is the threshold. Points beyond it are also shown.")
    )


def variables_section(page: Page, environment: Environment) -> None:
    page.heading(tr("Environmental variables compared"))
    rows = []
    for variable in environment.variables:
        basis = ""
        if variable.kind is Measure:
            basis = tr("range of values {width}", width=readable(variable.unit))
        terrain = environment.terrain
        if terrain and variable.group == TERRAIN and terrain.is_fine[variable.column]:
            basis = tr(
                "about {count:,.0f} values per map cell",
                count=terrain.cells_inside[variable.column],
            )
        rows.append((variable.name, variable.group, MEASURES[variable.kind], basis))
    page.table((tr("Variable"), tr("Variable group"), tr("Similarity measure"), tr("Basis")), rows)
