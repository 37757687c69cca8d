"""The variogram cloud and map, against all pairs taken one by one."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    LagClasses,
    Samples,
    empirical_variograms,
    variogram_cloud,
    variogram_map,
)


def plain_pairs(samples, longest):
    for first, second in itertools.combinations(range(len(samples)), 2):
        lag = samples.coordinates[first] - samples.coordinates[second]
        if 0 < np.hypot(*lag) <= longest:
            yield first, second, lag, (samples.values[first] - samples.values[second]) ** 2 / 2


def as_table(cloud):
    rows = zip(cloud.first.tolist(), cloud.second.tolist(), cloud.distance, cloud.gamma)
    return {(min(one, other), max(one, other)): rest for one, other, *rest in rows}


def test_the_cloud_has_every_pair_once_and_averages_to_the_variogram(meuse):
    classes = LagClasses(700, 700)
    cloud = variogram_cloud(meuse, classes)
    plain = {(*rows,): [np.hypot(*lag), gamma] for *rows, lag, gamma in plain_pairs(meuse, 700)}
    found = as_table(cloud)
    assert (found.keys(), cloud.total, len(cloud.gamma)) == (plain.keys(), len(plain), len(plain))
    assert_allclose([found[key] for key in plain], list(plain.values()))
    assert_allclose(cloud.gamma.mean(), empirical_variograms(meuse, classes)[0].gamma)


def test_a_thinned_cloud_keeps_the_largest_differences_and_an_even_share_of_the_rest():
    generator = np.random.default_rng(0)
    samples = Samples(generator.uniform(0, 100, (700, 2)), generator.normal(size=700))
    whole, thin = variogram_cloud(samples, most_pairs=10**6), variogram_cloud(samples, None, 5000)
    assert (len(thin.gamma), thin.total) == (5000, len(whole.gamma))
    assert as_table(thin).items() <= as_table(whole).items()
    assert_array_equal(np.sort(thin.gamma)[-500:], np.sort(whole.gamma)[-500:])
    rest = np.argsort(thin.gamma)[:-500]
    assert np.median(thin.gamma[rest]) == pytest.approx(np.median(whole.gamma), rel=0.15)
    assert samples.coordinates[thin.first[rest]].mean() == pytest.approx(
        samples.coordinates[whole.first].mean(), abs=1.5
    )


def test_the_map_has_each_pair_at_its_lag_and_at_the_opposite_one(meuse):
    found, cells = variogram_map(meuse, LagClasses(max_distance=1003)), {}
    for *_, lag, gamma in plain_pairs(meuse, 1003):
        east, north = np.rint(lag / 100.3).astype(int).tolist()
        for cell in {(10 - north, 10 + east), (10 + north, 10 - east)}:
            cells.setdefault(cell, []).append(gamma)
    assert found.cell_size == pytest.approx(100.3)
    assert np.isfinite(found.gamma).sum() == len(cells)
    assert [found.pairs[cell] for cell in cells] == list(map(len, cells.values()))
    assert_allclose([found.gamma[cell] for cell in cells], list(map(np.mean, cells.values())))


def test_the_map_has_north_at_the_top():
    places = np.random.default_rng(0).uniform(0, 100, (300, 2))
    found = variogram_map(Samples(places, places[:, 0] - places[:, 1]))  # level to the north-east
    assert found.gamma[5, 15] < found.gamma[5, 5] / 50
