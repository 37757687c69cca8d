"""The report's account of an uncertainty that was measured on held-out samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.methods.interpolation.model import InterpolatedModel
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ..layers.space.map_area import Preview
from ..layers.write.ramps import ERROR_COLOURS
from .figures import BLUE, BROWN, GREY, label
from .maps import frame_map, map_height, value_map
from .page import Page

_ERRORS_IN_CLASS = 25
_MOST_CLASSES = 10


def calibration_section(page: Page, model: InterpolatedModel[Any], preview: Preview) -> None:
    calibration, scale = model.calibration, model.scale
    if calibration is None or calibration.spread == 0:
        return
    near, gaps = calibration.near, calibration.gaps
    page.heading(tr("How the uncertainty is estimated"))
    page.paragraph(
        tr(
            "This method has no variance of its own, so the uncertainty is not a kriging "
            "variance. It is the standard deviation of the cross-validation errors: {near:,} "
            "errors at samples predicted from their neighbours, and {far:,} errors deep inside "
            "held-out blocks. The uncertainty is calibrated to increase with the distance to the "
            "nearest sample, and where nearby samples were hard to predict. The {confidence:g}% "
            "prediction interval extends {quantile:.2f} standard deviations on each side, on the "
            "modelled scale, and so covers that percentage of the errors at the samples. The "
            "interval applies to a new measurement at a point. Only validation samples can check "
            "it independently.",
            near=len(near.rows),
            far=len(gaps.rows),
            confidence=100 * scale.confidence,
            quantile=scale.quantile,
        )
    )
    modelled = model.modelled
    farthest = max(near.distances.max(), gaps.distances.max(initial=0))

    def draw(figure: Any) -> None:
        figure.subplots_adjust(right=0.94)
        curve, places = figure.subplots(1, 2)
        for errors, colour, name in (
            (near, BLUE, tr("among samples")),
            (gaps, BROWN, tr("in held-out blocks")),
        ):
            if len(errors.rows):
                found = error_classes(errors.distances, errors.errors(modelled))
                curve.plot(*found, "o", color=colour, label=name)
        distances = np.linspace(0, farthest, 200)
        deviations = np.sqrt(
            calibration.variance(distances, calibration.levels_of(near.rows).mean())
        )
        curve.plot(distances, deviations, color=GREY, label=tr("fitted curve"))
        curve.set_ylim(bottom=0)
        curve.legend(frameon=False)
        label(
            curve,
            tr("Error against distance"),
            tr("Distance to the nearest sample"),
            tr("RMSE (modelled scale)"),
        )
        if len(preview.mapped):
            factors = preview.on_grid(np.sqrt(calibration.levels_at(preview.mapped)))
            value_map(places, preview.grid, factors, ERROR_COLOURS)
        frame_map(places, tr("Local factor"), preview)

    page.figure(
        draw,
        max(3.6, map_height(preview)),
        tr(
            "The two components of the uncertainty. Left: the errors by distance class. Right: "
            "the factor by which the errors of nearby samples were larger or smaller."
        ),
    )


def error_classes(distances: Array, errors: Array) -> tuple[list[float], list[float]]:
    count = int(np.clip(len(errors) // _ERRORS_IN_CLASS, 1, _MOST_CLASSES))
    groups = np.array_split(distances.argsort(), count)
    return (
        [distances[rows].mean() for rows in groups],
        [np.sqrt(np.mean(errors[rows] ** 2)) for rows in groups],
    )
