import itertools
from dataclasses import replace

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st

from soilmapper.core import (
    Covariate,
    Grid,
    InputError,
    Integration,
    Samples,
    Similarity,
    Targets,
    Terrain,
    TerrainLayer,
    validate,
)
from soilmapper.core.methods.similarity.environment import INTEGRATIONS

MAP, FINE = Grid(5, 6, (0, 100, 0, 500, 0, -100)), Grid(36, 43, (-3, 14, 0, 502, 0, -14))
CELLS = MAP.centres().reshape(-1, 2)
COVARIATES = [Covariate("rain"), Covariate("warmth"), Covariate("rock", True)]
X, Y = np.moveaxis(FINE.centres(), -1, 0)
NOISE = np.random.default_rng(0).normal(size=(3, *FINE.shape))
LAYERS = [
    TerrainLayer("height", X / 60 + np.sin(Y / 70) * 3 + 2 * NOISE[0], FINE),
    TerrainLayer("curvature", NOISE[1] / NOISE[0] * (1 + Y / 200), FINE),
    TerrainLayer("aspect", (Y / 4 - 50 + 40 * NOISE[2]) % 360, FINE, is_aspect=True),
]
PLAIN = {"transform": "none", "uncertainty_threshold": 1, "calibrates": False}


def table(points):
    x, y = points.T
    return np.column_stack([np.sin(x / 170) + y / 900, (y - x / 3) ** 2, x + y > 620])


def survey(count=8, seed=3):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1, (count, 2)) * (600, 500)
    return Samples(points, 5 + table(points)[:, 0] + generator.normal(0, 0.3, count), table(points))


