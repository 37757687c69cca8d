"""Sand, silt and clay as parts of a whole: from a laboratory's figures to percentages."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..runtime.arrays import Array, as_numbers
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import listed, sentences

FRACTIONS = (tr("sand"), tr("silt"), tr("clay"))
# What the fractions sum to in each unit.
_UNITS = {1: tr("proportions of 1"), 100: tr("percent"), 1000: "g/kg"}
# In percent. Stones can take a sum far below 100, but nothing can take it far above.
_USABLE_SUMS, _USUAL_DEPARTURE = (25, 150), 5
# Single precision holds every multiple of this up to 100, so rasters keep their sum and class.
_STEP = 2.0**-16


def closed(fractions: Array) -> Array:
    """Fractions (..., 3) scaled to a sum of exactly 100; NaN where they cannot be."""
    fractions = _as_fractions(fractions)
    sand, silt, clay = np.moveaxis(fractions, -1, 0)
    total = sand + silt + clay
    is_valid = np.isfinite(total) & (total > 0) & (sand >= 0) & (silt >= 0) & (clay >= 0)
    total = np.where(is_valid, total, np.nan)
    # Rounding the running sums leaves no part negative, and whole numbers as they are.
    first, second = (np.round(at / total * (100 / _STEP)) * _STEP for at in (sand, sand + silt))
    return np.stack([first, second - first, 100 - second], axis=-1)


def percentages(
    fractions: Array, monitor: Monitor, named: Callable[[Array], str] | None = None
) -> Array:
    """The measured fractions (n, 3) closed to 100, with NaN in the rows that cannot be used.

    Each rule that applies is told with its count. `named` lists some rows for the user.
    """
    given = _as_fractions(fractions)
    count, is_missing = len(given), ~np.isfinite(given)
    gaps, is_negative = is_missing.sum(axis=1), (given < 0).any(axis=1)
    given = np.where(is_missing, 0, given)
    is_complete, lacks_one = (gaps == 0) & ~is_negative, (gaps == 1) & ~is_negative

    def tell(say: Callable[[str], None], rows: Array, case: str, remedy: str = "") -> None:
        if len(chosen := np.flatnonzero(rows)):
            names = (
                named(chosen)
                if named
                else listed(chosen, named=lambda row: tr("row {row}", row=row))
            )
            say(sentences(tr("{case}: {samples}.", case=case, samples=names), remedy))

    def some(rows: Array) -> str:
        return tr("{count:,} of {total:,} samples", count=rows.sum(), total=count)

    whole = _whole(given[is_complete].sum(axis=1), given[lacks_one].sum(axis=1))
    if whole != 100:
        monitor.inform(
            tr("The fractions are read as {units}, and mapped in percent.", units=_UNITS[whole])
        )
    given *= 100 / whole
    sums = given.sum(axis=1)
    is_usable = is_complete & (sums >= _USABLE_SUMS[0]) & (sums <= _USABLE_SUMS[1])
    usual = float(np.median(sums[is_usable])) if is_usable.any() else 100
    if is_askew := abs(usual - 100) > _USUAL_DEPARTURE:
        monitor.warn(
            tr(
                "The fractions usually sum to {usual:.0f} percent. Check that they are the right "
                "fields, and that no field is only a part of its fraction, such as the coarse "
                "sand. If a field is only a part, leave it out, and that fraction is taken as the "
                "remainder.",
                usual=usual,
            )
        )
    is_filled = lacks_one & (sums <= 100 + _USUAL_DEPARTURE) & (sums > 0) & (not is_askew)
    given += (is_missing & is_filled[:, None]) * np.maximum(100 - sums, 0)[:, None]

    tell(
        monitor.warn,
        is_negative,
        tr("Skipped {samples} with a negative fraction", samples=some(is_negative)),
        tr("If that is a code for a missing value, empty the cell."),
    )
    lacks_more = (gaps > 1) & ~is_negative
    tell(
        monitor.warn,
        lacks_more,
        tr("Skipped {samples} that lack two or all three fractions", samples=some(lacks_more)),
    )
    is_impossible, (lowest, highest) = is_complete & ~is_usable, _USABLE_SUMS
    tell(
        monitor.warn,
        is_impossible,
        tr(
            "Skipped {samples} whose fractions sum to under {lowest} or over {highest} percent",
            samples=some(is_impossible),
            lowest=lowest,
            highest=highest,
        ),
        tr("Check their values and unit."),
    )
    is_unknown = lacks_one & ~is_filled
    tell(
        monitor.warn,
        is_unknown,
        tr(
            "Skipped {samples} that lack a fraction, which cannot be derived from the other two",
            samples=some(is_unknown),
        ),
    )
    tell(
        monitor.inform,
        is_filled,
        tr("In {samples}, a missing fraction is taken as the remainder", samples=some(is_filled)),
    )
    departures = np.where(is_usable, np.abs(sums - 100), 0)
    if (is_scaled := departures > 1e-4).any():
        monitor.inform(
            tr(
                "In {samples} the fractions do not sum to 100, but to between {lowest:.4g} and "
                "{highest:.4g}. They are scaled to 100.",
                samples=some(is_scaled),
                lowest=sums[is_scaled].min(),
                highest=sums[is_scaled].max(),
            )
        )
    is_far = departures > _USUAL_DEPARTURE
    tell(
        monitor.warn,
        is_far,
        tr(
            "In {samples} the sum differs from 100 by more than {percent} percent",
            samples=some(is_far),
            percent=_USUAL_DEPARTURE,
        ),
        tr(
            "Scaling is correct if the rest is stones or humus. If the sum is a mistake, correct "
            "the values."
        ),
    )
    return closed(np.where((is_usable | is_filled)[:, None], given, np.nan))


def _whole(of_three: Array, of_two: Array) -> int:
    """What the fractions should sum to, given the sums of the rows with three and with two."""
    if (of_three > 0).any():
        usual = float(np.median(of_three[of_three > 0]))
        fitting = [whole for whole in _UNITS if 0.5 <= usual / whole <= 1.5]
    elif (of_two > 0).any():
        usual = float(np.median(of_two[of_two > 0]))
        fitting = [whole for whole in _UNITS if usual / whole <= 1 + _USUAL_DEPARTURE / 100]
    else:
        raise InputError(tr("No sample has two fractions or more. Check the fields."))
    if not fitting:
        raise InputError(
            tr(
                "The fractions usually sum to {usual:.4g}, which is not near 100 percent, 1 or "
                "1,000 g/kg. Check that they are sand, silt and clay, and all in one unit.",
                usual=usual,
            )
        )
    return fitting[0]


def _as_fractions(given: Array) -> Array:
    fractions = as_numbers(given, tr("particle-size fractions"))
    if fractions.shape[-1:] != (len(FRACTIONS),):
        raise InputError(tr("Give the fractions in three columns: sand, silt and clay."))
    return fractions
