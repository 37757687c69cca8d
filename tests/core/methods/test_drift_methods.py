from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import (
    DISTANCE,
    RESIDUAL,
    SOIL,
    Notes,
    column,
    drift_samples,
    drift_targets,
    reference,
    simulate,
)
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    Drift,
    ExternalDriftKriging,
    InputError,
    LocalMeansKriging,
    Neighbourhood,
    OrdinaryKriging,
    Regression,
    RegressionKriging,
    Samples,
    Targets,
    format_variogram,
    validate,
)

DRIFTS = {
    "linear": Drift([DISTANCE], "linear"),
    "quadratic": Drift([DISTANCE], "quadratic"),
    "classes": Drift([DISTANCE, SOIL], "linear"),
}
KRIGING = [RegressionKriging, LocalMeansKriging, ExternalDriftKriging]
METHODS = [Regression, *KRIGING]


def on_meuse(method):
    """The model for log zinc, and its prediction at the targets of the reference figures."""
    names = [item.name for item in method.drift.covariates]
    samples = drift_samples(*names)
    model = method.fit(samples.with_values(np.log(samples.values)), Notes())
    return model, model.predict(drift_targets(*names))


def expected(case):
    rows = reference("drift", case=case)
    return column(rows, "value"), column(rows, "variance")


def simulated(count, seed, noise="0.1 Nug + 0.4 Exp(150)"):
    """2 + x1 plus correlated noise, with an x2 that means nothing."""
    generator = np.random.default_rng(seed)
    points, covariates = generator.uniform(0, 1000, (count, 2)), generator.normal(size=(count, 2))
    return Samples(points, 2 + covariates[:, 0] + simulate(noise, points, generator), covariates)


@pytest.mark.parametrize("name", DRIFTS)
def test_regression_and_external_drift_equal_lm_and_gstat(name):
    for case, method in (
        ("regression", Regression(DRIFTS[name])),
        ("external", ExternalDriftKriging(RESIDUAL, drift=DRIFTS[name])),
    ):
        found = on_meuse(method)[1]
        assert_allclose([found.value, found.variance], expected(f"{case} {name}"), rtol=1e-9)


def test_external_drift_in_a_moving_neighbourhood_and_a_trend_equal_gstat():
    for case, method in {
        "external moving": ExternalDriftKriging(
            RESIDUAL, Neighbourhood(maximum=20), drift=DRIFTS["linear"]
        ),
        "trend linear": ExternalDriftKriging(RESIDUAL, drift=Drift([], "linear", coordinates=True)),
        "trend quadratic": ExternalDriftKriging(
            RESIDUAL, drift=Drift([], "quadratic", coordinates=True)
        ),
    }.items():
        found = on_meuse(method)[1]
        assert_allclose([found.value, found.variance], expected(case), rtol=1e-8)


@pytest.mark.parametrize("name", DRIFTS)
def test_regression_kriging_and_oklm_are_least_squares_plus_gstats_kriging(name):
    for case, method in (
        ("simple", RegressionKriging(RESIDUAL, drift=DRIFTS[name])),
        ("local", LocalMeansKriging(RESIDUAL, Neighbourhood(maximum=16), drift=DRIFTS[name])),
    ):
        model, found = on_meuse(method)
        value, variance = expected(f"{case} {name}")
        assert_allclose(found.value, value, rtol=1e-9)
        assert (found.variance > variance).all()
        targets = drift_targets(*(item.name for item in method.drift.covariates))
        known_drift = replace(model, coefficient_covariance=0 * model.coefficient_covariance)
        assert_allclose(known_drift.predict(targets).variance, variance, rtol=1e-9)
        assert_allclose(model.predict(targets, uncertainty=False).value, value, rtol=1e-9)


def test_residuals_can_be_kriged_in_the_original_units():
    method = LocalMeansKriging(
        "25000 Nug + 50000 Sph(700)",
        Neighbourhood(maximum=16),
        drift=DRIFTS["linear"],
        residual_scale="original",
    )
    model = method.fit(drift_samples("distance"))
    found, (value, variance) = model.predict(drift_targets("distance")), expected("original")
    assert (model.transform.name, model.variogram.scale) == ("log", None)
    assert_allclose(found.value, value, rtol=1e-9)
    assert ((found.variance > variance) & (found.variance < 1.5 * variance)).all()
    with pytest.raises(InputError, match="without a prefix"):
        replace(method, variogram=f"log: {RESIDUAL}").fit(model.samples)
    with pytest.raises(InputError, match="give no result on the modelled scale"):
        replace(method, back_transform="none").fit(model.samples)


