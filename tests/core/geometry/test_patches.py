"""Patches of targets give what each target gives alone, by a plain search and a plain solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    Grid,
    Neighbourhood,
    parse_coregionalization,
    parse_variogram,
)
from soilmapper.core.geometry.hilbert import along_curve
from soilmapper.core.geometry.partition import compact_groups
from soilmapper.core.geometry.search import NeighbourSearch, as_variable, variables_of
from soilmapper.core.methods.kriging.moving_solver import MovingSolver
from soilmapper.core.runtime.arrays import random_subset
from soilmapper.core.runtime.linear_algebra import squared_distances
from soilmapper.core.runtime.monitor import UNWATCHED
from soilmapper.core.variogram.coregionalization import JointCovariance
from soilmapper.core.variogram.kriging_system import System
from soilmapper.core.variogram.models import Covariance

MODELS = ("0.1 Nug + 1 Sph(40)", "1 Exp(30, 20, 0.3)", "0.01 Nug + 1 Gau(15)", "0.02 Lin")
JOINT = "0.2 Nug + 1 Sph(40); 0.1 Nug + 0.7 Sph(40); 0.2 Nug + 1 Sph(40)"
seeds = st.integers(0, 2**16)
layouts = st.sampled_from(["even", "clusters", "tracks"])


@st.composite
def neighbourhoods(draw):
    maximum, radius = (
        draw(st.sampled_from([0, 1, 3, 12, 32, 70])),
        draw(st.sampled_from([0, 6, 15])),
    )
    minimum = min(draw(st.sampled_from([1, 1, 5])), maximum or 5)
    return Neighbourhood(minimum, maximum, radius or (None if maximum else 10))


def survey(layout, seed, count=400):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2))
    if layout == "clusters":
        points = points[np.arange(count) % 9] + generator.normal(0, 4, points.shape)
    if layout == "tracks":
        points[:, 1] = points[:, 1].round(-1) + generator.normal(0, 0.05, count)
    return points


def cells(seed):
    """A grid of any shape and fineness, with holes."""
    generator = np.random.default_rng(seed)
    size, (west, north) = 10 ** generator.uniform(-1.5, 0.5), generator.uniform(0, 70, 2)
    grid = Grid(*generator.integers(1, 45, 2), (west, size, 0, north + 30, 0, -size))
    centres = grid.centres().reshape(-1, 2)
    return centres[(generator.random(len(centres)) < 0.9) | (np.arange(len(centres)) == 0)]


def plain_neighbours(points, place, neighbourhood, hidden=()):
    distances, numbers = np.hypot(*(points[:, :2] - place).T), variables_of(points)
    groups = []
    for number in range(numbers.max() + 1):
        rows = np.setdiff1d(np.flatnonzero(numbers == number), hidden)
        rows = rows[distances[rows] <= (neighbourhood.radius or np.inf)]
        rows = rows[np.argsort(distances[rows])][: neighbourhood.maximum or None]
        groups.append(rows if len(rows) >= neighbourhood.minimum else rows[:0])
    if neighbourhood.takes_partners:
        others = np.flatnonzero(numbers == 1)
        gaps = np.linalg.norm(points[groups[0], None, :2] - points[others, :2], axis=2)
        groups.append(np.setdiff1d(others[gaps.argmin(axis=1)], hidden))
    return np.unique(np.concatenate(groups)) if len(groups[0]) else groups[0]


def found_neighbours(points, places, neighbourhood, hidden=None):
    found = {}
    for patches in NeighbourSearch(points, neighbourhood).find(places, UNWATCHED, hidden):
        for targets, samples, marks in zip(*patches):
            assert found.keys().isdisjoint(targets)
            found.update({row: sorted(samples[own]) for row, own in zip(targets, marks)})
    return [found[row] for row in range(len(places))]


def plain_kriging(system, place, drift, rows):
    """The value and the variance. A drift term that no neighbour has is left out."""
    if len(rows) == 0:
        return np.nan, np.nan
    points, is_held = system.points[rows], system.drift[rows].any(axis=0)
    terms, covariance = system.drift[rows][:, is_held], system.covariance
    corner = np.zeros((is_held.sum(),) * 2)
    matrix = np.block([[covariance.between(points, points), terms], [terms.T, corner]])
    right = np.r_[covariance.between(place[None], points)[0], drift[is_held]]
    solution = np.linalg.solve(matrix, right)
    return solution[: len(rows)] @ system.values[rows], covariance.level - solution @ right


def assert_kriged_alike(system, places, drift, neighbourhood):
    solver = MovingSolver(system, neighbourhood)
    found = solver.estimate(system.at_points(places, drift), UNWATCHED)
    neighbours = found_neighbours(system.points, places, neighbourhood)
    expected = [plain_kriging(system, *one) for one in zip(places, drift, neighbours)]
    assert_allclose(np.transpose(found[:2]), expected, rtol=1e-7, atol=1e-8)


def two_variables(layout, seed):
    own, other = survey(layout, seed, 60), survey("even", seed + 1, 300)
    return np.vstack([as_variable(own, 0), as_variable(other, 1)])


@given(layouts, seeds, neighbourhoods())
def test_the_neighbours_are_those_of_a_plain_search(layout, seed, neighbourhood):
    points, places = survey(layout, seed), cells(seed)
    found = found_neighbours(points, places, neighbourhood)
    for place, rows in zip(places, found):
        # The search starts slightly beside the target, which may swap two all but equally
        # far.
        expected = plain_neighbours(points, place, neighbourhood)
        assert_allclose(
            *(np.sort(np.hypot(*(points[at] - place).T)) for at in (rows, expected)), atol=2e-5
        )


@pytest.mark.slow
@given(layouts, seeds, st.booleans(), st.booleans())
def test_each_variable_has_its_own_neighbours_less_the_hidden(layout, seed, partners, hides):
    points, places = two_variables(layout, seed), cells(seed)
    neighbourhood = Neighbourhood(1, 8, None, True) if partners else Neighbourhood(3, 8, 9)
    nearest = squared_distances(places, points[:, :2])
    hidden = np.column_stack([nearest[:, :60].argmin(axis=1), 60 + nearest[:, 60:].argmin(axis=1)])
    found = found_neighbours(points, places, neighbourhood, hidden if hides else None)
    for place, rows, own in zip(places, found, hidden):
        assert_array_equal(rows, plain_neighbours(points, place, neighbourhood, own[: 2 * hides]))


@given(layouts, seeds, neighbourhoods(), st.sampled_from(MODELS), st.booleans())
def test_kriging_equals_a_solve_for_each_cell(layout, seed, neighbourhood, model, is_simple):
    points, places, variogram = survey(layout, seed), cells(seed), parse_variogram(model)
    terms = int(variogram.is_unbounded or not is_simple)
    values = np.random.default_rng(seed).normal(size=len(points))
    system = System(points, values, np.ones((len(points), terms)), Covariance(variogram, 200))
    assert_kriged_alike(system, places, np.ones((len(places), terms)), neighbourhood)


@pytest.mark.slow
@given(layouts, seeds, st.sampled_from([Neighbourhood(1, 8, None, True), Neighbourhood(3, 8, 7)]))
def test_cokriging_equals_it_also_where_the_secondary_drops_out(layout, seed, neighbourhood):
    points, places = two_variables(layout, seed), cells(seed)
    values = np.random.default_rng(seed).normal(size=len(points))
    covariance = JointCovariance(parse_coregionalization(JOINT), 200)
    system = System(points, values, np.eye(2)[variables_of(points)], covariance)
    assert_kriged_alike(system, places, np.tile([1.0, 0], (len(places), 1)), neighbourhood)


@pytest.mark.slow
@given(seeds)
def test_a_plane_as_the_drift_equals_it(seed):
    points, places = survey("even", seed), cells(seed)
    own, theirs = (np.column_stack([np.ones(len(at)), at / 100]) for at in (points, places))
    values = np.random.default_rng(seed).normal(size=len(points))
    system = System(points, values, own, Covariance(parse_variogram(MODELS[0]), 200))
    assert_kriged_alike(system, places, theirs, Neighbourhood(maximum=16))


def test_a_fine_grid_is_searched_in_wide_patches():
    places = Grid(64, 64, (40, 0.1, 0, 60, 0, -0.1)).centres().reshape(-1, 2)
    search = NeighbourSearch(survey("even", 0), Neighbourhood(maximum=32))
    assert sum(len(patches.targets) for patches in search.find(places, UNWATCHED)) <= 64


def test_where_a_circle_cuts_a_cluster_a_patch_still_shares_most_neighbours():
    points = np.vstack([survey("even", 0, 300), 48 + survey("even", 1, 300) / 25])
    places = Grid(50, 50, (0, 2, 0, 100, 0, -2)).centres().reshape(-1, 2)
    for patches in NeighbourSearch(points, Neighbourhood(1, 0, 10)).find(places, UNWATCHED):
        is_disputed = patches.is_neighbour.any(axis=1) & ~patches.is_neighbour.all(axis=1)
        assert is_disputed.sum(axis=1).max() <= 64


@given(st.integers(2, 6), st.floats(1e-3, 1e3))
def test_the_curve_steps_from_cell_to_cell(power, size):
    places = Grid(2**power, 2**power, (5e5, size, 0, 6e6, 0, -size)).centres().reshape(-1, 2)
    steps = np.diff(places[along_curve(places)], axis=0)
    assert_allclose(np.hypot(*steps.T), size, rtol=1e-5)


@given(seeds, st.integers(1, 400), st.integers(1, 20))
def test_a_few_compact_groups_are_among_all_of_them(seed, count, most):
    points, rows = survey("even", seed, count), np.arange(count)
    every = compact_groups(points, rows, 10)
    assert sorted(np.concatenate(every)) == rows.tolist()
    assert max(map(len, every)) <= 11
    few = compact_groups(points, rows, 10, most, seed)
    assert list(map(list, few)) == [list(every[at]) for at in random_subset(len(every), most, seed)]


@given(seeds)
def test_stacked_distances_equal_plain_ones_and_vanish_on_a_point(seed):
    points = survey("even", seed, 60).reshape(3, 20, 2) + 6e6
    found = squared_distances(points[:, :7], points)
    assert_allclose(found, ((points[:, :7, None] - points[:, None]) ** 2).sum(axis=3), rtol=1e-15)
    assert not found.diagonal(axis1=1, axis2=2).any()
