"""Depth functions against mpspline and plain versions, and the rule for each awkward horizon."""

import csv
import doctest
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import Notes
from numpy.testing import assert_allclose

from soilmapper.core import Horizons, InputError, StandardDepths
from soilmapper.core.profiles import carbon_stock, standard_depths

REFERENCE = Path(__file__).parents[2] / "reference"
NAN = np.nan
# The gap above each horizon, its thickness and its value.
LAYERS = st.lists(
    st.tuples(st.sampled_from([0, 0, 4]), st.integers(1, 40), st.integers(0, 90)),
    min_size=1,
    max_size=6,
)


def harmonised(rows, *settings, notes=None, **more):
    """Of one profile, from rows of top, bottom and value."""
    tops, bottoms, values = np.transpose(rows)
    notes = notes or Notes()
    horizons = Horizons(["A"] * len(rows), tops, bottoms, notes)
    return StandardDepths(*settings, **more).harmonise(horizons, values, notes)


def rows_of(layers):
    gaps, thickness, values = np.transpose(layers)
    bottoms = np.cumsum(gaps + thickness)
    return np.column_stack([bottoms - thickness, bottoms, values]).astype(float)


def counts(findings):
    return {finding.case.what: finding.count for finding in findings}


@pytest.mark.parametrize("field", ["smooth", "rough"])
def test_the_spline_equals_mpspline(notes, field):
    table = np.genfromtxt(REFERENCE / "horizons.csv", delimiter=",", names=True)
    horizons = Horizons(table["id"], table["top_cm"], table["bottom_cm"])
    found = StandardDepths().harmonise(horizons, table[field], notes)
    rows = csv.reader((REFERENCE / "mpspline.csv").read_text().splitlines())
    expected = np.array([row[2:] for row in rows if row[1] == field], dtype=float)
    assert_allclose(found.values, expected, atol=1e-10)
    met = counts(found.findings)
    assert met["with a gap between horizons"] > 5
    assert field == "smooth" or met["going beyond the lowest or highest possible value"] > 5


def test_the_example_of_mpspline2_is_told_to_end_early(notes):
    found = harmonised([(0, 10, 6), (20, 30, 4), (40, 50, 3), (60, 70, 10)], notes=notes)
    assert_allclose(
        found.values, [[6.105160, 5.618341, 4.316876, 4.192058, 9.7324, NAN]], atol=1e-6
    )
    assert_allclose(found.cover, [[1, 1 / 2, 2 / 3, 1 / 3, 0.25, 0]])
    assert (
        "1 value for an interval that the profile covers only in part (profile A)" in notes.warned
    )


@given(LAYERS)
def test_without_smoothing_the_spline_keeps_each_mean_and_is_continuous(layers):
    rows = rows_of(layers)
    spline = harmonised(rows, smoothing=0, lowest=-1e9).functions
    for top, bottom, value in rows:
        assert spline.integrals(top, bottom)[0] / (bottom - top) == pytest.approx(value, abs=1e-9)
    assert_allclose(spline.at(spline.bottoms)[:-1], spline.values[1:], atol=1e-9)


@given(LAYERS, st.integers(0, 30), st.integers(31, 90))
def test_bounds_equal_those_of_a_spline_that_is_read_at_each_centimetre(layers, low, high):
    rows = rows_of(layers)
    free = harmonised(rows, np.arange(271), lowest=-1e9).values[0]
    found = harmonised(rows, (0, 270), lowest=low, highest=high).values
    assert found.item() == pytest.approx(np.nanmean(free.clip(low, high)))


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 30), st.integers(-9, 90)), min_size=1))
def test_the_weighted_mean_is_that_of_the_centimetres_however_horizons_overlap(layers):
    rows = [(top, top + thickness, value) for top, thickness, value in layers]
    held = [[value for top, bottom, value in rows if top <= at < bottom] for at in range(5, 45)]
    means = [np.mean(values) for values in held if values]
    found = harmonised(rows, (5, 45), "weighted")
    assert_allclose(found.values, np.mean(means) if means else NAN, atol=1e-12)
    assert_allclose(found.cover, len(means) / 40)


@given(st.lists(LAYERS, min_size=2, max_size=4), st.integers(0, 9))
def test_profiles_do_not_affect_each_other_in_any_order_of_rows(profiles, seed):
    parts = [rows_of(layers) for layers in profiles]
    names = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    order = np.random.default_rng(seed).permutation(len(names))
    tops, bottoms, values = np.vstack(parts)[order].T
    horizons = Horizons(names[order], tops, bottoms)
    found = StandardDepths().harmonise(horizons, values, Notes()).values
    assert_allclose(found, [harmonised(parts[at]).values[0] for at in horizons.names], atol=1e-9)


