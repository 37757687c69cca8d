"""The report's account of the points that were removed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.cleaning.method import REASONS, Cleaned
from ...core.data.outliers import remote_rows
from ...core.data.samples import Samples
from ...core.geometry.grid import Extent
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import separated
from ..layers.space.projection import Crs
from ..layers.write.styles import CATEGORY_COLOURS
from .figures import BLUE, GREY, label, titled
from .maps import colour_bar, frame_extent, height_of
from .page import Page

_MOST_DOTS = 40_000
# Reason: the setting of `Cleaning` behind it, and its unit.
_SETTINGS = {
    tr("repeated position"): ("min_distance", "m"),
    tr("flow delay"): ("flow_delay", "s"),
    tr("pass start"): ("pass_start", "s"),
    tr("pass end"): ("pass_end", "s"),
    tr("speed change"): ("speed_change", "percent"),
    tr("partial swath"): ("partial_swath", "percent"),
    "edge": ("edge", tr("m at most")),
    tr("global outlier"): ("global_limit", "SD"),
    tr("local outlier"): ("local_limit", "SD"),
}


def in_words(counts: Array, cleaned: Cleaned) -> str:
    """`counts` are the points for each of the `REASONS`."""
    kept, total = int(counts[0]), int(counts.sum())
    text = tr(
        "Kept {kept:,} of {total:,} points ({kept_2:.1%}).",
        kept=kept,
        total=total,
        kept_2=kept / total,
    )
    order = [code for code in 1 + np.argsort(-counts[1:], kind="stable") if counts[code]]
    if order:
        text += tr(
            " Removed: {value}.",
            value=separated(f"{REASONS[code]} {counts[code]:,}" for code in order),
        )
    if delay := cleaned.used.flow_delay:
        text += tr(
            " The kept points were moved along their passes for a flow delay of {delay:g} s.",
            delay=delay,
        )
    return text


def maps_section(page: Page, samples: Samples, cleaned: Cleaned, crs: Crs) -> None:
    rows = random_subset(len(samples), _MOST_DOTS, 0)
    points, values, codes = samples.coordinates[rows], samples.values[rows], cleaned.codes[rows]
    extent = Extent.around(np.delete(points, remote_rows(points), axis=0))
    extent = extent.grown(max(extent.width, extent.height) / 30 or 1)
    low, high = np.percentile(samples.values[cleaned.is_kept], (1, 99))
    dots = {"s": float(np.clip(30_000 / len(rows), 1.5, 30)), "linewidths": 0}

    def before_and_after(figure: Any) -> None:
        views = {
            tr("Before"): (points, values),
            tr("After"): (cleaned.coordinates[rows][codes == 0], values[codes == 0]),
        }
        for axes, (title, (places, own)) in zip(figure.subplots(1, 2), views.items()):
            colour_bar(axes, axes.scatter(*places.T, c=own, vmin=low, vmax=high, **dots))
            frame_extent(axes, titled(title, page.unit), extent, crs)

    def reasons(figure: Any) -> None:
        axes = figure.add_subplot(1, 2, 1)
        axes.scatter(*points[codes == 0].T, c="#eeeeee", **dots)
        for code in np.unique(codes[codes > 0]):
            colour = CATEGORY_COLOURS[code - 1]
            axes.scatter(*points[codes == code].T, c=colour, label=REASONS[code], **dots)
        frame_extent(axes, tr("Removed points"), extent, crs)
        scale = 6 / dots["s"] ** 0.5
        axes.legend(
            loc=tr("center left"), bbox_to_anchor=(1.05, 0.5), markerscale=scale, frameon=False
        )

    page.heading(tr("Maps"))
    shown = (
        tr(" {count:,} of the points are drawn.", count=len(rows))
        if len(rows) < len(samples)
        else ""
    )
    caption = tr(
        "Both maps have the colours of the kept values. The axes are in metres.{shown}", shown=shown
    )
    page.figure(before_and_after, height_of(extent, crs), caption)
    if codes.any():
        page.figure(
            reasons,
            max(3, height_of(extent, crs)),
            tr("A point has the first reason that applies."),
        )


def filters_section(page: Page, counts: Array, cleaned: Cleaned) -> None:
    def setting(reason: str) -> str:
        if reason not in _SETTINGS:
            return "off" if reason == "zero or negative" and not cleaned.used.drops_zeros else ""
        name, unit = _SETTINGS[reason]
        return f"{value:.3g} {unit}" if (value := getattr(cleaned.used, name)) else "none"

    rows = [
        (reason, setting(reason), count, round(100 * count / counts.sum(), 1))
        for reason, count in zip(REASONS, counts)
        if reason and (count or setting(reason))
    ]
    page.heading(tr("Filters"))
    page.table((tr("Reason"), tr("Setting"), tr("Points"), tr("Percent")), rows)
    passes = (
        tr(" The times show {passes:,} passes.", passes=cleaned.passes) if cleaned.passes else ""
    )
    page.paragraph(
        tr(
            "A filter with 'none' was turned off, lacked the times, or found no need.{passes}",
            passes=passes,
        )
    )


def values_section(page: Page, values: Array, cleaned: Cleaned) -> None:
    kept = values[cleaned.is_kept]
    margin = np.ptp(kept) / 2 or 1
    ends = max(values.min(), kept.min() - margin), min(values.max(), kept.max() + margin)

    def draw(figure: Any) -> None:
        axes, parts = figure.subplots(), [kept, np.clip(values[~cleaned.is_kept], *ends)]
        axes.hist(
            parts, 60, range=ends, stacked=True, color=[BLUE, GREY], label=["kept", "removed"]
        )
        label(axes, tr("Values"), y=tr("Points"))
        axes.legend(frameon=False)

    page.heading(tr("Values"))
    page.figure(draw, 2.8, tr("The outermost bars also hold any values beyond them."))
    rows = [
        (name, len(own), own.mean(), own.std(), own.min(), np.median(own), own.max())
        for name, own in ((tr("Before"), values), (tr("After"), kept))
    ]
    page.table(
        ("", tr("Points"), tr("Mean"), "SD", tr("Lowest"), tr("Median"), tr("Highest")), rows
    )
