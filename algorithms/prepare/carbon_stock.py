"""soilmapper:carbonstock"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ...core.profiles.carbon_names import kind_named, unit_named
from ...core.profiles.carbon_stock import CARBON_UNITS, SHORT_PROFILES, CarbonStock, Stocks
from ...core.runtime.errors import InputError
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.options import profiles as options
from ..framework.run import Run
from ..layers.read.profiles import ProfileTable
from ..reports import carbon_stock as sections
from ..reports.page import Page
from ..reports.profiles import rules_section, span


class CarbonStockAlgorithm(Algorithm):
    identifier = "carbonstock"
    title = "Carbon stock"
    section = "Prepare"
    keywords = (
        "carbon, stock, SOC, organic matter, bulk density, pedotransfer, horizons, profiles, "
        "tonnes, sequestration, soil survey"
    )
    brief = "The tonnes of organic carbon per hectare in each profile, down to a given depth"
    explanation = (
        "Multiplies carbon, bulk density and the share of fine earth in each horizon, and sums "
        "that from the surface down. It gives a point for each profile. Map the field stock, or "
        "give it to 'Totals and areas with intervals' for the tonnes in each district.\n"
        "Where the bulk density is missing, it is estimated from the carbon, with a warning. A "
        "profile that does not reach the depth gets no stock, unless you choose another rule."
    )
    source = "Bishop, McBratney and Laslett (1999); bulk density after Adams (1973)."
    page = "profiles"

    def define(self) -> Iterator[Any]:
        yield from options.horizons(hides_profile_field=True)
        yield parameters.field(
            "CARBON_FIELD",
            "Organic carbon or organic matter",
            "Its content in the fine earth. Numbers in a text field are read too.",
        )
        yield parameters.choice(
            "CARBON_UNIT", "Its unit", tuple(CARBON_UNITS), "1 percent is 10 g/kg.", advanced=False
        )
        yield parameters.switch(
            "IS_ORGANIC_MATTER",
            "It is organic matter",
            "It is then multiplied by 0.58 to give carbon.",
            False,
            advanced=False,
        )
        yield parameters.optional_field(
            "BULK_DENSITY_FIELD",
            "Bulk density, in g/cm3",
            "INPUT",
            "Of the dry fine earth. Default, also for empty cells: an estimate from the carbon, "
            "by the equation of Adams (1973).",
            advanced=False,
        )
        yield parameters.number(
            "DEPTH",
            "Depth of the stock, in cm",
            "From the surface, without any litter.",
            default=30,
            advanced=False,
        )
        yield parameters.optional_field(
            "COARSE_FIELD",
            "Coarse fragments, in percent of the volume",
            "INPUT",
            "Stones and gravel, which hold no carbon. Default, also for empty cells: none.",
        )
        yield parameters.choice(
            "SHORT_PROFILES",
            "Profiles that do not span the depth",
            SHORT_PROFILES,
            "'skip' gives them no stock. 'rock' takes the soil to end with the deepest horizon. "
            "'extend' extrapolates the nearest horizon, down to the depth or up to the surface.",
        )
        yield options.method(advanced=True)
        yield from options.advanced_options()
        yield parameters.table_output(
            "OUTPUT",
            "Carbon stocks",
            parameters.POINTS,
            "A point for each profile, with its name or else its number as profile, and its stock "
            "in t/ha. The field cover is the percent of the depth with a measured carbon value, "
            "and estimated the percent of that thickness with an estimated bulk density.",
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("STOCK_COUNT", "Number of profiles with a stock")
        yield QgsProcessingOutputNumber("MEAN_STOCK", "Their mean stock, in t/ha")

    def execute(self, run: Run) -> None:
        settings = CarbonStock(
            run.number("DEPTH"),
            run.choice("METHOD"),
            run.choice("CARBON_UNIT"),
            run.switch("IS_ORGANIC_MATTER"),
            run.choice("SHORT_PROFILES"),
            run.number("SMOOTHING"),
        )
        carbon, density, coarse = map(
            run.text, ("CARBON_FIELD", "BULK_DENSITY_FIELD", "COARSE_FIELD")
        )
        options.warn_if_metres(run, "DEPTH", settings.depth)
        table = options.read_profiles(run, [carbon, *filter(None, (density, coarse))])
        settings = replace(settings, unit=_unit(run, table, carbon))
        _check_kind(run, carbon)

        run.log.step("Summing the stocks", 70)
        values = table.values(carbon)
        others = [table.values(at, is_optional=True) if at else None for at in (density, coarse)]
        stocks = settings.estimate(table.horizons, values, others[0], others[1], run.log)
        options.tell(stocks.findings, run)
        _require_a_stock(run, stocks)
        if settings.short_profiles == "skip" and np.isnan(stocks.values[stocks.cover > 0]).any():
            run.log.inform(f"To give short profiles a stock, see {run.label('SHORT_PROFILES')}.")
        if not coarse:
            run.log.inform(f"Without {run.label('COARSE_FIELD')}, the soil is taken to have none.")

        columns = {
            "stock": stocks.values,
            "cover": np.round(100 * stocks.cover, 1),
            "estimated": np.round(100 * stocks.estimated, 1),
        }
        options.write_profiles(run, table, columns, span(0, settings.depth), {"stock": "t/ha"})
        known = stocks.values[~np.isnan(stocks.values)]
        run.results.update(STOCK_COUNT=len(known), MEAN_STOCK=float(known.mean()))
        summary = sections.in_words(stocks, settings.depth)
        run.log.inform(summary, keep=False)
        if run.destinations.wants("REPORT"):
            run.log.step("Writing the report", 100)
            page = Page(f"{table.name}: carbon stocks", run.log)
            page.lead(summary)
            sections.stocks_section(page, stocks, table.places, table.crs)
            sections.profiles_section(page, table.horizons, stocks, settings.depth)
            sections.bulk_density_section(page, stocks)
            rules_section(page, table.horizons, {"": stocks.findings})
            kind = "organic matter, times 0.58" if settings.is_organic_matter else "organic carbon"
            used = {
                "Carbon": f"{carbon}: {kind}, in {settings.unit}",
                "Bulk density": density or "estimated",
                "Coarse fragments": coarse or "none",
            }
            page.save(run.destinations.path("REPORT"), {**options.settings(run, table), **used})


def _unit(run: Run, table: ProfileTable, field: str) -> str:
    """The cells overrule the parameter. The field's name only casts doubt on it."""
    unit, label = run.choice("CARBON_UNIT"), run.label("CARBON_UNIT")
    if table.has_percent_signs(field):
        if unit != "percent":
            run.log.warn(
                f"The cells of '{field}' end in %, so they were read as percent, although {label} "
                f"is {unit}."
            )
        return "percent"
    if (named := unit_named(field)) and named != unit:
        run.log.warn(
            f"The name '{field}' suggests {named}, but the values were taken as {unit}. If the "
            f"name is right, the stocks are far too {'low' if named == 'percent' else 'high'}: "
            f"change {label}."
        )
    return unit


def _check_kind(run: Run, field: str) -> None:
    is_matter, named = run.switch("IS_ORGANIC_MATTER"), kind_named(field)
    taken = "organic matter" if is_matter else "organic carbon"
    if named and named != taken:
        error, remedy = (
            ("42 percent too low", "off") if is_matter else ("72 percent too high", "on")
        )
        run.log.warn(
            f"The name '{field}' suggests {named}, but the values were taken as {taken}. If the "
            f"name is right, the carbon is {error}: turn {remedy} {run.label('IS_ORGANIC_MATTER')}."
        )


def _require_a_stock(run: Run, stocks: Stocks) -> None:
    if np.isnan(stocks.values).all():
        measured = span(stocks.steps.tops.min(), stocks.steps.bottoms.max())
        raise InputError(
            f"No profile has carbon values for all of {span(0, run.number('DEPTH'))}; they lie "
            f"within {measured}. Check {run.label('DEPTH')} and {run.label('DEPTH_UNIT')}, or "
            f"choose another rule as {run.label('SHORT_PROFILES')}."
        )
