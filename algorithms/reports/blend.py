"""The automatic map in plain words, and the table of its members."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.methods.ensemble.model import AutoModel
from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_sentence, joined
from ...core.validation.scores import Validation
from .page import Page, readable


def _recipe(weights: Mapping[str, float]) -> str:
    names = sorted(weights, key=lambda name: -weights[name])
    return joined([f"{in_sentence(name)} ({weights[name]:.0%})" for name in names])


def made_from(model: AutoModel, field: str) -> str:
    first, *others = model.weights
    recipe = (
        tr("blends {recipe}", recipe=_recipe(model.weights))
        if others
        else tr("is by {first}", first=in_sentence(first))
    )
    covariates = len(model.covariates.columns)
    used = counted(model.tree.n, "sampled location")
    if covariates:
        used += tr(" and {covariates}", covariates=counted(covariates, "covariate"))
    return tr("This map of {field} {recipe}, from {used}.", field=field, recipe=recipe, used=used)


def error_near_samples(model: AutoModel) -> float | None:
    """For clustered samples, whose stated accuracy is that between the clusters."""
    if not (model.near and model.near.own.usable.any()):
        return None
    return model.near.own.scores().root_mean_square_error


def members_section(
    page: Page, model: AutoModel, own: Validation, members: Mapping[str, Validation]
) -> None:
    page.heading(tr("The blend"))
    rows = []
    for name, item in {tr("The blend"): own, **members}.items():
        if item.usable.any():
            scores, weight = item.scores(), model.weights.get(name, 0.0)
            weight = np.nan if item is own or name == PLAIN_MEAN else round(weight, 2)
            errors = scores.mean_error, scores.mean_absolute_error, scores.root_mean_square_error
            shares = round(scores.explained, 3), round(scores.coverage, 3)
            rows.append((name, weight, *errors, *shares))
    if rows:
        header = (
            tr("Method"),
            tr("Weight"),
            "ME",
            "MAE",
            "RMSE",
            tr("Explained"),
            tr("Inside the interval"),
        )
        page.table(header, rows, marked=0)
    if len(model.members) > 2:
        page.paragraph(
            tr(
                "The weights come from the errors in cross-validation, and are drawn toward fixed "
                "shares: with few samples, the method that happens to win is often not the best. "
                "So one method may look better here than the blend, without being so on new "
                "ground."
            )
        )
    if rows and (calibration := model.trial.blend.calibration):
        page.paragraph(
            tr(
                "To fit those errors, the uncertainty is made about {stretch:.2f} times as large "
                "as the methods state it, and the interval reaches {quantile:.2f} standard "
                "deviations each way.",
                stretch=calibration.stretch,
                quantile=model.scale.quantile,
            )
        )
    if model.trial.blend.local_share or (model.near and model.near.blend.local_share):
        page.paragraph(tr("It is larger where the samples around were harder to predict."))
    if model.gaps and model.near:
        page.paragraph(
            tr(
                "Within {reach} of a sample, the map passes over to a blend that is fitted to the "
                "errors there: {recipe}.",
                reach=readable(model.gaps.reach),
                recipe=_recipe(model.near.blend.weights),
            )
        )
    for name, reason in model.reasons.items():
        page.paragraph(tr("{name} was left out. {reason}", name=name, reason=reason))
