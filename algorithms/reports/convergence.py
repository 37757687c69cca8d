"""The report's account of HASM's iterations, and of what they did to the initial surface."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.methods.hasm.bending import SolverOutcome
from ...core.methods.hasm.surface import HasmSurface
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, joined, sentences
from ..layers.space.map_area import Preview
from .maps import frame_map, grid_map, map_height
from .page import Page, readable

_MOST_ROWS = 12


def convergence_sentence(outcome: SolverOutcome) -> str:
    """Without a capital or a full stop, as it is also a value among the settings."""
    tolerance = outcome.tolerance
    effort = joined(
        [counted(len(outcome.history), "iteration"), counted(outcome.cycles, "multigrid cycle")]
    )
    if outcome.has_converged:
        return tr(
            "converged to a tolerance of {tolerance:g} in {effort}",
            tolerance=tolerance,
            effort=effort,
        )
    return tr(
        "not converged to a tolerance of {tolerance:g} in {effort}",
        tolerance=tolerance,
        effort=effort,
    )


def convergence_section(page: Page, surface: HasmSurface, preview: Preview, scale: str) -> None:
    lattice, outcome = surface.lattice, surface.outcome
    page.heading(tr("Convergence"))
    page.paragraph(
        tr(
            "HASM was solved on {columns:,} by {rows:,} cells, which include the samples around "
            "the map. Result: {outcome}. The table gives the largest change of a cell and the "
            "largest misfit at a sample, as proportions of the range of the values. A correction "
            "fades out at about four times its reach.",
            columns=lattice.columns,
            rows=lattice.rows,
            outcome=convergence_sentence(outcome),
        )
    )
    rows = [
        (
            number,
            stage.weight,
            tr("unlimited")
            if stage.reach == math.inf
            else readable(stage.reach * lattice.cell_size),
            cycles,
            float(f"{change:.2g}"),
            float(f"{misfit:.2g}"),
        )
        for number, (stage, cycles, _, change, misfit) in enumerate(outcome.history, 1)
    ]
    header = (
        tr("Iteration"),
        tr("Sample weight"),
        tr("Reach of the correction"),
        tr("Multigrid cycles"),
        tr("Largest change"),
        tr("Largest misfit"),
    )
    page.table(header, rows if len(rows) <= _MOST_ROWS else [*rows[: _MOST_ROWS - 1], rows[-1]])
    if len(preview.mapped) == 0:
        return
    corrections = surface.corrections(preview.mapped, page.log)
    largest = float(np.nanmax(np.abs(corrections), initial=0)) or 1

    def draw(figure: Any) -> None:
        axes = figure.add_subplot(1, 2, 1)
        grid_map(
            axes,
            preview.grid,
            preview.on_grid(corrections),
            cmap="PuOr_r",
            vmin=-largest,
            vmax=largest,
        )
        frame_map(axes, tr("Added to the initial surface"), preview, with_samples=False)

    caption = sentences(
        tr("The changes made by HASM, drawn on a coarse grid."),
        "" if scale == "none" else tr("The values are on the {scale} scale.", scale=scale),
        tr("In pale areas, the map and its accuracy are the same as those of the initial surface."),
    )
    page.figure(draw, map_height(preview), caption)
