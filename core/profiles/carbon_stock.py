"""The stock of organic carbon in each profile, down to a given depth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from ..runtime.errors import InputError, require_choice, require_positive
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .depth_functions import METHODS, SMOOTHING, DepthFunctions
from .findings import Case, Findings
from .horizons import Horizons, averaged
from .standard_depths import BRIDGED, MOSTLY_GAP

# Each in g/kg.
CARBON_UNITS = {"g/kg": 1, "percent": 10}
SHORT_PROFILES = ("skip", "rock", "extend")
# Van Bemmelen's factor.
CARBON_IN_ORGANIC_MATTER = 0.58
# In g/cm3: the bulk densities of organic matter and of mineral soil in Adams's equation.
_ORGANIC_DENSITY, _MINERAL_DENSITY = 0.244, 1.64
ESTIMATE = tr(
    "the equation of Adams (1973), 100 / (OM / {organic_density} + (100 - OM) / "
    "{mineral_density}), where OM is the percentage of organic matter",
    organic_density=_ORGANIC_DENSITY,
    mineral_density=_MINERAL_DENSITY,
)
# From the loosest peat to solid quartz.
_LIGHTEST, _HEAVIEST = 0.01, 2.65
# In g/kg: the topsoil of few surveys has a median beyond these.
_POOR_TOPSOIL, _RICH_TOPSOIL = 5, 80

IMPOSSIBLE_CARBON = Case(
    "horizon",
    tr("with carbon below 0 or above 100 percent"),
    tr("The value counts as missing. Check the unit, and any codes for missing values."),
)
IMPOSSIBLE_DENSITY = Case(
    "horizon",
    tr(
        "with a bulk density outside {lightest} to {heaviest} g/cm3",
        lightest=_LIGHTEST,
        heaviest=_HEAVIEST,
    ),
    tr("The value counts as missing. Check the unit."),
)
IMPOSSIBLE_COARSE = Case(
    "horizon",
    tr("with coarse fragments outside 0 to 100 percent"),
    tr("The value counts as missing."),
)
NO_DENSITY = Case(
    "horizon",
    tr("without a bulk density"),
    tr(
        "The bulk density is estimated by {estimate}. The intervals of maps and totals do not "
        "include the error of this estimate.",
        estimate=ESTIMATE,
    ),
)
NO_COARSE = Case(
    "horizon",
    tr("without a value for coarse fragments"),
    tr("Such a horizon is taken to be free of stones."),
)
BELOW_ZERO = Case(
    "profile",
    tr("with a spline that falls below 0"),
    tr("The spline is limited to 0, and each horizon keeps its measured amount."),
    False,
)
LATE = Case("profile", tr("starting below the surface"), tr("Such a profile has no stock."))
EARLY = Case(
    "profile", tr("ending above the depth of the stock"), tr("Such a profile has no stock.")
)
ON_ROCK = replace(
    EARLY, rule=tr("Such a profile is assumed to lie on rock, which contains no organic carbon.")
)
UNMEASURED = Case(
    "profile", tr("without carbon in the deepest horizons"), tr("Such a profile has no stock.")
)
EXTENDED_UP = replace(LATE, rule=tr("The topmost horizon is extrapolated up to the surface."))
EXTENDED_DOWN = replace(
    EARLY, rule=tr("The deepest horizon is extrapolated down, which tends to overstate the stock.")
)


def adams_bulk_density(carbon: Array) -> Array:
    """In g/cm3, from organic carbon in g/kg. The organic and the mineral volumes add up."""
    organic = np.minimum(carbon / CARBON_IN_ORGANIC_MATTER / 1000, 1)
    return np.asarray(1 / (organic / _ORGANIC_DENSITY + (1 - organic) / _MINERAL_DENSITY))


@dataclass(frozen=True, eq=False)
class Stocks:
    """`values` are in t/ha for each profile, with NaN for none.

    `cover` is the share of the depth that lies in measured horizons, and so not in a gap, and
    `estimated` the share of those horizons with an estimated bulk density. `steps` and `functions`
    are in t/ha for each cm. `density_pairs` (m, 2) has the measured bulk densities beside what the
    estimate would give. `findings` are the rules that were applied.
    """

    values: Array
    cover: Array
    estimated: Array
    steps: DepthFunctions
    functions: DepthFunctions
    density_pairs: Array
    findings: Findings


@dataclass(frozen=True)
class CarbonStock:
    """Sums carbon x bulk density x (1 - coarse fragments) from the surface down.

    Parameters
    ----------
    depth : float
        In cm.
    method : str
        'spline' spreads the amount of each horizon over its depths as the equal-area spline of
        that product does. 'weighted' takes each horizon as uniform. Both keep its amount.
    unit : str
        Of the carbon: 'g/kg' or 'percent'.
    is_organic_matter : bool
        Whether the values are of organic matter, of which 0.58 is taken to be carbon.
    short_profiles : str
        For those that do not span the depth. 'skip' gives them no stock. 'rock' takes the soil to
        end with the deepest horizon. 'extend' extrapolates the nearest horizon.
    smoothing : float
        The spline's lambda.

    Examples
    --------
    >>> CarbonStock().estimate(Horizons(["A"], [0], [30]), [50], [1.5], [10]).values
    array([202.5])
    """

    depth: float = 30
    method: str = "spline"
    unit: str = "g/kg"
    is_organic_matter: bool = False
    short_profiles: str = "skip"
    smoothing: float = SMOOTHING

    def __post_init__(self) -> None:
        require_positive(tr("depth of the stock"), self.depth)
        require_choice(tr("method"), self.method, METHODS)
        require_choice(tr("unit of carbon"), self.unit, CARBON_UNITS)
        require_choice(tr("rule for short profiles"), self.short_profiles, SHORT_PROFILES)
        require_positive(tr("smoothing"), self.smoothing or None)

    def estimate(
        self,
        horizons: Horizons,
        carbon: Any,
        bulk_density: Any = None,
        coarse: Any = None,
        monitor: Monitor = UNWATCHED,
    ) -> Stocks:
        """The stock of every profile.

        Parameters
        ----------
        horizons : Horizons
        carbon : array (n,)
            In the fine earth. One for each row that `horizons` was given, with NaN for none.
        bulk_density : array (n,), optional
            Of the fine earth, in g/cm3. Where it is missing, it is estimated after Adams (1973).
        coarse : array (n,), optional
            The coarse fragments, in percent of the volume. Where they are missing, there are none.
        """
        findings = Findings(horizons.names, monitor)
        carbon = self._carbon(horizons, carbon, findings, monitor)
        measured = _bulk_density(horizons, bulk_density, findings, monitor)
        estimate, has_carbon = adams_bulk_density(carbon), ~np.isnan(carbon)
        is_estimated, is_summed = np.isnan(measured), has_carbon & (horizons.tops < self.depth)
        findings.add(NO_DENSITY, horizons.profiles[is_summed & is_estimated])
        stones = np.zeros(len(carbon))
        if coarse is not None:
            stones = _coarse_share(horizons, coarse, findings, monitor)
            findings.add(NO_COARSE, horizons.profiles[is_summed & np.isnan(stones)])
        # 1 g/kg at 1 g/cm3 is 0.1 t/ha in each cm. Rock needs no value for its carbon.
        density = carbon * np.where(is_estimated, estimate, measured) / 10
        density = np.where(stones == 1, 0, density * (1 - np.nan_to_num(stones)))

        steps = horizons.measured(density, findings)
        bridges = steps.bridges()
        findings.add(BRIDGED, bridges.profiles_between(0, self.depth))
        if self.method == "spline":
            functions, clipped = steps.spline(self.smoothing).clipped(0, math.inf)
            findings.add(BELOW_ZERO, clipped.profiles_between(0, self.depth))
            functions = functions.rescaled(steps)
        else:
            functions = steps.bridged()
        stocks = functions.integrals(0, self.depth)[0] + self._beyond_ends(
            horizons, steps, findings
        )
        is_mostly_gap = bridges.cover(0, self.depth) > 0.5
        findings.add(
            replace(MOSTLY_GAP, noun="stock"), np.flatnonzero(is_mostly_gap & ~np.isnan(stocks))
        )
        flags = averaged(horizons.steps(np.where(has_carbon, is_estimated, np.nan)))
        flagged, thickness = flags.integrals(0, self.depth)
        estimated = flagged / np.where(thickness > 0, thickness, np.nan)
        pairs = np.column_stack([measured, estimate])[is_summed & ~is_estimated]
        cover = steps.cover(0, self.depth)
        return Stocks(stocks, cover, estimated, steps, functions, pairs, findings)

    def _carbon(
        self, horizons: Horizons, given: Any, findings: Findings, monitor: Monitor
    ) -> Array:
        """In g/kg."""
        values = horizons.column(given, tr("carbon")) * CARBON_UNITS[self.unit]
        share = CARBON_IN_ORGANIC_MATTER if self.is_organic_matter else 1
        steps = horizons.steps(values)
        topsoil = steps.values[steps.is_first]
        usual = float(np.median(topsoil)) if len(topsoil) else math.nan
        stated = tr(
            "The median of the topmost horizons is {median:.3g} {unit}",
            median=usual / CARBON_UNITS[self.unit],
            unit=self.unit,
        )
        if usual * share < _POOR_TOPSOIL:
            other = tr("percent") if self.unit == "g/kg" else tr("proportions of 1")
            monitor.warn(
                tr(
                    "{stated}, which is very low. Check the unit: if the values are {other}, the "
                    "stocks are far too low.",
                    stated=stated,
                    other=other,
                )
            )
        elif usual * share > _RICH_TOPSOIL:
            other = "mg/kg" if self.unit == "g/kg" else "g/kg"
            monitor.warn(
                tr(
                    "{stated}, which is as much as in peat. Check the unit: if the values are "
                    "{other}, the stocks are far too high.",
                    stated=stated,
                    other=other,
                )
            )
        values = _possible(values, 0, 1000, horizons, findings, IMPOSSIBLE_CARBON)
        if len(topsoil) and np.isnan(values).all():
            raise InputError(tr("{stated}, which is impossible. Check the unit.", stated=stated))
        return values * share

    def _beyond_ends(self, horizons: Horizons, steps: DepthFunctions, findings: Findings) -> Array:
        """What each profile holds above and below its measured horizons; NaN if that is unknown."""
        first, last = steps[steps.is_first], steps[steps.is_last]
        above, below = np.minimum(first.tops, self.depth), (self.depth - last.bottoms).clip(0)
        profiles, is_late, is_early = first.profiles, above > 0, below > 0
        added = np.full(len(horizons), np.nan)
        if self.short_profiles == "extend":
            findings.add(EXTENDED_UP, profiles[is_late])
            findings.add(EXTENDED_DOWN, profiles[is_early])
            added[profiles] = above * first.values + below * last.values
            return added
        findings.add(LATE, profiles[is_late])
        if self.short_profiles == "rock":
            described = np.zeros(len(horizons))
            np.maximum.at(described, horizons.profiles, horizons.bottoms)
            is_on_rock = is_early & (described[profiles] == last.bottoms)
            is_early &= ~is_on_rock
            findings.add(ON_ROCK, profiles[is_on_rock & ~is_late])
            findings.add(UNMEASURED, profiles[is_early])
        else:
            findings.add(EARLY, profiles[is_early])
        added[profiles[~(is_late | is_early)]] = 0
        return added


def _bulk_density(horizons: Horizons, given: Any, findings: Findings, monitor: Monitor) -> Array:
    """In g/cm3."""
    if given is None:
        return np.full(len(horizons.rows), np.nan)
    values = horizons.column(given, tr("bulk densities"))
    known = values[values > 0]
    # SoilGrids has it in cg/cm3, so a median in the low hundreds proves no unit.
    if len(known) and 300 < (usual := np.median(known)) <= 1000 * _HEAVIEST:
        monitor.warn(
            tr(
                "The median bulk density is {usual:.4g}, which is impossible in g/cm3. The unit "
                "was taken to be kg/m3.",
                usual=usual,
            )
        )
        values = values / 1000
    return _possible(values, _LIGHTEST, _HEAVIEST, horizons, findings, IMPOSSIBLE_DENSITY)


def _coarse_share(horizons: Horizons, given: Any, findings: Findings, monitor: Monitor) -> Array:
    values = horizons.column(given, tr("coarse fragments"))
    values = _possible(values, 0, 100, horizons, findings, IMPOSSIBLE_COARSE)
    if ((values > 0) & (values < 1)).any() and not (values > 1).any():
        monitor.warn(
            tr(
                "No horizon has more than 1 percent of coarse fragments. Check the unit: if the "
                "values are proportions of 1, multiply them by 100."
            )
        )
    return values / 100


def _possible(
    values: Array, low: float, high: float, horizons: Horizons, findings: Findings, case: Case
) -> Array:
    """With NaN for those beyond the limits, which are counted."""
    is_impossible = (values < low) | (values > high)
    findings.add(case, horizons.profiles[is_impossible])
    return np.where(is_impossible, np.nan, values)
