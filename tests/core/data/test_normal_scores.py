import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import meuse_samples, square_lattice
from numpy.testing import assert_allclose
from scipy import stats

from soilmapper.core import OrdinaryKriging, Samples, format_variogram
from soilmapper.core.data.declustering import declustering_weights
from soilmapper.core.data.normal_scores import NormalScores
from soilmapper.core.data.transforms import Estimate

GRID = square_lattice((0, 0), 100, 10)
ZINC = NormalScores().fitted_to(meuse_samples("zinc"))


def test_a_cluster_counts_about_as_much_as_one_sample_of_a_grid():
    assert_allclose(declustering_weights(GRID), 0.01, rtol=0.25)
    cluster = GRID[44] + np.random.default_rng(0).normal(0, 0.3, (99, 2))
    weights = declustering_weights(np.vstack([GRID, cluster]))
    assert weights.sum() == pytest.approx(1)
    assert weights[100:].sum() == pytest.approx(0.01, rel=0.5)


def test_the_scores_are_those_of_the_declustered_ranks():
    samples = meuse_samples("zinc")
    weights, values = declustering_weights(samples.coordinates), samples.values
    ranks = (values < values[:, None]) @ weights + (values == values[:, None]) @ weights / 2
    assert_allclose(ZINC.forward(values), stats.norm.ppf(ranks), atol=1e-9)


@given(st.lists(st.integers(-20, 300), min_size=3, max_size=100), st.booleans())
def test_it_rises_is_undone_keeps_within_bounds_and_can_be_stored(numbers, is_bounded):
    samples = Samples(GRID[: len(numbers)], np.array(numbers) / 3)
    fitted = NormalScores().fitted_to(samples.within(-20 / 3, 101) if is_bounded else samples)
    assert_allclose(fitted.inverse(fitted.forward(samples.values)), samples.values, atol=1e-9)
    values = fitted.inverse(np.linspace(-10, 10, 200))
    assert (np.diff(values) >= 0).all()
    assert fitted.domain[0] <= values[0] <= values[-1] <= fitted.domain[1]
    assert is_bounded or (fitted.domain[0] == 0) == (min(numbers) >= 0)
    assert NormalScores.from_table(fitted.table).table == fitted.table


@pytest.mark.parametrize("text", ["", "{}", "[]", '{"values":[2,1],"scores":[0,1],"bounds":[0,3]}'])
def test_a_damaged_table_is_refused(text):
    with pytest.raises(ValueError, match=r"."):
        NormalScores.from_table(text)


def test_the_moments_equal_a_plain_integral_and_lead_back_to_the_estimate():
    generator = np.random.default_rng(0)
    centres, variances = generator.uniform(-2, 2, 200), generator.uniform(0.1, 1.1, 200) ** 2
    nodes = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    values = ZINC.inverse(centres[:, None] + np.sqrt(variances)[:, None] * nodes)
    estimate = Estimate(centres, variances, variances)
    mean, deviation = ZINC.mean(estimate), ZINC.deviation(estimate)
    assert_allclose(mean, values.mean(axis=1), rtol=0.003)
    assert_allclose(deviation, values.std(axis=1), rtol=0.03)
    assert_allclose(ZINC.estimate_of(mean, deviation, True), estimate, atol=0.04)
    assert_allclose(ZINC.estimate_of(ZINC.inverse(centres), deviation, False), estimate, atol=1e-6)
    assert_allclose(ZINC.mean(ZINC.with_mean(estimate, 1.1 * mean)), 1.1 * mean)


def test_kriging_honours_the_samples_and_takes_its_own_variogram_back():
    samples = meuse_samples("zinc")[::2]
    model = OrdinaryKriging(transform="normalscore", calibrates=False).fit(samples)
    assert_allclose(model.predict(samples.places).value, samples.values, rtol=1e-7)
    text = format_variogram(model.variogram)
    assert text.startswith("normalscore: ")
    again, places = OrdinaryKriging(text).fit(samples), samples.coordinates + 30
    assert_allclose(again.predict(places).value, model.predict(places).value)
