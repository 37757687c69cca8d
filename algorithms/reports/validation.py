"""The report's account of how accurate the map is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.runtime.arrays import random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_unit, sentences
from ...core.uncertainty.scale import OutputScale
from ...core.validation.differences import Difference
from ...core.validation.scores import Scores, Validation
from ...core.validation.skill import Grade, is_negligible
from .figures import BLUE, BROWN, GREY, MOST_POINTS, label, titled
from .page import Page, readable

_LITTLE_EXPLAINED = 0.05
_REMEDY = tr("Adding more samples, or covariates that are related to the property, may help.")
SKILL_WARNINGS = {
    Grade.NONE: sentences(
        tr("The map has no proven skill: do not base decisions on its pattern."), _REMEDY
    ),
    Grade.WEAK: sentences(
        tr("The map has little skill: a uniform value would be about as accurate."), _REMEDY
    ),
}


def verdict(
    validation: Validation, confidence: float, unit: str, mentions_mean: bool = True
) -> str:
    if not validation.usable.any():
        return tr("The accuracy is unknown, because no point could be validated.")
    scores = validation.scores()
    parts = [_typical_error(validation, scores, unit)]
    if mentions_mean:
        parts.append(_explained(scores.explained))
    if np.isfinite(scores.coverage):
        parts.append(
            tr(
                "The {confidence:g}% prediction intervals contain {coverage:.0%} of the "
                "measurements.",
                confidence=100 * confidence,
                coverage=scores.coverage,
            )
        )
    return sentences(*parts, _bias(scores, unit))


def _typical_error(validation: Validation, scores: Scores, unit: str) -> str:
    count, rmse = scores.count, readable(scores.root_mean_square_error, unit)
    if validation.is_independent:
        points = counted(count, "validation point")
        return tr("At {points}, the typical error (RMSE) is {rmse}.", points=points, rmse=rmse)
    if groups := _groups(validation):
        return tr(
            "In cross-validation of {count:,} samples in {folds} folds, the typical error (RMSE) "
            "is {rmse}.",
            count=count,
            folds=groups,
            rmse=rmse,
        )
    return tr(
        "When each of {count:,} samples is predicted from the others, the typical error (RMSE) is "
        "{rmse}.",
        count=count,
        rmse=rmse,
    )


def _explained(explained: float) -> str:
    if explained >= _LITTLE_EXPLAINED:
        return tr("The predictions explain {explained:.0%} of the variance.", explained=explained)
    if explained < -2 * _LITTLE_EXPLAINED:
        return tr("That is worse than the plain mean.")
    return tr("That is little or no better than the plain mean.") if np.isfinite(explained) else ""


def _bias(scores: Scores, unit: str) -> str:
    """Empty unless the mean error is both sizeable and significant."""
    size, rmse = abs(scores.mean_error), scores.root_mean_square_error
    if not (size > rmse / 4 and size > 3 * rmse / scores.count**0.5):
        return ""
    if scores.mean_error > 0:
        return tr("On average the predictions are {bias} too high.", bias=readable(size, unit))
    return tr("On average the predictions are {bias} too low.", bias=readable(size, unit))


def against_mean(own: Validation, mean: Validation | None, skill: Difference) -> str:
    if mean is None or not own.usable.any() or not np.ptp(own.measured[own.usable]):
        return ""
    rmse = readable(own.errors_beside(mean)[1])
    grade, explained = Grade.of(own, skill), own.scores().explained
    share = f"{explained:.0%}" if explained >= 0.005 else tr("under 1%")
    if grade is Grade.WEAK:
        return tr(
            "The map is weak. It is more accurate than the plain mean, whose RMSE is {rmse}, but "
            "it explains only {share} of the variance. A uniform value would be about as accurate.",
            rmse=rmse,
            share=share,
        )
    if grade is not Grade.NONE:
        text = tr(
            "The map is clearly more accurate than the plain mean, whose RMSE is {rmse}: it "
            "explains {share} of the variance.",
            rmse=rmse,
            share=share,
        )
        if grade is Grade.MODERATE:
            return sentences(
                text, tr("It shows the broad pattern, but misses most of the variation.")
            )
        return sentences(text, tr("It shows most of the variation."))
    if skill.ratio < 0.995:
        return sentences(
            tr(
                "The map has no proven skill: its advantage over the plain mean, whose RMSE is "
                "{rmse}, may be due to chance.",
                rmse=rmse,
            ),
            tr("A uniform value would be about as accurate.") if is_negligible(own, skill) else "",
        )
    return tr(
        "The map has no skill: it is not more accurate than the plain mean, whose RMSE is {rmse}. "
        "A uniform value would be just as accurate.",
        rmse=rmse,
    )


def gain(validation: Validation, ordinary: Validation | None) -> str:
    """How the map compares with ordinary kriging, and whether the difference may be chance."""
    own, baseline = validation.errors_beside(ordinary) if ordinary else (0, 0)
    if ordinary is None or not baseline > 1e-9 * own:
        return ""
    change, rmse = own / baseline - 1, readable(baseline)
    if abs(change) < 0.005:
        return tr("Ordinary kriging is just as accurate, with an RMSE of {rmse}.", rmse=rmse)
    if change < 0:
        text = tr(
            "The RMSE is {share:.0%} lower than that of ordinary kriging, which is {rmse}.",
            share=-change,
            rmse=rmse,
        )
    else:
        text = tr(
            "The RMSE is {share:.0%} higher than that of ordinary kriging, which is {rmse}.",
            share=change,
            rmse=rmse,
        )
    is_clear = Difference.between(validation, ordinary).is_clear
    return text if is_clear else sentences(text, tr("The difference may be due to chance."))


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
        tr("Number of points"),
        "ME",
        "MAE",
        "RMSE",
        tr("Reduction in RMSE, %"),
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
        return tr(
            "The map is tested against independent samples, each predicted at its own location."
        )
    scheme = tr(
        "Leave-one-out cross-validation: each sample is predicted at its own location from the "
        "other samples."
    )
    if splits.is_matched:
        scheme = tr(
            "The samples are divided into {blocks:,} blocks about {size:,g} wide, which are "
            "grouped into {folds} folds. Each fold is predicted from the other folds. With blocks "
            "of this size, a held-out sample is as far from the remaining samples as the cells of "
            "the map are from the samples.",
            blocks=splits.units.max() + 1,
            size=splits.block_size,
            folds=len(splits.held_out),
        )
    elif groups := _groups(validation):
        scheme = tr(
            "The samples are divided into {folds} folds, and each fold is predicted from the "
            "other folds.",
            folds=groups,
        )
    elif splits.held_out:
        scheme = sentences(scheme, tr("Samples at the same location are left out together."))
    return sentences(
        scheme, refitting or tr("Every prediction uses the variogram of all the samples.")
    )


def validation_section(
    page: Page, validation: Validation, scale: OutputScale, refitting: str, opening: str = ""
) -> None:
    if not validation.usable.any():
        return
    scores, confidence = validation.scores(), scale.confidence
    page.heading(tr("Validation"))
    if opening:
        page.paragraph(opening)
    ratio = tr("RMSE / uncertainty")
    if validation.prediction.dissimilarity is not None:
        ratio = tr("RMSE / error SD")
    page.paragraph(
        sentences(
            _how(validation, refitting),
            tr("The error is the predicted value minus the measured value."),
            tr("'{ratio}' is close to 1 if the uncertainty is well calibrated.", ratio=ratio),
        )
    )
    coverage = tr("Inside the {confidence:g}% interval", confidence=100 * confidence)
    columns = {
        tr("Number of points"): scores.count,
        in_unit("ME", page.unit): scores.mean_error,
        in_unit("MAE", page.unit): scores.mean_absolute_error,
        in_unit("RMSE", page.unit): scores.root_mean_square_error,
        tr("Explained variance"): round(scores.explained, 3),
        coverage: round(scores.coverage, 3),
        ratio: round(scores.error_ratio, 2),
    }
    page.table(list(columns), [list(columns.values())])
    if censored := int((validation.is_censored & validation.usable).sum()):
        page.paragraph(
            tr(
                "Non-detects among these points: {count:,}. For a non-detect, only the part of "
                "the prediction above the detection limit counts as an error, and an interval "
                "counts as containing the value if it extends below the limit. The true errors "
                "are therefore somewhat larger. The figure shows non-detects as arrows at their "
                "detection limit.",
                count=censored,
            )
        )
    if scale.shape.mapping:
        page.paragraph(
            tr(
                "The errors are not symmetric, which happens with skewed values, tied values or "
                "many zeros. The prediction interval, and any probability calculated from this "
                "map, therefore follow the distribution of the samples (quantile mapping)."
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
            histogram,
            tr("Errors"),
            titled(tr("Predicted minus measured"), page.unit),
            tr("Number of points"),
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
