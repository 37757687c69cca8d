"""Stocks against sums by hand, and the warnings about units."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import Notes
from numpy.testing import assert_allclose

from soilmapper.core import CarbonStock, Horizons, InputError

NAN = np.nan
ONE = Horizons(["A"], [0], [30])
TWO = Horizons(["A", "A"], [0, 10], [10, 30])


@pytest.mark.parametrize(
    ("carbon", "settings"),
    [
        (50, {}),
        (50, {"method": "weighted"}),
        (5, {"unit": "percent"}),
        (5 / 0.58, {"unit": "percent", "is_organic_matter": True}),
    ],
)
def test_a_known_stock_in_each_unit(notes, carbon, settings):
    found = CarbonStock(**settings).estimate(ONE, [carbon], [1.5], [10], notes)
    assert_allclose([found.values, found.cover, found.estimated], [[202.5], [1], [0]])
    assert not notes.warned


@given(
    st.lists(
        st.tuples(st.integers(1, 30), st.integers(0, 400), st.floats(1.1, 1.5), st.integers(0, 20)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([0, 0.1, 10]),
)
def test_both_methods_keep_the_mass_of_whole_horizons(layers, smoothing):
    thickness, carbon, density, stones = np.transpose(layers)
    bottoms = thickness.cumsum()
    horizons = Horizons([1] * len(layers), bottoms - thickness, bottoms)
    tonnes_of_soil = thickness / 100 * 10_000 * density * (1 - stones / 100)
    for method in ("spline", "weighted"):
        found = CarbonStock(bottoms[-1], method, smoothing=smoothing)
        stock = found.estimate(horizons, carbon, density, stones, Notes()).values
        assert_allclose(stock, tonnes_of_soil @ carbon / 1000, atol=1e-9)


def test_a_spline_that_falls_below_zero_adds_no_carbon(notes):
    horizons = Horizons(list("AABBB"), [0, 5, 0, 10, 30], [5, 30, 10, 30, 60])
    columns = [80, 4, 300, 3, 1], [1, 1.5, 0.3, 1.5, 1.5]
    found = CarbonStock().estimate(horizons, *columns, monitor=notes)
    assert_allclose(found.values, [55, 99])
    # Within a horizon, the carbon still falls with depth.
    assert 40 + 15 / 5 < CarbonStock(10).estimate(horizons, *columns, monitor=notes).values[0] < 55


def test_a_stock_that_rests_on_a_gap_says_so(notes):
    horizons = Horizons(list("AABB"), [0, 90, 0, 20], [5, 100, 10, 30])
    found = CarbonStock().estimate(horizons, [40, 2, 40, 20], [1] * 4, monitor=notes)
    assert_allclose(found.cover, [1 / 6, 2 / 3])
    assert "1 stock based mostly on a gap between horizons (profile A)" in notes.warned


def test_a_missing_bulk_density_is_estimated_by_name(notes):
    # 29 g/kg of carbon are 5 percent of organic matter.
    adams = 100 / (5 / 0.244 + 95 / 1.64)
    found = CarbonStock(method="weighted").estimate(TWO, [29, 29], [1.1, NAN], monitor=notes)
    assert_allclose([found.values, found.estimated], [[29 * 1.1 + 58 * adams], [2 / 3]])
    assert_allclose(found.density_pairs, [[1.1, adams]])
    assert (
        "1 horizon without a bulk density (profile A). The bulk density is estimated by"
        in notes.warned
    )
    assert "Adams (1973)" in notes.warned
    assert_allclose(CarbonStock().estimate(ONE, [29], monitor=notes).values, 87 * adams)


@pytest.mark.parametrize(
    ("rule", "stocks", "warning"),
    [
        ("skip", [NAN, NAN, NAN, 60], "2 profiles ending above the depth of the stock"),
        ("rock", [40, NAN, NAN, 60], "1 profile without carbon in the deepest horizons"),
        ("extend", [50, 60, 30, 60], "The deepest horizon is extrapolated down"),
    ],
)
def test_the_rules_for_short_profiles(notes, rule, stocks, warning):
    rows = [
        *(("shallow", 0, 10, 30), ("shallow", 10, 20, 10), ("late", 5, 40, 20)),
        *(("unmeasured", 0, 15, 10), ("unmeasured", 15, 40, NAN)),
        *(("gap", 0, 10, 30), ("gap", 20, 30, 10)),
    ]
    names, tops, bottoms, carbon = zip(*rows)
    settings = CarbonStock(method="weighted", short_profiles=rule)
    found = settings.estimate(Horizons(names, tops, bottoms), carbon, [1] * 7, monitor=notes)
    assert_allclose(found.values, stocks)
    assert_allclose(found.cover, [2 / 3, 5 / 6, 1 / 2, 2 / 3])
    assert warning in notes.warned
    assert "1 profile starting below the surface (profile late)" in notes.warned


def test_rock_needs_no_carbon(notes):
    found = CarbonStock(method="weighted").estimate(TWO, [20, NAN], [1, NAN], [0, 100], notes)
    assert_allclose(found.values, 20)


@pytest.mark.parametrize(
    ("unit", "columns", "stock", "warning"),
    [
        ("g/kg", ([2, 1], [1, 1]), 4, "is 2 g/kg, which is very low"),
        ("percent", ([20, 10], [1, 1]), 400, "is 20 percent, which is as much as in peat"),
        ("g/kg", ([20, -1], [1, 1]), NAN, "1 horizon with carbon below 0 or above 100 percent"),
        ("g/kg", ([20, 10], [1200, 1500]), 54, "taken to be kg/m3"),
        ("g/kg", ([20, 0], [1, 150]), 20, "1 horizon with a bulk density outside"),
        ("g/kg", ([20, 10], [1, 1], [0.5, 0]), 39.9, "proportions of 1"),
        ("g/kg", ([20, 10], [1, 1], [50, 120]), 30, "1 horizon with coarse fragments outside"),
        ("g/kg", ([20, 10], [1, 1], [50, NAN]), 30, "1 horizon without a value for coarse"),
    ],
)
def test_implausible_values_get_a_warning(notes, unit, columns, stock, warning):
    found = CarbonStock(30, "weighted", unit).estimate(TWO, *columns, monitor=notes)
    assert_allclose(found.values, stock)
    assert warning in notes.warned


def test_what_cannot_be_used_is_explained(notes):
    with pytest.raises(InputError, match="g/kg, which is impossible"):
        CarbonStock().estimate(ONE, [20_000], monitor=notes)
    with pytest.raises(InputError, match="depth of the stock must be a number above zero"):
        CarbonStock(0)
