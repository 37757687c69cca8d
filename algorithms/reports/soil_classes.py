"""The report on a map of soil classes: their areas, their probabilities and their confusion."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, sentences
from ...core.validation.class_scores import ClassValidation
from ..layers.space.map_area import Preview
from .classes import PROBABILITIES, class_maps_figure, reliability_figure
from .figures import printable
from .maps import frame_map, map_height, ramp_map
from .page import Page, Swatch, Table

_MOST_MAPS, _MAPS_IN_ROW = 8, 4
_MOST_IN_MATRIX = 20


class ClassRow(NamedTuple):
    """The `area` is where the class is most probable. The `expected_area` sums its probability."""

    code: int
    name: str
    samples: int
    area: float
    expected_area: float


def in_words(validation: ClassValidation, names: Mapping[int, str]) -> str:
    own, plain, count = validation.scores(), validation.baseline(), len(validation.members)
    commonest = names[int(validation.classes[validation.shares.argmax()])]
    if validation.splits is None:
        points = counted(count, "validation point")
    else:
        points = counted(count, "held-out sample")
    text = tr(
        "The most probable class is correct at {accuracy:.0%} of {points}. Always predicting the "
        "most common class, {name}, would be correct at {baseline:.0%}. The Brier score of the "
        "probabilities is {score:.3f}, compared with {baseline_score:.3f} without a map; lower is "
        "better.",
        accuracy=own.accuracy,
        points=points,
        name=commonest,
        baseline=plain.accuracy,
        score=own.brier_score,
        baseline_score=plain.brier_score,
    )
    if validation.splits and validation.splits.is_matched:
        blocks = tr(
            "The samples are closer to each other than to most of the map. They were therefore "
            "held out in blocks, which estimates the accuracy in the gaps between them."
        )
        return sentences(text, blocks)
    return text


def classes_section(
    page: Page, preview: Preview, rows: Sequence[ClassRow], colours: Mapping[int, str], unit: str
) -> None:
    page.heading(tr("Classes"))
    probability = 1 - preview.prediction.layers()["uncertainty"]
    class_maps_figure(page, preview, tr("Most probable class"), colours, probability)
    total = sum(row.area for row in rows) or math.nan
    header = (
        tr("Code"),
        "",
        tr("Class"),
        tr("Number of samples"),
        tr("Mapped area ({unit})", unit=unit),
        tr("Expected area ({unit})", unit=unit),
    )
    page.table(
        (*header, tr("Expected area, %")),
        (
            (row.code, Swatch(colours[row.code]), *row[1:], _percent(row.expected_area, total))
            for row in rows
        ),
    )
    page.paragraph(
        tr(
            "The map of the most probable class overestimates the area of common classes, and "
            "underestimates the area of rare classes. The expected area is the sum of the "
            "probability of the class over all cells. Use the expected area to report how much "
            "land a class covers."
        )
    )


def area_table(rows: Sequence[ClassRow], unit: str) -> Table:
    """For a map sheet."""
    header = (
        tr("Class"),
        tr("Mapped area ({unit})", unit=unit),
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
    caption = tr("The probability of each class, from 0 (white) to 1 (dark blue), as above.")
    if len(shown) < len(rows):
        caption = sentences(
            caption, tr("Only the {count} largest classes are shown.", count=len(shown))
        )
    page.figure(draw, down * (0.4 + (map_height(preview) - 1) * 2.4 / across), caption)


def validation_section(page: Page, validation: ClassValidation, names: Mapping[int, str]) -> None:
    page.heading(tr("Validation"))
    page.table(
        ("", tr("Overall accuracy"), tr("Brier score")),
        [
            (tr("The map"), *np.round(validation.scores(), 3)),
            (
                tr("No map: the most common class, or the class proportions"),
                *np.round(validation.baseline(), 3),
            ),
        ],
    )
    stated = validation.probabilities.max(axis=1)
    page.paragraph(
        tr(
            "The Brier score is the squared error of the probabilities, summed over the classes; "
            "0 is perfect. At these points, the most probable class has a mean probability of "
            "{stated:.0%}, and is correct at {correct:.0%} of them.",
            stated=stated.mean(),
            correct=validation.is_right.mean(),
        )
    )
    if validation.splits:
        page.paragraph(
            tr(
                "The probabilities were calibrated on these same samples. If there are few "
                "samples, independent samples would agree slightly less well."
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
            tr("Observed class"),
            *(str(codes[at]) for at in columns),
            tr("All"),
            tr("Producer's accuracy, %"),
        ),
        [
            *rows,
            ("", tr("All"), *cells(predicted), "", ""),
            ("", tr("User's accuracy, %"), *shares, "", ""),
        ],
    )
    page.paragraph(
        tr(
            "Each row counts the points of one observed class, by predicted class code. The "
            "producer's accuracy is the percentage of the points of a class that the map "
            "identifies. The user's accuracy is the percentage of the predictions of a class that "
            "are correct. Only predicted classes have a column, up to a maximum of {count}.",
            count=_MOST_IN_MATRIX,
        )
    )


def _percent(part: float, whole: float) -> float:
    return round(100 * float(part) / whole, 1) if whole else math.nan
