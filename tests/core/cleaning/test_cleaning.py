"""Against a simulated harvest, whose faults are known."""

import numpy as np
import pytest
from harvest import harvest, true_yield
from hypothesis import given, settings
from hypothesis import strategies as st
from known import Notes, meuse_samples
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import Cleaning, InputError, Region, Samples
from soilmapper.core.cleaning.positions import is_repeated

FILTERS = {
    "drops_zeros": "zero or negative",
    "min_distance": "repeated position",
    "flow_delay": "flow delay",
    "pass_start": "pass start",
    "pass_end": "pass end",
    "speed_change": "speed change",
    "partial_swath": "partial swath",
    "edge": "edge",
    "global_limit": "global outlier",
    "local_limit": "local outlier",
}


def cleaned(field, monitor=(), **settings):
    samples = Samples(field.points, field.values)
    return Cleaning(**settings).clean(samples, field.times, None, *monitor)


def sound(**settings):
    """Without faults."""
    field = harvest(ramp=0, **settings)
    values = true_yield(field.cut) * np.random.default_rng(1).normal(1, 0.04, len(field.cut))
    return field._replace(points=field.cut, values=values)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pause": 0, "seed": 1},
        {"delay": 10, "seed": 2},
        {"delay": 12, "interval": 3, "length": 100},
        {"noise": 0.1, "swath": 12, "ramp": 12, "seed": 3},
        {"passes": 8, "length": 80, "seed": 4},
        {"ramp": 0, "noise": 0.01},
    ],
    ids=str,
)
def test_planted_faults_go_and_good_points_stay(settings):
    field = harvest(**settings)
    found, is_faulty = cleaned(field), field.faults != ""
    assert found.is_kept[is_faulty].mean() < 0.05
    assert found.is_kept[~is_faulty].mean() > 0.95
    assert found.passes == settings.get("passes", 30)
    assert found.used.flow_delay == pytest.approx(settings.get("delay", 0), abs=1)


def test_each_fault_gets_its_own_reason():
    field = harvest(delay=8)
    reasons = cleaned(field).reasons
    for fault, wanted in {
        "zero": {"zero or negative"},
        "repeat": {"repeated position"},
        "speed": {"speed change"},
        "pass end": {"flow delay", "pass start", "pass end"},
        "spike": {"global outlier"},
        "low": {"global outlier", "local outlier"},
    }.items():
        assert np.isin(reasons[field.faults == fault], list(wanted)).mean() > 0.85, fault


def test_the_delay_moves_each_reading_to_where_its_crop_stood():
    field = harvest(delay=10)
    found = cleaned(field, flow_delay=10)
    errors = np.hypot(*(found.coordinates - field.cut)[found.is_kept].T)
    assert np.median(errors) < 0.1
    assert np.median(np.hypot(*(field.points - field.cut).T)) > 19


def test_a_slanted_pattern_is_no_delay():
    field = sound()
    stripes = 9 + np.sin(field.points @ (0.06, 0.06)) + field.values / 10
    assert cleaned(field._replace(values=stripes)).used.flow_delay == 0


@pytest.mark.parametrize("name", FILTERS)
def test_each_filter_can_be_turned_off(name):
    field, given = harvest(passes=12, length=100, delay=6), {"edge": 5, "flow_delay": 6}
    field.values[530:570] /= 2
    assert FILTERS[name] in cleaned(field, **given).reasons
    assert FILTERS[name] not in cleaned(field, **{**given, name: 0}).reasons


def test_with_all_filters_off_nothing_changes():
    field = harvest(passes=6, length=80, delay=6)
    found = cleaned(field, **dict.fromkeys(FILTERS, 0))
    assert found.is_kept.all()
    assert_array_equal(found.coordinates, field.points)


def test_a_poor_patch_stays_but_a_poor_stretch_of_one_pass_goes():
    field = sound()
    is_patch = np.hypot(*(field.points - (120, 200)).T) < 25
    is_stretch = (field.points[:, 0] == 40) & (np.abs(field.points[:, 1] - 100) < 7)
    found = cleaned(field._replace(values=field.values * np.where(is_patch | is_stretch, 0.3, 1)))
    assert found.is_kept[is_patch].mean() > 0.9
    assert not found.is_kept[is_stretch].any()


def test_the_edge_goes_as_far_as_it_differs_and_outside_points_go():
    generator = np.random.default_rng(0)
    points = generator.uniform(-10, 310, (8000, 2))
    depths, values = np.minimum(points, 300 - points).min(axis=1), generator.normal(8, 0.4, 8000)
    boundary = Region([[[(0, 0), (300, 0), (300, 300), (0, 300)]]])
    even = Cleaning().clean(Samples(points, values), boundary=boundary)
    assert even.used.edge == 0
    assert (even.reasons[depths < -0.1] == "outside the boundary").all()
    poor = Cleaning().clean(Samples(points, values * np.where(depths < 8, 0.8, 1)), None, boundary)
    assert 8 <= poor.used.edge < 12
    assert poor.is_kept[depths < 8].mean() < 0.03
    assert poor.is_kept[depths > 8].mean() > 0.98


def test_only_the_poor_side_of_a_field_loses_its_edge():
    field = sound()
    x, y = field.points.T
    found = Cleaning().clean(Samples(field.points, field.values * np.where(y < 12, 0.6, 1)))
    assert found.is_kept[y < 12].mean() < 0.1
    assert found.is_kept[(x == 0) & (y > 100)].mean() > 0.9


