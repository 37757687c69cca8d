"""The report's account of how accurate the map is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.runtime.arrays import random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_unit
from ...core.uncertainty.scale import OutputScale
from ...core.validation.differences import Difference
from ...core.validation.scores import Validation
from ...core.validation.skill import Grade, is_negligible
from .figures import BLUE, BROWN, GREY, MOST_POINTS, label, titled
from .page import Page, readable

_LITTLE_EXPLAINED = 0.05
_REMEDY = tr("More samples, or covariates that are related to the property, may help.")
SKILL_WARNINGS = {
    Grade.NONE: tr(
        "The map has no proven skill: do not base decisions on its pattern. {remedy}",
        remedy=_REMEDY,
    ),
    Grade.WEAK: tr(
        "The map has little skill: a uniform value would do about as well. {remedy}", remedy=_REMEDY
    ),
}


def verdict(
    validation: Validation, confidence: float, unit: str, mentions_mean: bool = True
) -> str:
    if not validation.usable.any():
        return tr("The accuracy is unknown, because no point could be validated.")
    scores = validation.scores()
    test = tr("At {points}", points=counted(scores.count, "validation point"))
    if not validation.is_independent:
        test = tr("Predicting each of {count:,} samples from the others", count=scores.count)
        if groups := _groups(validation):
            test = tr(
                "Predicting {count:,} samples in {groups} held-out groups",
                count=scores.count,
                groups=groups,
            )
    text = tr(
        "{test}, the typical error (RMSE) is {root_mean_square_error}.",
        test=test,
        root_mean_square_error=readable(scores.root_mean_square_error, unit),
    )
    if mentions_mean:
        text += _explained(scores.explained)
    if np.isfinite(scores.coverage):
        text += tr(
            " The {confidence:g}% intervals hold {coverage:.0%} of the measurements.",
            confidence=100 * confidence,
            coverage=scores.coverage,
        )
    is_sizeable = abs(scores.mean_error) > scores.root_mean_square_error / 4
    if (
        is_sizeable
        and abs(scores.mean_error) > 3 * scores.root_mean_square_error / scores.count**0.5
    ):
        side = "high" if scores.mean_error > 0 else "low"
        text += tr(
            " On average the predictions are {mean_error} too {side}.",
            mean_error=readable(abs(scores.mean_error), unit),
            side=side,
        )
    return text


def _explained(explained: float) -> str:
    if explained >= _LITTLE_EXPLAINED:
        return tr(" The predictions explain {explained:.0%} of the variance.", explained=explained)
    if explained < -2 * _LITTLE_EXPLAINED:
        return tr(" That is worse than the plain mean.")
    return tr(" That is little or no better than the plain mean.") if np.isfinite(explained) else ""


def against_mean(own: Validation, mean: Validation | None, skill: Difference) -> str:
    if mean is None or not own.usable.any() or not np.ptp(own.measured[own.usable]):
        return ""
    baseline = tr(
        "the plain mean, whose RMSE is {errors_beside}",
        errors_beside=readable(own.errors_beside(mean)[1]),
    )
    grade, explained = Grade.of(own, skill), own.scores().explained
    share = f"{explained:.0%}" if explained >= 0.005 else "under 1%"
    if grade is Grade.WEAK:
        return tr(
            "The map is weak. It beats {baseline}, but explains only {share} of the variance, so "
            "a uniform value would do about as well.",
            baseline=baseline,
            share=share,
        )
    if grade is not Grade.NONE:
        advice = tr("It shows most of the variation.")
        if grade is Grade.MODERATE:
            advice = tr("It shows the broad pattern, but misses most of the variation.")
        return tr(
            "The map clearly beats {baseline}: it explains {share} of the variance. {advice}",
            baseline=baseline,
            share=share,
            advice=advice,
        )
    advice = tr(" A uniform value would do about as well.") if is_negligible(own, skill) else ""
    if skill.ratio < 0.995:
        return tr(
            "The map has no proven skill: its lead over {baseline}, may be chance.{advice}",
            baseline=baseline,
            advice=advice,
        )
    return tr(
        "The map has no skill: it does not beat {baseline}. A uniform value would do as well.",
        baseline=baseline,
    )


def gain(validation: Validation, ordinary: Validation | None) -> str:
    """How the map compares with ordinary kriging, and whether the difference may be chance."""
    own, baseline = validation.errors_beside(ordinary) if ordinary else (0, 0)
    if ordinary is None or not baseline > 1e-9 * own:
        return ""
    change = own / baseline - 1
    if abs(change) < 0.005:
        return tr(
            "Ordinary kriging is just as accurate, at {baseline}.", baseline=readable(baseline)
        )
    is_clear = Difference.between(validation, ordinary).is_clear
    return tr(
        "The RMSE is {change:.0%} {value} than that of ordinary kriging, {baseline}{value_2}.",
        change=abs(change),
        value="lower" if change < 0 else "higher",
        baseline=readable(baseline),
        value_2="" if is_clear else ", a difference that may be chance",
    )


def baselines_section(page: Page, validations: Mapping[str, Validation]) -> None:
    """The map's own comes first, and ordinary kriging last."""
    ordinary = list(validations.values())[-1]
    usable = {name: item for name, item in validations.items() if item.usable.any()}
    if len(usable) < 2:
        return
    page.heading(tr("Gain over ordinary kriging"))
    rows = []
    for name, item in usable.items():
        scores, (own, baseline) = item.scores(), item.errors_beside(ordinary)
        errors = scores.mean_error, scores.mean_absolute_error, scores.root_mean_square_error
        saved = round(100 * (1 - own / baseline), 1) if baseline else np.nan
        rows.append((name, scores.count, *errors, saved, round(scores.coverage, 3)))
    header = (
        tr("Method"),
        tr("Points"),
        "ME",
        "MAE",
        "RMSE",
        tr("Gain in RMSE, %"),
        tr("Inside the interval"),
    )
    page.table(header, rows, marked=0)


