"""The tables and figures of a comparison's report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.runtime.arrays import random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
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
    unit = tr("The unit is {unit}.", unit=page.unit) if page.unit else ""
    page.paragraph(
        sentences(
            table.scheme, tr("The error is the predicted value minus the measured value."), unit
        )
    )
    ranking = table.comparison.ranking
    page.table(
        (
            tr("Rank"),
            table.kind,
            tr("Points predicted, %"),
            "ME",
            "MAE",
            "RMSE",
            tr("Ratio to the best"),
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
            "'Ratio to the best' is the RMSE divided by that of the best entry, at the points "
            "that both predict. It determines the rank. The p value comes from a paired test of "
            "the squared errors, corrected for the number of tests. If p is {significance:g} or "
            "more, the difference may be due to chance, unless the RMSE is more than twice the "
            "best.",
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
        draw,
        1.2 + 0.27 * len(ranking),
        tr("Grey bars mark the entries that are clearly worse than the best."),
    )


def _agreement_section(page: Page, table: Standings) -> None:
    page.heading(tr("Agreement and intervals"))
    inside = tr("Inside the {confidence:g}% interval", confidence=100 * table.confidence)
    page.table(
        (
            table.kind,
            "r",
            tr("Explained variance"),
            tr("Concordance"),
            inside,
            tr("Mean interval width"),
            tr("RMSE / SD"),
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
            "The explained variance is 1 for a perfect map, and 0 or less for a map that is no "
            "better than the mean. Unlike r, Lin's concordance also decreases if the map is "
            "biased or too smooth. If two intervals both have the stated coverage, the narrower "
            "one is better. 'RMSE / SD' is close to 1 if the uncertainty is well calibrated."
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
    page.figure(
        draw,
        height,
        tr("The panels are in order of rank. Perfect predictions would lie on the line."),
    )


def _holdout_section(page: Page, table: Standings) -> None:
    shares = table.by_fraction
    if len(shares) < 2:
        return
    page.heading(tr("Accuracy by percentage held out"))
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
        # not translated
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        label(axes, tr("Error with fewer samples"), tr("Held out, %"), "RMSE")

    page.figure(
        draw,
        3.4,
        tr(
            "The best methods are shown. A steep line means that more samples would improve the "
            "map."
        ),
    )


def _pattern_section(page: Page, table: Standings, subject: str, crs: Crs) -> None:
    page.heading(tr("Spatial pattern in the errors"))
    page.table(
        (table.kind, tr("Moran's I"), "p", tr("Neighbouring errors")),
        (
            (table.titles[name], round(test.statistic, 3), p_value(test.p_value), test.in_words)
            for name, test in table.morans.items()
        ),
    )
    is_blocked = table.comparison.splits.block_size is not None
    test = tr(
        "The error at each location is compared with the errors at its {count} nearest "
        "neighbours, in a one-sided test. If neighbouring errors are similar, they contain a "
        "pattern that the map has missed.",
        count=MORAN_NEIGHBOURS,
    )
    blocks = tr("Similar errors are to be expected within a held-out block.") if is_blocked else ""
    page.paragraph(sentences(test, blocks))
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
        as_map(axes, titled(tr("Map of the errors"), page.unit), crs)
        axes.set_adjustable("datalim")

    page.figure(
        draw,
        5.2,
        tr(
            "{name}: predictions are too high at red points and too low at blue points.",
            name=table.titles[subject],
        ),
    )
