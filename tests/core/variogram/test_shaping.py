"""Each change does what it names, leaves the rest, and gives a model that its text reproduces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilmapper.core import format_variogram, parse_variogram
from soilmapper.core.variogram import shaping

BOUNDED = (
    "log: 0.05 Nug + 0.59 Sph(900)",
    "0.5 Exp(300, 30, 0.5)",
    "0.1 Nug + 0.2 Sph(100) + 0.4 Gau(700)",
    "0.1 Nug + 0.5 Mat(300, kappa=1.5)",
)
bounded = st.sampled_from(BOUNDED).map(parse_variogram)
every = st.sampled_from((*BOUNDED, "1 Nug", "0.1 Nug + 0.000001 Lin")).map(parse_variogram)


def near(expected):
    return pytest.approx(expected, rel=2e-3)


@given(bounded, st.floats(0, 0.45))
def test_the_nugget_leaves_the_sill_and_the_range(model, nugget):
    found = shaping.with_nugget(model, nugget if nugget > 1e-9 else 0)
    assert found.nugget == pytest.approx(nugget, rel=1e-3, abs=1e-9)
    assert (found.sill, found.practical_range) == near((model.sill, model.practical_range))


@given(bounded, st.floats(0.2, 1e6))
def test_the_sill_leaves_the_nugget(model, sill):
    found = shaping.with_sill(model, sill)
    assert (found.sill, found.nugget, found.scale) == (near(sill), model.nugget, model.scale)


@given(every, st.floats(10, 2000), st.floats(0.2, 100))
def test_the_curve_passes_through_the_given_point(model, distance, gamma):
    found = shaping.through(model, distance, gamma)
    assert shaping.along_axis(found, np.array([distance])) == near([gamma])


@given(bounded, st.floats(0.01, 100), st.floats(-360, 360), st.floats(0.1, 1))
def test_the_ranges_along_and_across_the_major_axis(model, factor, angle, ratio):
    found = shaping.with_anisotropy(shaping.stretched(model, factor), angle, ratio)
    distances = np.array([50.0, 200.0])
    expected = shaping.along_axis(model, distances)
    assert shaping.along_axis(found, factor * distances) == near(expected)
    across = shaping.along_axis(found, factor * ratio * distances, 90)
    assert across == pytest.approx(expected, rel=0.02)


@given(every, st.lists(st.floats(-1e9, 1e9), min_size=4, max_size=4))
def test_no_number_loses_a_structure_or_spoils_the_text(model, numbers):
    nugget, gamma, angle, ratio = numbers
    found = shaping.through(shaping.with_nugget(model, nugget), 500, gamma)
    found = shaping.with_anisotropy(found, angle, ratio)
    assert len(found.spatial) == len(model.spatial)
    assert parse_variogram(format_variogram(found)) == found
