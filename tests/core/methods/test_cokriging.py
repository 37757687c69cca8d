import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import (
    PAIRED,
    column,
    meuse_samples,
    neighbourhood_of,
    places,
    reference,
    simulate,
    simulated_pair,
    square_lattice,
)
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    BlockKriging,
    Cokriging,
    InputError,
    Neighbourhood,
    OrdinaryKriging,
    Samples,
    Secondary,
    format_variogram,
    predict_zone,
    validate,
)

CASES = {case["case"]: case for case in reference("cokriging_cases")}
LEAD, ZINC, ELEVATION = (meuse_samples(name) for name in ("lead", "zinc", "elev"))
LOG_LEAD, LOG_ZINC = (item.with_values(np.log(item.values)) for item in (LEAD, ZINC))
PLACES = places(reference("cokriging", case="global"))


def cokriging(name, **settings):
    case = CASES[name]
    rows = (np.arange(155) % 3 != 0) | (case["apart"] == "FALSE")
    others = [LOG_ZINC, ELEVATION][: 1 + name.startswith(("three", "block_six"))]
    secondaries = [Secondary(item[rows]) for item in others]
    return Cokriging(case["variogram"], neighbourhood_of(case), secondaries=secondaries, **settings)


@pytest.mark.parametrize("name", CASES)
def test_equal_to_gstat(name, notes):
    rows, block = reference("cokriging", case=name), float(CASES[name]["block"])
    method = BlockKriging(block, cokriging(name)) if block else cokriging(name)
    model = method.fit(LOG_LEAD[::3], notes)
    prediction, tolerance = model.predict(places(rows)), 3e-3 if block else 1e-9
    assert_allclose(prediction.value, column(rows, "value"), rtol=tolerance)
    assert_allclose(prediction.variance, column(rows, "variance"), rtol=tolerance, atol=1e-13)
    assert_allclose(model.predict(places(rows), False).value, prediction.value, rtol=1e-11)
    assert notes.warned == ""


@pytest.mark.parametrize("name", ["global", "six"])
@pytest.mark.parametrize("keep", [True, False])
def test_leave_one_out_equals_gstat_with_and_without_the_secondary_at_the_site(name, keep):
    rows = reference("cokriging_left_out", case=name, keep=str(keep).upper())
    model = cokriging(name, keep_secondary=keep).fit(LOG_LEAD[::3])
    order = [model.samples.coordinates.tolist().index(place) for place in places(rows).tolist()]
    prediction = model.leave_one_out(np.array(order))
    assert_allclose(prediction.value, column(rows, "value"), rtol=1e-9)
    assert_allclose(prediction.variance, column(rows, "variance"), rtol=1e-9)


@pytest.mark.parametrize("name", ["three", "three_six"])
def test_the_weights_of_the_target_sum_to_one_and_the_others_to_zero(name):
    model = cokriging(name).fit(LOG_LEAD[::3])
    weights, variables = model.weights(PLACES[7]), model.variables.modelled
    sums = [part.sum() for part in np.split(weights, [52, 52 + 155])]
    assert sums == pytest.approx([1, 0, 0], abs=1e-10)
    values = np.concatenate([item.values for item in variables])
    assert weights @ values == pytest.approx(model.predict(PLACES[7:8]).value[0])


def test_a_square_zone_equals_the_block():
    model = BlockKriging(400, cokriging("three")).fit(LOG_LEAD[::3])
    centre = np.array([179_800.0, 331_200.0])
    zone, block = (
        predict_zone(model.points, square_lattice(centre, 400, 60)),
        model.predict([centre]),
    )
    assert_allclose([zone.value, zone.variance], [block.value, block.variance], rtol=5e-3)


