"""The rate of each cell of a field, from a stored map and any uncertainty."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.decisions.rates import Prescription, RateFormula, require_ordinary
from ....core.geometry.grid import Tile, rounded_up
from ....core.parsing.numbers import as_typed, written
from ....core.runtime.arrays import Array
from ....core.runtime.deferred import ndimage
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences, with_unit
from ...layers.read.field import LARGE_GAP, Field
from ...layers.read.raster_source import RasterSource
from ...layers.read.scan import each_tile
from ...reports.prescription import UniformRate
from ..options.classes import warn_if_transformed
from ..options.rates import is_by_zone, warn_of_misfit
from ..run import Run
from .rasters import MapLayers

_MOST_RATES, _MOST_RATES_TO_MERGE, _DEFAULT_STEPS = 100_000, 10_000, 50


class RateMap(NamedTuple):
    """`codes` count from 1 into the ascending rates, the `levels`. Cells without one have 0.

    `areas` are those of the cells within the boundary.
    """

    codes: Array
    levels: Array
    areas: Array
    uniform: UniformRate
    settings: dict[str, str]

    @property
    def rate_times_area(self) -> float:
        return float(np.bincount(self.codes.ravel(), self.areas.ravel())[1:] @ self.levels)


def read_rate_map(run: Run, source: RasterSource, field: Field, rule: Prescription) -> RateMap:
    inside = field.areas()
    values = np.full(field.grid.shape, np.nan)
    for tile, own in each_tile(source, run.log, field.grid.extent):
        there, here = _overlap(tile, field)
        values[here] = np.where(inside[here] > 0, own[there], np.nan)
    if not (is_mapped := ~np.isnan(values)).any():
        raise InputError(
            tr(
                "'{name}' has only NoData within {mask}. Check the CRS of each layer.",
                name=source.name,
                mask=run.label("MASK"),
            )
        )
    warn_of_misfit(run, source, rule, values[is_mapped])
    settings = {}
    is_zones = is_by_zone(run) or source.settings.get("OUTPUT") == "ZONES"
    if is_zones and run.is_given("UNCERTAINTY"):
        raise InputError(
            tr(
                "Zones have no uncertainty. Leave {label} empty, or give the map that the "
                "uncertainty belongs to.",
                label=run.label("UNCERTAINTY"),
            )
        )
    if run.is_given("UNCERTAINTY"):
        rates, ratio = _least_loss_rates(run, field, rule, is_mapped)
        settings[tr("Cost of too little over too much")] = written(ratio)
    elif run.optional_number("COST_RATIO") not in (None, 1):
        raise InputError(
            tr(
                "{label} also requires {other}.",
                label=run.label("COST_RATIO"),
                other=run.label("UNCERTAINTY"),
            )
        )
    else:
        warn_if_transformed(run, source, np.nanmax(values))
        rates = rule.rates(values)
    rates = _in_steps_if_many(run, rule, rates, settings)
    uniform = _uniform_rate(run, is_zones, rule, values[is_mapped], inside[is_mapped])
    settings[tr("Gaps")] = _fill_gaps(run, field, rule, rates, inside)
    is_rated = ~np.isnan(rates)
    levels, index = np.unique(rates[is_rated], return_inverse=True)
    codes = np.zeros(field.grid.shape, dtype=np.int32)
    codes[is_rated] = 1 + index
    return RateMap(codes, as_typed(levels), inside * is_rated, uniform, settings)


def _overlap(tile: Tile, field: Field) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The cells that a tile of the raster shares with the field's grid: in each of the two."""
    corner = np.round(field.grid.positions(tile.grid.locate(np.zeros(1), np.zeros(1)))[0])
    first, end = np.clip([corner, corner + tile.grid.shape], 0, field.grid.shape).astype(int)
    within = np.clip([first - corner, end - corner], 0, tile.grid.shape).astype(int)
    return tuple(map(slice, *within)), tuple(map(slice, first, end))


