"""The report's section on whether neighbouring errors are alike."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...core.arrays import Array
from ...core.autocorrelation import MORAN_NEIGHBOURS
from ...core.samples import Samples
from ...core.validation import Validation
from ...core.variogram.empirical import empirical_variograms
from .figures import BLUE, BROWN, label
from .page import Page, p_value

_SIGNIFICANT = 0.05


def autocorrelation_section(
    page: Page, stages: Mapping[str, Validation], places: Array, seed: int
) -> None:
    page.heading("Pattern left in the errors")
    tests = {name: validation.moran(places) for name, validation in stages.items()}
    if any(math.isnan(test.p_value) for test in tests.values()):
        page.paragraph(f"Moran's I needs at least {MORAN_NEIGHBOURS + 2} errors that differ.")
        return
    page.table(
        ("Errors", "Moran's I", "Expected by chance", "z", "p", "Neighbouring errors are"),
        (
            (
                name,
                round(test.statistic, 3),
                round(test.expected, 3),
                round(test.z_score, 2),
                p_value(test.p_value),
                "alike" if test.p_value < _SIGNIFICANT else "no more alike than by chance",
            )
            for name, test in tests.items()
        ),
    )
    page.paragraph(
        f"Of the validation errors, each against its {MORAN_NEIGHBOURS} nearest, in a one-sided "
        "test under randomisation. Errors that are alike hold a pattern that kriging can use. "
        "After kriging, I is often a little negative, as neighbours are predicted from each other."
    )
    variograms = {
        name: empirical_variograms(
            Samples(places[item.usable], item.errors[item.usable]), seed=seed, monitor=page.log
        )[0]
        for name, item in stages.items()
    }

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        for (name, item), colour in zip(variograms.items(), (BROWN, BLUE)):
            axes.plot(item.distance, item.gamma, "o-", color=colour, markersize=4, label=name)
        axes.set_xlim(0)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.legend(frameon=False, loc="lower right")
        label(axes, "Variogram of the errors", "Distance", "Semivariance")

    page.figure(draw, 3.2, "It is flat when no pattern is left.")