def inside(layer, place, grid=MAP):
    centres, cell = layer.grid.centres().reshape(-1, 2), grid.positions(place[None]) // 1
    return layer.values.ravel()[(grid.positions(centres) // 1 == cell).all(axis=1)]


@pytest.fixture(scope="module")
def similarities():
    """For each cell and sample, the lists of similarities in climate, classes and terrain."""
    samples, ranges = survey(), np.ptp(table(CELLS), axis=0)
    least = [
        slow.spread(np.concatenate([inside(layer, place) for place in samples.coordinates])) / 100
        for layer in LAYERS
    ]

    def pair(cell, place):
        own, other = table(np.array([cell, place]))
        values = [(inside(layer, cell), inside(layer, place)) for layer in LAYERS]
        terrain = [slow.overlap(*values[at], least[at]) for at in (0, 1)]
        climate = np.maximum(1 - np.abs(own - other) / ranges, 0)[:2].tolist()
        return climate, [own[2] == other[2]], [*terrain, slow.circular_overlap(*values[2])]

    return [[pair(cell, place) for place in samples.coordinates] for cell in CELLS]


@pytest.mark.parametrize("rule", INTEGRATIONS)
@pytest.mark.parametrize("groups", list(itertools.product((True, False), repeat=3))[:-1])
def test_it_equals_a_plain_reading_of_the_equations_with_any_group_absent(
    similarities, rule, groups
):
    columns, samples = [0, 1] * groups[0] + [2] * groups[1], survey()
    cells = Targets(CELLS, table(CELLS)[:, columns])
    method = Similarity(
        [COVARIATES[at] for at in columns],
        Terrain(LAYERS, MAP) if groups[2] else None,
        Integration(rule, 0.6, 0.3),
        **PLAIN,
    )
    model = method.over(cells).fit(replace(samples, covariates=samples.covariates[:, columns]))
    found = model.predict(cells)
    similarities = np.array(
        [
            [
                slow.integrated(*(own * kept for own, kept in zip(pair, groups)), rule, 0.6, 0.3)
                for pair in row
            ]
            for row in similarities
        ],
        dtype=float,
    )
    values, uncertainty = np.transpose(
        [slow.equations(row, samples.values) for row in similarities]
    )
    tolerance = 0.004 if groups[2] else 1e-12
    np.testing.assert_allclose(found.dissimilarity, uncertainty, atol=tolerance)
    # Where two samples are all but equally similar, the integration's error may swap them.
    gaps = np.diff(np.sort(similarities)[:, -2:])[:, 0]
    is_clear = (gaps < 1e-9) | (gaps > tolerance)
    assert is_clear.mean() > 0.7
    np.testing.assert_allclose(found.value[is_clear], values[is_clear], atol=2 * tolerance)


def on_a_line(values, **settings):
    """Samples whose one covariate is 0, 1, 4, 10."""
    samples = Samples([[0, 0], [1, 0], [2, 0], [3, 0]], values, np.array([0.0, 1, 4, 10]))
    return Similarity(**{**PLAIN, **settings}).fit(samples)


def test_a_worked_example_and_its_threshold():
    targets = Targets(np.zeros((4, 2)), np.array([3, 6, 6.5, np.nan]))
    found = on_a_line([10, 20, 30, 40], uncertainty_threshold=0.2).predict(targets)
    # At 3 the similarities are 0.7, 0.8, 0.9 and 0.3, which falls below the climate's threshold.
    first = 0.9 * 30 + 0.1 * (0.7 * 10 + 0.8 * 20) / 1.5
    second = 0.8 * 30 + 0.2 * (0.5 * 20 + 0.6 * 40) / 1.1
    np.testing.assert_allclose(found.value, [first, second, np.nan, np.nan])
    np.testing.assert_allclose(found.dissimilarity, [0.1, 0.2, 0.25, np.nan])
    np.testing.assert_array_equal(found.most_similar, [2, 2, 2, np.nan])


def test_classes_alone_give_class_means_and_nothing_for_an_unsampled_class():
    samples = Samples([[0, 0], [1, 0], [2, 0], [3, 0]], [1, 3, 8, 5], np.array([7, 7, 9, 7]))
    model = Similarity([Covariate("rock", True)], **PLAIN).fit(samples)
    found = model.predict(Targets([[2.9, 0]] * 3, np.array([7, 9, 1])))
    np.testing.assert_allclose(found.value, [3, 8, np.nan])
    np.testing.assert_array_equal(
        [found.dissimilarity, found.most_similar], [[0, 0, 1], [3, 2, np.nan]]
    )


@pytest.mark.parametrize(
    "grid",
    [MAP, Grid(4, 4, (90, 70, 31, 330, 33, -80)), Grid(4, 5, (50.5, 97, 0, 11, 0, 103))],
    ids=["north-up", "rotated", "south-up"],
)
def test_a_place_takes_the_fine_cells_inside_its_map_cell(grid):
    places = np.random.default_rng(4).uniform(-150, 750, (60, 2))
    for place, found in zip(places, Terrain(LAYERS, grid).read(places, 0)):
        assert sorted(found[~np.isnan(found)]) == sorted(inside(LAYERS[0], place, grid))


def test_terrain_no_finer_than_the_map_is_compared_by_gower():
    samples, cells = survey(), FINE.centres().reshape(-1, 2)
    heights = np.array([inside(LAYERS[0], place, FINE)[0] for place in samples.coordinates])
    as_terrain = Similarity(terrain=Terrain(LAYERS[:1], FINE), **PLAIN).over(Targets(cells))
    found = as_terrain.fit(replace(samples, covariates=None)).predict(cells)
    gaps = np.abs(LAYERS[0].values.reshape(-1, 1) - heights).min(axis=1)
    np.testing.assert_allclose(found.dissimilarity, gaps / np.ptp(LAYERS[0].values), atol=1e-12)


@given(st.integers(0, 99), st.sampled_from([1e-6, 1, 3e5]))
def test_order_units_and_threads_do_not_matter(seed, factor):
    samples, cells = survey(14, seed), Targets(CELLS, table(CELLS))
    scaled = [replace(layer, values=factor * (layer.values + 7)) for layer in LAYERS[:2]]
    shuffled = samples[np.random.default_rng(seed).permutation(len(samples))]
    first, second = (
        Similarity(COVARIATES, Terrain(layers, MAP), threads=threads, **PLAIN)
        .fit(given)
        .predict(cells)
        for layers, given, threads in ((LAYERS[:2], samples, 1), (scaled, shuffled, 3))
    )
    np.testing.assert_allclose(first.value, second.value, 1e-5)
    assert not (first.value < samples.values.min() - 1e-9).any()
    assert not (first.value > samples.values.max() + 1e-9).any()


@pytest.mark.parametrize("rule", INTEGRATIONS)
def test_a_cell_does_not_depend_on_those_mapped_with_it(rule):
    narrow = [replace(LAYERS[0], values=X + NOISE[0]), replace(LAYERS[2], values=Y % 360)]
    method = Similarity(terrain=Terrain(narrow, MAP), integration=Integration(rule), **PLAIN)
    model = method.fit(replace(survey(), covariates=None))
    singly = [model.predict(cell[None]).value[0] for cell in CELLS]
    np.testing.assert_allclose(model.predict(CELLS).value, singly, 1e-6)


def test_leaving_one_out_equals_fitting_without_it():
    samples = survey(20)
    method = Similarity(COVARIATES, Terrain(LAYERS[2:], MAP), **PLAIN).over(samples.places)
    model = method.fit(samples)
    samples, rows = model.samples, np.arange(20)
    expected = [
        method.fit(samples[rows != row]).predict(samples.places[[row]]).value[0] for row in rows
    ]
    np.testing.assert_allclose(model.leave_one_out().value, expected)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_the_interval_and_error_sd_are_honest_on_new_points(transform):
    def drawn(count, seed):
        samples = survey(count, seed)
        return samples.with_values(np.exp(samples.values)) if transform == "log" else samples

    model = Similarity(COVARIATES, transform=transform).fit(drawn(300, 1))
    scores = validate(model, drawn(3000, 2)).scores()
    assert 0.86 < scores.coverage < 0.94
    assert 0.85 < scores.error_ratio < 1.15
    assert abs(scores.mean_error) < 0.1 * scores.root_mean_square_error


def test_constant_values_and_useless_covariates(notes):
    samples = survey()
    columns = np.column_stack([samples.covariates[:, [0, 0]], np.ones(8)])
    model = Similarity().fit(Samples(samples.coordinates, np.full(8, 0.1), columns), notes)
    found = model.predict(model.samples.places)
    assert (found.value.tolist(), found.uncertainty.any()) == ([0.1] * 8, False)
    assert "x2 duplicates x1" in notes.warned
    assert "x3 is constant" in notes.warned


def test_ranges_leave_out_cells_without_terrain():
    western, cells = (
        replace(LAYERS[0], values=np.where(X < 300, X, np.nan)),
        Targets(CELLS, table(CELLS)),
    )
    found = Similarity(COVARIATES, Terrain([western], MAP)).over(cells).ranges
    np.testing.assert_array_equal(found[:3], np.ptp(table(CELLS[CELLS[:, 0] < 300]), axis=0))


def test_a_small_area_and_gaps_in_the_aspect_are_warned_of(notes):
    half = replace(LAYERS[2], values=np.where(X < 100, LAYERS[2].values, np.nan))
    method = Similarity(COVARIATES, Terrain([LAYERS[0], half], MAP))
    method.over(Targets(CELLS, table(CELLS))[2:4]).fit(survey(), notes)
    assert "Map a larger area" in notes.warned
    assert "are treated as flat" in notes.warned


def test_terrain_is_left_out_only_if_it_is_constant_everywhere(notes):
    layers = [
        TerrainLayer("level", 0 * X, FINE),
        TerrainLayer("empty", np.nan * X, FINE, is_aspect=True),
        TerrainLayer("hill", 1.0 * ((X > 500) & (Y < 100)), FINE),
    ]
    model = Similarity(terrain=Terrain(layers, MAP)).fit(Samples(CELLS[:5], np.arange(5)), notes)
    assert notes.warned.count("is constant") == 2
    assert model.predict(CELLS[-2:]).dissimilarity.tolist() == [0, 1]


def test_samples_off_the_terrain_are_counted(notes):
    samples = replace(survey(), covariates=None)
    samples.coordinates[:2] += 5000
    model = Similarity(terrain=Terrain(LAYERS, MAP)).fit(samples, notes)
    assert len(model.samples) == 6
    assert "2 lack height" in notes.warned
    assert np.isnan(model.predict([[-900, 0]]).dissimilarity)
    assert len(model.predict(np.empty((0, 2))).value) == 0


@pytest.mark.parametrize(
    ("message", "make"),
    [
        ("between 0 and 1", lambda: Similarity(uncertainty_threshold=20)),
        ("between 0 and 1", lambda: Integration(climate_weight=-1)),
        ("Choose one of", lambda: Integration("product")),
        ("needs some covariates", lambda: Similarity().fit(replace(survey(), covariates=None))),
        ("Expected 3 covariates", lambda: Similarity().fit(survey()).predict(CELLS)),
        ("at least 3", lambda: Similarity().fit(survey(2))),
    ],
)
def test_refusals(message, make, recwarn):
    with pytest.raises(InputError, match=message):
        make()
