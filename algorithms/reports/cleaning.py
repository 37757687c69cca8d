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
from ...core.runtime.wording import sentences, separated, with_unit
from ..layers.space.projection import Crs
from ..layers.write.styles import CATEGORY_COLOURS
from .figures import BLUE, GREY, label, titled
from .maps import colour_bar, frame_extent, height_of
from .page import Page

_MOST_DOTS = 40_000
# Reason: the setting of `Cleaning` behind it, and its unit. The keys are those of `REASONS`.
# not translated
_SETTINGS = {
    "repeated position": ("min_distance", "m"),
    "flow delay": ("flow_delay", "s"),
    "pass start": ("pass_start", "s"),
    "pass end": ("pass_end", "s"),
    "speed change": ("speed_change", "%"),
    "partial swath": ("partial_swath", "%"),
    "edge": ("edge", "m"),
    "global outlier": ("global_limit", "SD"),
    "local outlier": ("local_limit", "SD"),
}


def in_words(counts: Array, cleaned: Cleaned) -> str:
    """`counts` are the points for each of the `REASONS`."""
    kept, total = int(counts[0]), int(counts.sum())
    parts = [
        tr(
            "Kept {kept:,} of {total:,} points ({share:.1%}).",
            kept=kept,
            total=total,
            share=kept / total,
        )
    ]
    removed = [
        tr("{reason} {count:,}", reason=REASONS[code], count=counts[code])
        for code in 1 + np.argsort(-counts[1:], kind="stable")
        if counts[code]
    ]
    if removed:
        parts.append(tr("Removed: {reasons}.", reasons=separated(removed)))
    if delay := cleaned.used.flow_delay:
        parts.append(
            tr(
                "The kept points were moved along their passes to correct a flow delay of "
                "{delay:g} s.",
                delay=delay,
            )
        )
    return sentences(*parts)


def maps_section(page: Page, samples: Samples, cleaned: Cleaned, crs: Crs) -> None:
    rows = random_subset(len(samples), _MOST_DOTS, 0)
    points, values, codes = samples.coordinates[rows], samples.values[rows], cleaned.codes[rows]
    extent = Extent.around(np.delete(points, remote_rows(points), axis=0))
    extent = extent.grown(max(extent.width, extent.height) / 30 or 1)
    low, high = np.percentile(samples.values[cleaned.is_kept], (1, 99))
    dots = {"s": float(np.clip(30_000 / len(rows), 1.5, 30)), "linewidths": 0}

    def before_and_after(figure: Any) -> None:
        views = {
            tr("Before cleaning"): (points, values),
            tr("After cleaning"): (cleaned.coordinates[rows][codes == 0], values[codes == 0]),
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
        # not translated
        axes.legend(loc="center left", bbox_to_anchor=(1.05, 0.5), markerscale=scale, frameon=False)

    page.heading(tr("Maps"))
    caption = tr("Both maps use the colour scale of the kept values. The axes are in metres.")
    if len(rows) < len(samples):
        caption = sentences(caption, tr("Only {count:,} of the points are shown.", count=len(rows)))
    page.figure(before_and_after, height_of(extent, crs), caption)
    if codes.any():
        page.figure(
            reasons,
            max(3, height_of(extent, crs)),
            tr("If several reasons apply to a point, the first one is shown."),
        )


def filters_section(page: Page, counts: Array, cleaned: Cleaned) -> None:
    def setting(reason: str) -> str:
        if reason not in _SETTINGS:
            is_off = reason == "zero or negative" and not cleaned.used.drops_zeros  # not translated
            return tr("off") if is_off else ""
        name, unit = _SETTINGS[reason]
        if not (value := getattr(cleaned.used, name)):
            return tr("not applied")
        text = with_unit(f"{value:.3g}", unit)
        return tr("at most {distance}", distance=text) if name == "edge" else text

    rows = [
        (reason, setting(reason), count, round(100 * count / counts.sum(), 1))
        for reason, count in zip(REASONS, counts)
        if reason and (count or setting(reason))
    ]
    page.heading(tr("Filters"))
    page.table((tr("Reason"), tr("Setting"), tr("Number of points"), tr("Percent")), rows)
    note = tr(
        "A filter is marked 'not applied' if it was turned off, if it needs times that the points "
        "lack, or if it was not needed."
    )
    if cleaned.passes:
        note = sentences(
            note, tr("Passes identified from the times: {count:,}.", count=cleaned.passes)
        )
    page.paragraph(note)


def values_section(page: Page, values: Array, cleaned: Cleaned) -> None:
    kept = values[cleaned.is_kept]
    margin = np.ptp(kept) / 2 or 1
    ends = max(values.min(), kept.min() - margin), min(values.max(), kept.max() + margin)

    def draw(figure: Any) -> None:
        axes, parts = figure.subplots(), [kept, np.clip(values[~cleaned.is_kept], *ends)]
        *_, bars = axes.hist(parts, 60, range=ends, stacked=True, color=[BLUE, GREY])
        label(axes, tr("Values"), y=tr("Number of points"))
        # `hist` would turn its labels into plain strings, which cannot be translated.
        axes.legend(bars, [tr("kept"), tr("removed")], frameon=False)

    page.heading(tr("Values"))
    page.figure(draw, 2.8, tr("The outermost bars also include any values beyond them."))
    rows = [
        (name, len(own), own.mean(), own.std(), own.min(), np.median(own), own.max())
        for name, own in ((tr("Before cleaning"), values), (tr("After cleaning"), kept))
    ]
    page.table(
        ("", tr("Number of points"), tr("Mean"), "SD", tr("Minimum"), tr("Median"), tr("Maximum")),
        rows,
    )
