"""Reading, checking and describing measurements."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SIX, meuse_samples, samples_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from soilmapper.core import InputError, Samples, frequency_table, summarize
from soilmapper.core.advice import advise
from soilmapper.core.numbers import read_columns
from soilmapper.core.statistics import suspicious_rows
from soilmapper.core.summary_rows import count_summary_rows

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


def test_summary_equals_scipy():
    zinc = meuse_samples("zinc").values
    summary = summarize(zinc)
    assert (summary.count, summary.lower_quartile, summary.median, summary.upper_quartile) == (
        155,
        198,
        326,
        674.5,
    )
    assert summary.skewness == pytest.approx(stats.skew(zinc))
    assert summary.variation == pytest.approx(stats.tstd(zinc) / stats.tmean(zinc))


def test_frequencies_for_table_1_of_xu_and_webster():
    # 102 values with the paper's minimum, maximum, mean and standard deviation.
    mean, deviation, ends = 0.0872, 0.1299, np.array([0.001, 0.951])
    rest = (102 * mean - ends.sum()) / 100
    spread = np.sqrt(
        (101 * deviation**2 - ((ends - mean) ** 2).sum() - 100 * (rest - mean) ** 2) / 100
    )
    table = frequency_table(np.r_[ends, [rest - spread / 3] * 90, [rest + 3 * spread] * 10])
    normal = stats.norm(mean, deviation)
    assert_allclose(table.expected, 102 * np.diff(normal.cdf(table.edges)), atol=1e-9)
    # The paper takes the density at the middle of each class, not its integral.
    printed = 102 * np.diff(table.edges) * normal.pdf((table.edges[:-1] + table.edges[1:]) / 2)
    assert_allclose(printed[:7], [23.26, 24.04, 17.13, 8.42, 2.85, 0.67, 0.11], atol=0.02)
    assert table.observed.sum() == 102


@pytest.mark.parametrize("odd", [-9999, -999, 600])
def test_a_wild_value_is_found(odd):
    assert suspicious_rows(np.array([row[2] for row in SIX] + [odd])).tolist() == [6]


@pytest.mark.parametrize("field", ["om", "cadmium", "copper", "lead", "zinc", "elev"])
def test_ordinary_skewed_data_are_not_suspected(field):
    assert len(suspicious_rows(meuse_samples(field).values)) == 0


def test_advice_follows_the_shape_of_the_data():
    zinc = meuse_samples("zinc").values
    suggestions = [
        advise(values)[0] for values in (zinc, np.append(zinc, 0), zinc - 200, -zinc, np.log(zinc))
    ]
    assert suggestions == ["log", "sqrt", "none", "none", "none"]


def test_coincident_samples_are_averaged_and_keep_their_covariates(notes):
    base = samples_of([*SIX, (0, 0, 5.5)])
    merged = Samples(base.coordinates, base.values, base.coordinates * 2).prepared(notes)
    assert (len(merged), merged.values[0]) == (6, pytest.approx(5.3))
    assert_array_equal(merged.places.covariates, merged.coordinates * 2)
    assert "2 coincident samples at 1 location" in notes.informed


@pytest.mark.parametrize(
    ("coordinates", "values"),
    [([[0, 0]], [NAN]), ([[0, NAN]], [1]), ([0, 1], [1, 2]), ([[0, 0]], [1, 2])],
)
def test_malformed_arrays_are_refused(coordinates, values):
    with pytest.raises(InputError):
        Samples(coordinates, values)


@given(st.lists(st.from_regex(r"-?[0-9]{1,5}([.,][0-9]{1,4})?", fullmatch=True), max_size=4))
def test_the_shortcut_for_plain_cells_reads_them_as_any_other(cells):
    def outcome(texts):
        try:
            return read_columns([texts], ["z"])[0].values.tolist()
        except InputError as error:
            return str(error)

    assert outcome(cells) == outcome([f" {cell}" for cell in cells])
