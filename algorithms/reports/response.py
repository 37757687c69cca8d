"""The report's curves of how the property responds to its covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.methods.ensemble.response import Response
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted
from .figures import BLUE, label, printable
from .page import Page, readable

_MOST_SHOWN, _IN_A_ROW = 6, 3
# Of the greatest effect. A weaker one is a flat line beside it.
_LEAST_EFFECT = 0.1


def response_section(page: Page, responses: Sequence[Response]) -> None:
    """They come with the greatest effect first."""
    if not responses or not np.ptp(responses[0].means):
        return
    least = _LEAST_EFFECT * responses[0].effect
    shown = [item for item in responses[:_MOST_SHOWN] if item.effect >= least]
    page.heading(tr("Response to the covariates"))
    page.paragraph(
        tr(
            "Each curve shows the mean prediction at the samples when one covariate is changed "
            "and everything else is kept constant (partial dependence). The effect is the "
            "standard deviation of the curve, in the units of the property. Correlated covariates "
            "share their effect or offset each other. A response does not prove that the "
            "covariate is a cause."
        )
    )
    page.table(
        (
            tr("Rank"),
            tr("Covariate"),
            tr("Effect"),
            tr("Lowest prediction"),
            tr("Highest prediction"),
        ),
        (
            (rank, item.name, item.effect, _at(item, np.argmin), _at(item, np.argmax))
            for rank, item in enumerate(shown, 1)
        ),
    )
    if hidden := len(responses) - len(shown):
        page.paragraph(
            tr(
                "Not shown because of a smaller effect: {covariates}.",
                covariates=counted(hidden, "covariate"),
            )
        )
    rows = -(-len(shown) // _IN_A_ROW)
    columns = -(-len(shown) // rows)

    def draw(figure: Any) -> None:
        figure.subplots_adjust(hspace=0.4, wspace=0.08)
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for rank, (axes, item) in enumerate(zip(panels, shown), 1):
            _curve(axes, item)
            side = "" if (rank - 1) % columns else tr("Mean prediction")
            label(axes, printable(item.name, tr("Rank {rank}", rank=rank)), "", side)
        for axes in panels[len(shown) :]:
            axes.set_visible(False)

    page.figure(
        draw,
        0.7 + 2.3 * rows,
        tr(
            "The dots on a curve are at evenly spaced quantiles of the samples, so the curve is "
            "most reliable where the dots are close together. For a categorical covariate, the "
            "dots are the most common classes."
        ),
    )


def _at(item: Response, pick: Any) -> str:
    level, mean = item.levels[pick(item.means)], item.means[pick(item.means)]
    if item.is_categorical:
        return tr("{prediction} in class {code:.15g}", prediction=readable(mean), code=level)
    return tr("{prediction} at {level}", prediction=readable(mean), level=readable(level))


def _curve(axes: Any, item: Response) -> None:
    if item.is_categorical:
        places = range(len(item.levels))
        axes.plot(places, item.means, "o", color=BLUE)
        names = [f"{code:.15g}" for code in item.levels]
        axes.set(xticks=places, xticklabels=names, xlim=(-0.5, len(names) - 0.5))
        if sum(map(len, names)) > 24:
            axes.tick_params(axis="x", labelrotation=60)
    else:
        axes.plot(item.levels, item.means, "o-", color=BLUE, markersize=3)
        axes.locator_params(axis="x", nbins=4)
