"""Each check is held to finding what it is for, and to keeping quiet on simulated clean data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from soilmapper.core.data.fill_values import find_fill
from soilmapper.core.data.outliers import (
    missing_positions,
    negative_codes,
    remote_rows,
    repeated_codes,
    suspicious_rows,
)
from soilmapper.core.data.replicates import _chance_of_effect, _chance_of_spread, disagreement
from soilmapper.core.data.transform_names import transform_by_skewness

CLEAN = {
    "normal": lambda random, n: random.normal(20, 4, n),
    "pH": lambda random, n: random.normal(6, 0.7, n).round(1),
    "skewed whole numbers": lambda random, n: random.gamma(2, 5, n).round(),
    "true zeros": lambda random, n: np.maximum(random.normal(2, 4, n), 0).round(1),
    "around zero": lambda random, n: random.normal(6, 4, n).round(),
    "half a limit": lambda random, n: np.where((z := random.gamma(2, 5, n)) < 5, 2.5, z),
    "up to 100 percent": lambda random, n: np.minimum(random.normal(85, 12, n), 100).round(),
    "lognormal": lambda random, n: random.lognormal(3, 1.2, n).round(1),
    "pH on limestone": lambda random, n: (8.6 - random.gamma(1.5, 0.5, n)).round(2),
    "mostly absent": lambda random, n: random.gamma(6, 3, n) * (np.arange(n) % 5 > 2),
    "a score": lambda random, n: random.binomial(5, 0.6, n).astype(float),
}
seeds = st.integers(0, 10**6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("count", [15, 60, 1000])
def test_clean_values_are_rarely_doubted(kind, count):
    random, checks = np.random.default_rng(0), (suspicious_rows, repeated_codes, negative_codes)
    surveys = (CLEAN[kind](random, count) for _ in range(200))
    assert sum(any(len(check(values)) for check in checks) for values in surveys) <= 6


@given(seeds, st.sampled_from([0, -1, 99, 999.9, -9999, 1e31]), st.integers(2, 100))
def test_a_repeated_code_is_found_however_often_it_stands(seed, code, count):
    values = CLEAN["pH"](np.random.default_rng(seed), 60)
    assert code in repeated_codes(np.r_[values, [code] * count])


def test_codes_do_not_hide_each_other():
    values = np.r_[CLEAN["pH"](np.random.default_rng(0), 60), [-9999], [-99, 0, 999] * 9]
    assert repeated_codes(values).tolist() == [-9999, -99, 0, 999]


def test_several_negative_detection_limits():
    values = np.random.default_rng(0).lognormal(1, 1, 80)
    values = np.where(values < 0.5, -0.5, np.where((values < 2) & (np.arange(80) < 40), -2, values))
    assert negative_codes(values).tolist() == [-2, -0.5]
    assert len(negative_codes(np.r_[values, -0.137])) == 0


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        (np.repeat([5, 5.5, 6, 6.5, 7, 7.5], 9), 0, 6),
        (np.linspace(5, 7.5, 15), 0, 45),
        (np.repeat(np.arange(2, 9) / 10, 7), -0.2, 11),
        (np.repeat(np.arange(2.0, 9), 7), -2, 11),
        (np.geomspace(0.3, 90, 55), -1, 5),
        (np.geomspace(2, 400, 55).round(), -9, 5),
        (np.geomspace(2, 400, 59), -1, 1),
    ],
)
def test_codes_among_coarse_or_skewed_values(values, code, count):
    values = np.r_[values, [code] * count]
    assert code in np.r_[negative_codes(values), repeated_codes(values)]


@given(seeds, st.integers(40, 300), st.floats(9, 40))
def test_an_outlier_is_named_and_chooses_no_transform(seed, count, deviations):
    values = 6 + 0.3 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    values = np.r_[np.random.default_rng(seed).permutation(values), 6 + 0.3 * deviations]
    assert suspicious_rows(values).tolist() == [count]
    assert transform_by_skewness("auto", values).name == "none"


def test_lognormal_values_keep_their_logarithm_beside_a_hot_spot():
    values = np.exp(stats.norm.ppf((np.arange(60) + 0.5) / 60))
    assert transform_by_skewness("auto", np.r_[values, 1e4]).name == "log"


@pytest.mark.parametrize(
    "places",
    [
        np.indices((10, 10)).reshape(2, -1).T * 5.0,
        np.c_[np.repeat([0.0, 500], 100), np.tile(np.arange(100.0), 2)],
        np.array([[0.0, 0], [0, 0], [100, 0], [100, 10], [110, 5], [40, 60]]),
    ],
    ids=["grid", "two transects", "few"],
)
def test_a_local_grid_keeps_its_origin_and_axes(places):
    assert not missing_positions(places).any()


@pytest.mark.parametrize(
    ("corners", "count"),
    [
        (((-3, 5), (1, 11)), 1),  # Ghana
        (((-10, 36), (30, 70)), 2),  # Europe
        (((3e5, 2e5), (5e5, 4e5)), 7),  # Britain's national grid
        (((-180, -55), (180, 70)), 7),  # the world
    ],
)
def test_rows_at_zero_are_found_in_a_wide_survey_too(corners, count):
    places = np.r_[np.zeros((count, 2)), np.random.default_rng(0).uniform(*corners, (60, 2))]
    assert np.flatnonzero(missing_positions(places)).tolist() == list(range(count))


def test_a_large_minority_in_another_zone_is_remote():
    places = np.random.default_rng(0).uniform(0, 1000, (60, 2))
    places[:20, 0] += 570_000
    assert remote_rows(places).tolist() == list(range(20))


def profiles(seed, effect, noise):
    """Forty places with three rows each."""
    random, (places, depths) = np.random.default_rng(seed), np.indices((40, 3)).reshape(2, -1)
    return (
        places,
        depths,
        random.normal(size=40)[places] + effect * depths + random.normal(0, noise, 120),
    )


def test_the_analyses_of_variance_equal_scipy():
    places, depths, values = profiles(0, 0.1, 0.5)
    pairs = depths < 2
    paired = stats.ttest_rel(values[depths == 0], values[depths == 1]).pvalue
    assert _chance_of_effect(places[pairs], depths[pairs], values[pairs]) == pytest.approx(paired)
    one_way = stats.f_oneway(*values.reshape(40, 3)).pvalue
    assert _chance_of_spread(places, values) == pytest.approx(1 - one_way)


@given(seeds, st.floats(0.01, 5))
def test_replicates_may_be_as_noisy_as_they_like(seed, noise):
    places, depths, values = profiles(seed, 0, noise)
    columns = {"id": list(map(str, range(120))), "replicate": list(map(str, depths))}
    assert disagreement(places, values, columns) is None


def test_what_tells_the_rows_apart_is_named():
    places, depths, values = profiles(0, 2, 0.3)
    ids, labels = list(map(str, range(120))), [("Pb", "Cd", "Zn")[at] for at in depths]
    assert disagreement(places, values, {"id": ids, "what": labels}).column == "what"
    assert disagreement(places, values, {"id": ids}).column == ""
    order = np.random.default_rng(0).permutation(120)
    assert disagreement(places[order], (values + 9 * depths)[order], {}).column == ""
    _, _, unrelated = profiles(0, 0, 1)
    assert disagreement(places, unrelated, {"id": ids, "Year": labels}).column == "Year"


def test_dates_tell_rows_apart_only_by_their_year_and_intervals_under_any_name():
    places, depths, values = profiles(0, 0, 1)

    def found(name, labels):
        return disagreement(places, values, {name: [labels[at] for at in depths]})

    assert found("date", ["2024-05-01", "2024-05-02", "2024-06-11"]) is None
    assert found("date", ["2014-05-01", "2019-05-02", "2024-06-11"]).column == "date"
    assert found("kedalaman", ["0-20 cm", "20-40 cm", "40-60 cm"]).column == "kedalaman"
    assert found("core", ["1-1", "1-2", "1-3"]) is None


SURFACE = np.random.default_rng(0).normal(500, 60, 10_000)


@pytest.mark.parametrize(
    "values",
    [
        np.maximum(SURFACE - 500, 0),
        np.floor(SURFACE / 50),
        np.repeat(np.exp(SURFACE[:500] / 40), 25),
        np.interp(SURFACE, (400, 600), (0, 65535)).round(),
        np.r_[SURFACE % 360, [-1] * 900],
        np.repeat([0, 65535], 100),
        np.r_[np.arange(20_000), 9999],
    ],
    ids=["coast", "classes", "resampled", "stretched", "aspect", "mask", "distance"],
)
def test_repeated_values_that_are_measurements_are_no_fill(values):
    assert find_fill(values).codes_in(values) == []


def test_a_patch_is_found_beside_another_code_and_through_a_blended_edge():
    values = np.r_[SURFACE, [0] * 900, np.linspace(1, 400, 40), [32767] * 3]
    fill = find_fill(values)
    assert (fill.codes_in(values), fill.doubtful) == ([32767, 0], (0,))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ((90 + np.exp(SURFACE / 80)).round(), [0]),
        (np.repeat([18.0, 22, 27, 35], 500), [0]),
        (np.repeat([18.0, 22, 27, 35], 500), [255]),
        (SURFACE, [-1, 0]),
    ],
    ids=["reflectance", "polygons and 0", "polygons and 255", "two codes"],
)
def test_patches_beside_skewed_values_few_values_or_each_other(values, codes):
    values = np.r_[values, np.repeat(codes, 900)]
    assert find_fill(values).codes_in(values) == codes


def test_a_substance_that_most_soils_lack_is_no_code():
    # Aluminium saturation: the smallest amount that the laboratory reports, over the capacity.
    capacity = np.random.default_rng(0).uniform(3.2, 5.0, 250)
    aluminium = np.where(np.arange(250) < 50, 0.1, 0.0)
    assert repeated_codes(100 * aluminium / capacity).size == 0
