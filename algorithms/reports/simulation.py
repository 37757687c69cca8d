"""The report's sections on realisations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.simulation.reproduction import PROBABILITIES, Reproduction
from ...core.variogram.least_squares import PooledClasses
from ...core.variogram.models import Variogram
from ..layers.space.map_area import Preview
from ..layers.write.ramps import Ramp
from .figures import BLUE, BROWN, GREY, label, titled
from .maps import frame_map, map_height, ramp_map
from .page import Page
from .variogram import class_dots

_PERCENTILES = (5, 25, 50, 75, 95)


def realisations_section(page: Page, preview: Preview, realisations: Array, ramp: Ramp) -> None:
    """They are at the preview's mapped cells."""

    def draw(figure: Any) -> None:
        for number, values in enumerate(realisations[:2], 1):
            axes = figure.add_subplot(1, 2, number)
            ramp_map(axes, preview.grid, preview.on_grid(values), ramp)
            frame_map(
                axes,
                titled(tr("Realisation {number}", number=number), page.unit),
                preview,
                with_samples=False,
            )

    page.heading(tr("Realisations"))
    page.figure(
        draw,
        map_height(preview),
        tr("All realisations are equally probable. They are drawn on a coarse grid."),
    )


def reproduction_section(page: Page, found: Reproduction, variogram: Variogram) -> None:
    def draw(figure: Any) -> None:
        histogram, classes = figure.subplots(1, 2)
        thin = {"color": GREY, "linewidth": 0.6, "alpha": 0.6}
        histogram.plot(found.quantiles.T, PROBABILITIES, **thin)
        histogram.plot(found.sample_quantiles, PROBABILITIES, color=BLUE, linewidth=2)
        label(histogram, tr("Cumulative histogram"), tr("Value"), tr("Cumulative proportion"))
        for item in found.variograms:
            classes.plot(item.distance, item.gamma, **thin)
        own = found.sample_variogram
        class_dots(classes, own, BLUE)
        classes.plot(own.distance, PooledClasses([own]).expected(variogram), color=BROWN)
        classes.set(xlim=(0, None), ylim=(0, None))
        label(classes, tr("Variogram, on the modelled scale"), tr("Distance"), tr("Semivariance"))

    page.heading(tr("Reproduction of the histogram and the variogram"))
    page.figure(
        draw,
        3.9,
        tr(
            "Grey: the first {count} of the realisations. Blue: the samples, declustered for the "
            "histogram. Brown: the model.",
            count=len(found.quantiles),
        ),
    )
    columns = [percent - 1 for percent in _PERCENTILES]
    each = np.column_stack([found.realisations.mean(axis=1), found.quantiles[:, columns]])
    rows = [
        (tr("Samples, declustered"), found.sample_mean, *found.sample_quantiles[columns]),
        (tr("Realisations, mean"), *each.mean(axis=0)),
        (tr("Realisations, minimum"), *each.min(axis=0)),
        (tr("Realisations, maximum"), *each.max(axis=0)),
    ]
    page.table(("", tr("Mean"), *(f"{percent}%" for percent in _PERCENTILES)), rows)
    page.paragraph(
        tr(
            "The blue line and dots should lie among the grey lines. They may not if the map "
            "extends far beyond the samples, or covers only some of them. The transform "
            "'normalscore' reproduces the histogram best."
        )
    )
