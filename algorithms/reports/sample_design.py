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
from ...core.runtime.wording import counted, listed
from ...core.sampling.design import SampleDesign, SamplingPlan
from ..layers.space.projection import Crs
from .figures import GREY
from .maps import frame_extent, height_of, mark_sites
from .page import Page, readable

_MOST_NUMBERED = 100


def in_words(design: SampleDesign, plan: SamplingPlan, region: Region) -> str:
    text = tr(
        "{sites} on {area} ha, along a route of {route_length:.3g} km in straight lines. The land "
        "lies on average {mean} m from the nearest sample, and at most {max} m.",
        sites=counted(design.count, "site"),
        area=readable(region.area / 10000.0),
        route_length=plan.route_length / 1000,
        mean=readable(round(plan.distances.mean(), 1)),
        max=readable(round(plan.distances.max(), 1)),
    )
    if design.method == "stratified":
        land = tr("the land without its margin") if design.margin else tr("the land")
        text += tr(" For the mean of {land}, add up each measurement times its weight.", land=land)
    return text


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
    known = tr(" The white dots are the existing samples.") if len(existing) else ""
    caption = tr("The route ignores fences and water. The axes are in metres.{known}", known=known)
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
    page.table((tr("Covariate"), tr("On the land"), tr("At the new sites")), rows)
    page.paragraph(tr("A continuous covariate is shown by its percentiles 5, 25, 50, 75 and 95."))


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
        columns[tr("Close to")] = [str(row + 1) if row >= 0 else "" for row in plan.partners]
    if design.method == "stratified":
        columns[tr("Weight")] = plan.weights.tolist()
    page.heading(tr("Sites"))
    page.table(list(columns), zip(*columns.values()))
