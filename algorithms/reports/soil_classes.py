"""The report on a map of soil classes: their areas, their probabilities and their confusion."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.wording import counted
from ...core.validation.class_scores import ClassValidation
from ..layers.space.map_area import Preview
from .classes import PROBABILITIES, class_maps_figure, reliability_figure
from .figures import printable
from .maps import frame_map, map_height, ramp_map
from .page import Page, Swatch, Table

_MOST_MAPS, _MAPS_IN_ROW = 8, 4
_MOST_IN_MATRIX = 20


class ClassRow(NamedTuple):
    """The `area` is where the class is the likeliest. The `expected_area` sums its probability."""

    code: int
    name: str
    samples: int
    area: float
    expected_area: float


def in_words(validation: ClassValidation, names: Mapping[int, str]) -> str:
    own, plain, count = validation.scores(), validation.baseline(), len(validation.members)
    commonest = names[int(validation.classes[validation.shares.argmax()])]
    is_own = validation.splits is not None
    points = counted(count, "held-out sample" if is_own else "validation point")
    text = (
        f"The likeliest class is right at {own.accuracy:.0%} of {points}. Taking all as the "
        f"commonest class, {commonest}, would be right at {plain.accuracy:.0%}. The Brier score of "
        f"the probabilities is {own.brier_score:.3f}, against {plain.brier_score:.3f} without a "
        "map; lower is better."
    )
    if validation.splits and validation.splits.is_matched:
        text += (
            " The samples lie nearer to each other than to most of the map, so they were held out "
            "in blocks, which tells the accuracy between them."
        )
    return text


def classes_section(
    page: Page, preview: Preview, rows: Sequence[ClassRow], colours: Mapping[int, str], unit: str
) -> None:
    page.heading("Classes")
    probability = 1 - preview.prediction.layers()["uncertainty"]
    class_maps_figure(page, preview, "Likeliest class", colours, probability)
    total = sum(row.area for row in rows) or math.nan
    header = ("Code", "", "Class", "Samples", f"Likeliest in ({unit})", f"Expected area ({unit})")
    page.table(
        (*header, "Expected, %"),
        (
            (row.code, Swatch(colours[row.code]), *row[1:], _percent(row.expected_area, total))
            for row in rows
        ),
    )
    page.paragraph(
        "The map of the likeliest class makes common classes too large, and rare ones too small. "
        "The expected area adds up the probability of the class over all cells. Use it to say how "
        "much land a class covers."
    )


def area_table(rows: Sequence[ClassRow], unit: str) -> Table:
    """For a map sheet."""
    header = ("Class", f"Likeliest in ({unit})", f"Expected area ({unit})")
    return header, [(row.name, row.area, row.expected_area) for row in rows]


def probabilities_section(
    page: Page, preview: Preview, rows: Sequence[ClassRow], bands: Sequence[str]
) -> None:
    """The `bands` of the preview hold the probabilities of the classes in the `rows`."""
    shown = sorted(zip(rows, bands), key=lambda pair: -pair[0].expected_area)[:_MOST_MAPS]
    across = min(len(shown), _MAPS_IN_ROW)
    down, layers = math.ceil(len(shown) / across), preview.prediction.layers()

    def draw(figure: Any) -> None:
        figure.subplots_adjust(left=0.02, right=0.98, bottom=0.02, hspace=0.16, wspace=0.05)
        for number, (row, band) in enumerate(shown, 1):
            axes = figure.add_subplot(down, across, number)
            ramp_map(axes, preview.grid, layers[band], PROBABILITIES, with_bar=False)
            frame_map(axes, printable(row.name, f"Code {row.code}"), preview, with_samples=False)
            axes.set(xticks=[], yticks=[])

    page.heading("Probabilities")
    which = "each class" if len(shown) == len(rows) else f"the {len(shown)} largest classes"
    caption = f"The probability of {which}, from 0 in white to 1 in dark blue, as above."
    page.figure(draw, down * (0.4 + (map_height(preview) - 1) * 2.4 / across), caption)


def validation_section(page: Page, validation: ClassValidation, names: Mapping[int, str]) -> None:
    page.heading("Validation")
    page.table(
        ("", "Accuracy", "Brier score"),
        [
            ("The map", *np.round(validation.scores(), 3)),
            ("No map: the commonest class, or the shares", *np.round(validation.baseline(), 3)),
        ],
    )
    stated = validation.probabilities.max(axis=1)
    page.paragraph(
        "The Brier score is the squared error of the probabilities, summed over the classes: 0 is "
        f"perfect. The probability of the likeliest class averages {stated.mean():.0%} at these "
        f"points, and that class is right at {validation.is_right.mean():.0%}."
    )
    if validation.splits:
        page.paragraph(
            "The probabilities were calibrated on these same samples. With few samples, "
            "independent ones would agree a little less."
        )
    reliability_figure(page, stated, validation.is_right)
    _confusion(page, validation, names)


def _confusion(page: Page, validation: ClassValidation, names: Mapping[int, str]) -> None:
    matrix, codes = validation.confusion(), [int(code) for code in validation.classes]
    found, predicted, right = matrix.sum(axis=1), matrix.sum(axis=0), matrix.diagonal()
    # A class that is never predicted would have a column of zeros.
    columns = np.sort(np.argsort(-predicted, kind="stable")[:_MOST_IN_MATRIX])
    columns = columns[predicted[columns] > 0]

    def cells(counts: Array) -> list[Any]:
        return [count or "" for count in counts[columns].tolist()]

    page.heading("Confusion matrix")
    rows = [
        (code, names[code], *cells(matrix[at]), found[at], _percent(right[at], found[at]))
        for at, code in enumerate(codes)
    ]
    shares = [_percent(right[at], predicted[at]) for at in columns]
    page.table(
        ("Code", "Class found", *(str(codes[at]) for at in columns), "All", "Found by the map, %"),
        [*rows, ("", "All", *cells(predicted), "", ""), ("", "Right, %", *shares, "", "")],
    )
    page.paragraph(
        "Each row counts the points of one class, by the code that was predicted for them. The "
        "last column is the producer's accuracy, and the last row is the user's accuracy. Only "
        f"classes that were predicted have a column, and at most {_MOST_IN_MATRIX} of them."
    )


def _percent(part: float, whole: float) -> float:
    return round(100 * float(part) / whole, 1) if whole else math.nan
