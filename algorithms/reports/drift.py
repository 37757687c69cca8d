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
    labels = [label or "constant" for label in equation.labels]
    page.table(
        (tr("Term"), tr("Coefficient"), tr("Standard error")),
        zip(labels, equation.coefficients, equation.standard_errors),
    )
    if any(label.startswith("(") for label in labels):
        page.paragraph(
            tr(
                "A term such as (soil = 2) is 1 in that class and 0 in the others. The commonest "
                "class has no term. A class without enough samples takes the mean effect of the "
                "rest."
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
        (tr("Drift"), tr("Terms"), "R2", "RMSE", "Cross-validated RMSE"),
        candidate_rows(drift),
        drift.candidates.index(drift.chosen),
    )
    page.paragraph(
        tr(
            "By least squares, on the modelled scale; the marked one is used. R2 and RMSE always "
            "favour more terms, so 'auto' chooses by predicting each sample from the others. That "
            "figure takes the screening as given, and so can be a little optimistic."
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
            "In the brown cells, about {share:.1%} of the map, a covariate lies outside its range "
            "at the samples, or in a class without enough of them. Validation cannot vouch for "
            "these.",
            share=share,
        ),
    )
