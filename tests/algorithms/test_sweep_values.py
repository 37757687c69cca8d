"""Awkward values and rows, in every algorithm that takes samples."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from known import PAIRED, SIX
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from sweep import having, scattered, tables_of, three
from using import layer_of, points_layer

# Classes are not averaged, and have their own rules.
SAMPLED = [name for name in having("FIELD") if name != "soilclasses"]
PLACED = [name for name in having("X_FIELD") if name in SAMPLED]
MAPS = having("FIELD", "PREDICTION")
FITTING = [name for name in PLACED if name not in ("validate", "cleanpoints")]
# These give the id of a feature, which depends on the layer.
IDS = ("MOST_SIMILAR", "RESIDUALS.sample")
TEXT = "z:string"
ROWS = scattered(12)
# The tests of each method fit a line, a constant or a handful of samples in full.
pytestmark = pytest.mark.usefixtures("quick_fits")


@pytest.fixture(scope="module")
def answers():
    return {}


@pytest.fixture
def clean(bench, answers, name):
    if name not in answers:
        answers[name] = bench(name, ROWS)
    return answers[name]


def error_sd(found):
    return found["ERROR_SD" if "ERROR_SD" in found.numbers else "UNCERTAINTY"]


@pytest.mark.parametrize("name", FITTING)
def test_coincident_samples_are_averaged(bench, without_figures, name):
    found = bench(name, [*SIX, (0, 0, 5.5)], report=True)
    if name == "compare":
        assert found.says(
            "1 sample had the same location as another sample. Such samples are averaged"
        )
        assert len(found["RESIDUALS.measured"]) == 7
    else:
        assert found.says("Averaged 2 coincident samples at 1 location")
        averaged = bench(name, [(0, 0, 5.3), *SIX[1:]], report=True)
        # The automatic map scores each measurement, and takes its interval from that.
        scored = found.numbers.keys() - {"PREDICTION"} if name == "automap" else ()
        assert found.equals(averaged, but=(*IDS, *scored))


@pytest.mark.parametrize("name", having("VARIOGRAM", "CELL_SIZE"))
def test_nearly_coincident_samples_under_a_gaussian_model_give_a_sane_map(bench, name):
    text = "1 Gau(150); 0.5 Gau(150); 1 Gau(150)" if name == "cokriging" else "1 Gau(150)"
    found = bench(name, [*SIX, (50.01, 50, 6.5)], VARIOGRAM=text)
    assert found.warns("unstable")
    if name in MAPS:
        assert 4 < found["PREDICTION"].min() < found["PREDICTION"].max() < 8


@pytest.mark.parametrize("name", SAMPLED)
def test_samples_on_one_line(bench, name):
    found = bench(name, [(8 * at, 8 * at, 5 + at / 6 + math.sin(at) / 9) for at in range(13)], True)
    if name == "spline":
        assert found.refuses("lie on one line.*cannot estimate the slope across that line")
    elif name in MAPS:
        assert 3 < found["PREDICTION"].min() < 5.5 < 6.5 < found["PREDICTION"].max() < 9
        assert (error_sd(found) >= 0).all()
    else:
        assert not found.refusal


@pytest.mark.parametrize("name", SAMPLED)
def test_equal_values_give_that_constant(bench, name):
    found = bench(name, [(x, y, 6.1) for x, y, _ in SIX], report=True)
    assert found.warns("All values equal 6.1")
    if name in MAPS:
        assert_allclose([found[key] for key in ("PREDICTION", "LOWER", "UPPER")], 6.1, rtol=1e-7)
        assert_array_equal(error_sd(found), 0)


@pytest.mark.parametrize("name", three(SAMPLED))
def test_rows_without_a_value_or_a_place_are_skipped_and_counted(bench, without_figures, name):
    rows = [(f"POINT ({x} {y})", z) for x, y, z in ROWS]
    rows += [("POINT (90 5)", bad) for bad in (None, math.nan, math.inf, -3.4e38)]
    rows += [(None, 9.0), ("POINT EMPTY", 9.0), ("POINT (-1.8e307 -1.8e307)", 9.0)]
    found = bench(name, layer_of("Point", rows), report=True)
    assert found.warns("Skipped 7 of 19 rows: 4 without a value, 3 without a location")
    assert found.equals(bench(name, ROWS, report=True))


@pytest.mark.parametrize("name", three(SAMPLED))
def test_text_is_read_and_what_is_no_number_is_named(bench, clean, name):
    cells = [f"{z:.4f}" for *_, z in ROWS]
    cells[0] = cells[0].replace(".", ",")
    cells[1] = f" {cells[1]} "
    cells[2] = cells[2].translate({ord(digit): 0xFF10 + int(digit) for digit in "0123456789"})
    cells[3] = f"<{2 * ROWS[3][2]:.4f}"
    rows = [(x, y, cell) for (x, y, _), cell in zip(ROWS, cells)]
    found = bench(
        name,
        points_layer([*rows, (9, 9, "n.d."), (8, 8, "NA"), (7, 7, "")], fields=TEXT),
        NON_DETECTS="half",
    )
    assert found.equals(clean)
    assert found.says(r"Skipped 3 of 15 rows: 2 without a value, 1 with unreadable text")
    assert found.warns(r"skipped: feature 13 \(n.d.\)")
    assert found.warns(r"half that limit: feature 4 \(<")


@pytest.mark.parametrize("name", three(SAMPLED))
def test_fields_that_cannot_be_used_are_explained(bench, name):
    def texts(cell):
        return points_layer([(x, y, cell) for x, y, _ in SIX], fields=TEXT)

    assert bench(name, texts("1,234")).refuses("ambiguous: '1,234' may mean 1234 or 1.234")
    assert bench(name, texts("clay")).refuses(r"contains no numbers: feature 1 \(clay\)")
    assert bench(name, texts("1e-200")).refuses("too small for a raster")
    assert bench(name, points_layer([])).refuses("it is empty")
    assert bench(name, ROWS, FIELD="pH").refuses("no field 'pH'. Its fields are: 'z'")


@pytest.mark.parametrize("name", three(SAMPLED))
def test_codes_and_wild_values_are_named(bench, without_figures, name):
    found = bench(name, [*scattered(20), (70, 20, -9999), (30, 80, 620)], report=True)
    assert found.warns(r"values are far from the others.*feature 21 \(-9999\), feature 22 \(620\)")


@pytest.mark.parametrize("name", three(PLACED))
def test_a_table_with_coordinate_columns(bench, clean, name):
    path = bench.folder / "样点.csv"
    lines = ["土壤调查", "East;North;有机质", *(";".join(map(str, row)) for row in ROWS)]
    path.write_text("\n".join(lines).replace(".", ","), encoding="gbk")
    given = {"FIELD": "有机质", "X_FIELD": "east", "Y_FIELD": "North", "INPUT_CRS": "EPSG:28992"}
    assert bench(name, str(path), **given).equals(clean)
    bare = bench(name, str(path), FIELD="有机质")
    assert bare.refuses("without geometry.*X_FIELD and Y_FIELD.*may be 'East' and 'North'")


@pytest.mark.parametrize("name", three(SAMPLED))
def test_multipoints_with_z_and_m_under_a_filter_and_a_selection(bench, clean, name):
    rows = [(f"MultiPointZM (({x} {y} 3 4))", z) for x, y, z in [*ROWS, (5, 5, 50), (6, 6, -50)]]
    layer = QgsProject.instance().addMapLayer(layer_of("MultiPointZM", rows))
    layer.setSubsetString("z < 10")
    layer.selectByExpression("z > 0")
    found = bench(name, QgsProcessingFeatureSourceDefinition(layer.id(), True))
    QgsProject.instance().removeMapLayer(layer)
    assert found.equals(clean)


@pytest.mark.parametrize("name", FITTING)
def test_two_samples_are_too_few_and_five_give_a_result(bench, name):
    assert bench(name, [*SIX[:2], SIX[0]]).refuses("found 2 locations.*at least [35]")
    found = bench(name, list(SIX[:5]))
    assert found.numbers, found.refusal
    if name in (*having("VARIOGRAM"), "variogram", "automap"):
        assert found.warns("unreliable")


@pytest.mark.parametrize("name", having("FIELD", "TRANSFORM"))
def test_zero_and_negative_values_under_log(bench, name):
    found = bench(name, [*SIX, (9, 9, 0), (8, 8, -1)], TRANSFORM="log")
    assert found.refuses("2 zero or negative values. Choose the transform 'none'")


@pytest.mark.parametrize("name", MAPS)
def test_negative_predictions_are_told_and_can_be_bounded(bench, name):
    rows = [(x, y, max(0, z - 5.9)) for x, y, z in ROWS]
    free = bench(name, rows, TRANSFORM="none")
    negative = int((free["PREDICTION"] < -1e-12).sum())
    assert (f"{negative} of " in free.warned and "predicted negative" in free.warned) == (
        negative > 0
    )
    bounded = bench(name, rows, TRANSFORM="none", MIN_VALUE=0, MAX_VALUE=0.8)
    for key in ("PREDICTION", "LOWER", "UPPER"):
        assert_allclose(bounded[key], free[key].clip(0, 0.8), atol=1e-7)
    assert "predicted negative" not in bounded.warned


@pytest.mark.parametrize("name", having("TARGETS", "PREDICTION"))
def test_the_uncertainty_at_a_sample_is_a_number(bench, name):
    model = PAIRED.replace("0.2 Nug + ", "").replace("0.1 Nug + ", "")
    model = model if name == "cokriging" else "1 Exp(200)"
    found = bench(name, ROWS, TARGETS=points_layer(ROWS), VARIOGRAM=model)
    assert (found["OUTPUT_POINTS.uncert"] >= 0).all()
    if name in ("ordinarykriging", "cokriging", "externaldriftkriging"):
        assert_allclose(found["OUTPUT_POINTS.uncert"], 0, atol=1e-6)
        assert_allclose(found["OUTPUT_POINTS.pred"], found["OUTPUT_POINTS.z"], rtol=1e-9)


@pytest.mark.parametrize("name", SAMPLED)
def test_markup_and_formulas_in_names_stay_text(bench, without_figures, name):
    field, script = "=1+1<script>", "<script>alert(1)</script>"
    layer = points_layer([(*row, "@SUM(A1)") for row in ROWS], fields="z:double note:string")
    layer.dataProvider().renameAttributes({0: field})
    layer.updateFields()
    layer.setName(script)
    cover = bench.layer(bench.map, "=2+2<script>")
    rasters = {"COVARIATES": [cover], "RASTER": cover}
    sinks = ("OUTPUT", "OUTPUT_POINTS", "RESIDUALS", "IMPORTANCE", "OUTPUT_CORRELATIONS")
    tables = {key: str(bench.folder / f"{key}.csv") for key in sinks if key in tables_of(name)}
    found = bench(name, layer, True, FIELD=field, TARGETS=layer, **rasters, **tables)
    page = Path(found.results["REPORT"]).read_text()
    assert "<script" not in page
    assert "=1+1&lt;script&gt;" in page
    for key, path in tables.items():
        cells = [cell for row in csv.reader(Path(path).read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
        assert key != "OUTPUT_POINTS" or {f"'{field}", "'@SUM(A1)"} <= set(cells)


# Cleaning keeps the rows in their order, and its own tests shuffle them.
@pytest.mark.parametrize("name", [name for name in SAMPLED if name != "cleanpoints"])
def test_the_order_of_the_rows_changes_nothing(bench, clean, name):
    order = np.random.default_rng(0).permutation(len(ROWS))
    found = bench(name, [ROWS[at] for at in order])
    by_row = [key for key in found.numbers if key.startswith("RESIDUALS.")]
    assert found.equals(clean, but=(*IDS, *by_row))
    if by_row:
        assert_allclose(np.sort(found["RESIDUALS.error"]), np.sort(clean["RESIDUALS.error"]))
