import csv
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from soilmapper import core
from soilmapper.core import InputError, OrdinaryKriging, Samples, Texture, texture_classes
from soilmapper.core.data.compositions import FRACTIONS, closed, percentages
from soilmapper.core.methods.texture.classes import SYSTEMS
from soilmapper.core.methods.texture.probability import ClassProbability
from soilmapper.core.runtime.monitor import UNWATCHED, Quiet

NAN = np.nan
KRIGING, QUIET = OrdinaryKriging("20 Nug + 200 Exp(200)"), Quiet(UNWATCHED)
AMOUNTS = st.one_of(st.integers(0, 100), st.floats(0, 1000))


@pytest.fixture(scope="module")
def peer():
    with gzip.open(Path(__file__).parents[2] / "reference" / "texture.csv.gz", "rt") as file:
        return list(csv.DictReader(file))


def grid_of(peer, system, grid, offsets):
    """The soils that make_texture.py took, and their codes in soiltexture; 0 for none."""
    steps, last = np.arange(1001), 1000 - any(offsets)
    clay, sand = np.nonzero(steps[:, None] + steps <= last)
    sand, clay = sand + 10 * offsets[0], clay + 10 * offsets[1]
    runs = [row for row in peer if (row["system"], row["grid"]) == (system, grid)]
    codes = [["", *SYSTEMS[system].names].index(row["name"]) for row in runs]
    soils = np.column_stack([sand, 1000 - sand - clay, clay])
    return soils, np.repeat(codes, [int(row["count"]) for row in runs])


@pytest.mark.parametrize("system", SYSTEMS)
def test_classes_equal_soiltexture_at_half_a_million_points(peer, system):
    soils, expected = grid_of(peer, system, "off", (0.013, 0.029))
    assert set(expected) == set(range(1, 13))
    assert_array_equal(texture_classes(soils, system), expected)


@pytest.mark.parametrize("system", SYSTEMS)
def test_on_a_boundary_soiltexture_has_the_class_across_it_or_none(peer, system):
    soils, theirs = grid_of(peer, system, "on", (0, 0))
    ours = texture_classes(soils, system)
    assert ours.min() == 1
    is_other = ours != theirs
    assert 0 < is_other.mean() < 0.01
    angles = np.radians(np.arange(5, 360, 10))
    steps = 0.1 * np.column_stack(
        [np.cos(angles), -np.cos(angles) - np.sin(angles), np.sin(angles)]
    )
    around = texture_classes(soils[is_other, None] + steps, system)
    assert (np.ptp(around, axis=1) > 0).all()
    for codes in (ours[is_other], theirs[is_other]):
        assert (around == codes[:, None]).any(axis=1)[codes > 0].all()


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_soil_is_in_exactly_one_class(system):
    sand, clay = np.nonzero(np.add.outer(*[np.arange(401)] * 2) <= 400)
    soils = sand / 4, (400 - sand - clay) / 4, clay / 4
    assert (sum(item.holds(*soils).astype(int) for item in SYSTEMS[system].classes) == 1).all()


def test_usda_boundaries_and_numbers_are_those_of_the_definitions():
    soils = [
        (90, 5, 5), (85, 15, 0), (70, 30, 0), (52, 28, 20), (23, 50, 27 - 1e-3), (20, 80, 0),
        (53, 27, 20), (45, 28, 27), (20, 53, 27), (46, 19, 35), (18.8, 37.6, 37.6), (45, 15, 40),
    ]  # fmt: skip
    assert texture_classes(soils).tolist() == list(range(1, 13))
    assert texture_classes([(NAN, 50, 50), (0, 0, 0), (-1, 50, 51)]).tolist() == [0, 0, 0]


