import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import simulate
from numpy.testing import assert_allclose

from soilmapper.core import (
    BlockKriging,
    Monitor,
    Neighbourhood,
    OrdinaryKriging,
    Samples,
    parse_variogram,
)
from soilmapper.core.methods.kriging.convolution_solver import ConvolutionSolver
from soilmapper.core.variogram.global_solver import GlobalSolver
from soilmapper.core.variogram.kriging_system import PointSupport, System
from soilmapper.core.variogram.models import Covariance

MODELS = ["0.0003 Nug + 2 Gau(40)", "3e-7 Nug + 1e-6 Gau(90, 30, 0.4)", "5e5 Nug + 1e4 Gau(25)"]


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from(MODELS), st.integers(0, 3), st.booleans())
def test_it_equals_one_system_of_all_samples(seed, text, terms, is_exact):
    generator, model = np.random.default_rng(seed), parse_variogram(text)
    points = generator.uniform(0, 100, (250, 2))
    values, drift = simulate(text, points, generator), generator.normal(size=(250, terms))
    system = System(points, values, drift, Covariance(model, 150))
    # On samples, among them, and far outside.
    places = np.vstack([points[:5], generator.uniform(-150, 250, (150, 2))])
    targets = system.at_points(places, np.vstack([drift[:3], generator.normal(size=(152, terms))]))
    targets = targets._replace(support=PointSupport(system.covariance, is_exact))
    own, peer = ConvolutionSolver(system, Monitor()), GlobalSolver(system, Monitor())
    for found, expected in (
        [solver.estimate(targets, Monitor()) for solver in (own, peer)],
        [solver.leave_one_out(np.arange(250), Monitor()) for solver in (own, peer)],
    ):
        # Far outside the samples, tiny errors of the covariance grow with the kriging error.
        deviations = np.sqrt(expected.variance + 1e-12 * model.sill)
        assert_allclose(found.value / deviations, expected.value / deviations, atol=2e-3)
        assert_allclose(found.smoothing, expected.smoothing, atol=1e-3 * model.sill)
        assert_allclose(found.variance, expected.variance, rtol=1e-3, atol=1e-12 * model.sill)
    assert_allclose(own.values(targets, Monitor()), own.estimate(targets, Monitor()).value)


def test_several_columns_of_values_share_their_weights():
    generator = np.random.default_rng(0)
    points, values = generator.uniform(0, 100, (200, 2)), generator.normal(size=(200, 3))
    system = System(points, values, np.ones((200, 1)), Covariance(parse_variogram(MODELS[2]), 150))
    targets = system.at_points(points[:40] + np.arange(40)[:, None], np.ones((40, 1)))
    found, expected = (
        kind(system, Monitor()).estimate(targets, Monitor())
        for kind in (ConvolutionSolver, GlobalSolver)
    )
    assert_allclose(found.value, expected.value, atol=1e-6)


def test_dense_lines_are_kriged_as_from_all_samples_and_blocks_follow():
    generator, text = np.random.default_rng(0), "0.0025 Nug + 1 Gau(60)"
    points = np.column_stack([np.repeat([0, 40, 80], 500), np.tile(np.arange(500) / 6, 3)])
    points = points + generator.normal(0, 0.3, points.shape)
    samples = Samples(points, np.sin(points / 30).sum(axis=1) + generator.normal(0, 0.05, 1500))
    places = generator.uniform(5, 75, (30, 2))
    found = OrdinaryKriging(text, calibrates=False).fit(samples).predict(places).value
    whole = OrdinaryKriging(text, Neighbourhood(maximum=0), calibrates=False).fit(samples)
    assert found == pytest.approx(whole.predict(places).value, abs=1e-4)
    blocks = BlockKriging(1, OrdinaryKriging(text, calibrates=False)).fit(samples)
    means = blocks.predict(places)
    assert (np.abs(means.value - found) < 2 * means.uncertainty).all()