def test_the_equation_equals_that_of_lm():
    model, rows = (
        on_meuse(Regression(Drift([DISTANCE, SOIL], "quadratic")))[0],
        reference("equation"),
    )
    equation = model.equation
    assert equation.labels == ["", "distance", "(soil = 2)", "(soil = 3)", "distance^2"]
    assert_allclose(equation.coefficients, column(rows, "coefficient"), rtol=1e-9)
    assert_allclose(equation.standard_errors, column(rows, "error"), rtol=1e-9)
    assert model.drift.chosen.r_squared == pytest.approx(column(rows, "r2")[0])
    assert model.drift.screening.p_values[1] == pytest.approx(
        column(rows, "class_p")[0], rel=1e-6, abs=0
    )


def test_the_text_of_a_trend_can_be_evaluated():
    model, found = on_meuse(Regression(Drift([], "quadratic", coordinates=True)))
    x, y = drift_targets().coordinates.T
    text = model.equation.text("z", "none").removeprefix("z = ").replace("^", "**")
    assert_allclose(eval(text, {"x": x, "y": y}), found.value, rtol=1e-5)


@pytest.mark.parametrize(("method", "tolerance"), list(zip(KRIGING, (1e-7, 0.06, 1e-7))))
def test_the_variance_is_that_of_the_whole_predictor(method, tolerance):
    """The estimate is linear in the values, so its weights can be found one sample at a time."""
    samples, text = simulated(40, 1), "0.1 Nug + 0.4 Exp(150)"
    targets = Targets([[500, 500], [-300, 200], [900, 40]], [[0, 0], [1, -1], [5, 4]])
    settings = method(text, transform="none", drift=Drift(shape="linear", screening=None))
    found = settings.fit(samples).predict(targets)
    bumped = (samples.with_values(samples.values + unit) for unit in np.eye(40))
    weights = np.array([settings.fit(item).predict(targets).value - found.value for item in bumped])
    points = np.vstack([samples.coordinates, targets.coordinates])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    contrasts = np.vstack([weights, -np.eye(3)])
    covariance = 0.1 * (distances == 0) + 0.4 * np.exp(-distances / 150)
    assert_allclose(
        found.variance, (contrasts.T @ covariance @ contrasts).diagonal(), rtol=tolerance
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [120, 700])
def test_automatic_methods_use_the_covariate_and_are_honest(method, count):
    samples = simulated(count + 500, 2)
    model = method().fit(samples[:count])
    scores = validate(model, samples[count:]).scores()
    assert model.drift.used == [0]
    assert scores.root_mean_square_error < (0.8 if method is Regression else 0.55)
    assert 0.84 < scores.coverage < 0.96


@pytest.mark.parametrize("method", KRIGING)
def test_the_fitted_text_repeats_the_map_which_honours_the_samples(method):
    samples, targets = drift_samples("distance"), drift_targets("distance")
    model = method().fit(samples)
    again = method(format_variogram(model.variogram)).fit(samples)
    assert model.variogram.scale == "log"
    assert_array_equal(again.predict(targets).value, model.predict(targets).value)
    at_samples = model.predict(samples.places)
    assert_allclose(at_samples.value, samples.values, rtol=1e-9)
    assert not at_samples.uncertainty.any()


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([1e-6, 1e6]))
def test_order_origin_and_the_units_of_covariates_do_not_matter(seed, method, unit):
    samples = simulated(45, seed)
    settings = method(transform="none", drift=Drift(shape="quadratic", screening=None))
    if method is not Regression:
        settings = replace(settings, variogram="0.1 Nug + 0.4 Exp(150)")
    moved = Samples(samples.coordinates + 5e6, samples.values, (samples.covariates + 1000) * unit)
    plain = settings.fit(samples[:35]).predict(samples.places[35:])
    found = settings.fit(moved[34::-1]).predict(moved.places[35:])
    assert_allclose(
        [found.value, found.variance], [plain.value, plain.variance], rtol=1e-6, atol=1e-6
    )


