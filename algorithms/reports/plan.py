"""The report's account of suggested sites."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.methods.similarity.method import SimilarityModel
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, sentences
from ...core.sampling.greedy import Plan
from ...core.uncertainty.prediction import Prediction
from ..layers.space.map_area import MapArea, Preview
from .figures import BLUE, label
from .maps import frame_map, grid_map, map_height, mark_sites
from .page import Page, readable

_CELLS_ACROSS, _MOST_NUMBERED = 100, 30


def in_words(plan: Plan, model: Any) -> str:
    first, last, sites = plan.totals[0], plan.totals[-1], counted(len(plan.sites), "more site")
    if isinstance(model, SimilarityModel):
        text = tr(
            "With {sites}, the area represented by the samples changes from {first:.1%} to "
            "{last:.1%}.",
            sites=sites,
            first=first,
            last=last,
        )
        if idle := int((plan.gains == 0).sum()):
            return sentences(
                text, tr("No area is added by the last {sites}.", sites=counted(idle, "site"))
            )
        return text
    scale = model.transform.name
    return sentences(
        tr(
            "With {sites}, the mean kriging variance falls from {first} to {last}.",
            sites=sites,
            first=readable(first),
            last=readable(last),
        ),
        tr(
            "This is a reduction of {share:.1%}, provided that the variogram is correct.",
            share=1 - last / first if first else 0,
        ),
        "" if scale == "none" else tr("The values are on the {scale} scale.", scale=scale),
    )


def maps_section(page: Page, plan: Plan, model: Any, area: MapArea, cells: Array) -> None:
    """`cells` are those of the plan, in the working CRS."""
    projection, grid = area.projection, area.grid.resampled(_CELLS_ACROSS)
    cells, samples, sites = (
        area.in_output_crs(points)
        for points in (cells, model.samples.coordinates, plan.sites.coordinates)
    )
    places = np.clip(grid.positions(cells).astype(np.intp), 0, np.subtract(grid.shape, 1))
    index = (places @ (grid.columns, 1))[np.isfinite(plan.before)]
    counts = np.bincount(index, minlength=grid.cells)
    before, after = (
        np.bincount(index, values[np.isfinite(plan.before)], grid.cells)
        / np.where(counts, counts, np.nan)
        for values in (plan.before, plan.after)
    )
    preview = Preview(grid, Prediction(before), samples, cells, projection.output)
    titles = tr("Kriging variance now"), tr("Kriging variance afterwards")
    if isinstance(model, SimilarityModel):
        titles = tr("Uncertainty now"), tr("Uncertainty afterwards")
    limits = {"vmin": np.nanmin(after), "vmax": np.nanmax(before)}

    def draw(figure: Any) -> None:
        for axes, values, title in zip(figure.subplots(1, 2), (before, after), titles):
            grid_map(axes, grid, values.reshape(grid.shape), cmap="magma_r", **limits)
            frame_map(axes, title, preview)
            mark_sites(axes, sites, _MOST_NUMBERED)

    page.heading(tr("Maps"))
    page.figure(
        draw,
        map_height(preview),
        tr("The white dots are the existing samples, and the blue dots are the suggested sites."),
    )


def gains_section(page: Page, plan: Plan, model: Any, sites: Array) -> None:
    """`sites` are in the output CRS."""
    is_share = isinstance(model, SimilarityModel)
    name, factor = (
        (tr("Area represented, %"), 100) if is_share else (tr("Mean kriging variance"), 1)
    )
    totals, gains, ranks = factor * plan.totals, factor * plan.gains, np.arange(len(plan.totals))

    def draw(figure: Any) -> None:
        total, each = figure.subplots(1, 2)
        total.plot(ranks, totals, ".-", color=BLUE)
        label(total, name, tr("Sites added"))
        each.bar(ranks[1:], gains, color=BLUE)
        label(each, tr("Gain of each site"), tr("Rank"))
        for axes in (total, each):
            axes.locator_params("x", integer=True)

    page.heading(tr("Gains"))
    page.figure(
        draw,
        3.4,
        tr("The gain of each site assumes that all the sites ranked before it have been sampled."),
    )
    places = ([f"{number:.9g}" for number in site] for site in sites)
    rows = [(rank, *place, gains[rank - 1], totals[rank]) for rank, place in enumerate(places, 1)]
    page.table((tr("Rank"), "x", "y", tr("Gain"), name), rows)
