"""The report's account of the sites of a first survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.data.covariates import Covariate
from ...core.geometry.region import Region
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, listed, sentences
from ...core.sampling.design import SampleDesign, SamplingPlan
from ..layers.space.projection import Crs
from .figures import GREY
from .maps import frame_extent, height_of, mark_sites
from .page import Page, readable

_MOST_NUMBERED = 100


def in_words(design: SampleDesign, plan: SamplingPlan, region: Region) -> str:
    text = tr(
        "The design has {sites} on {area} ha. The route is {length:.3g} km long, in straight "
        "lines. The distance from any point to the nearest sample is {mean} m on average, and at "
        "most {farthest} m.",
        sites=counted(design.count, "site"),
        area=readable(region.area / 10000.0),
        length=plan.route_length / 1000,
        mean=readable(round(plan.distances.mean(), 1)),
        farthest=readable(round(plan.distances.max(), 1)),
    )
    if design.method != "stratified":
        return text
    advice = tr(
        "To estimate the mean of the area, multiply each measurement by its weight and add up the "
        "results."
    )
    margin = tr("This mean excludes the margin.") if design.margin else ""
    return sentences(text, advice, margin)


def map_section(page: Page, plan: SamplingPlan, region: Region, existing: Array, crs: Crs) -> None:
    extent = region.extent.grown(math.sqrt(region.area) / 30)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        for ring in region.rings:
            axes.plot(*ring.T, color="black", linewidth=0.8)
        axes.plot(*plan.sites.T, color=GREY, linewidth=0.8, zorder=1)
        axes.scatter(*existing.T, s=14, c="white", edgecolors="black", linewidths=0.7)
        mark_sites(axes, plan.sites, _MOST_NUMBERED)
        frame_extent(axes, tr("Sites and route"), extent, crs)

    page.heading(tr("Map"))
    known = tr("The white dots are the existing samples.") if len(existing) else ""
    caption = sentences(tr("The route ignores fences and water. The axes are in metres."), known)
    page.figure(draw, min(2 * height_of(extent, crs) - 1, 8.5), caption)


def covariates_section(
    page: Page, covariates: Sequence[Covariate], land: Array, sites: Array
) -> None:
    """The tables hold the covariates all over the `land`, and at the `sites`."""
    rows = []
    for covariate, everywhere, sampled in zip(covariates, land.T, sites.T):
        both = [values[np.isfinite(values)] for values in (everywhere, sampled)]
        if all(map(len, both)):
            rows.append((covariate.name, *(_described(covariate, values) for values in both)))
    page.heading(tr("Covariates"))
    page.table((tr("Covariate"), tr("Over the whole area"), tr("At the new sites")), rows)
    page.paragraph(
        tr("A continuous covariate is described by its 5th, 25th, 50th, 75th and 95th percentiles.")
    )


def _described(covariate: Covariate, values: Array) -> str:
    if covariate.is_categorical:
        codes, counts = np.unique(values, return_counts=True)
        return listed(
            [f"{code:g}: {count / len(values):.0%}" for code, count in zip(codes, counts)]
        )
    return "; ".join(map(readable, np.percentile(values, (5, 25, 50, 75, 95))))


def sites_section(page: Page, design: SampleDesign, plan: SamplingPlan, sites: Array) -> None:
    """`sites` are in the boundary's CRS."""
    columns: dict[str, Sequence[object]] = {tr("Site"): range(1, len(sites) + 1)}
    for axis, coordinates in zip("xy", sites.T):
        columns[axis] = [f"{number:.9g}" for number in coordinates]
    if design.close_pairs:
        columns[tr("Close to site")] = [str(row + 1) if row >= 0 else "" for row in plan.partners]
    if design.method == "stratified":
        columns[tr("Weight")] = plan.weights.tolist()
    page.heading(tr("Sites"))
    page.table(list(columns), zip(*columns.values()))
