import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import column, meuse_samples, reference
from numpy.testing import assert_allclose, assert_array_equal
from planted import planted, smooth_noise
from scipy import ndimage, stats

from soilmapper.core import FuzzyPartition, InputError, ManagementZones, Samples, sieved, zone_skill


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_fuzzy_c_means_equals_e1071(count):
    rows = reference("cmeans", count=str(count))
    theirs = {key: column(rows, key) for key in rows[0]}
    zinc, copper, elev = (meuse_samples(name).values for name in ("zinc", "copper", "elev"))
    table = stats.zscore(np.column_stack([np.log(zinc), np.log(copper), elev]), ddof=1)
    ours = FuzzyPartition(table[:count], theirs["exponent"][0]).settled(table, 1e-10)
    assert_allclose(ours.centres.T, [theirs[key] for key in ("zinc", "copper", "elev")], atol=1e-5)
    assert_allclose(ours.memberships(table)[:, -1], theirs["last_membership"], atol=1e-5)
    assert_allclose(ours.objective(table), theirs["objective"], 1e-8)
    indices = ours.indices(table)
    assert_allclose(indices.fpi, 1 - (count * theirs["coefficient"] - 1) / (count - 1), 1e-5)
    assert_allclose(indices.nce, theirs["entropy"] / np.log(count), 1e-5)
    best = FuzzyPartition.fit(table, count, ours.exponent)
    assert best.objective(table) <= theirs["objective"][0] * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "settings"),
    [(2, {"noise": 1}), (3, {"layers": 1}), (4, {"drift": 0.25}), (5, {"layers": 5, "noise": 0.7})],
)
def test_planted_zones_are_found_with_their_number(count, settings):
    zones, layers = planted(count, seed=count, **settings)
    found = ManagementZones().delineate(layers)
    assert found.count == found.natural_count == count
    assert (found.zones == zones).mean() > 0.93


@pytest.mark.slow
def test_units_and_a_layer_of_noise_change_little_and_gaps_stay_empty(notes):
    zones, layers = planted(3, (50, 60))
    layers[1][:10, :10] = np.nan
    found = ManagementZones().delineate(layers).zones
    assert_array_equal(found == 0, np.isnan(layers[1]))
    others = [
        layers[0] * 1e4 + 7,
        *layers[1:],
        np.random.default_rng(0).random(zones.shape),
        0 * zones,
    ]
    assert (ManagementZones().delineate(others, monitor=notes).zones == found).mean() > 0.98
    assert "one value everywhere: layer 5" in notes.warned


@pytest.mark.slow
def test_a_gradual_field_has_no_natural_number():
    generator = np.random.default_rng(0)
    found = ManagementZones().delineate([smooth_noise((60, 60), 6, generator) for _ in range(2)])
    assert found.natural_count is None
    assert 2 <= found.count <= 4


@pytest.mark.parametrize(
    ("settings", "layer", "message"),
    [
        ({"count": 1}, np.eye(9), "must be 2 to 15"),
        ({"smoothing": 4}, np.eye(9), "odd width"),
        ({"min_area": 50}, np.eye(9), "do not fit into an area of 81"),
        ({"count": 3}, np.tri(9), "only 2 different values"),
        ({}, np.ones((9, 9)), "one value everywhere"),
        ({}, np.eye(3), "Only 9 cells"),
        ({}, np.ones(20), "arrays .rows, columns."),
    ],
)
def test_what_cannot_be_zoned_is_explained(settings, layer, message):
    with pytest.raises(InputError, match=message):
        ManagementZones(**settings).delineate([layer])


@given(st.integers(0, 1000), st.floats(0, 40), st.booleans())
def test_the_sieve_leaves_no_small_patch_that_has_a_neighbour(seed, least, has_levels):
    generator = np.random.default_rng(seed)
    codes = generator.choice(5, generator.integers(1, 20, 2), p=[0.2, 0.5, 0.1, 0.1, 0.1])
    areas = generator.uniform(0.5, 1.5, codes.shape)
    found = sieved(codes, areas, least, np.arange(4.0) if has_levels else None)
    assert_array_equal(found == 0, codes == 0)
    for code in range(1, 5):
        for cells, is_result in ((found, True), (codes, False)):
            labels, count = ndimage.label(cells == code)
            for patch in (labels == number for number in range(1, count + 1)):
                if areas[patch].sum() >= least:
                    assert (found[patch] == code).all()
                elif is_result:
                    assert not found[ndimage.binary_dilation(patch) & ~patch].any()


def test_a_small_patch_takes_the_longest_border_or_the_nearest_level():
    codes = np.array([[1, 1, 1, 3, 3], [1, 2, 2, 3, 3], [1, 1, 1, 3, 3]])
    assert sieved(codes, np.ones(codes.shape), 3)[1, 1] == 1
    assert sieved(codes, np.ones(codes.shape), 3, np.array([0, 90, 100]))[1, 1] == 3


@pytest.mark.parametrize("least", [30, 200, 1500])
def test_merging_rates_keeps_their_mean(least):
    levels = np.arange(1.0, 12)
    codes = np.clip(6 + 2 * smooth_noise((40, 40), 2, np.random.default_rng(0)), 1, 11).astype(int)
    assert sieved(codes, np.ones(codes.shape), least, levels).mean() == pytest.approx(
        codes.mean(), abs=0.5
    )


def test_scattered_wild_cells_do_not_silence_a_layer():
    generator, (rows, columns) = np.random.default_rng(0), np.indices((60, 60))
    spiky = np.where(generator.random((60, 60)) < 0.01, 1000, generator.normal(columns // 20, 0.2))
    assert ManagementZones().delineate([spiky, generator.normal(rows // 30, 0.2)]).count == 6


def test_the_verdict_rests_on_plain_leave_one_out():
    generator = np.random.default_rng(0)
    points, zones = generator.random((40, 2)), np.r_[generator.integers(1, 3, 39), 3]
    values = zones + generator.normal(0, 0.3, 40)
    found = zone_skill(Samples(points, values), zones, 3)
    rows = np.arange(40)
    uniform = np.array([values[rows != at].mean() for at in rows])
    own = np.r_[
        [values[(rows != at) & (zones == zones[at])].mean() for at in rows[:-1]], uniform[-1]
    ]
    squares = (own - values) ** 2, (uniform - values) ** 2
    assert_allclose([found.rmse, found.uniform_rmse], np.sqrt(np.mean(squares, axis=1)))
    assert found.p_value == pytest.approx(stats.ttest_rel(*squares).pvalue)
    assert found.verdict == "better"
    twice = zone_skill(Samples(np.tile(points, (2, 1)), np.tile(values, 2)), np.tile(zones, 2), 3)
    assert twice.rmse == pytest.approx(found.rmse)
    assert zone_skill(Samples(points, values), zones * 0, 3).verdict == "too few samples"


def test_zones_that_mean_nothing_are_seldom_called_better():
    generator = np.random.default_rng(0)
    draws = (Samples(generator.random((30, 2)), generator.normal(size=30)) for _ in range(200))
    verdicts = [zone_skill(samples, np.arange(30) % 3 + 1, 3).verdict for samples in draws]
    assert verdicts.count("better") <= 10
    assert verdicts.count("no better") > 140
