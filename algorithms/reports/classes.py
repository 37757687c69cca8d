"""What the reports on maps of classes share: the map, and how honest its probabilities are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ..layers.space.map_area import Preview
from ..layers.write.ramps import PROBABILITY_COLOURS, Ramp
from .figures import BLUE, GREY, label
from .maps import class_map, frame_map, map_height, ramp_map
from .page import Page

PROBABILITIES = Ramp.between(0, 1, PROBABILITY_COLOURS)
_SAMPLES_IN_GROUP, _MOST_GROUPS = 30, 8


def class_maps_figure(
    page: Page, preview: Preview, title: str, colours: Mapping[int, str], probability: Array
) -> None:
    """The preview's value has the codes of the `colours`."""

    def draw(figure: Any) -> None:
        classes, chances = figure.subplots(1, 2)
        class_map(classes, preview.grid, preview.prediction.value, colours)
        frame_map(classes, title, preview, with_samples=False)
        ramp_map(chances, preview.grid, probability, PROBABILITIES)
        frame_map(chances, tr("Probability of that class"), preview)

    page.figure(
        draw,
        map_height(preview),
        tr("The colours are the same as in the table. The dots are the samples."),
    )


def reliability_figure(page: Page, stated: Array, is_right: Array) -> None:
    """For held-out points: the `stated` probability of the mapped class, and its success."""
    count = int(np.clip(len(stated) // _SAMPLES_IN_GROUP, 1, _MOST_GROUPS))
    groups = np.array_split(stated.argsort(), count)
    means, shares = (np.array([at[rows].mean() for rows in groups]) for at in (stated, is_right))
    margins = 2 * np.sqrt(means * (1 - means) / [len(rows) for rows in groups])

    def draw(figure: Any) -> None:
        curve, histogram = figure.subplots(1, 2)
        curve.plot([0, 1], [0, 1], color=GREY, linewidth=1)
        curve.errorbar(means, shares, margins, fmt="o", color=BLUE)
        label(
            curve,
            tr("Reliability of the probability"),
            tr("Predicted probability"),
            tr("Proportion correct"),
        )
        histogram.hist(stated, bins=20, range=(0, 1), color=BLUE, edgecolor="white")
        label(
            histogram,
            tr("Probabilities at the samples"),
            tr("Predicted probability"),
            tr("Number of samples"),
        )

    page.figure(
        draw,
        3.6,
        tr(
            "Each dot is a group of held-out samples, with bars of two standard errors. If the "
            "probabilities are well calibrated, the bars cross the line."
        ),
    )