@given(st.tuples(AMOUNTS, AMOUNTS, AMOUNTS).filter(lambda soil: sum(soil) > 1e-6))
def test_closed_fractions_keep_their_ratios_and_sum_exactly_in_single_precision(soil):
    found = closed(np.array(soil))
    assert_allclose(found, 100 * np.array(soil) / sum(soil), atol=2e-5)
    assert_array_equal(found.astype(np.float32), found)
    assert found.sum() == 100
    assert found.min() >= 0
    assert_array_equal(closed(found), found)


@pytest.mark.parametrize(("factor", "unit"), [(1, ""), (0.01, "proportions of 1"), (10, "g/kg")])
def test_each_rule_for_a_sample_is_applied_and_counted(notes, factor, unit):
    rows = [
        *[(50, 30, 20)] * 4,
        (49, 29.4, 19.6),
        (40, 24, 16),
        (NAN, 30, 20),
        (70, NAN, 32),
        (70, NAN, 50),
        (NAN, NAN, 20),
        (-9999, 30, 20),
        (0, 0, 0),
        (500, 300, 200),
    ]
    found = percentages(factor * np.array(rows), notes)
    assert_allclose(found[:8], [*[(50, 30, 20)] * 7, (7000 / 102, 0, 3200 / 102)], atol=1e-4)
    assert np.isnan(found[8:]).all()
    assert ("are read as" in notes.informed) == bool(unit)
    assert unit in notes.informed
    assert "In 2 of 13 samples, a missing fraction is taken as the remainder" in notes.informed
    assert (
        "In 2 of 13 samples the fractions do not sum to 100, but to between 80 and 98"
        in notes.informed
    )
    for text in (
        "1 of 13 samples the sum differs from 100 by more than 5 percent: row 5.",
        "1 of 13 samples that lack a fraction, which cannot be derived from the other two: row 8.",
        "1 of 13 samples that lack two or all three fractions: row 9.",
        "1 of 13 samples with a negative fraction: row 10.",
        "2 of 13 samples whose fractions sum to under 25 or over 150 percent: row 11, row 12.",
    ):
        assert text in notes.warned


def test_fractions_that_usually_miss_100_are_doubted_and_tell_no_remainder(notes):
    found = percentages([(9, 26, 43), (10, 25, 44), (9, NAN, 43)], notes)
    assert "usually sum to 78 percent" in notes.warned
    assert np.isnan(found[2]).all()
    with pytest.raises(InputError, match="usually sum to 25, which is not near 100"):
        percentages([(5, 6, 14)], notes)
    assert_allclose(percentages([(NAN, 250, 150)], notes), [(60, 25, 15)])


