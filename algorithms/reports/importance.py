"""The report's ranking of a forest's variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.methods.forest.importance import Importance
from ...core.runtime.translation import tr
from .figures import BLUE, GREY, label, printable
from .page import Page

_MOST_SHOWN = 30


def importance_section(
    page: Page, ranking: Sequence[Importance], score: str = tr("mean squared error")
) -> None:
    if len(ranking) < 2:
        return
    page.heading(tr("Variable importance"))
    shown = ranking[:_MOST_SHOWN]
    page.table(
        (tr("Rank"), tr("Variable"), tr("Increase in {score}, %", score=score)),
        ((rank, item.name, round(item.increase, 1)) for rank, item in enumerate(shown, 1)),
    )
    page.paragraph(
        tr(
            "The importance is the increase in the {score} of the forest when the values of a "
            "variable are shuffled among the samples. A variable with an importance near or below "
            "zero does not help. Correlated variables share their importance, and an important "
            "variable is not necessarily a cause.",
            score=score,
        )
    )
    if len(ranking) > len(shown):
        page.paragraph(
            tr(
                "The table shows the first {count} of {total} variables.",
                count=len(shown),
                total=len(ranking),
            )
        )

    def draw(figure: Any) -> None:
        figure.subplots_adjust(left=0.24)
        axes, ranks = figure.subplots(), range(1, len(shown) + 1)
        axes.barh(ranks, [item.increase for item in shown], color=BLUE)
        axes.axvline(0, color=GREY, linewidth=1)
        names = [
            printable(item.name, tr("Rank {rank}", rank=rank)) for rank, item in zip(ranks, shown)
        ]
        axes.set(yticks=ranks, yticklabels=names, ylim=(len(shown) + 0.6, 0.4))
        label(axes, tr("Importance"), tr("Increase in {score}, %", score=score))

    page.figure(
        draw,
        1.2 + 0.22 * len(shown),
        tr("The longer the bar, the more the forest relies on the variable."),
    )
