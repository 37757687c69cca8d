import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from soilmapper.core import Covariate, Samples, Targets
from soilmapper.core.methods.ensemble.imputation import Imputation

GIVEN = [Covariate("a"), Covariate("b"), Covariate("class", is_categorical=True)]


def survey(count, seed, first):
    """The first covariate is a function of the places, of the second, and of some noise."""
    generator = np.random.default_rng(seed)
    points, (second, noise) = (
        generator.uniform(0, 100, (count, 2)),
        generator.normal(size=(2, count)),
    )
    table = np.column_stack([first(points, second, noise), second, np.arange(count) % 3])
    return Samples(points, np.zeros(count), table)


def errors_and_variances(first):
    samples, checks = survey(600, 0, first), survey(500, 1, first)
    samples.covariates[::3, 0] = np.nan
    table = np.where([True, False, False], np.nan, checks.covariates)
    found = Imputation.of(samples, GIVEN, range(3)).apply(Targets(checks.coordinates, table))
    variances = np.zeros(500)
    for rows, _, covariance, shares in found.gaps:
        variances[rows] += shares * covariance[0, 0]
    return found.targets.covariates[:, 0] - checks.covariates[:, 0], variances


def test_a_related_covariate_gives_the_conditional_mean_and_variance():
    errors, variances = errors_and_variances(lambda _, second, noise: 50 + 8 * second + 2 * noise)
    assert np.mean(errors**2) == pytest.approx(4, rel=0.2)
    assert variances.mean() == pytest.approx(4, rel=0.2)


def test_a_smooth_covariate_follows_the_samples_nearby():
    errors, _ = errors_and_variances(lambda points, *_: np.sin(points[:, 0] / 12))
    assert errors.std() < 0.4


@settings(max_examples=20)
@given(st.integers(0, 99), st.floats(0, 0.6))
def test_known_values_stay_and_estimates_lie_within_the_sampled_range(seed, share):
    samples = survey(50, seed, lambda _, second, noise: np.exp(second + noise))
    complete = samples.covariates.copy()
    is_missing = np.random.default_rng(seed).random(complete.shape) < share
    samples.covariates[is_missing] = np.nan
    table = Imputation.of(samples, GIVEN, range(3)).apply(samples.places).targets.covariates
    np.testing.assert_array_equal(table[~is_missing], complete[~is_missing])
    np.testing.assert_array_equal(table[:, :2].min(0), np.nanmin(samples.covariates[:, :2], 0))
    np.testing.assert_array_equal(table[:, :2].max(0), np.nanmax(samples.covariates[:, :2], 0))
    assert not np.isin(table[is_missing[:, 2], 2], table[~is_missing[:, 2], 2]).any()
