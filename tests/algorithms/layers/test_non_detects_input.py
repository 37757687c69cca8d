import numpy as np
import pytest
from numpy.testing import assert_allclose
from sweep import scattered
from using import TEMPORARY, points_layer, raster

from soilmapper.core import OrdinaryKriging, Samples
from soilmapper.core.parsing.numbers import read_columns

ROWS, LIMIT, MODEL = np.array(scattered(30)), 5.8, "0.01 Nug + 0.2 Exp(40)"
IS_BELOW = ROWS[:, 2] < LIMIT


def sheet(text):
    rows = [(x, y, text if z < LIMIT else str(z)) for x, y, z in ROWS]
    return points_layer(rows, fields="z:string")


@pytest.fixture
def mapped(run):
    def mapped(text, **options):
        given = {"INPUT": sheet(text), "FIELD": "z", "EXTENT": "0,100,0,100", "CELL_SIZE": 25}
        return raster(run(**given, VARIOGRAM=MODEL, PREDICTION=TEMPORARY, **options)["PREDICTION"])

    return mapped


def assert_kriged(found, samples):
    expected = OrdinaryKriging(MODEL, calibrates=False).fit(samples).predict(found.centres)
    assert_allclose(found.values.ravel(), expected.value, rtol=1e-5)


def below(limit):
    values = np.where(IS_BELOW, limit / 2, ROWS[:, 2])
    return Samples(ROWS[:, :2], values).censored(np.where(IS_BELOW, limit, np.nan))


def test_words_for_a_non_detect():
    words = ["ND", "n.d.", "N/D", "BDL", "< LOD", "<LOQ", "Not detected", "<MDL", "未检出"]
    [column] = read_columns([[*words, "lost", "end", "<x", "1"]], ["z"])
    assert column.undetected == list(range(len(words)))
    assert column.ambiguous == {1, 2}
    [column] = read_columns([["ND (0.5)", "nd<0.5", "0.5 U", "<0.5 UJ", "0.25", "5u"]], ["z"])
    assert_allclose(column.values, [*[0.25] * 5, np.nan])
    assert column.censored == [0, 1, 2, 3]


@pytest.mark.parametrize(("text", "options"), [("< 5.8", {}), ("n.d.", {"DETECTION_LIMIT": LIMIT})])
def test_each_handling(mapped, feedback, text, options):
    assert_kriged(mapped(text, **options), below(LIMIT))
    assert f"{IS_BELOW.sum()} of 30 values lie below a detection limit" in feedback.informed
    assert not feedback.warned
    half = below(LIMIT)
    assert_kriged(mapped(text, **options, NON_DETECTS="half"), half.with_values(half.values))
    assert "as half that limit" in feedback.warned
    assert_kriged(mapped(text, **options, NON_DETECTS="skip"), half[~IS_BELOW])
    assert "will be too high" in feedback.warned


def test_without_a_limit_the_lowest_value_serves_unless_it_may_mean_not_determined(
    mapped, feedback
):
    assert_kriged(mapped("ND"), below(ROWS[~IS_BELOW, 2].min()))
    assert "the lowest in the field" in feedback.warned
    assert_kriged(mapped("n.d."), below(LIMIT)[~IS_BELOW])
    assert "or as ND with 'Detection limit' (DETECTION_LIMIT)" in feedback.warned


@pytest.mark.usefixtures("quick_fits")
def test_a_threshold_below_the_limits_is_warned_of(bench):
    assert bench("zonetotals", sheet("<5.8"), THRESHOLD=5).warns("below the detection limit of")


def test_a_map_that_is_below_the_limit_has_no_error_there(bench):
    rows = [(x, y, "<50") for x, y, _ in ROWS]
    found = bench("validate", points_layer(rows, fields="z:string"), report=True)
    assert found["RMSE"] == 0


@pytest.mark.usefixtures("quick_fits", "without_figures")
@pytest.mark.parametrize(
    "name", ["cokriging", "oklm", "hasm", "similarity", "compare", "variogram", "zonetotals"]
)
def test_other_tools_take_non_detects_and_normal_scores(bench, name):
    found = bench(name, sheet("<5.8"), report=True, TRANSFORM="normalscore")
    assert found.says("count as censored")
    for key in found.numbers.keys() & {"PREDICTION", "MEAN"}:
        assert np.nanmin(found[key]) > 4.5