@pytest.mark.parametrize(
    "text",
    [
        "0.06 Nug + 0.5 Sph(900); 0 Nug; 0.05 Nug + 0.6 Exp(300)",
        "0.06 Nug + 0.5 Sph(900); 0.06 Nug + 0.5 Sph(900); 0.12 Nug + 1 Sph(900)",
        "0.06 Nug + 0.0005 Lin; 0.06 Nug + 0.0005 Lin; 0.12 Nug + 0.001 Lin",
    ],
)
def test_an_unrelated_or_proportional_secondary_at_the_same_sites_changes_nothing(text, notes):
    found = Cokriging(text, secondaries=[Secondary(LOG_ZINC)]).fit(LOG_LEAD, notes).predict(PLACES)
    alone = OrdinaryKriging(text.split(";")[0]).fit(LOG_LEAD).predict(PLACES)
    assert_allclose([found.value, found.variance], [alone.value, alone.variance], atol=1e-9)


def test_where_no_secondary_is_near_it_is_ordinary_kriging():
    far = Secondary(Samples(LOG_ZINC.coordinates + 50_000, LOG_ZINC.values))
    near, text = Neighbourhood(radius=600), CASES["global"]["variogram"]
    found = Cokriging(text, near, secondaries=[far]).fit(LOG_LEAD).predict(PLACES)
    alone = OrdinaryKriging(text.split(";")[0], near).fit(LOG_LEAD).predict(PLACES)
    assert np.isnan(alone.value).any()
    assert_allclose([found.value, found.variance], [alone.value, alone.variance], atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1e6]), st.sampled_from([0, 5]))
def test_order_origin_and_the_units_of_a_secondary_do_not_matter(seed, unit, neighbours):
    target, secondary = simulated_pair(40, seed)
    near, targets = Neighbourhood(maximum=neighbours), secondary.coordinates[:10] + 3
    plain = Cokriging(PAIRED, near, secondaries=[Secondary(secondary)]).fit(target[:15])
    text = f"0.2 Nug + 1 Exp(200); {0.1 * unit} Nug + {0.9 * unit} Exp(200); "
    text += f"{0.2 * unit**2} Nug + {unit**2} Exp(200)"
    other = Samples(secondary.coordinates + 5e6, (secondary.values + 7) * unit)[::-1]
    moved = Cokriging(text, near, secondaries=[Secondary(other)]).fit(
        Samples(target.coordinates + 5e6, target.values)[14::-1]
    )
    found, expected = moved.predict(targets + 5e6), plain.predict(targets)
    assert_allclose([found.value, found.variance], [expected.value, expected.variance], atol=1e-7)
    alone = OrdinaryKriging(PAIRED.split(";")[0], near).fit(target[:15]).predict(targets)
    assert (found.variance <= alone.variance + 1e-9).all()


@pytest.mark.slow
def test_automatic_cokriging_gains_on_an_undersampled_target_and_its_text_repeats_it():
    method = Cokriging(secondaries=[Secondary(ZINC, "zinc"), Secondary(ELEVATION, "elev")])
    model, held_out = method.fit(LEAD[::3]), LEAD[np.arange(155) % 3 != 0]
    scores, alone = (
        validate(item, held_out).scores() for item in (model, OrdinaryKriging().fit(LEAD[::3]))
    )
    assert scores.root_mean_square_error < alone.root_mean_square_error / 2
    assert 0.8 < scores.coverage < 0.98
    assert model.variables.scales == ["log", "log", "none"]
    again = replace(method, variogram=format_variogram(model.coregionalization)).fit(LEAD[::3])
    assert_array_equal(again.predict(PLACES).value, model.predict(PLACES).value)


@pytest.mark.slow
def test_logarithms_are_not_taken_where_they_bend_a_straight_relation(notes):
    base, other = simulated_pair(120, 8)
    secondary = base.with_values(np.exp(base.values))
    straight = secondary.with_values(np.maximum(secondary.values + 0.3 * other.values[::-1], 0.05))
    power = secondary.with_values(np.exp(1.5 * base.values + 0.1 * other.values[::-1]))
    method = Cokriging(secondaries=[Secondary(secondary, "helper")])
    assert method.fit(power[:60], notes).variables.scales == ["log", "log"]
    assert OrdinaryKriging().fit(straight[:60], notes).transform.name == "log"
    models = [item.fit(straight[:60], notes) for item in (method, replace(method, transform="log"))]
    assert [model.variables.scales for model in models] == [["none"] * 2, ["log"] * 2]
    assert "'helper' predicts them clearly better without a transform" in notes.informed
    chosen, logged = (validate(model, straight[60:]).scores() for model in models)
    assert chosen.root_mean_square_error < logged.root_mean_square_error


