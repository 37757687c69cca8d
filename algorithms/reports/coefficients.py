"""The report's sections on a local regression: its coefficients, and its bandwidth."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.data.samples import RELIABLE_SAMPLES
from ...core.methods.kriging.gwrk import GwrkModel
from ...core.runtime.arrays import chunks
from ...core.runtime.translation import tr
from ..layers.space.map_area import Preview
from ..layers.write.ramps import Ramp
from .figures import printable
from .maps import frame_map, map_height, ramp_map
from .page import Page, readable

_MOST_MAPS = 12


def in_words(model: GwrkModel, bandwidth: str, stationary_error: float | None) -> str:
    if model.local:
        text = tr(
            "The equation changes across the map, with a bandwidth of {bandwidth}.",
            bandwidth=bandwidth,
        )
        if stationary_error is None:
            return text
        return tr(
            "{text} With one equation for all of it, the RMSE is {stationary_error}.",
            text=text,
            stationary_error=readable(stationary_error),
        )
    reason = tr("A local equation does not clearly predict better than a global one")
    if len(model.samples) < RELIABLE_SAMPLES:
        reason = tr(
            "Choosing a bandwidth takes at least {reliable_samples} samples",
            reliable_samples=RELIABLE_SAMPLES,
        )
    elif not model.trials:
        reason = tr("No local equation was tried")
    return tr(
        "{reason}, so this map is that of regression kriging. To map local coefficients anyway, "
        "give a bandwidth.",
        reason=reason,
    )


def coefficients_section(page: Page, model: GwrkModel, preview: Preview) -> None:
    layers, names = preview.prediction.layers()["coefficients"], model.coefficient_names
    if not model.local or np.isnan(layers).all():
        return
    page.heading(tr("Local coefficients"))
    ranges = np.nanquantile(layers, [0, 0.5, 1], axis=(0, 1))
    page.table(
        (tr("Term"), tr("Lowest"), tr("Median"), tr("Highest"), tr("Global")),
        zip(names, *ranges, model.equation.coefficients),
    )
    page.paragraph(
        tr(
            "They are on the modelled scale, and in the covariates' own units. The global "
            "equation follows below, and the local one returns to it far from the samples. Read "
            "the maps with care: where covariates resemble each other or hardly vary, their "
            "coefficients and the intercept can stand in for each other."
        )
    )

    def draw(part: slice, figure: Any) -> None:
        for place, at in enumerate(range(part.start, part.stop), 1):
            axes = figure.add_subplot(1, 2, place)
            ramp_map(axes, preview.grid, layers[..., at], Ramp.signed(layers[..., at]))
            frame_map(axes, printable(names[at].strip("()"), tr("Term {at}", at=at + 1)), preview)

    for part in chunks(min(len(names), _MOST_MAPS), 2):
        caption = tr("The coefficients of: {names}.", names="; ".join(names[part]))
        page.figure(partial(draw, part), map_height(preview), caption)
    if len(names) > _MOST_MAPS:
        page.paragraph(tr("The output 'Coefficients' maps the other terms too."))


def bandwidth_section(page: Page, model: GwrkModel) -> None:
    if not model.trials:
        return
    page.heading(tr("Bandwidth"))
    tried = [trial.bandwidth for trial in model.trials]
    page.table(
        (tr("Bandwidth"), tr("RMSE (modelled scale)")),
        (
            (readable(at) if at < math.inf else "global", trial.error)
            for at, trial in zip(tried, model.trials)
        ),
        tried.index(model.bandwidth),
    )
    page.paragraph(
        tr(
            "These are the errors of a quick cross-validation of the regression with its kriged "
            "residuals. The marked row is used. The lowest of several such errors is optimistic, "
            "so the accuracy that opens this report comes from a separate test."
        )
    )
