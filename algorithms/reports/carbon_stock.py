"""The report's account of carbon stocks, and of the bulk density behind them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.profiles.carbon_stock import ESTIMATE, Stocks
from ...core.profiles.horizons import Horizons
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted
from ..layers.space.projection import Crs
from .figures import BLUE, BROWN, GREY, MOST_POINTS, label
from .maps import as_map, colour_bar
from .page import Page, readable
from .profiles import draw_profiles, span, spread_by, title_of


def in_words(stocks: Stocks, depth: float) -> str:
    has_stock = ~np.isnan(stocks.values)
    known = stocks.values[has_stock]
    text = tr(
        "Profiles with a stock of organic carbon for {span}: {count:,} of {count_2:,}. Their mean "
        "is {mean} t/ha, and they run from {min} to {max}.",
        span=span(0, depth),
        count=len(known),
        count_2=len(has_stock),
        mean=readable(known.mean()),
        min=readable(known.min()),
        max=readable(known.max()),
    )
    if estimated := int((stocks.estimated[has_stock] > 0).sum()):
        text += tr(
            " An estimated bulk density, after Adams (1973), enters {estimated:,} of them.",
            estimated=estimated,
        )
    return text


def stocks_section(page: Page, stocks: Stocks, places: Array, crs: Crs) -> None:
    rows = random_subset(len(places), MOST_POINTS, 0)
    known, points, values = (
        stocks.values[~np.isnan(stocks.values)],
        places[rows],
        stocks.values[rows],
    )

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        is_known, size = ~np.isnan(values), float(np.clip(6000 / len(rows), 4, 30))
        left.scatter(*points[~is_known].T, s=size, c=GREY, marker="x", linewidths=0.8)
        low, high = np.percentile(known, (1, 99))
        dots = left.scatter(*points[is_known].T, s=size, c=values[is_known], vmin=low, vmax=high)
        colour_bar(left, dots)
        as_map(left, "Stock (t/ha)", crs)
        right.hist(known, int(np.clip(2 * len(known) ** 0.5, 1, 30)), color=BLUE)
        label(right, "", "Stock (t/ha)", tr("Profiles"))

    page.heading(tr("Stocks"))
    shown = (
        tr(" {count:,} of the profiles are drawn.", count=len(rows))
        if len(rows) < len(places)
        else ""
    )
    page.figure(draw, 3.8, tr("A grey cross is a profile without a stock.{shown}", shown=shown))
    page.paragraph(
        tr(
            "The mean of the profiles is not that of the land, unless they cover it evenly. For "
            "that and for the tonnes, give the field stock to 'Totals and areas with intervals'."
        )
    )


def profiles_section(page: Page, horizons: Horizons, stocks: Stocks, depth: float) -> None:
    chosen = spread_by(stocks.values)

    def draw(figure: Any) -> None:
        figure.subplots_adjust(top=0.87)
        panels = draw_profiles(
            figure, stocks.steps, stocks.functions, chosen, 2 * depth, tr("t/ha in each cm")
        )
        for axes, profile in zip(panels, chosen):
            title = f"{title_of(horizons, profile)}\n{readable(stocks.values[profile])} t/ha"
            axes.set_title(title, fontsize=9)
            axes.axhline(depth, color=BROWN, linestyle="--")

    page.heading(tr("Some profiles"))
    caption = tr(
        "Profiles from a low to a high stock. Grey bars are the horizons, and the blue line is "
        "what was fitted. The stock is the area beside it, down to the dashed line."
    )
    page.figure(draw, 3.8, caption)


def bulk_density_section(page: Page, stocks: Stocks) -> None:
    """Only if some was estimated. Those that were measured show how well that works here."""
    if not (stocks.estimated > 0).any():
        return
    page.heading(tr("Bulk density"))
    page.paragraph(
        tr("Where it was not measured, it was estimated by {estimate}.", estimate=ESTIMATE)
    )
    if len(stocks.density_pairs):
        measured, estimate = stocks.density_pairs.T
        page.paragraph(
            tr(
                "In the {horizons} where it was, its mean is {mean:.2f} g/cm3. That equation "
                "would give {mean_2:.2f}, with an RMSE of {sqrt:.2f}.",
                horizons=counted(len(measured), "horizon"),
                mean=measured.mean(),
                mean_2=estimate.mean(),
                sqrt=np.sqrt(np.mean((estimate - measured) ** 2)),
            )
        )
    page.paragraph(
        tr(
            "If the estimate is a tenth too high for this soil, so is every stock that rests on "
            "it. That error does not average out over a district."
        )
    )