def test_a_skewed_secondary_stays_as_measured_if_the_skewed_property_does():
    cadmium = meuse_samples("cadmium")
    known, held = cadmium[1::3], cadmium[2::3]
    assert OrdinaryKriging().fit(known).transform.name == "none"
    own, logged = (
        Cokriging(secondaries=[Secondary(ZINC, transform=name)]).fit(known)
        for name in (None, "log")
    )
    assert own.variables.scales == ["none", "none"]
    errors = [validate(model, held).scores().root_mean_square_error for model in (own, logged)]
    assert errors[0] < 0.9 * errors[1]


def test_each_variable_has_its_own_transform(notes):
    below = ELEVATION.with_values(ELEVATION.values - 8)
    secondaries = [
        Secondary(ZINC),
        Secondary(below, "below"),
        Secondary(meuse_samples("om"), "om", "sqrt"),
    ]
    text = "; ".join("1 Nug" if at in (0, 4, 7, 9) else "0 Nug" for at in range(10))
    model = Cokriging(text, transform="log10", secondaries=secondaries).fit(LEAD, notes)
    assert model.variables.scales == ["log10", "log10", "none", "sqrt"]
    assert "'below' has values that 'log10' cannot take" in notes.informed
    with pytest.raises(InputError, match="variable 'below': The transform 'log' cannot take"):
        Cokriging(secondaries=[Secondary(below, "below", "log")]).fit(LEAD)
    with pytest.raises(InputError, match="variogram of 'zinc' belongs to the scale 'log'"):
        Cokriging(f"log: {PAIRED}", secondaries=[Secondary(ZINC, "zinc", "sqrt")]).fit(LEAD)


def test_the_same_site_a_hair_apart_in_another_layer_is_one_site():
    shifted = Secondary(Samples(LOG_ZINC.coordinates + 0.004, LOG_ZINC.values))
    found = replace(cokriging("global"), secondaries=[shifted]).fit(LOG_LEAD[::3]).leave_one_out()
    assert_allclose(
        found.value, cokriging("global").fit(LOG_LEAD[::3]).leave_one_out().value, rtol=1e-4
    )


@pytest.mark.parametrize("name", ["global", "six"])
def test_a_second_position_fix_does_not_flatter_the_validation(name):
    refixed = Secondary(Samples(LOG_ZINC.coordinates + np.array([2, 0]), LOG_ZINC.values))
    methods = cokriging(name), replace(cokriging(name), secondaries=[refixed])
    exact, found = (validate(item.fit(LOG_LEAD[::3])).scores() for item in methods)
    assert found.root_mean_square_error == pytest.approx(exact.root_mean_square_error, rel=0.1)


@pytest.mark.slow
def test_a_dense_survey_helps_in_the_automatic_neighbourhood():
    generator = np.random.default_rng(0)
    lines = np.array([(x, y) for x in range(0, 1001, 40) for y in range(1001)], dtype=float)
    points = generator.uniform(0, 1000, (260, 2))
    waves, phases = generator.normal(0, 1 / 70, (2, 40)), generator.uniform(0, 7, 40)
    survey, target = (
        Samples(
            at, np.cos(at @ waves + phases).sum(axis=1) / 4.5 + generator.normal(0, 0.15, len(at))
        )
        for at in (lines, points)
    )
    method = Cokriging(secondaries=[Secondary(survey)])
    automatic = method.fit(target[:60])
    nearest = replace(
        method, variogram=automatic.coregionalization, neighbourhood=Neighbourhood(maximum=24)
    )
    found, plain = (
        validate(model, target[60:]).scores() for model in (automatic, nearest.fit(target[:60]))
    )
    assert found.root_mean_square_error < plain.root_mean_square_error / 2
    assert found.coverage > 0.8


