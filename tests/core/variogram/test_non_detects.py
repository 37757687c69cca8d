import numpy as np
import pytest
from known import meuse_samples, samples_of, simulate, simulated_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr, ndtri

from soilmapper.core import (
    AutoMap,
    Drift,
    ExternalDriftKriging,
    InputError,
    InverseDistance,
    Monitor,
    Neighbourhood,
    OrdinaryKriging,
    Prediction,
    Samples,
    Simulation,
    Targets,
    VariogramFitting,
    parse_variogram,
    predict_zone,
    validate,
)
from soilmapper.core.data.censoring import Marginal, Truncated
from soilmapper.core.validation.scores import Validation
from soilmapper.core.variogram.censored_likelihood import CensoredField

MODEL = "0.1 Nug + 1 Exp(200)"
PLACES = np.random.default_rng(9).uniform(0, 1000, (20, 2))


def censored(samples, limits):
    """Each sample takes one of the limits in turn."""
    limits = np.resize(np.array(limits, dtype=float), len(samples))
    limits[samples.values >= limits] = np.nan
    return samples.with_values(np.where(np.isnan(limits), samples.values, limits / 2)).censored(
        limits
    )


def by_gibbs(samples, places):
    """Draws of the field at the places, given the samples and a nearly unknown mean."""
    points, model = np.vstack([samples.coordinates, places]), parse_variogram(MODEL)
    matrix = model.sill - model.semivariance(points[:, None] - points)
    np.fill_diagonal(matrix, model.sill)
    generator, count, matrix = np.random.default_rng(0), len(samples), matrix + 100
    precisions = np.linalg.inv(matrix[:count, :count])
    chains = np.tile(samples.upper_ends[:, None], 10_000)
    for row in np.tile(np.flatnonzero(samples.is_censored), 15):
        spread = precisions[row, row] ** -0.5
        centres = chains[row] - precisions[row] @ chains * spread**2
        chances = generator.random(10_000) * ndtr((samples.limits[row] - centres) / spread)
        chains[row] = centres + spread * ndtri(chances)
    weights = matrix[count:, :count] @ precisions
    errors = matrix[count:, count:] - weights @ matrix[:count, count:]
    return (weights @ chains).T + generator.multivariate_normal(0 * places[:, 0], errors, 10_000)


def test_truncated_gaussians_are_scipys():
    cut = Truncated(np.array([0, 1, 9.0, 50]), np.array([1, 2, 1, 1.0]), np.array([0, 9, 0, 0.0]))
    theirs = stats.truncnorm(
        -99, (cut.limits - cut.centres) / cut.spreads, cut.centres, cut.spreads
    )
    assert_allclose(cut.moments()[0], theirs.mean(), rtol=1e-6)
    assert_allclose(cut.moments()[1][:3], theirs.var()[:3], rtol=1e-4)
    assert_allclose(
        cut.quantiles(np.full((4, 1), -1.0))[:, 0], theirs.ppf(stats.norm.cdf(-1)), 1e-2
    )


def test_the_marginal_fit_finds_what_lies_below_the_limits():
    generator = np.random.default_rng(0)
    samples = Samples(generator.random((4000, 2)), generator.normal(5, 2, 4000))
    assert Marginal.fit(censored(samples, [4, 6.5]))[:2] == pytest.approx((5, 2), abs=0.1)


def test_kriging_zones_and_simulation_equal_gibbs_sampling():
    samples = censored(simulated_samples(MODEL, 16, 3), [-0.3, 0.2])
    assert samples.is_censored.sum() >= 6
    places = np.vstack([PLACES, samples.coordinates[samples.is_censored] + 10])
    truths, model = by_gibbs(samples, places), OrdinaryKriging(MODEL, calibrates=False).fit(samples)
    found = model.predict(places)
    assert_allclose(found.value, truths.mean(axis=0), atol=0.06)
    assert_allclose(found.uncertainty, truths.std(axis=0), rtol=0.06)
    variance = predict_zone(model, places).variance[0] + 0.1 / len(places)
    assert variance == pytest.approx(truths.mean(axis=1).var(), rel=0.08)
    drawn = (
        Simulation(MODEL).fit(samples).realisations(np.vstack([places, samples.coordinates]), 600)
    )
    assert_allclose(drawn[:, : len(places)].mean(axis=0), found.value, atol=0.15)
    assert_allclose(drawn[:, : len(places)].std(axis=0), found.uncertainty, rtol=0.13)
    assert (drawn[:, len(places) :] < samples.upper_ends + 1e-4).all()


def test_the_likelihood_finds_the_variogram_that_substitution_hides():
    samples = simulated_samples(MODEL, 250, 1).prepared(Monitor())
    field = CensoredField(censored(samples, [0, 0.5]), None, Monitor())
    lags, fitting = np.array([[30, 0], [150, 0]]), VariogramFitting("exponential", "reml", "never")
    expected = fitting.fit(samples).variogram.semivariance(lags)
    assert_allclose(field.fitted(field.first_guess(), 0).semivariance(lags), expected, rtol=0.2)
    halved = samples.with_values(censored(samples, [0, 0.5]).values)
    assert (fitting.fit(halved).variogram.semivariance(lags) < 0.5 * expected).all()


