"""Columns and lists of numbers, as people type them."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from soilmapper.core import InputError
from soilmapper.core.decisions.classes import Classes
from soilmapper.core.parsing.number_lists import read_list
from soilmapper.core.parsing.numbers import _plain_reading, _plain_readings, read_columns
from soilmapper.core.parsing.summary_rows import count_summary_rows

NAN = float("nan")


def read_column(cells, name):
    return read_columns([cells], [name])[0]


def test_decimal_commas_in_one_column_cast_doubt_on_points_in_another():
    with pytest.raises(InputError, match="'x' is ambiguous"):
        read_columns([["13,6"], ["181.072"]], ["om", "x"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            ["5,1", " 5.1 ", "1 234,5", "\uff15\uff0e\uff11", "\u22122", "1e-3"],
            [5.1, 5.1, 1234.5, 5.1, -2, 0.001],
        ),
        (["1,234", "5,1"], [1.234, 5.1]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "5.1"], [1234, 5.1]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1.234,5", "2.345"], [1234.5, 2345]),
        (["13.6%", "14 %", "<2%", ""], [13.6, 14, 1, NAN]),
        (["\N{LESS-THAN OR EQUAL TO}0.2", "<= 0.4", "\uff1c1"], [0.1, 0.2, 0.5]),
        ([None, "", "NA", NAN, float("inf"), "1e999", 3], [NAN] * 6 + [3]),
    ],
)
def test_numbers_as_people_type_them(cells, expected):
    column = read_column(cells, "z")
    assert_array_equal(column.values, expected)
    assert column.unreadable == []


@pytest.mark.parametrize("cells", [["1,234", "7"], ["1,234", "5,1", "5.1"]])
def test_an_ambiguous_column_is_refused(cells):
    with pytest.raises(InputError, match=r"'1,234' may mean 1234 or 1\.234"):
        read_column(cells, "z")


@pytest.mark.parametrize(
    "cells", [["5.123", "6.556", "5,1"], ["5.123", "6", "5,1"], ["5.123", "640"]]
)
def test_a_point_that_may_or_may_not_mark_thousands_is_refused(cells):
    with pytest.raises(InputError, match=r"'5\.123' may mean"):
        read_column(cells, "z")


def test_decimal_commas_in_the_coordinates_settle_those_of_the_values():
    assert read_columns([["6,556"], ["63,7"]], ["z", "x"])[0].values[0] == 6.556


def test_a_percent_sign_beside_plain_numbers_is_not_guessed_at():
    assert read_column(["0.05", "5%"], "z").unreadable == [1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("30°08'54\"S", -30.148333),
        ("S 30° 8,9'", -30.148333),
        ("-0:30:00", -0.5),
        ("149.68E", 149.68),
        ("5.75°", 5.75),
        ("118º30\u203236\u2033 W", -118.51),
        ("东经118度30分36秒", 118.51),
        ("6661724 S", NAN),
        ("30°75'", NAN),
        ("30.5°15'", NAN),
        ("-30°S", NAN),
        ("<5", NAN),
    ],
)
def test_coordinates_in_degrees_minutes_and_seconds(text, expected):
    [column] = read_columns([[text]], ["x"], coordinates=1)
    assert column.values[0] == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("labels", "below", "expected"),
    [
        (["Total"], [18], 1),
        (["Mean:", "SD"], [4.5, 1.3], 2),
        (["S5", "合计", "平均值"], [NAN, 18, NAN], 2),
        (["S5"], [18], 0),
        (["Max"], [7], 0),
    ],
)
def test_summary_rows_need_both_a_label_and_the_sum_or_mean(labels, below, expected):
    assert count_summary_rows(labels, np.array([3, 4, 5, 6, *below])) == expected


def test_other_text_is_accounted_for():
    column = read_column(["<0.05", "n.d.", "4", "1_0", "3-5", "10\u00b2", "\u00bd"], "z")
    assert_array_equal(column.values, [0.025, NAN, 4, NAN, NAN, NAN, NAN])
    assert (column.censored, column.unreadable) == ([0], [1, 3, 4, 5, 6])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_printed_number_reads_back(number):
    assert read_column([repr(number)], "z").values[0] == number


@given(st.lists(st.from_regex(r"-?[0-9]{1,5}([.,][0-9]{1,4})?", fullmatch=True), max_size=4))
def test_the_shortcut_for_plain_cells_reads_them_as_any_other(cells):
    def outcome(texts):
        try:
            return read_columns([texts], ["z"])[0].values.tolist()
        except InputError as error:
            return str(error)

    assert outcome(cells) == outcome([f" {cell}" for cell in cells])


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


@given(
    st.lists(st.from_regex(r"-?[019]{1,4}(\.[05]{2,4})?", fullmatch=True), min_size=1, max_size=3)
)
@example(["1.250", "-999.005", "1000.000", "0.125", "7", "12.5"])
def test_a_whole_column_is_read_as_each_cell_is(cells):
    np.testing.assert_array_equal(_plain_readings(cells), list(map(_plain_reading, cells)))
