from dataclasses import replace

import numpy as np
import pytest
from known import SURVEYED, surveyed
from scipy import stats

from soilmapper.core import Monitor, Samples, Targets, validate
from soilmapper.core.methods.gaussian_process import method as methods
from soilmapper.core.methods.gaussian_process import system as systems
from soilmapper.core.methods.gaussian_process.features import Sites
from soilmapper.core.methods.gaussian_process.kernel import Kernel
from soilmapper.core.methods.gaussian_process.method import GaussianProcess

both_kernels = pytest.mark.parametrize("is_linear", [True, False])


def mixed(x, y, first, second, kind):
    return 10 + np.sin(x / 150) + np.abs(first) + (kind == 2)


def covariances(kernel, some, others):
    """The formula, written out for two continuous covariates and one with classes."""
    _, s, a, slopes, classes, *rest = np.exp(kernel.logarithms)
    h = np.linalg.norm(some.positions[:, None] - others.positions, axis=-1)
    products = some.features[:, None] * others.features
    found = 1 + slopes / 2 * products[..., :2].sum(-1) + classes * products[..., 2:].sum(-1)
    if rest:
        c, p, b, *lengths = rest
        steps = (some.features[:, None] - others.features) / np.take(lengths, kernel.owners)
        found += np.exp(-np.linalg.norm(steps, axis=-1) / 3**0.5) * (c + p * np.exp(-h / b))
    return found + s * np.exp(-h / a)


def among(kernel, sites):
    return covariances(kernel, sites, sites) + kernel.linear.nugget * np.eye(len(sites.positions))


@both_kernels
def test_the_kernel_s_cost_and_gradient(is_linear):
    generator = np.random.default_rng(0)
    features = np.column_stack([generator.normal(size=(30, 2)), np.eye(3)[np.arange(30) % 3]])
    sites, values = Sites(generator.normal(size=(30, 2)), features), generator.normal(size=30)
    start = Kernel.at_prior(np.array([0, 1, 2, 2, 2]), 2, is_linear)
    logarithms = generator.normal(size=len(start.logarithms)) / 2

    def expected(step):
        matrix = among(replace(start, logarithms=logarithms + step), sites)
        return -stats.multivariate_normal(cov=matrix).logpdf(values) - 15 * np.log(2 * np.pi)

    cost, gradient = replace(start, logarithms=logarithms).cost(sites, values)
    assert cost == pytest.approx(expected(0))
    slopes = [(expected(at) - expected(-at)) / 2e-4 for at in 1e-4 * np.eye(len(logarithms))]
    np.testing.assert_allclose(gradient, slopes, atol=1e-5)


@both_kernels
def test_predictions_equal_a_plain_solve(is_linear):
    samples, checks = surveyed(mixed, 150, 0, 0.3), surveyed(mixed, 600, 1, 0.3)
    model = GaussianProcess(SURVEYED, is_linear=is_linear).fit(samples)
    found, kernel = model.predict(checks.places), model.kernel
    sites = model.features.sites(checks.coordinates, checks.covariates)
    between = covariances(kernel, model.sites, sites)
    weights = np.linalg.solve(among(kernel, model.sites), between)
    values = model.centre + (model.samples.values - model.centre) @ weights
    np.testing.assert_allclose(found.value, values, atol=2e-5)
    variances = among(kernel, sites).diagonal() - (weights * between).sum(axis=0)
    np.testing.assert_allclose(found.uncertainty**2, model.unit**2 * variances, rtol=1e-4)


@both_kernels
def test_leaving_one_out_equals_predicting_it_from_the_others(is_linear, monkeypatch):
    monkeypatch.setattr(methods, "_SAMPLES_FOR_PARAMETER", 0)
    model = GaussianProcess(SURVEYED, is_linear=is_linear).fit(surveyed(mixed, 60, 0, 0.3))
    for row in (0, 31):
        others = model.refit(model.samples[np.arange(60) != row], Monitor())
        found, expected = model.leave_one_out([row]), others.predict(model.samples.places[[row]])
        np.testing.assert_allclose(
            [found.value, found.uncertainty], [expected.value, expected.uncertainty], rtol=1e-4
        )


def test_among_few_samples_the_kernel_is_fitted_without_the_one_left_out(monkeypatch):
    def shift():
        """Of each of five samples' own prediction, when its value is raised by 3."""
        method, shifts = GaussianProcess(SURVEYED, "none"), []
        model = method.fit(surveyed(mixed, 40, 0, 0.3))
        for row in range(0, 40, 8):
            raised = model.samples.with_values(model.samples.values + 3 * (np.arange(40) == row))
            other = replace(model, samples=raised).with_kernel_of(np.arange(40), Monitor())
            shifts.append(other.leave_one_out([row]).value - model.leave_one_out([row]).value)
        return np.abs(shifts).max()

    assert shift() < 0.003
    monkeypatch.setattr(methods, "_SAMPLES_FOR_PARAMETER", 0)
    assert shift() > 0.05


def test_a_linear_drift_is_held_at_the_ends_of_the_sampled_range():
    samples = surveyed(lambda x, y, first, *_: first, 60, 0, 0.1)
    highest = samples.covariates[:, 0].max()
    table = [[highest - 1, 0, 1], [highest, 0, 1], [highest + 50, 0, 1]]
    model = GaussianProcess(SURVEYED, is_linear=True).fit(samples)
    below, at_end, beyond = model.predict(Targets(np.full((3, 2), 500), table)).value
    assert at_end - below == pytest.approx(1, abs=0.05)
    assert beyond == pytest.approx(at_end, abs=1e-6)


@both_kernels
@pytest.mark.slow
def test_blended_patches_are_nearly_as_accurate_as_one_system_and_have_no_steps(
    is_linear, monkeypatch
):
    samples, checks = surveyed(mixed, 1200, 0, 0.3), surveyed(mixed, 1500, 1, 0.3)
    blended = GaussianProcess(SURVEYED, is_linear=is_linear).fit(samples)
    line = Targets(np.linspace([0, 0], [1000, 900], 3000), np.tile([0.3, 0, 1], (3000, 1)))

    def figures(model):
        checked, stated = validate(model, checks).scores(), validate(model).scores()
        step = np.abs(np.diff(model.predict(line).value)).max()
        return checked.root_mean_square_error, stated.root_mean_square_error, step

    found = figures(blended)
    monkeypatch.setattr(systems, "MOST_IN_ONE_SYSTEM", 1200)
    np.testing.assert_array_less(np.divide(found, figures(replace(blended))), [1.04, 1.04, 1.5])


def test_a_constant_is_predicted_without_error(notes):
    places = surveyed(mixed, 30, 0)
    samples = Samples(places.coordinates, np.full(30, 0.7), places.covariates)
    found = GaussianProcess(SURVEYED).fit(samples, notes).predict(places.places)
    assert (set(found.value), set(found.uncertainty)) == ({0.7}, {0})