def test_a_half_swath_goes_and_the_passes_beside_it_stay():
    field = sound(delay=8)
    x, y = field.cut.T
    is_half = (x == 80) & (np.abs(y - 200) < 80)
    found = cleaned(harvest(ramp=0, delay=8)._replace(values=field.values / (1 + is_half)))
    assert found.is_kept[is_half].mean() < 0.05
    assert found.is_kept[np.isin(x, (72, 88))].mean() > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_a_pivot_harvested_in_circles_has_no_delay(seed):
    angles = np.sqrt(np.arange(600, 9000) * 3.0)
    points = 1.3 * angles[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    values = true_yield(points, seed) * np.random.default_rng(seed).normal(1, 0.05, len(angles))
    found = Cleaning().clean(Samples(points, values), np.arange(len(angles)))
    assert found.used.flow_delay == 0
    assert found.is_kept.mean() > 0.97


def test_noisy_positions_five_times_a_second_still_show_the_passes():
    field = harvest(passes=8, length=800, interval=0.2)
    noisy = field.points + np.random.default_rng(0).normal(0, 0.7, field.points.shape)
    assert cleaned(field._replace(points=noisy)).passes < 12


def test_the_order_of_the_rows_and_the_origin_change_nothing():
    field = harvest(passes=12, length=100, delay=6)
    order = np.random.default_rng(0).permutation(1200)
    moved = field._make(column[order] for column in field)
    moved = moved._replace(points=moved.points + np.array([5e5, 6e6]), times=moved.times + 1.7e9)
    found, other = cleaned(field), cleaned(moved)
    assert (found.is_kept[order] == other.is_kept).mean() > 0.998
    assert_allclose(other.coordinates - (5e5, 6e6), found.coordinates[order], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda times: times // 5 * 5, ""),
        (lambda times: times % 1500, ""),
        (lambda times: times * 1000, "each reading counts as one second"),
        (lambda times: times * 0, "each reading counts as one second"),
    ],
    ids=["shared stamps", "several days", "milliseconds", "one date"],
)
def test_awkward_times_still_show_the_passes(notes, change, warning):
    field = harvest()
    found = cleaned(field._replace(times=change(field.times)), [notes])
    assert 30 <= found.passes <= 34
    assert found.is_kept[field.faults != ""].mean() < 0.05
    assert found.is_kept[field.faults == ""].mean() > 0.95
    assert warning in notes.warned if warning else not notes.warned


def test_rows_that_were_stored_twice_cost_no_other_point():
    field = harvest(passes=12, length=100)
    twice = field._make(np.concatenate([column, column[::10]]) for column in field)
    found = cleaned(twice).is_kept
    assert not found[1200:].any()
    assert (found[:1200] == cleaned(field).is_kept).mean() > 0.995


def test_times_that_show_no_track_are_not_used(notes):
    field, generator = harvest(), np.random.default_rng(0)
    field = field._make(column[generator.permutation(6000)] for column in field)
    assert cleaned(field, [notes]).passes == 0
    assert "form no track" in notes.warned


def test_a_slip_in_a_laboratory_sheet_goes_and_real_hot_spots_stay():
    zinc = meuse_samples("zinc")
    values = zinc.values.copy()
    values[[30, 100]] *= (100, 0.01)
    assert np.flatnonzero(~Cleaning("soil").clean(zinc.with_values(values)).is_kept).tolist() == [
        30,
        100,
    ]


def test_a_sensor_may_measure_negative_values_but_not_a_code(notes):
    field = sound()
    signed = Cleaning("sensor").clean(Samples(field.points, field.values - 9), monitor=notes)
    assert signed.is_kept.mean() > 0.98
    values = np.where(np.arange(6000) % 10, field.values, -9999)
    assert not Cleaning("sensor").clean(Samples(field.points, values)).is_kept[::10].any()


@given(st.integers(0, 1000), st.floats(0.005, 0.3))
def test_no_two_kept_points_are_within_the_least_distance(seed, distance):
    points = np.random.default_rng(seed).random((150, 2)).round(2)
    is_gone = is_repeated(points, distance)
    apart = np.hypot(*(points[:, None] - points).T) + 9 * np.tri(150)
    assert apart[np.ix_(~is_gone, ~is_gone)].min() >= distance * (1 - 1e-9)
    assert (apart.min(axis=0)[is_gone] <= distance * (1 + 1e-9)).all()


@settings(max_examples=60)
@given(st.integers(0, 1000), st.integers(1, 80), st.sampled_from([0, 1, 3, 100]), st.booleans())
def test_any_small_set_gets_an_answer(seed, count, spread, is_line):
    generator = np.random.default_rng(seed)
    points = generator.integers(0, 3, (count, 2)).cumsum(axis=0) * (1, not is_line) * (spread > 0)
    samples = Samples(points, generator.integers(0, 1 + spread, count))
    for cleaning in (Cleaning(), Cleaning("soil"), Cleaning(flow_delay=500, edge=1)):
        found = cleaning.clean(samples, np.arange(count), monitor=Notes())
        assert found.reasons.shape == (count,)
        assert np.isfinite(found.coordinates).all()


def test_wrong_settings_are_explained():
    with pytest.raises(InputError, match="Choose one of: yield, sensor, soil"):
        Cleaning("grain")
    with pytest.raises(InputError, match="local limit must be a number above zero"):
        Cleaning(local_limit=-1)
    with pytest.raises(InputError, match="one time for each point"):
        Cleaning().clean(meuse_samples("zinc"), [1, 2])
