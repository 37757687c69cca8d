"""What the log and the report say of the area of applicability."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import capitalised, in_unit, listed
from ...core.validation.applicability import AreaOfApplicability
from ..layers.space.map_area import Preview
from ..layers.write.styles import OVERLAY_COLOURS, spread_colours
from .figures import printable
from .maps import class_map, frame_map, map_height
from .page import Page

_MOST_NAMED, _MOST_IN_FIGURE = 3, 12


class Blame(NamedTuple):
    """The `counts` of a map's cells inside the `area`, and then outside it for each covariate."""

    area: AreaOfApplicability
    counts: Array

    @staticmethod
    def of(area: AreaOfApplicability, cells: Array) -> Blame:
        codes = cells[np.isfinite(cells)].astype(np.intp)
        return Blame(area, np.bincount(codes, minlength=len(area.covariates) + 1))

    @property
    def shares(self) -> Array:
        return np.asarray(self.counts / max(self.counts.sum(), 1))

    @property
    def share_outside(self) -> float:
        return float(self.shares[1:].sum())

    @property
    def legend(self) -> dict[int, tuple[str, str]]:
        """The name and the colour for each code that occurs, the commonest first."""
        order = np.argsort(-self.counts[1:], kind="stable")[: np.count_nonzero(self.counts[1:])]
        colours = spread_colours(OVERLAY_COLOURS, max(len(order), len(OVERLAY_COLOURS)))
        names = [item.name for item in self.area.covariates]
        return {at + 1: (names[at], colour) for at, colour in zip(order.tolist(), colours)}

    def in_words(self) -> str:
        if not self.area.columns:
            return tr(
                "The map does not depend on any covariate, so all of it lies inside the area of "
                "applicability."
            )
        if not self.legend:
            return tr("All of the map lies inside the area of applicability.")
        named = [in_unit(name, _percent(self.shares[at])) for at, (name, _) in self.legend.items()]
        return tr(
            "{share} of the map lies outside the area of applicability, where the covariates "
            "differ from those tested in validation. Covariates responsible: {covariates}.",
            share=capitalised(_percent(self.share_outside)),
            covariates=listed(named, _MOST_NAMED),
        )


def _percent(share: float) -> str:
    return tr("under 0.1%") if 0 < share < 0.001 else f"{share:.1%}"


def applicability_section(page: Page, blame: Blame, preview: Preview) -> None:
    area, cells, legend = blame.area, preview.prediction.layers()["blame"], blame.legend
    if not area.columns:
        return
    page.heading(tr("Area of applicability"))
    page.paragraph(
        tr(
            "The dissimilarity index measures how far the covariates of a cell, weighted by their "
            "importance, are from those of the most similar sample. A cell lies outside the area "
            "of applicability if its index exceeds {threshold:.3g}, which is more than at nearly "
            "all the points tested in validation. The stated accuracy may not apply to such "
            "cells. Even with a good survey, a few percent of the map lies outside, in scattered "
            "cells.",
            threshold=area.threshold,
        )
    )
    page.table(
        (tr("Covariate"), tr("Importance"), tr("Percentage of the map outside because of it")),
        (
            (area.covariates[at].name, _percent(area.weights[at]), _percent(blame.shares[at + 1]))
            for at in sorted(area.columns, key=lambda at: -area.weights[at])
        ),
    )

    def draw(figure: Any) -> None:
        from matplotlib.patches import Patch

        entries = {0: (tr("inside the area"), "#dddddd"), **legend}
        axes = figure.add_subplot(1, 2, 1)
        class_map(
            axes, preview.grid, cells, {code: colour for code, (_, colour) in entries.items()}
        )
        frame_map(axes, tr("Covariate responsible"), preview)
        patches = [
            Patch(color=colour, label=printable(name, tr("covariate {code}", code=code)))
            for code, (name, colour) in entries.items()
        ]
        # not translated
        axes.legend(handles=patches[:_MOST_IN_FIGURE], loc="upper left", bbox_to_anchor=(1.03, 1))

    if legend:
        caption = tr("The coloured cells lie outside the area of applicability.")
        page.figure(draw, map_height(preview), caption)
