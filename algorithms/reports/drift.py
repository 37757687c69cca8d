"""The report's sections on the drift: its equation, its baselines, and where it extrapolates."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.methods.regression.drift import DriftFit
from ...core.methods.regression.equation import Equation
from ...core.runtime.translation import tr
from ..layers.space.map_area import Preview
from .figures import BROWN
from .maps import frame_map, grid_map, map_height
from .page import Page
from .screening import verdicts_section


def drift_sections(
    page: Page, text: str, equation: Equation, drift: DriftFit, preview: Preview
) -> None:
    equation_section(page, text, equation)
    candidates_section(page, drift)
    verdicts_section(page, drift.screening)
    extrapolation_section(page, preview)


def equation_section(page: Page, text: str, equation: Equation) -> None:
    page.heading(tr("Equation of the drift"))
    page.code(text)
    labels = [label or tr("constant") for label in equation.labels]
    page.table(
        (tr("Term"), tr("Coefficient"), tr("Standard error")),
        zip(labels, equation.coefficients, equation.standard_errors),
    )
    if any(label.startswith("(") for label in labels):
        page.paragraph(
            tr(
                "A term such as (soil = 2) is 1 in that class and 0 in the other classes. The "
                "most common class has no term. A class with too few samples is given the mean "
                "effect of the other classes."
            )
        )


def candidate_rows(drift: DriftFit) -> list[tuple[str, int, float, float, float]]:
    return [
        (item.name, len(item.design.terms), item.r_squared, item.error, item.validated_error)
        for item in drift.candidates
    ]


def candidates_section(page: Page, drift: DriftFit) -> None:
    page.heading(tr("Candidate drifts"))
    page.table(
        (tr("Drift"), tr("Number of terms"), "R2", "RMSE", tr("Cross-validated RMSE")),
        candidate_rows(drift),
        drift.candidates.index(drift.chosen),
    )
    page.paragraph(
        tr(
            "The drifts are fitted by least squares on the modelled scale, and the highlighted "
            "one is used. R2 and RMSE always favour more terms, so 'auto' chooses by the "
            "cross-validated RMSE, for which each sample is predicted from the others. The "
            "screening is not repeated in this cross-validation, so the result can be slightly "
            "optimistic."
        )
    )


def extrapolation_section(page: Page, preview: Preview) -> None:
    counts = preview.prediction.extrapolation
    if counts is None or not (counts > 0).any():
        return
    page.heading(tr("Extrapolation"))
    share = (counts > 0).sum() / np.isfinite(counts).sum()

    def draw(figure: Any) -> None:
        from matplotlib.colors import ListedColormap

        axes = figure.add_subplot(1, 2, 1)
        colours = ListedColormap(["#dddddd", BROWN])
        grid_map(axes, preview.grid, np.minimum(counts, 1), False, cmap=colours, vmin=0, vmax=1)
        frame_map(axes, tr("Outside the sampled range"), preview)

    page.figure(
        draw,
        map_height(preview),
        tr(
            "In the brown cells, about {share:.1%} of the map, a covariate is outside its range "
            "at the samples, or is in a class with too few samples. Validation does not show how "
            "accurate these cells are.",
            share=share,
        ),
    )
