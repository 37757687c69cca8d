"""The tables and figures of a comparison's report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.runtime.arrays import random_subset
from ...core.runtime.translation import tr
from ...core.validation.autocorrelation import MORAN_NEIGHBOURS
from ...core.validation.differences import SIGNIFICANCE
from ...core.validation.scores import Scores
from ..layers.space.projection import Crs
from .autocorrelation import error_variogram_figure
from .figures import BLUE, GREY, LINE_COLOURS, MOST_POINTS, label, printable, titled
from .maps import as_map
from .page import Page, p_value
from .standings import Standings
from .validation import against_measured

_MOST_PANELS, _PANELS_ACROSS = 16, 4


def comparison_sections(page: Page, table: Standings, subject: str, crs: Crs) -> None:
    _ranking_section(page, table)
    _agreement_section(page, table)
    _holdout_section(page, table)
    _pattern_section(page, table, subject, crs)


def _captions(table: Standings) -> dict[str, str]:
    ranks = enumerate(table.scores, 1)
    return {
        name: printable(table.titles[name], tr("Rank {rank}", rank=rank)) for rank, name in ranks
    }


def _mean_error(scores: Scores) -> float:
    """That of the plain mean is often 0 but for rounding, and would print as 3e-17."""
    return scores.mean_error if abs(scores.mean_error) > 1e-9 * scores.mean_absolute_error else 0.0


def _ranking_section(page: Page, table: Standings) -> None:
    page.heading(tr("Ranking"))
    unit = tr(", in {unit}", unit=page.unit) if page.unit else ""
    page.paragraph(
        tr("{scheme} Error is predicted minus measured{unit}.", scheme=table.scheme, unit=unit)
    )
    ranking = table.comparison.ranking
    page.table(
        (
            tr("Rank"),
            table.kind,
            "Predicted, %",
            "ME",
            "MAE",
            "RMSE",
            tr("Over the best"),
            "p",
            tr("Verdict"),
        ),
        (
            (
                rank,
                table.titles[name],
                round(100 * table.share(name), 1),
                _mean_error(scores),
                scores.mean_absolute_error,
                scores.root_mean_square_error,
                round(ranking[name].ratio, 3),
                p_value(ranking[name].p_value),
                table.standing(name),
            )
            for rank, (name, scores) in enumerate(table.scores.items(), 1)
        ),
        marked=0,
        may_fold=False,
    )
    page.paragraph(
        tr(
            "'Over the best' is the ratio of the two RMSEs at the points that both predict, and "
            "sets the rank. The p value is that of a paired test of their squared errors, "
            "corrected for the number of tests. From {significance:g} up the difference may be "
            "chance, unless the RMSE is over twice the best.",
            significance=SIGNIFICANCE,
        )
    )

    def draw(figure: Any) -> None:
        figure.subplots_adjust(left=0.22)
        axes, places = figure.subplots(), range(len(ranking))
        colours = [GREY if table.standing(name) == "worse" else BLUE for name in ranking]
        axes.barh(
            places, [item.root_mean_square_error for item in table.scores.values()], color=colours
        )
        axes.set(yticks=places, yticklabels=list(_captions(table).values()))
        axes.set_ylim(len(ranking) - 0.4, -0.6)
        label(axes, tr("Typical error"), "RMSE")

    page.figure(
        draw, 1.2 + 0.27 * len(ranking), tr("The grey ones are clearly worse than the best.")
    )


def _agreement_section(page: Page, table: Standings) -> None:
    page.heading(tr("Agreement and intervals"))
    inside = tr("Inside the {confidence:g}% interval", confidence=100 * table.confidence)
    page.table(
        (
            table.kind,
            "r",
            tr("Explained"),
            tr("Concordance"),
            inside,
            tr("Its mean width"),
            tr("RMSE over SD"),
        ),
        (
            (
                table.titles[name],
                *np.round((at.correlation, at.explained, at.concordance, at.coverage), 3),
                at.interval_width,
                round(at.error_ratio, 2),
            )
            for name, at in table.scores.items()
        ),
    )
    page.paragraph(
        tr(
            "The explained variance is 1 for a perfect map, and 0 or less for one no better than "
            "the mean. Lin's concordance, unlike r, also falls with a bias or too flat a map. Of "
            "two intervals that hold their share, the narrower is better. RMSE over SD is near 1 "
            "when the stated uncertainty is honest."
        )
    )
    shown = list(_captions(table).items())[:_MOST_PANELS]
    across = min(_PANELS_ACROSS, len(shown))
    down = math.ceil(len(shown) / across)

    def draw(figure: Any) -> None:
        figure.subplots_adjust(hspace=0.45, wspace=0.3)
        for index, (name, caption) in enumerate(shown):
            axes = figure.add_subplot(down, across, index + 1)
            against_measured(axes, table.comparison.validations[name], 56 / across**1.5)
            is_last = index + across >= len(shown)
            label(
                axes,
                caption,
                tr("Measured") if is_last else "",
                "" if index % across else tr("Predicted"),
            )

    height = 0.6 + down * min(3.3, 8.8 / across)
    page.figure(draw, height, tr("By rank. Perfect predictions would lie on the line."))


def _holdout_section(page: Page, table: Standings) -> None:
    shares = table.by_fraction
    if len(shares) < 2:
        return
    page.heading(tr("By the share held out"))
    page.table(
        (tr("Held out, %"), tr("Method"), "ME", "MAE", "RMSE", "r", tr("Inside the interval")),
        (
            (
                100 * share,
                table.titles[name],
                at.mean_error,
                at.mean_absolute_error,
                at.root_mean_square_error,
                *np.round((at.correlation, at.coverage), 3),
            )
            for share, found in shares.items()
            for name, at in found.items()
        ),
    )

    def draw(figure: Any) -> None:
        figure.subplots_adjust(right=0.74)
        axes = figure.subplots()
        for (name, caption), colour in zip(_captions(table).items(), LINE_COLOURS):
            points = [
                (100 * share, found[name].root_mean_square_error)
                for share, found in shares.items()
                if name in found
            ]
            axes.plot(*zip(*points), "o-", color=colour, markersize=4, label=caption)
        axes.legend(frameon=False, loc=tr("upper left"), bbox_to_anchor=(1, 1))
        label(axes, tr("Error with fewer samples"), tr("Held out, %"), "RMSE")

    page.figure(draw, 3.4, tr("The best methods. A steep line means that more samples would pay."))


def _pattern_section(page: Page, table: Standings, subject: str, crs: Crs) -> None:
    page.heading(tr("Pattern left in the errors"))
    page.table(
        (table.kind, "Moran's I", "p", tr("Neighbouring errors are")),
        (
            (table.titles[name], round(test.statistic, 3), p_value(test.p_value), test.in_words)
            for name, test in table.morans.items()
        ),
    )
    is_blocked = table.comparison.splits.block_size is not None
    page.paragraph(
        tr(
            "Each location's error against those of its {moran_neighbours} nearest, in a "
            "one-sided test. Errors that are alike hold a pattern that the map has missed.",
            moran_neighbours=MORAN_NEIGHBOURS,
        )
        + (tr(" Within a block that was left out, that is to be expected.") if is_blocked else "")
    )
    captions = _captions(table)
    shown = list(dict.fromkeys([subject, *captions]))[: len(LINE_COLOURS)]
    errors = {name: table.comparison.place_errors(name) for name in shown}
    error_variogram_figure(page, {captions[name]: item for name, item in errors.items()}, 0)
    own = errors[subject][random_subset(len(errors[subject]), MOST_POINTS, 0)]

    def draw(figure: Any) -> None:
        figure.subplots_adjust(right=0.93)
        axes, reach = figure.subplots(), float(np.quantile(np.abs(own.values), 0.98)) or 1
        size = float(np.clip(9000 / len(own), 6, 45))
        style = {"cmap": "RdBu_r", "edgecolors": GREY, "linewidths": size / 100}
        drawn = axes.scatter(*own.coordinates.T, size, own.values, vmin=-reach, vmax=reach, **style)
        figure.colorbar(drawn, ax=axes, fraction=0.03, pad=0.03)
        as_map(axes, titled(tr("Where the errors lie"), page.unit), crs)
        axes.set_adjustable("datalim")

    page.figure(
        draw,
        5.2,
        tr("{titles}: red is predicted too high, and blue too low.", titles=table.titles[subject]),
    )
