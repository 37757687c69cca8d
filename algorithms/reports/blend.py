"""The automatic map in plain words, and the table of its members."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.methods.ensemble.model import AutoModel
from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_sentence, in_unit, joined
from ...core.validation.scores import Validation
from .page import Page, readable


def _recipe(weights: Mapping[str, float]) -> str:
    names = sorted(weights, key=lambda name: -weights[name])
    return joined([in_unit(in_sentence(name), f"{weights[name]:.0%}") for name in names])


def made_from(model: AutoModel, field: str) -> str:
    first, *others = model.weights
    data = [counted(model.tree.n, "sampled location")]
    if covariates := len(model.covariates.columns):
        data.append(counted(covariates, "covariate"))
    if others:
        return tr(
            "This map of {field} blends {methods}. It uses {data}.",
            field=field,
            methods=_recipe(model.weights),
            data=joined(data),
        )
    return tr(
        "This map of {field} was made by {method}. It uses {data}.",
        field=field,
        method=in_sentence(first),
        data=joined(data),
    )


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
            tr("Explained variance"),
            tr("Inside the interval"),
        )
        page.table(header, rows, marked=0)
    if len(model.members) > 2:
        page.paragraph(
            tr(
                "The weights are derived from the cross-validation errors, and are then shrunk "
                "towards fixed proportions. The reason is that, with few samples, the method with "
                "the smallest error is often not really the best. A single method may therefore "
                "look better than the blend in this table without being better at new locations."
            )
        )
    if rows and (calibration := model.trial.blend.calibration):
        page.paragraph(
            tr(
                "To match the cross-validation errors, the uncertainty stated by the methods is "
                "multiplied by about {factor:.2f}. The prediction interval extends {quantile:.2f} "
                "standard deviations on each side.",
                factor=calibration.stretch,
                quantile=model.scale.quantile,
            )
        )
    if model.trial.blend.local_share or (model.near and model.near.blend.local_share):
        page.paragraph(tr("The uncertainty is larger where nearby samples were harder to predict."))
    if model.gaps and model.near:
        page.paragraph(
            tr(
                "Within {distance} of a sample, the map changes gradually to a blend fitted to "
                "the errors near the samples: {methods}.",
                distance=readable(model.gaps.reach),
                methods=_recipe(model.near.blend.weights),
            )
        )
    for name, reason in model.reasons.items():
        page.paragraph(tr("{name} was left out. {reason}", name=name, reason=reason))
