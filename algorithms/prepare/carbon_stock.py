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
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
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
    title = tr("Carbon stock")
    section = tr("Prepare")
    keywords = tr(
        "carbon, stock, SOC, organic matter, bulk density, pedotransfer, horizons, profiles, "
        "tonnes, sequestration, soil survey"
    )
    brief = tr("The tonnes of organic carbon per hectare in each profile, down to a given depth")
    explanation = tr(
        "Multiplies the carbon content, the bulk density and the proportion of fine earth in each "
        "horizon, and sums the result from the surface down. The output has one point for each "
        "profile. Map its field 'stock', or give that field to 'Totals and areas with intervals' "
        "to get the tonnes in each district.\n"
        "A missing bulk density is estimated from the carbon content, with a warning. A profile "
        "that does not reach the given depth gets no stock, unless you choose another rule."
    )
    source = tr("Bishop, McBratney and Laslett (1999); bulk density after Adams (1973).")
    page = "profiles"

    def define(self) -> Iterator[Any]:
        yield from options.horizons(hides_profile_field=True)
        yield parameters.field(
            "CARBON_FIELD",
            tr("Organic carbon or organic matter"),
            tr(
                "The field with the content in the fine earth. Numbers in a text field are read "
                "too."
            ),
        )
        yield parameters.choice(
            "CARBON_UNIT",
            tr("Unit of the content"),
            tuple(CARBON_UNITS),
            tr("1 percent is 10 g/kg."),
            advanced=False,
        )
        yield parameters.switch(
            "IS_ORGANIC_MATTER",
            tr("The values are organic matter"),
            tr("The values are then multiplied by 0.58 to give carbon."),
            False,
            advanced=False,
        )
        yield parameters.optional_field(
            "BULK_DENSITY_FIELD",
            tr("Bulk density, in g/cm3"),
            "INPUT",
            tr(
                "The bulk density of the dry fine earth. If no field is given, or a value is "
                "missing, it is estimated from the carbon content by the equation of Adams (1973)."
            ),
            advanced=False,
        )
        yield parameters.number(
            "DEPTH",
            tr("Depth of the stock, in cm"),
            tr("Measured from the soil surface, excluding any litter."),
            default=30,
            advanced=False,
        )
        yield parameters.optional_field(
            "COARSE_FIELD",
            tr("Coarse fragments, in percent of the volume"),
            "INPUT",
            tr(
                "Stones and gravel, which contain no carbon. If no field is given, or a value is "
                "missing, 0 is used."
            ),
        )
        yield parameters.choice(
            "SHORT_PROFILES",
            tr("Profiles that do not span the depth"),
            SHORT_PROFILES,
            tr(
                "'skip' gives them no stock. 'rock' assumes that the soil ends at the bottom of "
                "the deepest horizon. 'extend' extrapolates the nearest horizon down to the given "
                "depth, or up to the surface."
            ),
        )
        yield options.method(advanced=True)
        yield from options.advanced_options()
        yield parameters.table_output(
            "OUTPUT",
            tr("Carbon stocks"),
            parameters.POINTS,
            tr(
                "One point for each profile. The field 'profile' is its name or number, and "
                "'stock' is in t/ha. 'cover' is the percentage of the depth that has a measured "
                "carbon value, and 'estimated' is the percentage of that thickness that has an "
                "estimated bulk density."
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("STOCK_COUNT", tr("Number of profiles with a stock"))
        yield QgsProcessingOutputNumber("MEAN_STOCK", tr("Mean stock, in t/ha"))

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

        run.log.step(tr("Summing the stocks"), 70)
        values = table.values(carbon)
        others = [table.values(at, is_optional=True) if at else None for at in (density, coarse)]
        stocks = settings.estimate(table.horizons, values, others[0], others[1], run.log)
        options.tell(stocks.findings, run)
        _require_a_stock(run, stocks)
        if settings.short_profiles == "skip" and np.isnan(stocks.values[stocks.cover > 0]).any():
            run.log.inform(
                tr(
                    "To calculate a stock for short profiles too, change {short_profiles}.",
                    short_profiles=run.label("SHORT_PROFILES"),
                )
            )
        if not coarse:
            run.log.inform(
                tr(
                    "{coarse_field} is empty, so the soil is assumed to have no coarse fragments.",
                    coarse_field=run.label("COARSE_FIELD"),
                )
            )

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
            run.log.step(tr("Writing the report"), 100)
            page = Page(tr("{name}: carbon stocks", name=table.name), run.log)
            page.lead(summary)
            sections.stocks_section(page, stocks, table.places, table.crs)
            sections.profiles_section(page, table.horizons, stocks, settings.depth)
            sections.bulk_density_section(page, stocks)
            rules_section(page, table.horizons, {"": stocks.findings})
            kind = (
                tr("organic matter, times 0.58")
                if settings.is_organic_matter
                else tr("organic carbon")
            )
            used = {
                tr("Carbon"): tr(
                    "{carbon}: {kind}, in {unit}", carbon=carbon, kind=kind, unit=settings.unit
                ),
                tr("Bulk density"): density or tr("estimated"),
                tr("Coarse fragments"): coarse or tr("none"),
            }
            page.save(run.destinations.path("REPORT"), {**options.settings(run, table), **used})


def _unit(run: Run, table: ProfileTable, field: str) -> str:
    """The cells overrule the parameter. The field's name only casts doubt on it."""
    unit, label = run.choice("CARBON_UNIT"), run.label("CARBON_UNIT")
    if table.has_percent_signs(field):
        if unit != "percent":
            run.log.warn(
                tr(
                    "The values of '{field}' end in %, so they were read as percent, although "
                    "{label} is {unit}.",
                    field=field,
                    label=label,
                    unit=unit,
                )
            )
        return "percent"
    if (named := unit_named(field)) and named != unit:
        if named == "percent":
            remedy = tr(
                "If the name is right, the stocks are far too low: change {label}.", label=label
            )
        else:
            remedy = tr(
                "If the name is right, the stocks are far too high: change {label}.", label=label
            )
        run.log.warn(sentences(_mismatch(field, named, unit), remedy))
    return unit


def _check_kind(run: Run, field: str) -> None:
    is_matter, named = run.switch("IS_ORGANIC_MATTER"), kind_named(field)
    taken = tr("organic matter") if is_matter else tr("organic carbon")
    if named and named != taken:
        label = run.label("IS_ORGANIC_MATTER")
        if is_matter:
            remedy = tr(
                "If the name is right, the carbon is 42 percent too low: turn off {label}.",
                label=label,
            )
        else:
            remedy = tr(
                "If the name is right, the carbon is 72 percent too high: turn on {label}.",
                label=label,
            )
        run.log.warn(sentences(_mismatch(field, named, taken), remedy))


def _mismatch(field: str, named: str, taken: str) -> str:
    return tr(
        "The name '{field}' suggests {named}, but the values were taken as {taken}.",
        field=field,
        named=named,
        taken=taken,
    )


def _require_a_stock(run: Run, stocks: Stocks) -> None:
    if np.isnan(stocks.values).all():
        measured = span(stocks.steps.tops.min(), stocks.steps.bottoms.max())
        raise InputError(
            tr(
                "No profile has carbon values for all of {span}; the values lie within "
                "{measured}. Check {depth} and {depth_unit}, or choose another rule as "
                "{short_profiles}.",
                span=span(0, run.number("DEPTH")),
                measured=measured,
                depth=run.label("DEPTH"),
                depth_unit=run.label("DEPTH_UNIT"),
                short_profiles=run.label("SHORT_PROFILES"),
            )
        )
