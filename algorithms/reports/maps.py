"""The maps of a report: a prediction with its uncertainty, and the frame and cells of any map."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Callable

import numpy as np

from ...core.geometry.grid import Extent, Grid, rounded_down
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences, with_unit
from ..layers.space.map_area import Preview
from ..layers.space.projection import Crs, ground_metres
from ..layers.write.ramps import Ramp, legend_number
from ..layers.write.styles import SITE_COLOUR
from .figures import MOST_POINTS, label, titled
from .page import Page

# For the name of an output and its values, the ramp that its layer would get.
RampOf = Callable[[str, Array], Ramp]


def map_section(page: Page, preview: Preview, ramp_of: RampOf) -> None:
    if np.isnan(preview.prediction.value).all():
        return
    page.heading(tr("Maps"))
    unit = tr("The unit is {unit}.", unit=page.unit) if page.unit else ""
    caption = sentences(tr("The maps are drawn on a coarse grid. The dots are the samples."), unit)
    prediction_figure(page, preview, ramp_of, page.unit, caption)


def prediction_figure(
    page: Page, preview: Preview, ramp_of: RampOf, unit: str, caption: str
) -> None:
    found = preview.prediction
    panels = [("PREDICTION", titled(tr("Prediction"), unit), found.value)]
    if found.uncertainty is not None:
        panels.append(("UNCERTAINTY", titled(tr("Uncertainty, as SD"), unit), found.uncertainty))

    def draw(figure: Any) -> None:
        for place, (output, title, values) in enumerate(panels, 1):
            axes = figure.add_subplot(1, 2, place)
            if np.isfinite(values).any():
                ramp_map(axes, preview.grid, values, ramp_of(output, values))
            frame_map(axes, title, preview)

    page.figure(draw, map_height(preview), caption)


def frame_map(axes: Any, title: str, preview: Preview, with_samples: bool = True) -> None:
    """Add the samples, and give the axes the map's extent and proportions."""
    samples = preview.samples[random_subset(len(preview.samples), MOST_POINTS, 0)]
    if with_samples:
        size = float(np.clip(1500 / len(samples), 1, 10))
        axes.scatter(*samples.T, s=size, c="white", edgecolors="black", linewidths=size / 20)
    frame_extent(axes, title, preview.grid.extent, preview.crs)


def frame_extent(axes: Any, title: str, extent: Extent, crs: Crs) -> None:
    axes.set(xlim=(extent.west, extent.east), ylim=(extent.south, extent.north))
    as_map(axes, title, crs)


def as_map(axes: Any, title: str, crs: Crs) -> None:
    """True proportions and a scale bar, for axes that have their limits."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    extent = Extent(west, south, east, north)
    label(axes, title)
    axes.set_aspect(_aspect(extent, crs))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    _scale_bar(axes, extent.width, ground_metres(extent, crs))


def _scale_bar(axes: Any, width: float, metres_in_unit: float | None) -> None:
    """Without a CRS, its length is in the units of the coordinates."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    length = rounded_down(width * (metres_in_unit or 1) / 3)
    if not metres_in_unit:
        text = tr("{length} units", length=legend_number(length))
    elif length >= 1000:
        text = with_unit(legend_number(length / 1000), "km")
    else:
        text = with_unit(legend_number(length), "m")
    size, font = length / (metres_in_unit or 1), {"size": 8}
    # not translated
    bar = AnchoredSizeBar(axes.transData, size, text, "lower right", 0.3, 0.3, fontproperties=font)
    bar.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(bar)


def mark_sites(axes: Any, sites: Array, most_numbered: int) -> None:
    """With their numbers from 1, unless there are too many."""
    axes.scatter(*sites.T, s=14, c=SITE_COLOUR, edgecolors="black", linewidths=0.5, clip_on=False)
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": SITE_COLOUR, "linewidth": 0.5}
    for number, site in enumerate(sites if len(sites) <= most_numbered else (), 1):
        axes.text(*site, str(number), fontsize=7, ha="center", va="center", bbox=disc)


def value_map(axes: Any, grid: Grid, values: Array, colours: Sequence[str]) -> None:
    """With those colours over the bulk of the values."""
    ramp_map(axes, grid, values, Ramp.over(values, colours))


def ramp_map(axes: Any, grid: Grid, values: Array, ramp: Ramp, with_bar: bool = True) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    colours = {"cmap": LinearSegmentedColormap.from_list("", ramp.colours), "vmin": 0, "vmax": 1}
    drawn = axes.pcolormesh(*np.moveaxis(grid.corners(), -1, 0), ramp.positions(values), **colours)
    if with_bar:
        bar = colour_bar(axes, drawn)
        bar.set_ticks(np.linspace(0, 1, len(ramp.stops)))
        bar.set_ticklabels(ramp.labels())


def grid_map(axes: Any, grid: Grid, values: Array, with_bar: bool = True, **colours: Any) -> None:
    drawn = axes.pcolormesh(*np.moveaxis(grid.corners(), -1, 0), values, **colours)
    if with_bar:
        colour_bar(axes, drawn)


def class_map(axes: Any, grid: Grid, codes: Array, colours: Mapping[int, str]) -> None:
    from matplotlib.colors import ListedColormap

    table = ListedColormap([colours.get(code, "white") for code in range(max(colours) + 1)])
    grid_map(axes, grid, codes, False, cmap=table, vmin=-0.5, vmax=max(colours) + 0.5)


def colour_bar(axes: Any, drawn: Any) -> Any:
    """It widens the figure's margins, if its labels need that."""
    margins = axes.figure.subplotpars
    axes.figure.subplots_adjust(right=min(margins.right, 0.925), wspace=max(margins.wspace, 0.36))
    bar = axes.figure.colorbar(drawn, ax=axes, fraction=0.05, pad=0.03)
    bar.ax.tick_params(labelsize=8)
    return bar


def map_height(preview: Preview) -> float:
    return height_of(preview.grid.extent, preview.crs)


def height_of(extent: Extent, crs: Crs) -> float:
    """In inches, for a map of half the page's width."""
    return 1 + 3.4 * float(np.clip(_aspect(extent, crs) * extent.height / extent.width, 0.25, 1.5))


def _aspect(extent: Extent, crs: Crs) -> float:
    latitude = min(abs(extent.south + extent.north) / 2, 85) if crs.isGeographic() else 0
    return 1 / math.cos(math.radians(latitude))
