"""The report's account of carbon stocks, and of the bulk density behind them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.profiles.carbon_stock import ESTIMATE, Stocks
from ...core.profiles.horizons import Horizons
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, paragraphs, sentences
from ..layers.space.projection import Crs
from .figures import BLUE, BROWN, GREY, MOST_POINTS, label
from .maps import as_map, colour_bar
from .page import Page, readable
from .profiles import draw_profiles, span, spread_by, title_of


def in_words(stocks: Stocks, depth: float) -> str:
    has_stock = ~np.isnan(stocks.values)
    known = stocks.values[has_stock]
    text = tr(
        "Profiles with an organic carbon stock for {depths}: {count:,} of {total:,}. The mean "
        "stock is {mean} t/ha, and the stocks range from {lowest} to {highest}.",
        depths=span(0, depth),
        count=len(known),
        total=len(has_stock),
        mean=readable(known.mean()),
        lowest=readable(known.min()),
        highest=readable(known.max()),
    )
    if estimated := int((stocks.estimated[has_stock] > 0).sum()):
        note = tr(
            "A bulk density estimated after Adams (1973) is used in {count:,} of these profiles.",
            count=estimated,
        )
        return sentences(text, note)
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
        as_map(left, tr("Stock (t/ha)"), crs)
        right.hist(known, int(np.clip(2 * len(known) ** 0.5, 1, 30)), color=BLUE)
        label(right, "", tr("Stock (t/ha)"), tr("Number of profiles"))

    page.heading(tr("Stocks"))
    caption = tr("A grey cross marks a profile without a stock.")
    if len(rows) < len(places):
        caption = sentences(
            caption, tr("Only {count:,} of the profiles are shown.", count=len(rows))
        )
    page.figure(draw, 3.8, caption)
    page.paragraph(
        tr(
            "The mean of the profiles is not the mean of the area, unless the profiles cover the "
            "area evenly. To estimate the mean of the area and the total in tonnes, run 'Totals "
            "and areas with intervals' on the field 'stock'."
        )
    )


def profiles_section(page: Page, horizons: Horizons, stocks: Stocks, depth: float) -> None:
    chosen = spread_by(stocks.values)

    def draw(figure: Any) -> None:
        figure.subplots_adjust(top=0.87)
        panels = draw_profiles(
            figure, stocks.steps, stocks.functions, chosen, 2 * depth, tr("t/ha per cm")
        )
        for axes, profile in zip(panels, chosen):
            title = paragraphs(
                title_of(horizons, profile), readable(stocks.values[profile], "t/ha")
            )
            axes.set_title(title, fontsize=9)
            axes.axhline(depth, color=BROWN, linestyle="--")

    page.heading(tr("Example profiles"))
    caption = tr(
        "Profiles ordered from a low to a high stock. The grey bars are the horizons, and the "
        "blue line is the fitted curve. The stock is the area to the left of the curve, down to "
        "the dashed line."
    )
    page.figure(draw, 3.8, caption)


def bulk_density_section(page: Page, stocks: Stocks) -> None:
    """Only if some was estimated. Those that were measured show how well that works here."""
    if not (stocks.estimated > 0).any():
        return
    page.heading(tr("Bulk density"))
    page.paragraph(
        tr(
            "Where bulk density was not measured, it was estimated by {equation}.",
            equation=ESTIMATE,
        )
    )
    if len(stocks.density_pairs):
        measured, estimate = stocks.density_pairs.T
        page.paragraph(
            tr(
                "In the {horizons} where bulk density was measured, its mean is {measured:.2f} "
                "g/cm3. The equation would give a mean of {estimated:.2f}, with an RMSE of "
                "{rmse:.2f}.",
                horizons=counted(len(measured), "horizon"),
                measured=measured.mean(),
                estimated=estimate.mean(),
                rmse=np.sqrt(np.mean((estimate - measured) ** 2)),
            )
        )
    page.paragraph(
        tr(
            "If the estimated bulk density is 10% too high for this soil, every stock calculated "
            "from it is also 10% too high. This error does not average out over a region."
        )
    )
