"""The report on many properties: a table of all, and a map of each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import (
    counted,
    in_sentence,
    in_unit,
    joined,
    labelled,
    sentences,
    separated,
)
from ...core.validation.differences import Difference
from ...core.validation.scores import Validation
from ...core.validation.skill import Grade
from ..layers.space.map_area import Preview
from .maps import RampOf, prediction_figure
from .page import Page
from .validation import against_mean, verdict

SUMMARY_COLUMNS = {
    "field": str,
    "samples": int,
    "rmse": float,
    "explained": float,
    "coverage": float,
    "verdict": str,
    "mean": float,
    "sd": float,
    "transform": str,
    "prediction": str,
    "uncertainty": str,
}


class PropertyMap(NamedTuple):
    """All that is said of one mapped property. `reach` tells how far its figures hold."""

    field: str
    values: Array
    validation: Validation
    mean: Validation
    skill: Difference
    reach: str
    confidence: float
    settings: dict[str, str]
    unit: str

    @property
    def verdict(self) -> str:
        if not np.ptp(self.values):
            return tr("constant")
        if not self.validation.usable.any():
            return tr("not validated")
        return str(self.grade.value)

    @property
    def grade(self) -> Grade:
        return Grade.of(self.validation, self.skill)

    @property
    def figures(self) -> tuple[float, float, float]:
        """The RMSE, the explained share of the variance, and the coverage."""
        if not self.validation.usable.any():
            return math.nan, math.nan, math.nan
        scores = self.validation.scores()
        return scores.root_mean_square_error, scores.explained, scores.coverage


def summary_rows(
    fields: Sequence[str], maps: Mapping[str, PropertyMap], failures: Mapping[str, str]
) -> Iterator[list[Any]]:
    """For each field, the `SUMMARY_COLUMNS` up to the transform."""
    for field in fields:
        if item := maps.get(field):
            values, transform = item.values, item.settings["Transform"]
            yield [
                field,
                len(values),
                *item.figures,
                item.verdict,
                values.mean(),
                values.std(ddof=1),
                transform,
            ]
        else:
            yield [
                field,
                0,
                *[math.nan] * 3,
                tr("not mapped: {reason}", reason=failures[field]),
                math.nan,
                math.nan,
                "",
            ]


def in_words(maps: Mapping[str, PropertyMap], failures: Mapping[str, str], method: str) -> str:
    total = len(maps) + len(failures)
    parts = [
        tr(
            "Mapped {count} of {fields} by {method}.",
            count=len(maps),
            fields=counted(total, "field"),
            method=in_sentence(method),
        )
    ]
    weak, useless = (
        [name for name, item in maps.items() if item.grade is grade]
        for grade in (Grade.WEAK, Grade.NONE)
    )
    if useful := len(maps) - len(weak) - len(useless):
        parts.append(
            tr("Maps that are clearly more accurate than the plain mean: {count}.", count=useful)
        )
    if weak:
        parts.append(
            tr(
                "For {fields}, a uniform value would be about as accurate as the map.",
                fields=joined(weak),
            )
        )
    if useless:
        parts.append(
            tr(
                "The map has no proven skill for {fields}: do not base decisions on its pattern.",
                fields=joined(useless),
            )
        )
    if failures:
        parts.append(tr("Not mapped: {fields}.", fields=joined(list(failures))))
    if len(reaches := {item.reach for item in maps.values()}) == 1:
        parts += reaches
    elif reaches:
        parts.append(
            tr(
                "The section on each property states up to what distance from the samples its "
                "accuracy applies."
            )
        )
    return sentences(*parts)


def summary_section(
    page: Page, rows: Iterable[list[Any]], maps: Mapping[str, PropertyMap], confidence: float
) -> None:
    page.heading(tr("Summary"))
    page.paragraph(
        tr(
            "The RMSE is the typical cross-validation error, in the units of the property. "
            "Compare it with the SD of the samples, which is the error of using one uniform value."
        )
    )
    header = (
        tr("Property"),
        tr("Number of samples"),
        tr("Mean"),
        "SD",
        "RMSE",
        tr("Explained variance"),
        tr("Inside the {confidence:g}% interval", confidence=100 * confidence),
        tr("Verdict"),
    )
    page.table(
        header,
        (
            (
                in_unit(field, maps[field].unit) if field in maps else field,
                count,
                mean,
                deviation,
                error,
                round(explained, 2),
                round(coverage, 2),
                maps[field].verdict if field in maps else tr("not mapped"),
            )
            for field, count, error, explained, coverage, _, mean, deviation, _ in rows
        ),
        may_fold=False,
    )


def property_section(page: Page, item: PropertyMap, preview: Preview, ramp_of: RampOf) -> None:
    page.heading(in_unit(item.field, item.unit))
    accuracy = sentences(
        verdict(item.validation, item.confidence, item.unit, mentions_mean=False),
        against_mean(item.validation, item.mean, item.skill),
        item.reach,
    )
    page.paragraph(accuracy)
    caption = separated((labelled(*setting) for setting in item.settings.items()), tr("; "))
    prediction_figure(page, preview, ramp_of, item.unit, caption)
