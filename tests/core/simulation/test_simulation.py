import numpy as np
import pytest
from known import DISTANCE, RESIDUAL, Notes, drift_samples, drift_targets, simulated_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from soilmapper.core import (
    Drift,
    ExternalDriftKriging,
    InputError,
    Monitor,
    Neighbourhood,
    OrdinaryKriging,
    Samples,
    Simulation,
    parse_variogram,
)
from soilmapper.core.simulation.spectral import GaussianFields

SAMPLES = simulated_samples("0.1 Nug + 1 Exp(200)", 40, 0)
PLACES = np.random.default_rng(1).uniform(-200, 1200, (30, 2))
MODELS = [
    "1 Nug",
    "1 Exp(200)",
    "0.2 Nug + 1 Sph(500, 30, 0.3)",
    "0.01 Nug + 1 Gau(200)",
    "1 Mat(100, kappa=0.2)",
    "0.1 Nug + 0.5 Sph(80) + 0.5 Mat(200, kappa=2.5)",
]


def covariances(text, first, second):
    model, lags = parse_variogram(text), first[:, None] - second
    return np.where(lags.any(axis=-1), model.sill - model.semivariance(lags), model.sill)


def assert_matches(realisations, kriged):
    """Within four standard errors at each place, and more closely on average."""
    count = len(realisations)
    assert np.abs((realisations.mean(axis=0) - kriged.value) / kriged.uncertainty).max() < (
        4 / count**0.5
    )
    ratios = realisations.var(axis=0) / kriged.uncertainty**2
    assert np.abs(ratios - 1).max() < 4.4 * (2 / count) ** 0.5
    assert abs(ratios.mean() - 1) < 2 * (2 / count) ** 0.5


@pytest.mark.parametrize("text", MODELS)
def test_unconditional_fields_have_the_covariance(text):
    points, generator = PLACES / 3, np.random.default_rng(0)
    fields = np.hstack(
        [
            GaussianFields(parse_variogram(text), 400, generator).at(points, Monitor())
            for _ in range(5)
        ]
    )
    assert_allclose(np.cov(fields), covariances(text, points, points), atol=0.13)
    assert abs(stats.kurtosis(fields.ravel())) < 0.15


@pytest.mark.parametrize("text", MODELS[1:4])
def test_realisations_have_the_mean_and_the_covariance_of_the_kriging_errors(text):
    model = Simulation(text).fit(SAMPLES)
    found = model.realisations(PLACES, 1000)
    assert_matches(found, OrdinaryKriging(text, calibrates=False).fit(SAMPLES).predict(PLACES))
    points, ones = SAMPLES.coordinates, np.ones((1, len(SAMPLES)))
    matrix = np.block([[covariances(text, points, points), ones.T], [ones, 0]])
    sides = np.vstack([covariances(text, points, PLACES), np.ones(len(PLACES))])
    errors = covariances(text, PLACES, PLACES) - sides.T @ np.linalg.solve(matrix, sides)
    assert found.mean(axis=1).var() == pytest.approx(errors.mean(), rel=0.15)
    assert_allclose(model.realisations(points, 3), np.tile(SAMPLES.values, (3, 1)), atol=1e-4)


@pytest.mark.parametrize("count", [60, 600])
def test_with_a_drift_or_neighbours(count):
    samples = simulated_samples("0.1 Nug + 1 Exp(200)", count, 0)
    x = samples.coordinates[:, 0]
    samples = Samples(samples.coordinates, samples.values + x / 100)
    drift, text = Drift([], "linear", coordinates=True), "0.1 Nug + 1 Exp(200)"
    found = Simulation(text, drift=drift).fit(samples).realisations(PLACES, 400)
    assert_matches(found, ExternalDriftKriging(text, drift=drift).fit(samples).predict(PLACES))
    near = Neighbourhood(maximum=8)
    found = Simulation(text, near).fit(samples, Notes()).realisations(PLACES, 400)
    assert_matches(found, OrdinaryKriging(text, near).fit(samples, Notes()).predict(PLACES))


def test_a_target_without_its_covariate_is_nan():
    targets = drift_targets("distance")[:5]
    targets.covariates[2] = np.nan
    model = Simulation(f"log: {RESIDUAL}", drift=Drift([DISTANCE])).fit(drift_samples("distance"))
    found = model.realisations(targets, 2)
    assert_array_equal(np.isnan(found), [[False, False, True, False, False]] * 2)
    assert np.nanmin(found) > 0


def test_a_realisation_depends_on_the_seed_and_the_place_alone():
    model = Simulation(MODELS[2], seed=3).fit(SAMPLES)
    whole = model.realisations(PLACES, 102)
    parts = [model.realisations(part, 101) for part in np.split(PLACES[::-1], [1, 8])]
    assert_allclose(np.hstack(parts)[:, ::-1], whole[:101], atol=1e-5)
    other = Simulation(MODELS[2], seed=4).fit(SAMPLES[::-1])
    assert np.abs(other.realisations(PLACES, 1) - whole[0]).mean() > 0.3
    assert np.abs(whole[100] - whole[0]).mean() > 0.3


@pytest.mark.usefixtures("quick_fits")
def test_by_default_the_histogram_is_reproduced():
    smooth = simulated_samples("0.1 Nug + 1 Exp(80)", 200, 2)
    samples = smooth.with_values(smooth.values + np.where(smooth.values > 0.3, 30, 10))
    found = Simulation().fit(samples).realisations(np.random.default_rng(0).random((400, 2)) * 1000)
    assert np.mean((found > 11) & (found < 30)) < 0.02
    assert np.mean(found > 20) == pytest.approx(np.mean(samples.values > 20), abs=0.04)


def test_models_that_no_field_has(notes):
    with pytest.raises(InputError, match="needs a variogram with a sill"):
        Simulation("0.01 Lin(0)").fit(SAMPLES)
    found = Simulation("1 Lin(300)").fit(SAMPLES, notes).realisations(PLACES, 1)
    assert "replaced by Sph" in notes.warned
    assert_array_equal(found, Simulation("1 Sph(450)").fit(SAMPLES).realisations(PLACES, 1))


def test_a_fitted_model_has_a_sill(monkeypatch):
    monkeypatch.setattr("soilmapper.core.variogram.selection._HANDICAPS", {"linear": -100})
    assert OrdinaryKriging(calibrates=False).fit(SAMPLES).variogram.is_unbounded
    kriging = Simulation().fit(SAMPLES).kriging
    assert kriging.fitted.variogram == kriging.variogram
    assert not kriging.variogram.is_unbounded


@pytest.mark.usefixtures("quick_fits")
def test_a_spike_at_zero_is_reproduced_and_counts_as_below_a_threshold_on_it():
    smooth = simulated_samples("0.1 Nug + 1 Exp(80)", 200, 2)
    samples = smooth.with_values(np.where(smooth.values > 0.3, 3 + smooth.values, 0))
    model, places = Simulation().fit(samples), np.random.default_rng(0).random((400, 2)) * 1000
    zeros = np.mean(model.realisations(places) == 0)
    assert zeros == pytest.approx(np.mean(samples.values == 0), abs=0.06)
    assert model.kriging.scale.transform.forward(np.zeros(1)) < 0
    assert np.mean(model.distribution(places).cdf(0)) == pytest.approx(zeros, abs=0.05)
