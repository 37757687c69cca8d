from dataclasses import replace

import numpy as np
import pytest
from known import DISTANCE, SOIL, drift_samples, drift_targets
from numpy.testing import assert_array_equal

from soilmapper.core import (
    Drift,
    ExternalDriftKriging,
    LocalMeansKriging,
    Neighbourhood,
    Regression,
    RegressionKriging,
    Samples,
    Targets,
)

METHODS = [Regression, RegressionKriging, LocalMeansKriging, ExternalDriftKriging]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_quadratic_under_a_log_does_not_explode(method):
    samples = drift_samples("distance")
    settings = method(transform="log", drift=Drift([DISTANCE], "quadratic"))
    end = samples.covariates.max()
    targets = Targets(np.tile([179_500.0, 331_000.0], (4, 1)), [[0.5], [end], [5], [-1e30]])
    found = settings.fit(samples).predict(targets)
    assert found.extrapolation.tolist() == [0, 0, 1, 1]
    assert found.value[2] == pytest.approx(found.value[1])
    assert found.uncertainty[2] > 1.5 * found.uncertainty[1]
    assert found.value.max() < samples.values.max()
    assert found.upper.max() < 4 * samples.values.max()
    followed = replace(
        settings, back_transform="median", drift=replace(settings.drift, beyond_range="follow")
    )
    assert followed.fit(samples).predict(targets[2:3]).value > 1e9


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["linear", "quadratic"])
def test_a_trend_under_a_log_does_not_explode_in_the_corners_around_a_diagonal_survey(
    method, shape
):
    samples = drift_samples()
    model = method(drift=Drift(shape=shape, coordinates=True)).fit(samples)
    (west, south), (east, north) = samples.coordinates.min(axis=0), samples.coordinates.max(axis=0)
    found = model.predict([[west, north], [east, south], [180_000, 331_500]])
    assert found.extrapolation.tolist() == [1, 1, 0]
    assert ((found.lower < found.value) & (found.value < 4 * samples.values.max())).all()
    assert (found.uncertainty[:2] / found.value[:2] > found.uncertainty[2] / found.value[2]).all()


def test_an_erratic_local_drift_is_warned_of_and_never_passes_for_certain(notes):
    samples, targets = drift_samples("distance", "soil"), drift_targets("distance", "soil")
    method = ExternalDriftKriging(
        None, Neighbourhood(maximum=6), drift=Drift([DISTANCE, SOIL], "quadratic")
    )
    targets = Targets(targets.coordinates, targets.covariates[::-1])
    found = method.fit(samples, notes).predict(targets)
    assert "refitted in each neighbourhood" in notes.warned
    assert found.variance.max() > 10
    assert ((found.value > 20) & (found.value < 4 * samples.values.max())).all()
    assert ((found.uncertainty > found.value / 10) & (found.uncertainty < 20 * found.value)).all()


def test_a_line_is_followed_beyond_the_range_unless_it_is_to_be_held():
    points = np.random.default_rng(0).uniform(0, 100, (20, 2))
    samples, beyond = (
        Samples(points, 3 + 2 * np.arange(20), np.arange(20)),
        Targets([[0, 0]], [100]),
    )
    for method in METHODS:
        exact = method().fit(samples).predict(beyond)
        assert (exact.value, exact.uncertainty) == (pytest.approx(203), pytest.approx(0, abs=1e-9))
        assert method(drift=Drift(beyond_range="hold")).fit(samples).predict(
            beyond
        ).value == pytest.approx(41)


@pytest.mark.parametrize("method", METHODS)
def test_a_class_without_samples_takes_the_mean_effect_with_more_doubt(method):
    samples = drift_samples("soil")
    model = method(transform="log", back_transform="none", drift=Drift([SOIL])).fit(samples)
    found = model.predict(Targets(np.tile([179_500.0, 331_000.0], (5, 1)), [1, 2, 3, 9, np.nan]))
    shares = np.bincount(samples.covariates[:, 0].astype(int))[1:] / len(samples)
    assert found.value[3] == pytest.approx(shares @ found.value[:3])
    assert found.variance[3] > found.variance[0]
    assert_array_equal(found.extrapolation, [0, 0, 0, 1, np.nan])
    assert np.isnan(found.value[4])