def test_a_skewed_secondary_that_cannot_be_logged_does_not_go_through_an_exponential(notes):
    method = Cokriging(secondaries=[Secondary(ZINC.with_values(ZINC.values - 200)[1::2], "zinc")])
    assert method.fit(LEAD[::2], notes).variables.scales == ["none", "none"]
    assert notes.warned == ""
    replace(method, transform="log").fit(LEAD[::2], notes)
    assert "'zinc' is skewed but not transformed" in notes.warned


def test_constant_and_repeated_secondaries_are_dropped(notes):
    target, secondary = simulated_pair(60, 1)
    extras = [
        Secondary(secondary.with_values(np.full(60, 3.0)), "flat"),
        Secondary(secondary, "helper"),
        Secondary(secondary.with_values(2 * secondary.values + 1), "copy"),
    ]
    method = Cokriging(secondaries=extras)
    model = method.fit(target[:30], notes)
    assert "'flat' is constant" in notes.warned
    assert "'copy' duplicates 'helper'" in notes.warned
    expected = Cokriging(secondaries=extras[1:2]).fit(target[:30], notes).predict([[400, 500]])
    again = replace(method, variogram=format_variogram(model.coregionalization))
    for found in (model, again.fit(target[:30], notes)):
        assert found.predict([[400, 500]]).value == pytest.approx(expected.value)


def test_a_constant_target_maps_as_that_constant(notes):
    flat = LEAD.with_values(np.full(155, 4.5))
    prediction = Cokriging(secondaries=[Secondary(ZINC)]).fit(flat, notes).predict(PLACES)
    assert (set(prediction.value), set(prediction.uncertainty)) == ({4.5}, {0})


def test_fractions_that_sum_to_a_constant_give_a_sane_map(notes):
    generator = np.random.default_rng(3)
    points = generator.uniform(0, 1000, (60, 2))
    sand, silt = 35 + 6 * simulate("0.2 Nug + 1 Exp(200)", points, generator, 2).T
    secondaries = [Secondary(Samples(points, values)) for values in (sand, silt)]
    clay = Samples(points, 100 - sand - silt)
    model = Cokriging(secondaries=secondaries).fit(clay[:35], notes)
    assert validate(model, clay[35:]).scores().root_mean_square_error < clay.values.std() / 5


def test_a_singular_model_is_stabilised(notes):
    text = "0.5 Sph(900); 0.5 Sph(900); 0.5 Sph(900)"
    model = Cokriging(text, secondaries=[Secondary(LOG_ZINC)]).fit(LOG_LEAD[::3], notes)
    assert "stabilised" in notes.warned
    assert "Nug" in format_variogram(model.coregionalization)
    assert np.abs(model.predict(PLACES).value - 5).max() < 3
    assert validate(model).scores().explained > 0.3


def test_the_number_of_models_and_of_secondaries_is_checked():
    zinc = Secondary(ZINC, "zinc")
    with pytest.raises(InputError, match=r"describes 1 variable, but there are 2.*lead with zinc"):
        Cokriging("1 Sph(900)", secondaries=[zinc], name="lead").fit(LEAD)
    for count in (0, 8):
        with pytest.raises(InputError, match="from 1 to 7 secondary variables"):
            Cokriging(secondaries=[zinc] * count).fit(LEAD)
    with pytest.raises(InputError, match="'few': Too few samples"):
        Cokriging(secondaries=[Secondary(ZINC[:2], "few")]).fit(LEAD)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_fits")
def test_the_automatic_fit_holds_no_array_of_all_pairs():
    count, generator = 12_000, np.random.default_rng(0)
    points = generator.uniform(0, 10_000, (count, 2))
    first, second = np.sin(points / 900).sum(axis=1) + generator.normal(0, 0.3, (2, count))
    method = Cokriging(secondaries=[Secondary(Samples(points, second), "shallow")])
    tracemalloc.start()
    try:
        method.fit(Samples(points[::2], first[::2]))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # One triangle of the distances would take 4 bytes for each of count**2.
    assert peak < count**2
