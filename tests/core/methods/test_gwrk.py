"""Geographically weighted regression kriging, against mgwr, plain loops and simulated truths."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import (
    DISTANCE,
    RESIDUAL,
    SOIL,
    SURVEYED,
    Notes,
    column,
    drift_samples,
    layers,
    places,
    reference,
    square_lattice,
    surveyed,
)
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    Drift,
    Gwrk,
    InputError,
    RegressionKriging,
    Samples,
    Splitting,
    Targets,
    validate,
)
from soilmapper.core.geometry.lagrange import lattice_weights
from soilmapper.core.methods.regression.local import LocalRegression

pytestmark = pytest.mark.usefixtures("quick_fits")
PLAIN = {"drift": Drift(SURVEYED), "transform": "none", "calibrates": False}


def changing(x, y, first, second, kind):
    return 10 + (x / 125 - 4) * first + second


def constant(x, y, first, second, kind):
    return 10 + 2 * first + second + np.sin(x / 150) * np.cos(y / 200)


def scores(model, truth):
    return validate(model, surveyed(truth, 1000, 99, 0.3)).scores()


@pytest.mark.parametrize(
    ("case", "covariates"), [("distance", [DISTANCE]), ("classes", [DISTANCE, SOIL])]
)
def test_the_local_regression_equals_mgwr(case, covariates):
    rows, drift = reference("gwr", case=case), Drift(covariates, "linear")
    method = Gwrk(RESIDUAL, transform="log", drift=drift, bandwidth=float(rows[0]["bandwidth"]))
    model = method.fit(drift_samples(*(item.name for item in covariates)))
    names = ["intercept", "distance", "soil2", "soil3"][: 2 * len(covariates)]
    expected = np.column_stack([column(rows, name) for name in names])
    assert model.coefficient_names == [*names[:2], "(soil = 2)", "(soil = 3)"][: len(names)]
    exact = model.coefficients + model.local.regression.exactly_at(places(rows), Notes())
    assert_allclose(exact @ model.drift.design.in_raw_units()[1].T, expected, atol=1e-8)
    assert_allclose(model.local_coefficients(places(rows)), expected, atol=2e-4)


def test_the_map_is_weighted_least_squares_plus_simple_kriging():
    samples, cells = surveyed(changing, 80, 0, 0.3), surveyed(changing, 30, 1).places
    samples, cells = (
        Samples(samples.coordinates, samples.values, samples.covariates[:, :1]),
        Targets(cells.coordinates, cells.covariates[:, :1]),
    )
    variogram, terms = (
        "0.5 Nug + 1 Exp(90)",
        np.c_[np.ones(80), samples.covariates],
    )

    def trend(at):
        for place, first in zip(at.coordinates, at.covariates[:, 0]):
            roots = np.exp(-np.sum((samples.coordinates - place) ** 2, axis=1) / (4 * 250**2))
            yield np.linalg.lstsq(terms * roots[:, None], samples.values * roots, None)[0] @ [
                1,
                first,
            ]

    def covariances(at):
        return np.exp(-np.linalg.norm(at.coordinates[:, None] - samples.coordinates, axis=2) / 90)

    residuals = samples.values - list(trend(samples))
    dual = np.linalg.solve(covariances(samples) + np.eye(80) / 2, residuals)
    method = Gwrk(variogram, transform="none", drift=Drift(None, "linear", None), bandwidth=250)
    model = method.fit(samples, Notes())
    assert_allclose(
        model.predict(cells).value, list(trend(cells)) + covariances(cells) @ dual, 1e-4
    )
    at_samples = model.predict(samples.places)
    assert_allclose(at_samples.value, samples.values, 1e-9)
    assert not at_samples.uncertainty.any()


def test_it_finds_an_effect_that_changes_its_sign_and_is_honest_about_its_errors(notes):
    samples = surveyed(changing, 200, 3, 0.3)
    model = Gwrk(**PLAIN).fit(samples, notes)
    assert 0 not in model.stationary.used_covariates
    assert "restores covariates that the screening dropped: first" in notes.informed
    own, other = scores(model, changing), scores(model.stationary, changing)
    assert own.root_mean_square_error < 0.3 * other.root_mean_square_error
    assert 0.85 < own.coverage < 0.96
    stated = validate(model).scores().root_mean_square_error
    assert 0.9 < stated / own.root_mean_square_error < 1.4
    inner = square_lattice(500, 600, 5)
    slopes = model.local_coefficients(inner)[:, model.coefficient_names.index("first")]
    assert_allclose(slopes, inner[:, 0] / 125 - 4, atol=0.5)
    copied = pickle.loads(pickle.dumps(model))
    assert_array_equal(copied.local_coefficients(inner), model.local_coefficients(inner))


@pytest.mark.parametrize("count", [20, 120])
def test_a_constant_effect_gives_regression_kriging(count):
    samples, cells = surveyed(constant, count, 0, 0.3), surveyed(constant, 50, 1).places
    told, expected = Notes(), Notes()
    model = Gwrk(drift=Drift(SURVEYED)).fit(samples, told)
    other = RegressionKriging(drift=Drift(SURVEYED)).fit(samples, expected)
    assert model.bandwidth == math.inf
    assert_array_equal(layers(model.predict(cells), 1), layers(other.predict(cells), 1))
    assert vars(told) == vars(expected)
    assert_allclose(model.local_coefficients(cells), [other.equation.coefficients] * 50)


def test_a_fold_chooses_its_own_bandwidth_without_the_held_out_values():
    samples = surveyed(constant, 160, 0, 0.3).in_order()
    splits = Splitting("holdout", fractions=[0.75], repeats=1).split(samples)
    [held] = splits.held_out
    swayed = samples.values.copy()
    swayed[held] = 5 * changing(*samples.coordinates[held].T, *samples.covariates[held].T) - 40
    chosen = {**PLAIN, "drift": Drift(SURVEYED, "linear", None), "variogram": RESIDUAL}
    models = [
        Gwrk(**chosen).fit(samples.with_values(at), Notes()) for at in (samples.values, swayed)
    ]
    assert models[0].bandwidth > models[1].bandwidth
    assert_array_equal(*(model.out_of_fold(splits, Notes(), 1).value for model in models))


def test_absent_classes_collinear_covariates_and_far_places_fall_back_on_wider_fits():
    samples = surveyed(changing, 150, 0)
    (x, y), table = samples.coordinates.T, samples.covariates
    table[:, 1], table[:, 2] = np.where(x < 500, table[:, 0], table[:, 1]), y // 250
    noise = np.random.default_rng(0).normal(0, 0.1, 150)
    samples = samples.with_values(changing(x, y, *table.T) + table[:, 2] + noise)
    chosen = {**PLAIN, "drift": Drift(SURVEYED, "linear", None)}
    model = Gwrk(**chosen, bandwidth=80).fit(samples, Notes())
    line = np.linspace([-3000, 450], [4000, 520], 7001)
    found = model.local_coefficients(line)
    assert np.abs(found[:, 1:]).max() < 6
    assert np.abs(np.diff(found, 2, axis=0)).max() < 0.005  # neither a step nor a crease
    far = Targets([[500, 500], [1e4, 500], [1e15, -1e15]], np.tile([2.0, 2, 1], (3, 1)))
    assert_allclose(model.local_coefficients(far)[1:], [model.equation.coefficients] * 2, atol=1e-9)
    near, *remote = model.predict(far).uncertainty
    assert min(remote) > 3 * near


def test_exact_and_constant_values_are_mapped_exactly():
    for truth in (lambda x, y, first, *_: 3 + first, lambda x, *_: 0 * x + 3):
        samples, cells = surveyed(truth, 40, 0), surveyed(truth, 9, 1)
        for bandwidth in (None, 300, 1e300):
            found = Gwrk(**PLAIN, bandwidth=bandwidth).fit(samples, Notes()).predict(cells.places)
            assert_allclose(
                [found.value, found.uncertainty], [cells.values, np.zeros(9)], atol=1e-6
            )


def test_what_cannot_be_fitted_locally_is_explained(notes):
    samples = surveyed(constant, 100, 0, 0.3)
    with pytest.raises(InputError, match="above zero"):
        Gwrk(bandwidth=-1)
    with pytest.raises(InputError, match="a distance, not a number of samples"):
        Gwrk(**PLAIN, bandwidth=12).fit(samples)
    wide = Samples(samples.coordinates, samples.values, np.random.default_rng(0).random((100, 45)))
    chosen = {**PLAIN, "drift": Drift(None, "linear", None)}
    assert Gwrk(**chosen).fit(wide, notes).local is None
    assert "too many terms for a local regression" in notes.informed
    with pytest.raises(InputError, match="46 terms, but a local regression can have at most 40"):
        Gwrk(**chosen, bandwidth=300).fit(wide, notes)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(20, 2000))
def test_a_local_regression_returns_coefficients_that_hold_everywhere(seed, bandwidth):
    generator = np.random.default_rng(seed)
    points, cells = generator.uniform(0, 1000, (2, 300, 2))
    terms, truth = np.c_[np.ones(300), generator.normal(size=300)], generator.normal(size=2)
    regression = LocalRegression(points, terms, terms @ truth, bandwidth)
    found = regression.at(cells[:20], Notes())
    assert_allclose(found, [truth] * 20, atol=1e-6)
    assert_allclose(regression.at(cells[:1], Notes()), found[:1], atol=1e-9)


@given(st.integers(0, 999), st.sampled_from([2, 4, 6]))
def test_the_lattice_reproduces_polynomials(seed, order):
    generator = np.random.default_rng(seed)
    positions, factors = generator.uniform(-5, 5, (20, 2)), generator.normal(size=(order, order))
    nodes, weights = lattice_weights(positions, order)
    polynomial = np.polynomial.polynomial.polyval2d
    found = weights @ polynomial(*nodes.T / 5, factors)
    assert_allclose(found, polynomial(*positions.T / 5, factors), atol=1e-9)
