"""Variogram text reads back, and any other text is explained."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from known import Notes, layers, simulated_pair

from soilmapper.core import (
    Cokriging,
    InputError,
    Neighbourhood,
    OrdinaryKriging,
    Secondary,
    Structure,
    Variogram,
    format_variogram,
    parse_coregionalization,
    parse_variogram,
)
from soilmapper.core.variogram.admissibility import require_admissible
from soilmapper.core.variogram.coregionalization import NUGGET, Coregionalization

SEEDS = st.integers(0, 10**6)
SILLS, RANGES = st.floats(1e-100, 1e100), st.floats(1e-30, 1e30)
TURNS = {"angle": st.floats(-360, 360), "ratio": st.floats(1e-6, 1)}
STRUCTURES = st.one_of(
    st.builds(Structure, st.just("Nug"), st.just(0.0) | SILLS),
    st.builds(Structure, st.sampled_from(["Sph", "Exp", "Gau", "Lin"]), SILLS, RANGES),
    st.builds(Structure, st.just("Lin"), SILLS, **TURNS),
    st.builds(Structure, st.just("Mat"), SILLS, RANGES, **TURNS, kappa=st.floats(0.05, 20)),
)


@settings(max_examples=100)
@given(st.lists(STRUCTURES, min_size=1, max_size=5), st.sampled_from([None, "none", "log", "sqrt"]))
def test_text_round_trips(structures, scale):
    model = Variogram(tuple(structures), scale)
    assert parse_variogram(format_variogram(model)) == model


@given(st.integers(2, 8), SEEDS, st.lists(STRUCTURES, min_size=2, max_size=2), st.data())
def test_the_text_of_several_variables_round_trips(count, seed, structures, data):
    factors = np.random.default_rng(seed).normal(size=(3, count, count)) * 10.0 ** (seed % 30 - 15)
    sills = factors @ factors.swapaxes(1, 2)
    shapes = [NUGGET, *(replace(item, sill=1) for item in structures)]
    names = st.lists(st.sampled_from(["none", "log", "sqrt"]), min_size=count, max_size=count)
    model = Coregionalization.of(shapes, (sills + sills.swapaxes(1, 2)) / 2).on_scales(
        data.draw(names)
    )
    assert parse_coregionalization(format_variogram(model)) == model
    require_admissible(model, list("abcdefgh"))


NUMBERS = ["0", "-2", ".5", "300", "1e-6", "1e-30", "1e30", "1e-100", "1e100", "1e-320", "1e999"]
WORDS = ["nan", "inf", "Nug", "Sph", "Gau", "Mat", "Lin", "log", "sqrt", "kappa=", *"(),+-:;*"]
VALID = [
    "0.1 Nug + 1 Gau ( 200 )",
    "log : 1 Mat ( 90 , 30 , 0.5 , kappa= 1.5 ) + 0.001 Lin",
    "1 Exp ( 200 ) ; 0.5 Exp ( 200 ) ; 1 Exp ( 200 )",
    "log : 0.2 Nug + 1 Sph ( 300 ) ; 0 Nug - 0.5 Sph ( 300 ) ; none : 0.1 Nug + 1 Sph ( 300 )",
]


@st.composite
def mutations(draw):
    """Valid text with a few words replaced, most often a number by another."""
    words = draw(st.sampled_from(VALID)).split()
    numbers = [at for at, word in enumerate(words) if word[0].isdigit()]
    for at in draw(st.lists(st.sampled_from(numbers), max_size=3)):
        words[at] = draw(st.sampled_from(NUMBERS))
    if draw(st.booleans()):
        words[draw(st.integers(0, len(words) - 1))] = draw(st.sampled_from(WORDS) | st.text())
    return " ".join(words)


@settings(max_examples=250)
@given(
    mutations() | st.text() | st.lists(st.sampled_from(NUMBERS + WORDS)).map(" ".join),
    st.sampled_from([0, 6]),
)
@example("20 Gau(1e30)", 6)
@example("1 Gau(1e15); 0 Nug; 1 Gau(1e15)", 6)
@example("1e100 Nug + 1e100 Nug; 0 Nug; 1 Nug", 0)
@example("1 Exp(9, -1e-20, 0.5); 0 Nug; 1 Nug", 0)
@example("1 L\u0131n \ud800", 0)
def test_any_text_gives_a_usable_model_or_is_explained(text, maximum):
    target, secondary = simulated_pair(20, 0)
    target, near = target.with_values(np.exp(target.values))[:12], Neighbourhood(1, maximum)
    for parse, method in (
        (parse_variogram, OrdinaryKriging(text, near)),
        (parse_coregionalization, Cokriging(text, near, secondaries=[Secondary(secondary)])),
    ):
        try:
            parsed = parse(text)
        except InputError as error:
            assert "Example: " in str(error)
            continue
        assert parse(format_variogram(parsed)) == parsed
        try:
            model = method.fit(target, Notes())
        except InputError:
            continue
        for found in (model.predict(secondary.coordinates), model.leave_one_out()):
            assert np.isfinite(layers(found, 1)).all()


@pytest.mark.parametrize(
    "text",
    [
        "0.05 Nug + 0.59 Sph(900)",
        "0.1 Nug + 0.5 Exp(300, 30, 0.5)",
        "0.1 Nug + 0.5 Mat(300, kappa=1.5)",
        "0.513 Nug + 0.508 Lin(20)",
        "log10: 0.1409 Nug + 0.000000939 Lin",
    ],
)
def test_the_documented_forms_keep_their_spelling(text):
    assert format_variogram(parse_variogram(text)) == text


def test_loose_spelling_is_accepted():
    loose = parse_variogram(" LOG : 5e-2*nug(0)+.59 SPH ( 900 )+1E+1lin(0)\n")
    assert loose == parse_variogram("log: 0.05 Nug + 0.59 Sph(900) + 10 Lin")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.05 Nug + 0.59 Spx(900)", r"character 17, at 'Spx\(900\)'"),
        ("0.05 Nug + 0.59 Sph(900", r"at its end: expected '\)'"),
        ("0,05 Nug", "not a comma"),
        ("1 Sph(900,5)", "decimals need a point"),
        ("1 Nug + 1 Sph", "character 9.*needs a range"),
        ("-1 Nug", "positive"),
        ("1 Exp(300, 30, 2)", "at most 1"),
        ("ln: 1 Nug", "prefix must be"),
        ("1 Nug; 1 Nug; 1 Nug", "several variables"),
        ("1 Nug + " * 20 + "1 Nug", "at most 12 terms"),
        pytest.param("1" * 10**6, "too long", id="long"),
    ],
)
def test_errors_point_at_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_variogram(text)
