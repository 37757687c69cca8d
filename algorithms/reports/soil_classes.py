"""The report on a map of soil classes: their areas, their probabilities and their confusion."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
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
    text = tr(
        "The likeliest class is right at {accuracy:.0%} of {points}. Taking all as the commonest "
        "class, {commonest}, would be right at {accuracy_2:.0%}. The Brier score of the "
        "probabilities is {brier_score:.3f}, against {brier_score_2:.3f} without a map; lower is "
        "better.",
        accuracy=own.accuracy,
        points=points,
        commonest=commonest,
        accuracy_2=plain.accuracy,
        brier_score=own.brier_score,
        brier_score_2=plain.brier_score,
    )
    if validation.splits and validation.splits.is_matched:
        text += tr(
            " The samples lie nearer to each other than to most of the map, so they were held out "
            "in blocks, which tells the accuracy between them."
        )
    return text


def classes_section(
    page: Page, preview: Preview, rows: Sequence[ClassRow], colours: Mapping[int, str], unit: str
) -> None:
    page.heading(tr("Classes"))
    probability = 1 - preview.prediction.layers()["uncertainty"]
    class_maps_figure(page, preview, tr("Likeliest class"), colours, probability)
    total = sum(row.area for row in rows) or math.nan
    header = (
        tr("Code"),
        "",
        tr("Class"),
        tr("Samples"),
        tr("Likeliest in ({unit})", unit=unit),
        tr("Expected area ({unit})", unit=unit),
    )
    page.table(
        (*header, "Expected, %"),
        (
            (row.code, Swatch(colours[row.code]), *row[1:], _percent(row.expected_area, total))
            for row in rows
        ),
    )
    page.paragraph(
        tr(
            "The map of the likeliest class makes common classes too large, and rare ones too "
            "small. The expected area adds up the probability of the class over all cells. Use it "
            "to say how much land a class covers."
        )
    )


def area_table(rows: Sequence[ClassRow], unit: str) -> Table:
    """For a map sheet."""
    header = (
        tr("Class"),
        tr("Likeliest in ({unit})", unit=unit),
        tr("Expected area ({unit})", unit=unit),
    )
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
            frame_map(
                axes,
                printable(row.name, tr("Code {code}", code=row.code)),
                preview,
                with_samples=False,
            )
            axes.set(xticks=[], yticks=[])

    page.heading(tr("Probabilities"))
    which = (
        tr("each class")
        if len(shown) == len(rows)
        else tr("the {count} largest classes", count=len(shown))
    )
    caption = tr(
        "The probability of {which}, from 0 in white to 1 in dark blue, as above.", which=which
    )
    page.figure(draw, down * (0.4 + (map_height(preview) - 1) * 2.4 / across), caption)


def validation_section(page: Page, validation: ClassValidation, names: Mapping[int, str]) -> None:
    page.heading(tr("Validation"))
    page.table(
        ("", tr("Accuracy"), tr("Brier score")),
        [
            (tr("The map"), *np.round(validation.scores(), 3)),
            (tr("No map: the commonest class, or the shares"), *np.round(validation.baseline(), 3)),
        ],
    )
    stated = validation.probabilities.max(axis=1)
    page.paragraph(
        tr(
            "The Brier score is the squared error of the probabilities, summed over the classes: "
            "0 is perfect. The probability of the likeliest class averages {mean:.0%} at these "
            "points, and that class is right at {mean_2:.0%}.",
            mean=stated.mean(),
            mean_2=validation.is_right.mean(),
        )
    )
    if validation.splits:
        page.paragraph(
            tr(
                "The probabilities were calibrated on these same samples. With few samples, "
                "independent ones would agree a little less."
            )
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

    page.heading(tr("Confusion matrix"))
    rows = [
        (code, names[code], *cells(matrix[at]), found[at], _percent(right[at], found[at]))
        for at, code in enumerate(codes)
    ]
    shares = [_percent(right[at], predicted[at]) for at in columns]
    page.table(
        (
            tr("Code"),
            tr("Class found"),
            *(str(codes[at]) for at in columns),
            tr("All"),
            tr("Found by the map, %"),
        ),
        [*rows, ("", tr("All"), *cells(predicted), "", ""), ("", "Right, %", *shares, "", "")],
    )
    page.paragraph(
        tr(
            "Each row counts the points of one class, by the code that was predicted for them. "
            "The last column is the producer's accuracy, and the last row is the user's accuracy. "
            "Only classes that were predicted have a column, and at most {most_in_matrix} of them.",
            most_in_matrix=_MOST_IN_MATRIX,
        )
    )


def _percent(part: float, whole: float) -> float:
    return round(100 * float(part) / whole, 1) if whole else math.nan