def _groups(validation: Validation) -> int:
    """How many folds there were; 0 if most samples were left out alone."""
    splits = validation.splits
    return len(splits.held_out) if splits and len(splits.singles) == 0 else 0


def _how(validation: Validation, refitting: str) -> str:
    splits = validation.splits
    if splits is None:
        return tr("Against independent samples, each predicted at its own point.")
    scheme = tr("Leave-one-out: each sample is predicted at its point from the others.")
    if splits.is_matched:
        scheme = tr(
            "The samples form {max:,} blocks of about {block_size:,g} across, in {count} groups, "
            "and each group is predicted from the others. With blocks of that size, a held-out "
            "sample lies as far from the rest as the map's cells do.",
            max=splits.units.max() + 1,
            block_size=splits.block_size,
            count=len(splits.held_out),
        )
    elif groups := _groups(validation):
        scheme = tr(
            "Each of {groups} groups of samples is predicted from the others.", groups=groups
        )
    elif splits.held_out:
        scheme += tr(" Samples at one place are left out together.")
    return f"{scheme} {refitting or 'The variogram is that of all the samples.'}"


def validation_section(
    page: Page, validation: Validation, scale: OutputScale, refitting: str, opening: str = ""
) -> None:
    if not validation.usable.any():
        return
    scores, confidence = validation.scores(), scale.confidence
    page.heading(tr("Validation"))
    if opening:
        page.paragraph(opening)
    method = _how(validation, refitting)
    stated = "uncertainty" if validation.prediction.dissimilarity is None else "error SD"
    page.paragraph(
        tr(
            "{method} Error is predicted minus measured. RMSE over {stated} is near 1 when the "
            "{stated} is honest.",
            method=method,
            stated=stated,
        )
    )
    columns = {
        tr("Points"): scores.count,
        in_unit("ME", page.unit): scores.mean_error,
        in_unit("MAE", page.unit): scores.mean_absolute_error,
        in_unit("RMSE", page.unit): scores.root_mean_square_error,
        tr("Explained variance"): round(scores.explained, 3),
        tr("Inside the {confidence:g}% interval", confidence=100 * confidence): round(
            scores.coverage, 3
        ),
        tr("RMSE over {stated}", stated=stated): round(scores.error_ratio, 2),
    }
    page.table(list(columns), [list(columns.values())])
    if censored := int((validation.is_censored & validation.usable).sum()):
        page.paragraph(
            tr(
                "Of these points, {censored:,} are non-detects. For them, only as much of a "
                "prediction as lies above the limit is an error, and an interval that reaches "
                "below the limit holds them. So the true errors are somewhat larger. The figure "
                "shows them as arrows at their limit.",
                censored=censored,
            )
        )
    if scale.shape.mapping:
        page.paragraph(
            tr(
                "The errors are not symmetric, as happens with skewed values, with ties, or with "
                "many zeros. So the interval, and any probability from this map, follow the "
                "distribution of the samples (quantile mapping)."
            )
        )

    def draw(figure: Any) -> None:
        scatter, histogram = figure.subplots(1, 2)
        against_measured(scatter, validation, 14)
        label(
            scatter,
            tr("Predicted against measured"),
            titled(tr("Measured"), page.unit),
            titled(tr("Predicted"), page.unit),
        )
        errors = validation.errors[validation.usable]
        reach = np.abs(errors).max() or 1
        histogram.hist(errors, bins=21, range=(-reach, reach), color=BLUE, edgecolor="white")
        label(
            histogram, tr("Errors"), titled(tr("Predicted minus measured"), page.unit), tr("Points")
        )

    page.figure(draw, 3.9, tr("Perfect predictions would lie on the line."))


def against_measured(axes: Any, validation: Validation, size: float) -> None:
    own = validation.chosen(validation.usable)
    own = own.chosen(random_subset(len(own.measured), MOST_POINTS, 0))
    measured = (
        own.measured if own.limits is None else np.where(own.is_censored, own.limits, own.measured)
    )
    predicted = own.prediction.value
    ends = [min(measured.min(), predicted.min()), max(measured.max(), predicted.max())]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    for rows, colour, marker in ((~own.is_censored, BLUE, "o"), (own.is_censored, BROWN, "<")):
        if rows.any():
            axes.scatter(
                measured[rows],
                predicted[rows],
                size,
                colour,
                marker=marker,
                alpha=0.7,
                linewidths=0,
            )
