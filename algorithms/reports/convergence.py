"""The report's account of HASM's iterations, and of what they did to the initial surface."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.methods.hasm.bending import SolverOutcome
from ...core.methods.hasm.surface import HasmSurface
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted
from ..layers.space.map_area import Preview
from .maps import frame_map, grid_map, map_height
from .page import Page, readable

_MOST_ROWS = 12


def convergence_sentence(outcome: SolverOutcome) -> str:
    verdict = "converged" if outcome.has_converged else tr("not converged")
    return tr(
        "{verdict} to a tolerance of {tolerance:g} in {iterations} and {cycles}",
        verdict=verdict,
        tolerance=outcome.tolerance,
        iterations=counted(len(outcome.history), "iteration"),
        cycles=counted(outcome.cycles, "multigrid cycle"),
    )


def convergence_section(page: Page, surface: HasmSurface, preview: Preview, scale: str) -> None:
    lattice, outcome = surface.lattice, surface.outcome
    page.heading(tr("Convergence"))
    page.paragraph(
        tr(
            "On {columns:,} by {rows:,} cells, which take in the samples around the map, HASM has "
            "{convergence_sentence}. Change and misfit are the largest, as shares of the values' "
            "range. A correction dies out at about four times its reach.",
            columns=lattice.columns,
            rows=lattice.rows,
            convergence_sentence=convergence_sentence(outcome),
        )
    )
    rows = [
        (
            number,
            stage.weight,
            "unlimited" if stage.reach == math.inf else readable(stage.reach * lattice.cell_size),
            cycles,
            float(f"{change:.2g}"),
            float(f"{misfit:.2g}"),
        )
        for number, (stage, cycles, _, change, misfit) in enumerate(outcome.history, 1)
    ]
    header = (
        tr("Iteration"),
        tr("Sample weight"),
        tr("Reach"),
        tr("Multigrid cycles"),
        tr("Change"),
        tr("Misfit"),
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

    units = "" if scale == "none" else tr(", on the {scale} scale", scale=scale)
    page.figure(
        draw,
        map_height(preview),
        tr(
            "What HASM changed{units}, drawn from a coarse grid. Where this is pale, the map and "
            "its accuracy are those of the initial surface.",
            units=units,
        ),
    )