def test_external_drift_copes_with_a_class_that_no_neighbour_has():
    method = ExternalDriftKriging(RESIDUAL, Neighbourhood(maximum=12), drift=Drift([SOIL]))
    model = on_meuse(method)[0]
    found = model.predict(Targets(np.tile([181_100.0, 333_400.0], (2, 1)), [1, 3]))
    assert found.value[1] - found.value[0] == pytest.approx(
        model.equation.coefficients[2], abs=0.15
    )
    assert 0 < found.variance[0] < found.variance[1] < 1
    with pytest.raises(InputError, match="3 terms, which cannot be estimated from 2 neighbours"):
        on_meuse(replace(method, neighbourhood=Neighbourhood(maximum=2)))


def test_validation_repeats_the_screening_so_noise_shows_no_skill(notes):
    generator = np.random.default_rng(0)
    points, values = generator.uniform(0, 1000, (40, 2)), generator.normal(size=40)
    model = Regression().fit(Samples(points, values, generator.normal(size=(40, 500))), notes)
    assert model.drift.chosen.validated_error < 0.85 * values.std()
    assert validate(model).scores().explained < 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("quick_fits")
def test_leaving_one_out_is_fitting_without_it(method):
    samples = simulated(50, 3)
    model = method().fit(samples)
    settings = method() if method is Regression else method(model.variogram)
    plain = settings.fit(model.samples[1:]).predict(model.samples.places[:1])
    validation = validate(model)
    assert validation.folds == 50
    assert validation.prediction.value[0] == pytest.approx(plain.value[0])
    assert model.leave_one_out(np.array([7, 0])).variance[1] == pytest.approx(plain.variance[0])


def test_many_samples_are_validated_in_ten_folds():
    validation = validate(LocalMeansKriging("0.1 Nug + 0.4 Exp(150)").fit(simulated(300, 4)))
    assert (validation.folds, validation.scores().count) == (10, 300)
    assert validation.scores().error_ratio == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("method", KRIGING)
def test_without_a_useful_covariate_the_drift_is_the_mean(method, notes):
    samples, text = simulated(60, 5), "0.6 Nug + 0.9 Exp(150)"
    noise = Samples(samples.coordinates, samples.values, samples.covariates[:, 1])
    model = method(text).fit(noise, notes)
    assert "No covariate passed the screening" in notes.warned
    if method is not RegressionKriging:
        alone = OrdinaryKriging(text, model.neighbourhood).fit(noise).predict([[300, 300]])
        found = model.predict(Targets([[300, 300]], [np.nan]))
        assert_allclose([found.value, found.variance], [alone.value, alone.variance])


@pytest.mark.parametrize("method", METHODS)
def test_constant_values_map_as_that_constant(method, notes):
    samples = simulated(30, 6).with_values(np.full(30, 0.3))
    found = method().fit(samples, notes).predict(Targets([[5, 5]], [[9, 9]]))
    assert (found.value, found.uncertainty) == (0.3, 0)
    assert notes.warned.count("\n") == 1


def test_what_cannot_be_fitted_is_explained(notes):
    samples = simulated(6, 7)
    for message, method, given_samples in (
        (
            "too many terms for 6 samples",
            Regression(Drift(shape="quadratic", screening=None)),
            samples,
        ),
        ("a drift needs at least 5", Regression(), samples[:4]),
        ("needs covariates", Regression(), Samples(samples.coordinates, samples.values)),
        ("Expected 1 covariate for each point, but found 2", Regression(Drift([SOIL])), samples),
        ("needs a variogram with a sill", RegressionKriging("0.001 Lin"), samples),
    ):
        with pytest.raises(InputError, match=message):
            method.fit(given_samples, notes)


def test_samples_without_a_covariate_are_counted(notes):
    samples = simulated(30, 8)
    samples.covariates[:3, 1] = np.nan, np.inf, np.nan
    assert len(Regression().fit(samples, notes).samples) == 27
    assert "Left out 3 of 30 samples" in notes.warned
    assert "3 lack x2" in notes.warned