@pytest.mark.slow
def test_patches_and_shared_columns_agree_with_one_system(monkeypatch):
    samples = censored(simulated_samples(MODEL, 620, 2), [-0.2, 0.4])
    samples = samples.censored(samples.limits, samples.values)
    method = OrdinaryKriging(MODEL, Neighbourhood(maximum=0), calibrates=False)
    found = method.fit(samples).predict(PLACES)
    monkeypatch.setattr("soilmapper.core.variogram.censored_likelihood.EXACT_SAMPLES", 999)
    monkeypatch.setattr("soilmapper.core.data.censoring._MOST_ERROR_COLUMNS", 999)
    expected = method.fit(samples).predict(PLACES)
    assert_allclose(found.value, expected.value, atol=0.03)
    assert_allclose(found.uncertainty, expected.uncertainty, rtol=0.03)


@pytest.mark.usefixtures("quick_fits")
@pytest.mark.parametrize(
    "method", [OrdinaryKriging, InverseDistance, AutoMap, ExternalDriftKriging]
)
def test_a_map_is_nearer_the_truth_than_with_half_the_limit(method):
    generator = np.random.default_rng(0)
    points, covariate = generator.uniform(0, 1000, (300, 2)), generator.normal(size=(300, 1))
    logs = 1.5 * simulate("0.03 Nug + 1 Exp(300)", points, generator)
    settings = {"transform": "log", "back_transform": "none"}
    if method is ExternalDriftKriging:
        logs, settings["drift"] = logs + covariate[:, 0], Drift(shape="linear")
    samples = Samples(points, np.exp(logs), covariate if "drift" in settings else None)
    limits = np.quantile(samples.values, [0.3, 0.7])
    known, targets = censored(samples[:100], limits), Targets(points, samples.covariates)[100:]
    models = [method(**settings).fit(at) for at in (known, known.censored(None))]
    own, half = (np.std(model.predict(targets).value - logs[100:]) for model in models)
    assert own < 0.98 * half
    imputed = models[0].samples
    assert (imputed.values <= imputed.upper_ends).all()
    assert validate(models[0]).is_censored.sum() == known.is_censored.sum()


def test_scores_count_only_what_lies_above_a_limit():
    samples = Samples(PLACES[:4], [1, 1, 1, 6]).censored([2, 2, 2, np.nan])
    value = np.array([0.1, 2.5, 5, 7])
    validation = Validation.of(samples, Prediction(value, None, value - 1.5, value + 0.2))
    assert_array_equal(validation.errors, [0, 0.5, 3, 1])
    assert validation.scores().coverage == 0.75
    assert validation.scores().explained == pytest.approx(1 - 10.25 / (3 * 0.25**2 + 3.75**2))


def test_a_place_is_a_non_detect_only_if_all_its_samples_are():
    rows = [(0, 0, 1), (0, 0, 2), (1, 0, 1), (1, 0, 5), (2, 2, 7)]
    places = samples_of(rows).censored([2, 4, 2, np.nan, np.nan]).prepared(Monitor())
    assert_array_equal([places.values, places.limits], [[1.5, 3, 7], [3, np.nan, np.nan]])
    with pytest.raises(InputError, match="a limit for each sample"):
        places.censored([1])


def test_with_hardly_any_detection_the_stand_ins_are_kept(notes):
    samples = Samples(PLACES, np.r_[3, 4, np.ones(18)]).censored(np.r_[np.nan, np.nan, [2] * 18])
    found = OrdinaryKriging(MODEL).fit(samples, notes).predict(PLACES)
    assert "counts as half its limit" in notes.warned
    assert_allclose(found.value, samples.values)


@pytest.mark.parametrize("has_zero", [False, True])
def test_a_concentration_is_not_imputed_below_zero(notes, has_zero):
    cadmium = meuse_samples("cadmium")[::2]
    samples = censored(cadmium, [4.5])
    if has_zero:
        samples.values[cadmium.values.argmin()], samples.limits[cadmium.values.argmin()] = 0, np.nan
    model = OrdinaryKriging("2 Nug + 10 Sph(900)").fit(samples, notes)
    assert model.samples.values.min() >= 0
    assert model.samples.values.mean() == pytest.approx(cadmium.values.mean(), rel=0.35)
    assert "Rely only on mapped values above the limits" in notes.warned


def test_a_high_limit_beside_a_low_measurement_changes_nothing():
    rows = [(0, 0, 0.2), (0, 0, 25), (1, 0, 5), (2, 2, 7)]
    places = samples_of(rows).censored([np.nan, 50, np.nan, np.nan]).prepared(Monitor())
    assert_array_equal(places.values, [0.2, 5, 7])


@pytest.mark.parametrize("text", ["1 Lin(900)", "1 Gau(900)"])
def test_an_unstable_model_keeps_the_imputed_values(notes, text):
    samples = censored(meuse_samples("cadmium"), [2])
    model = OrdinaryKriging(f"log: {text}", calibrates=False).fit(samples, notes)
    assert_allclose(model.samples.values, InverseDistance().fit(samples).samples.values)
