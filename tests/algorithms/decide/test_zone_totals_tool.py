import numpy as np
import pytest
from known import MEUSE, meuse_samples
from numpy.testing import assert_allclose
from using import TEMPORARY, ZINC, field_values, layer_of, numbers, raster, report_text

from soilmapper.core import OrdinaryKriging, ZoneTotals

NAME = "zonetotals"
KRIGED = {**ZINC, "METHOD": "ordinarykriging", "CELL_SIZE": 50, "OUTPUT": TEMPORARY}
ENDS = ("", "_lower", "_upper")
pytestmark = pytest.mark.usefixtures("quick_fits")


def zones(*rows):
    """Of a name, and the west and east edges of a box 1 km high."""
    boxes = [
        (f"POLYGON(({w} 331000, {e} 331000, {e} 332000, {w} 332000, {w} 331000))", name)
        for name, w, e in rows
    ]
    return {"ZONES": layer_of("Polygon", boxes, fields="name:string"), "ZONE_FIELD": "name"}


TWO = (("west", 179500, 180000), ("east", 180000, 181000))


def test_the_rows_are_sums_over_the_map_with_the_intervals_of_the_core(run):
    results = run(
        NAME, **KRIGED, **zones(*TWO), THRESHOLD=400, AREA_UNIT="mu", PREDICTION=TEMPORARY
    )
    table, mapped = results["OUTPUT"], raster(results["PREDICTION"])
    assert field_values(table, "zone") == ["west", "east", "(all)"]
    assert_allclose(numbers(table, "area"), [750, 1500, 2250], rtol=1e-3)
    x = mapped.centres[:, 0]
    hectares = 0.25 * np.array([x < 180000, x > 180000, x > 0])
    assert_allclose(numbers(table, "total"), hectares @ mapped.values.ravel(), rtol=1e-3)
    model = OrdinaryKriging(ZINC["VARIOGRAM"]).fit(meuse_samples("zinc"))
    own = ZoneTotals(400, variogram=ZINC["VARIOGRAM"]).estimate(model, mapped.centres, hectares)
    expected = {"mean": own.mean, "total": own.total, "area_beyond": own.area_beyond.times(15)}
    for name, interval in expected.items():
        found = [numbers(table, name + end) for end in ENDS]
        assert_allclose(found, interval, rtol=2e-3)
        assert [results[(name + end).upper()] for end in ENDS] == [row[-1] for row in found]


def test_a_subset_of_the_cells_gives_nearly_the_intervals_of_all(run, monkeypatch):
    given = {**KRIGED, **zones(*TWO), "THRESHOLD": 400, "CELL_SIZE": 20}
    whole = run(NAME, **given)["OUTPUT"]
    monkeypatch.setattr("soilmapper.core.decisions.cell_subsets._CELLS_FOR_SAMPLE", 0)
    monkeypatch.setattr("soilmapper.core.decisions.cell_subsets._FEWEST_IN_ALL", 800)
    some = run(NAME, **given)["OUTPUT"]
    for name in ("mean", "area_beyond"):
        found, expected = (
            np.array([numbers(at, name + end) for end in ENDS]) for at in (some, whole)
        )
        assert_allclose(found[0], expected[0])
        assert (np.abs(found - expected) < 0.15 * (expected[2] - expected[1])).all()


def test_zones_that_overlap_are_tiny_or_leave_the_map(run, feedback):
    rows = (*TWO, ("west", 179000, 179500), ("speck", 180010, 180011), ("far", 190000, 191000))
    table = run(NAME, **KRIGED, **zones(*rows), EXTENT="179000,180500,331000,332000")["OUTPUT"]
    assert_allclose(numbers(table, "area"), [100, 50, 0.1, 0, 150], rtol=1e-3)
    assert np.isnan(numbers(table, "mean_upper")).tolist() == [False] * 3 + [True, False]
    assert np.isnan(numbers(table, "area_beyond")).all()
    for text in ("overlap", "'east' (50% is mapped)", "no area in the table: far"):
        assert text in feedback.warned


def test_by_default_the_area_is_that_of_exceedance_and_is_reported(run, feedback, tmp_path):
    given = {"INPUT": ZINC["INPUT"], "FIELD": "cadmium", "EXTENT": "179000,181000,330000,332000"}
    given.update(CELL_SIZE=100, COVARIATES=[str(MEUSE / "distance.tif")], THRESHOLD=3, SIDE="below")
    maps = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "OUTPUT"), TEMPORARY)
    results = run(NAME, **given, **maps, REPORT=tmp_path / "report.html")
    expected = run("exceedance", **{**given, **results, "REPORT": None})
    assert results["AREA"] == pytest.approx(expected["TOTAL_AREA"])
    assert results["AREA_BEYOND"] == pytest.approx(expected["EXPECTED_AREA"], rel=0.01)
    assert results["AREA_BEYOND_LOWER"] < results["AREA_BEYOND"] < results["AREA_BEYOND_UPPER"]
    assert field_values(results["OUTPUT"], "zone") == ["(all)"]
    assert "The area with cadmium below 3 is" in report_text(results["REPORT"])
    assert (
        raster(results["PREDICTION"]).dataset.GetMetadataItem("SOILMAPPER_METHOD")
        == "Automatic map"
    )


def test_slips_are_named(run, refused, feedback, tmp_path):
    run(NAME, **KRIGED, **zones(*TWO), THRESHOLD=1e6, REPORT=tmp_path / "report.html")
    assert "No land is beyond the threshold" in feedback.warned
    refused(r"also requires 'Zones' \(ZONES\)", NAME, **KRIGED, ZONE_FIELD="name")