def _least_loss_rates(
    run: Run, field: Field, rule: Prescription, is_mapped: Array
) -> tuple[Array, float]:
    ratio = run.optional_number("COST_RATIO")
    ratio, rates = 1 if ratio is None else ratio, np.full(field.grid.shape, np.nan, np.float32)
    for tile, whole in MapLayers(run, "INPUT").distributions(field.grid.extent):
        there, here = _overlap(tile, field)
        centre, spread = (at[there][is_mapped[here]] for at in (whole.centre, whole.spread))
        if len(centre):
            distribution = replace(whole, centre=centre, spread=spread)
            rates[here][is_mapped[here]] = rule.least_loss_rates(distribution, ratio)
    if np.isnan(rates).all():
        raise InputError(
            tr(
                "{label} has no values within the field. Give the uncertainty raster that belongs "
                "to the map.",
                label=run.label("UNCERTAINTY"),
            )
        )
    run.log.inform(
        tr(
            "Each rate is the lowest rate that is sufficient with a probability of "
            "{probability:.0%}, provided that the map's uncertainty is correct.",
            probability=ratio / (1 + ratio),
        )
    )
    return rates, ratio


def _in_steps_if_many(
    run: Run, rule: Prescription, rates: Array, settings: dict[str, str]
) -> Array:
    """A polygon for each cell of a large map would take minutes, and serve no machine."""
    most = _MOST_RATES_TO_MERGE if run.optional_number("MIN_AREA") else _MOST_RATES
    different = np.unique(rates[~np.isnan(rates)])
    if rule.step or len(different) <= most:
        return rates
    step = rounded_up(float(np.ptp(different)) / _DEFAULT_STEPS)
    run.log.warn(
        tr(
            "The formula gives {count:,} different rates, so they were rounded to steps of "
            "{step}. Set {label} to suit the machine.",
            count=len(different),
            step=written(step),
            label=run.label("RATE_STEP"),
        )
    )
    settings[tr("Step")] = written(step)
    return replace(rule, requirement=RateFormula(np.asarray), step=step).rates(rates)


def _uniform_rate(
    run: Run, is_zones: bool, rule: Prescription, values: Array, areas: Array
) -> UniformRate:
    if (given := run.optional_number("UNIFORM_RATE")) is not None:
        return UniformRate(given, tr("as given"))
    value = values @ areas / areas.sum()
    basis = tr("the rate for the mean value {value:.4g}", value=value)
    if run.is_given("UNCERTAINTY"):
        basis = tr("the rate for the mean value {value:.4g} without its uncertainty", value=value)
    if is_zones:  # a mean of their numbers would say nothing
        value = np.bincount(values.astype(int), areas).cumsum().searchsorted(areas.sum() / 2)
        basis = tr("the rate of the median zone {zone}", zone=value)
    try:
        return UniformRate(float(as_typed(rule.rates(np.array([value])))[0]), basis)
    except InputError:  # a formula need not hold between the map's values
        return UniformRate(math.nan, basis)


def _fill_gaps(run: Run, field: Field, rule: Prescription, rates: Array, inside: Array) -> str:
    """Changes the `rates`, and returns what a gap gets."""
    is_rated, rate = ~np.isnan(rates), run.optional_number("GAP_RATE")
    is_field = inside > 0 if field.boundary else ndimage.binary_fill_holes(is_rated)
    rated = float(inside[is_rated].sum())
    gap = (field.boundary_area if field.boundary else float(inside[is_field].sum())) - rated
    outcome = tr("no product") if rate is None else tr("the rate {rate}", rate=written(rate))
    if rate is not None:
        require_ordinary(rate)
        if rate > (rule.maximum or math.inf):
            raise InputError(
                tr(
                    "{label} must not exceed {other}.",
                    label=run.label("GAP_RATE"),
                    other=run.label("MAX_RATE"),
                )
            )
        if run.optional_number("MIN_AREA"):
            outcome = tr(
                "the rate {rate}, unless it is a patch smaller than the minimum area",
                rate=written(rate),
            )
        rates[is_field & ~is_rated] = rate
    if gap > 1e-4 * rated:
        area = with_unit(f"{gap:.3g}", field.ground.unit)
        text = tr(
            "The map has gaps on {area} of the field. That land gets {outcome}.",
            area=area,
            outcome=outcome,
        )
        if rate is None and gap > LARGE_GAP * rated:
            remedy = tr("To treat that land, give {label}.", label=run.label("GAP_RATE"))
            run.log.warn(sentences(text, remedy))
        else:
            run.log.inform(text)
    return outcome
