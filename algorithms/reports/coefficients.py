"""The report's sections on a local regression: its coefficients, and its bandwidth."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.data.samples import RELIABLE_SAMPLES
from ...core.methods.kriging.gwrk import GwrkModel
from ...core.runtime.arrays import chunks
from ...core.runtime.translation import edited, tr
from ...core.runtime.wording import sentences, separated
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
        comparison = tr(
            "With a single equation for the whole map, the RMSE is {rmse}.",
            rmse=readable(stationary_error),
        )
        return sentences(text, comparison)
    reason = tr("A local equation does not predict clearly better than a global equation.")
    if len(model.samples) < RELIABLE_SAMPLES:
        reason = tr(
            "At least {count} samples are needed to choose a bandwidth.", count=RELIABLE_SAMPLES
        )
    elif not model.trials:
        reason = tr("No local equation was tried.")
    return sentences(
        reason,
        tr(
            "This map is therefore the same as that of regression kriging. To map local "
            "coefficients anyway, enter a bandwidth."
        ),
    )


def coefficients_section(page: Page, model: GwrkModel, preview: Preview) -> None:
    layers, names = preview.prediction.layers()["coefficients"], model.coefficient_names
    if not model.local or np.isnan(layers).all():
        return
    page.heading(tr("Local coefficients"))
    ranges = np.nanquantile(layers, [0, 0.5, 1], axis=(0, 1))
    page.table(
        (tr("Term"), tr("Minimum"), tr("Median"), tr("Maximum"), tr("Global equation")),
        zip(names, *ranges, model.equation.coefficients),
    )
    page.paragraph(
        tr(
            "The coefficients are on the modelled scale, and in the original units of the "
            "covariates. The global equation is given below; far from the samples, the local "
            "equation approaches it. Interpret the maps with care: where covariates are strongly "
            "correlated or hardly vary, their coefficients and the intercept can compensate for "
            "each other."
        )
    )

    def draw(part: slice, figure: Any) -> None:
        for place, at in enumerate(range(part.start, part.stop), 1):
            axes = figure.add_subplot(1, 2, place)
            ramp_map(axes, preview.grid, layers[..., at], Ramp.signed(layers[..., at]))
            title = printable(
                edited(names[at], lambda name: name.strip("()")), tr("Term {number}", number=at + 1)
            )
            frame_map(axes, title, preview)

    for part in chunks(min(len(names), _MOST_MAPS), 2):
        caption = tr("The coefficients of: {names}.", names=separated(names[part], tr("; ")))
        page.figure(partial(draw, part), map_height(preview), caption)
    if len(names) > _MOST_MAPS:
        page.paragraph(tr("The output 'Coefficients' also contains maps of the other terms."))


def bandwidth_section(page: Page, model: GwrkModel) -> None:
    if not model.trials:
        return
    page.heading(tr("Bandwidth"))
    tried = [trial.bandwidth for trial in model.trials]
    page.table(
        (tr("Bandwidth"), tr("RMSE (modelled scale)")),
        (
            (readable(at) if at < math.inf else tr("global"), trial.error)
            for at, trial in zip(tried, model.trials)
        ),
        tried.index(model.bandwidth),
    )
    page.paragraph(
        tr(
            "These errors come from a quick cross-validation of the regression with its kriged "
            "residuals. The highlighted bandwidth is used. The lowest of several such errors is "
            "optimistic, so the accuracy stated at the top of this report comes from a separate "
            "test."
        )
    )
