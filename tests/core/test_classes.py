import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilmapper.core import Grid, InputError
from soilmapper.core.decisions.areas import CellAreas
from soilmapper.core.decisions.classes import PH_CLASSES, Classes, round_breaks
from soilmapper.core.decisions.coverage import Outline
from soilmapper.core.number_lists import read_list

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("4.5; 5.5;", (4.5, 5.5)),
        ("4.5,5.5,6", (4.5, 5.5, 6)),
        ("[4.5, 5.5]", (4.5, 5.5)),
        ("100, 200", (100, 200)),
        ("-1 0 1e3", (-1, 0, 1000)),
        ("0.125 1.250", (0.125, 1.25)),
        ("500; 1 000", (500, 1000)),
        ("\uff14.\uff15\uff1b\uff15\u3001 6", (4.5, 5, 6)),
        ("6.5", (6.5,)),
    ],
)
def test_plain_breaks_are_read_without_a_word(text, breaks, notes):
    assert read_list(text, "break", "4.5; 5.5; 6.5", notes) == breaks
    assert not notes.warned


@pytest.mark.parametrize(
    ("text", "read"),
    [("4,5; 5,5", "4.5; 5.5"), ("4,5 5,5", "4.5; 5.5"), ("4,5;", "4.5"), ("4,5,6,7", "4; 5; 6; 7")],
)
def test_commas_between_digits_are_never_read_in_silence(text, read, notes):
    assert read_list(text, "break", "4.5; 5.5; 6.5", notes) == tuple(map(float, read.split(";")))
    assert f"read as {read}." in notes.warned + notes.informed


@pytest.mark.parametrize(
    "text",
    [
        *("4,5", "4,5, 5,5", "4,5,5,5", "4,5 5.5", "1,000; 2,000", "1,500.5", "100,200", "5 4"),
        *("4.5-5.5", "<4.5; 6", "low", "nan", "inf", "1e999", ";", "1; 1.00000001", "1 000"),
    ],
)
def test_doubtful_breaks_are_refused_with_an_example(text, notes):
    with pytest.raises(InputError, match=r"4\.5; 5\.5; 6\.5"):
        Classes(read_list(text, "break", "4.5; 5.5; 6.5", notes))


@given(st.lists(st.integers(-9999, 9999), min_size=1, max_size=8, unique=True), st.booleans())
def test_a_stored_value_on_a_break_joins_the_stated_class(hundredths, is_upper):
    breaks = np.sort(hundredths) / 100
    classes = Classes(tuple(breaks), on_break="upper" if is_upper else "lower")
    single, below = breaks.astype(np.float32), np.arange(1, len(breaks) + 1)
    for stored in (breaks, single.astype(float), np.sort(hundredths) * 0.01):
        assert (classes.codes(stored) == below + is_upper).all()
    for towards, expected in ((-np.inf, below), (np.inf, below + 1)):
        beside = np.nextafter(single, np.float32(towards)).astype(float)
        assert (classes.codes(beside) == expected).all()


def test_labels_say_which_side_holds_the_break():
    assert PH_CLASSES.labels[:2] == ["strongly acid (up to 4.5)", "acid (above 4.5 to 5.5)"]
    assert Classes((1, 2), (), "upper").labels == ["below 1", "1 to below 2", "2 and above"]
    assert PH_CLASSES.codes(np.array([np.nan, 4.5, 7, 9])).tolist() == [0, 1, 4, 6]


@given(SEEDS, st.integers(-12, 12), st.sampled_from([0, 1e-9, 1e-4, 1, 100]), st.integers(1, 300))
def test_round_breaks_always_make_a_few_classes(seed, exponent, spread, count):
    values = np.random.default_rng(seed).normal(5, spread, count) * 10.0**exponent
    classes = Classes(round_breaks(values))
    assert 2 <= len(classes) <= 8
    if spread >= 1 and count > 20:
        assert set(classes.codes(values)) >= {1, len(classes)}


def zone_of_the_ellipsoid(south, north):
    """Its area between two latitudes, all the way round."""
    flattening = 1 / 298.257223563
    e = math.sqrt(flattening * (2 - flattening))
    sines = np.sin(np.radians([south, north]))
    primitive = sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e
    return math.pi * 6378137.0**2 * (1 - e * e) * (primitive[1] - primitive[0])


@pytest.mark.parametrize(("size", "north", "rows"), [(1e-4, 52, 300), (0.01, 90, 300), (5, 90, 36)])
def test_cells_in_degrees_have_the_closed_form_area(size, north, rows):
    grid = Grid(rows, 7, (178, size, 0, north, 0, -size))
    areas = CellAreas(grid, (size * 111_319) ** 2, np.asarray)
    found = np.vstack([areas.of(tile) for tile in grid.tiles()])
    tops = north - size * np.arange(rows)
    expected = zone_of_the_ellipsoid(tops - size, tops) * size / 360
    np.testing.assert_allclose(found, np.tile(expected[:, None], 7), rtol=1e-6)


def area_in_cell(ring, row, column):
    """By clipping to each side of the cell in turn."""
    points = list(ring[:-1])
    for axis, line, sign in ((0, row, 1), (0, row + 1, -1), (1, column, 1), (1, column + 1, -1)):
        kept = []
        for start, end in zip(points, points[1:] + points[:1]):
            first, second = sign * (start[axis] - line), sign * (end[axis] - line)
            kept += [start] * bool(first >= 0)
            if first * second < 0:
                kept.append(start + (end - start) * first / (first - second))
        points = kept
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(points, points[1:] + points[:1]))) / 2


@given(SEEDS, st.sampled_from([0.05, 1, 4, 30]), st.sampled_from([1, -1]), st.booleans())
def test_shares_equal_those_from_clipping_cell_by_cell(seed, size, direction, is_on_lines):
    random = np.random.default_rng(seed)
    angles = (np.arange(9) + random.random(9)) * 2 * np.pi / 9
    star = np.column_stack([np.sin(angles), np.cos(angles)]) * random.uniform(0.5, 1, (9, 1))
    star, centre = np.vstack([star, star[:1]]), random.uniform(10, 15, 2)
    outer, hole = (centre + size * star)[::direction], centre + size * star / 5
    if is_on_lines and size >= 4:
        outer = np.round(outer * 2) / 2
    expected = [
        [area_in_cell(outer, r, c) - area_in_cell(hole, r, c) for c in range(9, 16)]
        for r in range(10, 15)
    ]
    np.testing.assert_allclose(Outline([[outer, hole]]).shares(10, 9, 5, 7), expected, atol=1e-9)