def survey(seed, count, means=(0, 0, -0.5)):
    """A logistic-normal truth in whole percents."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, 1000, (count, 2))
    amounts = np.exp(means + 0.6 * simulate("0.1 Nug + 1 Exp(200)", places, generator, 3))
    return places, closed(closed(amounts).round())


def fractions_of(found, ending=""):
    return np.column_stack([found.others[name + ending] for name in FRACTIONS])


def test_a_linear_method_gives_each_fraction_as_if_alone_and_is_sure_on_a_sample():
    places, fractions = survey(0, 60)
    model = Texture(KRIGING).fit(places[:40], fractions[:40])
    found = pickle.loads(pickle.dumps(model)).predict(places)
    for name, values in zip(FRACTIONS, fractions.T):
        alone = KRIGING.fit(Samples(places[:40], values[:40])).predict(places)
        assert_allclose(found.others[name], alone.value, atol=1e-4)
        assert_array_equal(found.others[f"{name}_uncertainty"], alone.uncertainty)
    assert_array_equal(found.value[:40], texture_classes(fractions[:40]))
    assert_array_equal(found.others["class_probability"] == 1, np.arange(60) < 40)
    assert list(model.predict(places, False).others) == list(FRACTIONS)


@pytest.mark.usefixtures("quick_fits")
@pytest.mark.parametrize("method", [core.Spline(), core.RandomForest(trees=30)], ids=type)
def test_fractions_with_zeros_are_closed_and_classified_as_mapped(method, notes):
    places, fractions = survey(1, 60, (3, 0.5, -2))
    targets = np.random.default_rng(0).uniform(-500, 1500, (300, 2))
    found = Texture(method, "international").fit(places, fractions, notes).predict(targets)
    assert f"zero in {(fractions == 0).any(axis=1).sum()} samples" in notes.informed
    mapped = fractions_of(found)
    assert_array_equal(mapped.sum(axis=1), 100)
    ends = [0 * mapped, fractions_of(found, "_lower"), mapped, fractions_of(found, "_upper")]
    assert (np.diff([*ends, 100 + ends[0]], axis=0) >= 0).all()
    assert_array_equal(found.value, texture_classes(mapped, "international"))


def test_validation_follows_the_rows_as_given_with_replicates_held_out_together():
    places, fractions = survey(2, 30)
    places[7] = places[3]
    checked = Texture(KRIGING).fit(places, fractions, QUIET).validation()
    for rows in ([0], [3, 7]):
        others = np.delete(np.arange(30), rows)
        expected = (
            Texture(KRIGING).fit(places[others], fractions[others], QUIET).predict(places[rows])
        )
        for name, own in checked.fractions.items():
            assert_allclose(own.prediction.value[rows], expected.others[name], atol=1e-4)
        assert_array_equal(checked.predicted[rows], expected.value)
    assert_array_equal(checked.measured, texture_classes(fractions))


def test_beside_one_boundary_the_probability_is_that_of_the_normal_distribution():
    scores = special.ndtri((np.arange(256) + 0.5) / 256)
    probability = ClassProbability("international", np.outer(scores, (-0.5, -0.5, 1)))
    clay = np.array([45.0, 47, 49, 52])
    soils = np.column_stack([(100 - clay) / 2, (100 - clay) / 2, clay])
    found = probability.of(soils, np.full((4, 3), 4.0), np.full(4, 12), UNWATCHED)
    assert_allclose(found, special.ndtr((clay - 45) / 4), atol=0.004)


def test_the_probability_is_calibrated_on_simulated_truths_even_under_a_wrong_sill():
    texture, stated, is_right = Texture(OrdinaryKriging("0.1 Nug + 1 Exp(200)")), [], []
    for seed in range(6):
        places, fractions = survey(seed, 600)
        found = texture.fit(places[:200], fractions[:200], QUIET).predict(places[200:])
        stated += found.others["class_probability"].tolist()
        is_right += (found.value == texture_classes(fractions[200:])).tolist()
    stated, is_right = np.array(stated), np.array(is_right)
    thirds = np.array_split(stated.argsort(), 3)
    assert_allclose([np.mean(stated[rows] - is_right[rows]) for rows in thirds], 0, atol=0.05)
    assert is_right[thirds[2]].mean() - is_right[thirds[0]].mean() > 0.25


def test_the_order_of_the_samples_does_not_matter():
    places, fractions = survey(3, 300)
    one, other = (
        Texture(KRIGING).fit(places[rows], fractions[rows]).predict(places + 7).layers()
        for rows in (slice(None), slice(None, None, -1))
    )
    for name in one:
        assert_allclose(one[name], other[name], atol=1e-6)


def test_what_cannot_be_mapped_is_refused():
    places, fractions = survey(1, 20, (3, 0.5, -2))
    for message, texture, given_fractions in (
        ("texture system", Texture(KRIGING, "german"), fractions),
        ("a row of sand, silt and clay", Texture(KRIGING), fractions[:, :2]),
        ("Cannot map the clay.*zero", Texture(OrdinaryKriging("log: 1 Exp(9)")), fractions),
        (
            "back-transform",
            Texture(OrdinaryKriging("sqrt: 1 Exp(9)", back_transform="none")),
            fractions,
        ),
    ):
        with pytest.raises(InputError, match=message):
            texture.fit(places, given_fractions, QUIET)
