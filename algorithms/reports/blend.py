"""The automatic map in plain words, and the table of its members."""

from __future__ import annotations

from collections.abc import Mapping as Named

import numpy as np

from ...core.blending.method import AutoModel
from ...core.comparison.baselines import PLAIN_MEAN
from ...core.deferred import spatial
from ...core.monitor import Monitor, counted, in_sentence, joined
from ...core.validation import Validation
from ..layers.predictions import Mapping
from .page import Page

# Among evenly scattered samples, about one cell in twenty lies beyond the validation's distances.
_REMOTE_QUANTILE, _REMOTE_SHARE = 0.95, 0.2


def made_from(model: AutoModel, field: str) -> str:
    weights = sorted(model.weights.items(), key=lambda item: -item[1])
    parts = [f"{in_sentence(name)} ({weight:.0%})" for name, weight in weights]
    recipe = f"blends {joined(parts)}" if weights[1:] else f"is by {in_sentence(weights[0][0])}"
    covariates = len(model.covariates.columns)
    used = counted(len(model.samples), "sampled location")
    used += f" and {counted(covariates, 'covariate')}" * (covariates > 0)
    return f"This map of {field} {recipe}, from {used}."


def caveat(model: AutoModel, mapping: Mapping, monitor: Monitor) -> str:
    """Cross-validation tells of places that lie as near to samples as the samples do."""
    [job] = mapping.jobs(monitor, mapping.preview_grid)
    cells = job.targets.coordinates[model.covariates.table(job.targets)[0]]
    if len(cells) == 0 or np.isnan(model.left_out.value).all():
        return ""
    reach = float(np.quantile(model.trial.distances(monitor), _REMOTE_QUANTILE))
    share = float(np.mean(spatial.cKDTree(model.samples.coordinates).query(cells)[0] > reach))
    return (
        f"About {share:.0%} of the map lies farther from a sample than nearly all the tested "
        f"points did ({reach:,.3g}), so expect larger errors there."
    ) * (share > _REMOTE_SHARE)


def members_section(
    page: Page, model: AutoModel, own: Validation, members: Named[str, Validation]
) -> None:
    page.heading("The blend")
    rows = []
    for name, item in {"The blend": own, **members}.items():
        if item.usable.any():
            scores, weight = item.scores(), model.weights.get(name, 0.0)
            weight = np.nan if item is own or name == PLAIN_MEAN else round(weight, 2)
            errors = scores.mean_error, scores.mean_absolute_error, scores.root_mean_square_error
            shares = round(scores.explained, 3), round(scores.coverage, 3)
            rows.append((name, weight, *errors, *shares))
    if rows:
        header = ("Method", "Weight", "ME", "MAE", "RMSE", "Explained", "Inside the interval")
        page.table(header, rows, marked=0)
    stretch = model.blend.stretch
    if len(model.members) > 2:
        page.paragraph(
            "The weights come from the errors in cross-validation, and are drawn toward equal "
            "shares: with few samples, the method that happens to win is often not the best. So "
            "one method may look better here than the blend, without being so on new ground."
        )
    if rows:
        page.paragraph(
            f"To fit those errors, the intervals are made {stretch.reach:.2f} times as wide, and "
            f"the uncertainty {stretch.deviation:.2f} times as large, as the methods state them."
        )
    for name, reason in model.reasons.items():
        page.paragraph(f"{name} was left out. {reason}")
