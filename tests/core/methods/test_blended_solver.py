"""Default kriging of many samples, beside kriging from all of them in one system."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import Notes, simulate, square_lattice
from numpy.testing import assert_allclose

from soilmapper.core import (
    BlockKriging,
    Cokriging,
    Drift,
    ExternalDriftKriging,
    LocalMeansKriging,
    Neighbourhood,
    OrdinaryKriging,
    Prediction,
    RegressionKriging,
    Samples,
    Secondary,
    Targets,
    parse_variogram,
    predict_zone,
)
from soilmapper.core.geometry.cluster_tree import ClusterTree
from soilmapper.core.geometry.patches import Patchwork
from soilmapper.core.methods.kriging import zones

ALL, DEFAULT = Neighbourhood(maximum=0), Neighbourhood()
ROUGH, SMOOTH = "0.05 Nug + 1 Exp(40)", "0.003 Nug + 1 Gau(35)"
# Three lines of places across the square of 240 in which all the samples lie.
CELLS = np.array([[(x, y) for x in np.linspace(0, 240, 300)] for y in (31, 117, 200)])
PLACES = CELLS.reshape(-1, 2)


@cache
def survey(layout, variogram=ROUGH):
    random = np.random.default_rng(0)
    if layout == "farms":
        points = np.repeat(random.uniform(10, 230, (15, 2)), 60, 0) + random.uniform(
            -6, 6, (900, 2)
        )
    else:
        across, along = {"lines": (40, 1.25), "passes": (9, 5)}[layout]
        lines = np.meshgrid(np.arange(0, 241, across), np.arange(0, 240, along))
        points = np.column_stack([axis.ravel() for axis in lines])
        points = points + random.normal(0, 0.3, points.shape)
    return Samples(points, simulate(variogram, points, random), np.sin(points[:, :1] / 30))


def largest_step(values):
    return np.abs(np.diff(values.reshape(CELLS.shape[:2]))).max()


def assert_alike(found, expected, nugget):
    """The error from all samples is uncorrelated with the difference, so their squares add."""
    least = np.mean(expected.variance - nugget)
    assert np.sqrt(1 + np.mean((found.value - expected.value) ** 2) / least) < 1.03
    assert np.mean(found.variance - nugget) == pytest.approx(least, rel=0.06)
    assert largest_step(found.value) < 1.15 * largest_step(expected.value)


def both(method, samples, places=PLACES):
    models = [method(neighbourhood).fit(samples, Notes()) for neighbourhood in (DEFAULT, ALL)]
    assert models[0].for_points().neighbourhood.is_blended
    return [model.predict(places) for model in models]


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["farms", "lines", "passes"])
@pytest.mark.parametrize(
    "variogram", [ROUGH, SMOOTH, "0.003 Nug + 1 Mat(30, kappa=1.5)", "0.3 Nug + 1 Sph(90, 60, 0.3)"]
)
def test_it_is_as_accurate_and_as_continuous(layout, variogram):
    found = both(lambda at: OrdinaryKriging(variogram, at), survey(layout, variogram))
    assert_alike(*found, parse_variogram(variogram).nugget)


def test_a_typed_number_of_neighbours_keeps_its_seams():
    nearest = OrdinaryKriging(SMOOTH, Neighbourhood(maximum=48)).fit(survey("lines", SMOOTH))
    default = OrdinaryKriging(SMOOTH).fit(survey("lines", SMOOTH))
    steps = [largest_step(model.predict(PLACES).value) for model in (nearest, default)]
    assert steps[0] > 3 * steps[1]


@pytest.mark.parametrize("variogram", ["1 Exp(40)", "0.02 Lin"])
def test_without_a_nugget_or_a_sill(variogram):
    assert_alike(*both(lambda at: OrdinaryKriging(variogram, at), survey("lines")), 0)


@pytest.mark.parametrize("size", [5, 40])
def test_blocks(size):
    assert_alike(
        *both(lambda at: BlockKriging(size, OrdinaryKriging(ROUGH, at)), survey("passes")), 0
    )


@pytest.mark.parametrize("kind", [RegressionKriging, LocalMeansKriging, ExternalDriftKriging])
def test_with_a_drift(kind):
    samples, places = survey("farms"), Targets(PLACES, np.sin(PLACES[:, :1] / 30))
    samples = samples.with_values(samples.values + samples.covariates[:, 0])
    assert_alike(
        *both(lambda at: kind(ROUGH, at, drift=Drift(screening=None)), samples, places), 0.05
    )


def test_oklm_keeps_its_local_means_for_few_and_even_samples():
    method = LocalMeansKriging(ROUGH, drift=Drift(screening=None))
    even, uneven = (
        method.fit(part, Notes()) for part in (survey("passes")[::5], survey("farms")[::3])
    )
    assert (even.neighbourhood.maximum, uneven.neighbourhood.maximum) == (24, 0)


@pytest.mark.parametrize("step", [2, 25])
def test_cokriging_with_a_dense_secondary(step):
    secondary, random = survey("lines"), np.random.default_rng(1)
    samples = secondary[random.permutation(len(secondary))[::step]]
    own = simulate("0.03 Nug + 0.19 Exp(40)", samples.coordinates, random)
    samples = samples.with_values(0.9 * samples.values + own)
    model = f"0.07 Nug + 1 Exp(40); 0.045 Nug + 0.9 Exp(40); {ROUGH}"
    assert_alike(
        *both(lambda at: Cokriging(model, at, secondaries=[Secondary(secondary)]), samples), 0.07
    )


def test_it_meets_the_samples_and_leaves_them_out_as_one_system_does():
    model, whole = (OrdinaryKriging(ROUGH, at).fit(survey("farms")) for at in (DEFAULT, ALL))
    found = model.predict(model.samples.places)
    assert_allclose(found.value, model.samples.values, atol=1e-9)
    assert found.variance.max() == 0
    assert_allclose(model.leave_one_out().value, whole.leave_one_out().value, atol=0.02)
    assert_allclose(model.leave_one_out().variance, whole.leave_one_out().variance, rtol=0.01)


def test_the_weights_give_the_estimate_also_far_outside():
    model = OrdinaryKriging(ROUGH).fit(survey("lines"))
    for place in ((20, 100), (-700, 90), (1e6, -1e6)):
        weights = model.weights(place)
        assert weights.sum() == pytest.approx(1)
        assert weights @ model.samples.values == pytest.approx(model.predict([place]).value[0])


def test_a_zone_whose_small_weights_are_gathered_keeps_its_variance(monkeypatch):
    model, whole = (OrdinaryKriging(ROUGH, at).fit(survey("lines")) for at in (DEFAULT, ALL))
    points = square_lattice(100, 60, 15)
    expected = predict_zone(whole, points)
    monkeypatch.setattr(zones, "_EXACT_WEIGHTS", 200)
    found = predict_zone(model, points)
    assert abs(found.value - expected.value) < 0.1 * expected.uncertainty
    assert_allclose(found.uncertainty, expected.uncertainty, rtol=0.02)


def test_order_origin_and_batches_do_not_matter_on_a_lattice():
    points = square_lattice(120, 240, 26)
    values, order = np.sin(points / 17).sum(axis=1), np.random.default_rng(0).permutation(26**2)
    expected = OrdinaryKriging(ROUGH).fit(Samples(points, values), Notes()).predict(PLACES)
    model = OrdinaryKriging(ROUGH).fit(Samples(points + 5_432_109.87, values)[order], Notes())
    parts = np.split(PLACES + 5_432_109.87, [1, 7, 400])
    found = Prediction.joined([model.predict(part) for part in parts])
    assert_allclose([found.value, found.variance], [expected.value, expected.variance], atol=1e-7)


def test_many_cells_under_a_spherical_model_equal_those_from_every_sample():
    samples, cells = survey("farms")[::4], square_lattice(120, 400, 130)
    for method in (
        OrdinaryKriging("0.1 Nug + 1 Sph(30)"),
        BlockKriging(9, OrdinaryKriging("1 Sph(30, 20, 0.5)")),
    ):
        model = method.fit(samples, Notes())
        found, expected = (
            model.predict(cells).chosen(slice(None, None, 9)),
            model.predict(cells[::9]),
        )
        assert_allclose(
            [found.value, found.variance], [expected.value, expected.variance], atol=1e-11
        )
        assert_allclose(model.predict(cells, False).value[::9], expected.value, atol=1e-11)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 900), st.sampled_from([0, 1e-9, 0.01, 1]))
def test_any_layout_is_covered_once_by_patches_and_by_clusters(seed, count, spread):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 50, (5, 2))[np.arange(count) % 5] + random.normal(
        0, spread, (count, 2)
    )
    places, tree = np.vstack([points[:40], random.uniform(-900, 900, (40, 2))]), ClusterTree(points)
    patches, totals = Patchwork(points, 30).covering(places), np.zeros(len(places))
    boxes = (np.array(column) for column in zip(*((at.centre, at.reach) for at in patches)))
    for patch, clusters in zip(patches, tree.seen_from(*boxes, 20, 30, count)):
        totals[patch.targets] += patch.weights
        counts = np.bincount(clusters, tree.counts[clusters], len(tree.counts))
        assert_allclose(tree.spread(counts), 1)
        is_inside = (np.abs(points - patch.centre) < patch.reach).all(axis=1)
        assert np.isin(tree.singles[is_inside], clusters).all()
    assert_allclose(totals, 1)