@pytest.mark.parametrize(
    ("given", "used", "warning"),
    [
        ([(0, 10), (30, 10)], [(0, 10), (10, 30)], "1 horizon with reversed depths"),
        ([(10, 0), (30, 10)], [(0, 10), (10, 30)], "2 horizons with reversed depths"),
        ([(-8, -3), (-3, 0), (0, 9)], [(0, 9)], "2 horizons above the surface"),
        ([(8, 3), (3, 0), (0, 9)], [(0, 9)], "2 horizons above the surface"),
        ([(3, 0), (0, 9), (30, 9)], [(0, 9), (9, 30)], "1 horizon with reversed depths"),
        ([(-3, 9)], [(0, 9)], "1 horizon above the surface"),
        (
            [(4, 0), (0, -9), (-9, -30)],
            [(0, 9), (9, 30)],
            "2 horizons with depths that are counted",
        ),
        ([(0, NAN), (25, NAN)], [(0, 25), (25, 35)], "2 horizons without a bottom"),
        ([(0, -1), (25, 9999)], [(0, 25), (25, 35)], "2 horizons without a bottom"),
        ([(NAN, 5), (-9999, 5), (5, 9)], [(5, 9)], "2 horizons without a depth"),
        ([(0, 9), (9, 9)], [(0, 9)], "1 horizon without thickness"),
        ([(0, 20), (18, 40)], [(0, 20), (18, 40)], "1 profile with overlapping"),
    ],
)
def test_each_awkward_depth_has_a_rule_and_a_count(notes, given, used, warning):
    horizons = Horizons(["A"] * len(given), *np.transpose(given), notes)
    assert list(zip(horizons.tops, horizons.bottoms)) == used
    assert warning in notes.warned


@pytest.mark.parametrize("method", ["spline", "weighted"])
def test_nothing_is_extrapolated(notes, method):
    horizons = Horizons(list("AABCC"), [0, 10, 0, 0, 40], [10, 45, 20, 40, 60])
    values, depths = [NAN, 7, NAN, 3, 3], (0, 10, 30, 60, 100)
    found = StandardDepths(depths, method).harmonise(horizons, values, notes)
    assert_allclose(found.values, [[NAN, 7, 7, NAN], [NAN] * 4, [3, 3, 3, NAN]])
    assert counts(found.findings) == {
        "without a value": 2,
        "without any value": 1,
        "with a single horizon": 1,
        "starting below the first depth": 1,
        "ending above the last depth": 2,
        "for an interval that the profile covers only in part": 1,
    }
    for share, expected in ((0.5, 7), (0.51, NAN)):
        strict = StandardDepths(depths, method, min_cover=share).harmonise(horizons, values, notes)
        assert_allclose(strict.values[0, 2], expected)


def test_a_value_that_clipping_changes_gets_a_warning(notes):
    rows = [(0, 5, 80), (5, 30, 4)]
    harmonised(rows, (0, 5), notes=notes)
    harmonised(rows, (0, 30), "weighted", notes=notes, highest=50)
    assert not notes.warned
    free = harmonised(rows, (0, 30), lowest=-1e9).values.item()
    harmonised(rows, (0, 30), notes=notes)
    assert f"from {free:.3g} to 26.3, for 0-30 cm in profile A" in notes.warned
    assert "choose the method 'weighted'" in notes.warned


def test_a_bridged_gap_is_no_cover(notes):
    rows, depths = [(0, 5, 40), (90, 100, 2)], (0, 5, 30, 100)
    found = harmonised(rows, depths, notes=notes)
    assert_allclose(found.cover, [[1, 0, 1 / 7]])
    assert found.is_partial.tolist() == [[False, True, True]]
    assert "2 values based mostly on a gap" in notes.warned
    strict = harmonised(rows, depths, min_cover=0.1)
    assert_allclose(strict.values, found.values * [1, NAN, 1])


def test_negative_values_and_intervals_thinner_than_a_centimetre():
    assert harmonised([(0, 10, -4), (10, 30, -2)], (0, 30)).values.item() < -2
    assert_allclose(harmonised([(0.2, 0.7, 5)], [(0, 2), (0.3, 0.4)]).values, [[5, 5]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StandardDepths((30, 0)), r"depths \(30, 0\) must be two or more"),
        (lambda: StandardDepths(30), "two or more"),
        (lambda: StandardDepths(method="linear"), "one of: spline, weighted"),
        (lambda: StandardDepths(smoothing=-1), "smoothing"),
        (lambda: StandardDepths(lowest=5, highest=5), "below the highest"),
        (lambda: Horizons(["A"], [0, 5], [5, 9]), "one number for each of the 1 horizons"),
        (lambda: Horizons([], [], []), "there are none"),
        (lambda: harmonised([(5, 5, 1)]), "No horizon can be used: 1 horizon without thickness"),
        (lambda: harmonised([(0, 5, NAN)]), "No horizon with usable depths has a value"),
        (lambda: harmonised([(0, 5, 1)] * 51), "51 horizons overlap at one depth"),
    ],
)
def test_what_cannot_be_used_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("module", [standard_depths, carbon_stock])
def test_the_examples_in_the_docstrings(module):
    result = doctest.testmod(module)
    assert result.failed == 0 < result.attempted
