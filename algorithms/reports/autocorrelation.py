"""The report's section on whether neighbouring errors are alike."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.data.samples import Samples
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.validation.autocorrelation import MORAN_NEIGHBOURS
from ...core.validation.scores import Validation
from ...core.variogram.empirical import empirical_variograms
from .figures import LINE_COLOURS, label
from .page import Page, p_value


def autocorrelation_section(
    page: Page, stages: Mapping[str, Validation], places: Array, seed: int
) -> None:
    page.heading(tr("Spatial pattern in the errors"))
    tests = {name: validation.moran(places) for name, validation in stages.items()}
    if any(math.isnan(test.p_value) for test in tests.values()):
        page.paragraph(
            tr(
                "Moran's I needs at least {count} errors, which must not all be equal.",
                count=MORAN_NEIGHBOURS + 2,
            )
        )
        return
    page.table(
        (
            tr("Errors"),
            tr("Moran's I"),
            tr("Expected by chance"),
            "z",
            "p",
            tr("Neighbouring errors"),
        ),
        (
            (
                name,
                round(test.statistic, 3),
                round(test.expected, 3),
                round(test.z_score, 2),
                p_value(test.p_value),
                test.in_words,
            )
            for name, test in tests.items()
        ),
    )
    page.paragraph(
        tr(
            "Each validation error is compared with its {count} nearest neighbours, in a "
            "one-sided test under randomisation. If neighbouring errors are similar, they contain "
            "a pattern that kriging can use. After kriging, Moran's I is often slightly negative, "
            "because neighbours are predicted from each other.",
            count=MORAN_NEIGHBOURS,
        )
    )
    errors = {name: Samples(places[at.usable], at.errors[at.usable]) for name, at in stages.items()}
    error_variogram_figure(page, errors, seed)


def error_variogram_figure(page: Page, errors: Mapping[str, Samples], seed: int) -> None:
    variograms = {
        name: empirical_variograms(item, seed=seed, monitor=page.log)[0]
        for name, item in errors.items()
        if len(item) >= MORAN_NEIGHBOURS + 2 and np.ptp(item.values)
    }

    def draw(figure: Any) -> None:
        figure.subplots_adjust(right=0.74)
        axes = figure.subplots()
        for (name, item), colour in zip(variograms.items(), LINE_COLOURS):
            axes.plot(item.distance, item.gamma, "o-", color=colour, markersize=4, label=name)
        axes.set_xlim(0)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        # not translated
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        label(axes, tr("Variogram of the errors"), tr("Distance"), tr("Semivariance"))

    if variograms:
        page.figure(draw, 3.2, tr("The variogram is flat if the errors have no spatial pattern."))
