import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.vq import kmeans2
from scipy.spatial import cKDTree

from soilmapper.core import Covariate, InputError, Monitor, Region, SampleDesign
from soilmapper.core.geometry.region import Edge
from soilmapper.core.sampling.design import METHODS
from soilmapper.core.sampling.route import route_length, short_route

SQUARE = Region([[[(0, 0), (500, 0), (500, 500), (0, 500)]]])
OUTER = [(0, 0), (900, 0), (900, 600), (650, 600), (650, 200), (300, 200), (300, 600), (0, 600)]
HOLES = [(80, 80), (200, 80), (200, 300), (80, 300)], [(700, 300), (800, 300), (800, 400)]
CONCAVE = Region([[OUTER, *HOLES]])


def covariates(points):
    x, y = points.T
    return np.column_stack([np.exp(x / 200), np.sin(y / 90) + x / 400, x + y > 700])


@pytest.mark.slow
@pytest.mark.parametrize(("region", "count"), [(SQUARE, 7), (CONCAVE, 12), (CONCAVE, 35)])
def test_coverage_is_as_even_as_the_best_of_many_k_means(region, count):
    nodes, fine = region.lattice(9.7), region.lattice(2.1)
    runs = [kmeans2(nodes, count, 30, minit="++", seed=seed)[0] for seed in range(30)]
    best = min(runs, key=lambda sites: np.mean(cKDTree(sites).query(nodes)[0] ** 2))
    plan = SampleDesign(count).plan(region)
    ours, theirs = (np.mean(cKDTree(at).query(fine)[0] ** 2) for at in (plan.sites, best))
    assert ours < 1.03 * theirs
    assert plan.mean_squared_distance == pytest.approx(ours, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_count_the_margin_and_the_pairs(method):
    design = SampleDesign(21, method, margin=25, close_pairs=4, pair_distance=7, seed=3)
    plan = design.plan(CONCAVE, [(100, 500), (450, 100)], covariates)
    assert len(np.unique(plan.sites, axis=0)) == 21
    assert CONCAVE.contains(plan.sites).all()
    assert np.isinf(Edge(CONCAVE, 24.9).distances(plan.sites)).all()
    seconds = np.flatnonzero(plan.partners >= 0)
    assert_allclose(
        np.hypot(*(plan.sites[seconds] - plan.sites[plan.partners[seconds]]).T), [7] * 4
    )
    assert np.isnan(plan.weights).all() == (method != "stratified")


@pytest.mark.parametrize("method", ["coverage", "grid"])
def test_new_sites_go_where_there_are_no_samples(method):
    west = np.array(list(itertools.product(range(25, 250, 50), range(25, 500, 50))))
    assert (SampleDesign(8, method).plan(SQUARE, west).sites[:, 0] > 270).all()


def test_a_square_field_gets_the_obvious_grid_and_any_count_fits():
    sites = SampleDesign(25, "grid").plan(SQUARE).sites
    assert_allclose(np.unique(sites), [50, 150, 250, 350, 450])
    assert route_length(sites) < 1.05 * 2400
    x, y = SampleDesign(23, "grid").plan(SQUARE).sites.T
    assert len(x) == 23
    assert np.ptp(np.r_[np.diff(np.unique(x)), np.diff(np.unique(y))]) < 1e-9


@pytest.mark.slow
def test_the_weights_give_an_unbiased_mean_where_the_plain_mean_is_biased(monkeypatch):
    monkeypatch.setattr("soilmapper.core.sampling.spatial_coverage._MOST_TRIALS", 2)
    west = [(x, y) for x in (60, 180) for y in (60, 190, 310, 440)]
    plans = [SampleDesign(6, "stratified", seed=seed).plan(SQUARE, west) for seed in range(30)]
    assert_allclose([plan.weights.sum() for plan in plans], 1)
    weighted = [plan.weights @ plan.sites[:, 0] for plan in plans]
    assert abs(np.mean(weighted) - 250) < 3 * np.std(weighted) / 30**0.5
    assert np.mean([plan.sites[:, 0] for plan in plans]) > 280


def test_a_hypercube_has_one_sample_in_each_stratum_with_the_existing_ones():
    described = [Covariate("a"), Covariate("b"), Covariate("class", True)]
    existing = np.array([(40.0, 40), (260, 140), (460, 130)])
    sites = SampleDesign(17, "clhs", covariates=described).plan(SQUARE, existing, covariates).sites
    land, found = covariates(SQUARE.lattice(2.5)), covariates(np.vstack([sites, existing]))
    for column in (0, 1):
        shares = np.sort(land[:, column]).searchsorted(np.sort(found[:, column])) / len(land)
        assert np.abs(shares * 20 - (np.arange(20) + 0.5)).max() < 0.6
    assert found[:, 2].sum() == round(20 * land[:, 2].mean())
    assert np.corrcoef(found.T)[0, 1] == pytest.approx(np.corrcoef(land.T)[0, 1], abs=0.05)


def test_a_hypercube_avoids_and_names_land_without_a_covariate(notes):
    def with_gap(points):
        return np.where(points[:, :1] < 250, np.nan, points[:, 1:])

    assert (SampleDesign(5, "clhs").plan(SQUARE, None, with_gap, notes).sites[:, 0] >= 250).all()
    assert "x1 is missing on 50%" in notes.warned


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 7))
def test_the_route_is_close_to_the_shortest(seed, count):
    sites = np.random.default_rng(seed).random((count, 2))
    order = short_route(sites, Monitor())
    assert_array_equal(np.sort(order), np.arange(count))
    shortest = min(route_length(sites[list(at)]) for at in itertools.permutations(range(count)))
    assert route_length(sites[order]) <= 1.03 * shortest


@pytest.mark.slow
def test_a_grid_reaches_every_side_of_a_ring_and_a_barred_part_is_told(notes):
    box = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    assert SampleDesign(30, "grid").plan(Region([[200 * box, 180 * box]])).distances.max() < 80
    SampleDesign(3, margin=30).plan(Region([[200 * box], [20 * box + 500]]), monitor=notes)
    assert "no room in 1 part" in notes.warned


@pytest.mark.slow
def test_a_narrow_strip_and_fields_far_apart_get_their_sites():
    strip = Region([[[(0, 0), (5000, 5000), (5000, 5003), (0, 3)]]])
    assert strip.contains(SampleDesign(6).plan(strip).sites).all()
    box = np.array([(0, 0), (100, 0), (100, 100), (0, 100)])
    sites = SampleDesign(10).plan(Region([[box], [2 * box + 50_000]])).sites
    assert (sites[:, 0] < 100).sum() in (2, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 0}, "must be 1 to 2,000"),
        ({"count": 5, "close_pairs": 3}, "at most 2 close pairs"),
        ({"count": 5, "margin": 251}, "leaves no room"),
        ({"count": 4, "close_pairs": 1, "pair_distance": 900}, "smaller distance"),
        ({"count": 5, "method": "clhs"}, "needs covariates"),
        ({"count": 5, "method": "random"}, "Choose one of"),
    ],
)
def test_impossible_designs_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        SampleDesign(**settings).plan(SQUARE)
