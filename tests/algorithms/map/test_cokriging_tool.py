import numpy as np
import pytest
from known import MEUSE, column, meuse_samples, places, reference
from numpy.testing import assert_allclose
from using import TEMPORARY, ZINC, field_values, numbers, points_layer, raster, report_text

CASES = {case["case"]: case for case in reference("cokriging_cases")}
LEAD, ZINCS = meuse_samples("lead"), meuse_samples("zinc")
ROWS = [
    (*place, lead if row % 3 == 0 else None, zinc)
    for row, (place, lead, zinc) in enumerate(
        zip(LEAD.coordinates.tolist(), LEAD.values.tolist(), ZINCS.values.tolist())
    )
]
MODEL = f"log: {CASES['global']['variogram']}"


@pytest.fixture
def sparse(processing):
    """Lead at every third site, and zinc at all."""
    layer = points_layer(ROWS, fields="lead:double zinc:double")
    return {"INPUT": layer, "FIELD": "lead", "SECONDARY_FIELDS": ["zinc"]}


def at_targets(run, **parameters):
    targets = [(*place, 0) for place in places(reference("cokriging", case="global")).tolist()]
    results = run(
        "cokriging",
        **parameters,
        BACK_TRANSFORM="none",
        TARGETS=points_layer(targets),
        OUTPUT_POINTS=TEMPORARY,
    )
    return numbers(results["OUTPUT_POINTS"], "pred"), numbers(
        results["OUTPUT_POINTS"], "uncert"
    ) ** 2


def assert_like_gstat(found, case, tolerance=1e-9):
    rows = reference("cokriging", case=case)
    assert_allclose(
        found, [column(rows, "value"), column(rows, "variance")], rtol=tolerance, atol=1e-12
    )


@pytest.mark.parametrize(
    ("case", "more"),
    [("global", {}), ("six", {"MAX_NEIGHBORS": 6}), ("block", {"BLOCK_SIZE": 300})],
)
def test_a_secondary_in_the_same_layer(run, feedback, sparse, case, more):
    assert_like_gstat(
        at_targets(run, **sparse, VARIOGRAM=MODEL, **more), case, 3e-3 if case == "block" else 1e-9
    )
    assert "Skipped 103 of 155 rows" in feedback.informed
    assert feedback.warned == ""


def test_two_secondaries_from_a_layer_in_another_crs(run, processing, sparse):
    moved = processing.run(
        "native:reprojectlayer",
        {"INPUT": ZINC["INPUT"], "TARGET_CRS": "EPSG:32631", "OUTPUT": "memory:"},
    )
    given = {**sparse, "SECONDARY": moved["OUTPUT"], "SECONDARY_FIELDS": ["zinc", "elev"]}
    found = at_targets(
        run,
        **given,
        TRANSFORM="log",
        SECONDARY_TRANSFORMS="log, none",
        VARIOGRAM=CASES["three"]["variogram"],
    )
    rows = reference("cokriging", case="three")
    # The last but one target lies on a secondary sample, which the round trip moves by a hair.
    assert_allclose(np.delete(found[0], -2), np.delete(column(rows, "value"), -2), rtol=1e-5)


def test_the_samples_crs_is_not_forced_on_another_layer_of_the_same_name(run, processing):
    lead = points_layer([row[:3] for row in ROWS], crs="EPSG:32631")
    zinc = points_layer([(*row[:2], row[3]) for row in ROWS])
    moved = processing.run(
        "native:reprojectlayer", {"INPUT": zinc, "TARGET_CRS": "EPSG:32631", "OUTPUT": "memory:"}
    )["OUTPUT"]
    moved.setName(lead.name())
    given = {"INPUT": lead, "FIELD": "z", "INPUT_CRS": "EPSG:28992", "SECONDARY": moved}
    found = at_targets(run, **given, SECONDARY_FIELDS=["z"], VARIOGRAM=MODEL)
    assert found[0][0] == pytest.approx(
        column(reference("cokriging", case="global"), "value")[0], rel=1e-5
    )


def test_tables_with_coordinate_columns_at_entirely_different_places(run, tmp_path):
    for name, is_target, at in (("lead", True, 2), ("zinc", False, 3)):
        lines = [
            f"{row[0]},{row[1]},{row[at]}" for row in ROWS if (row[2] is not None) == is_target
        ]
        (tmp_path / f"{name}.csv").write_text("\n".join([f"x,y,{name}", *lines]))
    found = at_targets(
        run,
        INPUT=str(tmp_path / "lead.csv"),
        FIELD="lead",
        X_FIELD="x",
        Y_FIELD="y",
        INPUT_CRS="EPSG:28992",
        SECONDARY=str(tmp_path / "zinc.csv"),
        SECONDARY_FIELDS="zinc",
        VARIOGRAM=MODEL,
        REPORT=str(tmp_path / "report.html"),
    )
    assert_like_gstat(found, "apart")
    text = report_text(tmp_path / "report.html")
    assert "no such value could be kept" in text
    assert "pseudo-cross" in text


@pytest.mark.usefixtures("quick_fits")
def test_the_report_gives_the_gain_and_says_what_validation_kept(run, sparse):
    whole, kept = (
        run("cokriging", **sparse, KEEP_SECONDARY=keep, REPORT=TEMPORARY) for keep in (False, True)
    )
    assert kept["RMSE"] < whole["RMSE"] / 2 < whole["RMSE"] < whole["RMSE_ORDINARY"]
    assert whole["RMSE_ORDINARY"] == pytest.approx(run(**sparse, REPORT=TEMPORARY)["RMSE"])
    assert "were removed at each held-out site" in report_text(whole["REPORT"])
    text = report_text(kept["REPORT"])
    for part in (
        "were kept at each held-out site",
        "Variogram matrix",
        "lower than that of ordinary kriging",
        f"{whole['RMSE']:.4g}",
    ):
        assert part in text


def test_independent_validation_says_where_the_secondary_was_known(run, feedback, sparse):
    rows = np.column_stack([LEAD.coordinates, LEAD.values])[1::3].tolist()
    run("cokriging", **sparse, VARIOGRAM=MODEL, VALIDATION=points_layer(rows, fields="lead:double"))
    assert "used at 52 of the 52 validation points" in feedback.informed


def test_the_map_covers_the_secondary_samples_and_zones_get_means(run, sparse):
    zones = {"ZONES": str(MEUSE / "flood_plain.geojson"), "OUTPUT_ZONES": TEMPORARY}
    whole = raster(run(**ZINC, CELL_SIZE=100, PREDICTION=TEMPORARY)["PREDICTION"])
    given = {**sparse, "VARIOGRAM": MODEL, "PREDICTION": TEMPORARY}
    assert (
        raster(run("cokriging", **given, CELL_SIZE=100)["PREDICTION"]).transform == whole.transform
    )
    results = run("cokriging", **given, **zones, TEMPLATE=str(MEUSE / "distance.tif"))
    inside = np.isfinite(raster(MEUSE / "distance.tif").values)
    mean = raster(results["PREDICTION"]).values[inside].mean()
    assert numbers(results["OUTPUT_ZONES"], "pred") == pytest.approx([mean], rel=0.01)


def test_the_variogram_tool_gives_cross_variograms_and_the_model_that_cokriging_fits(run):
    given = {
        "INPUT": ZINC["INPUT"],
        "FIELD": "lead",
        "SECONDARY_FIELDS": ["elev"],
        "TRANSFORM": "log",
        "SECONDARY_TRANSFORMS": "none",
    }
    results = run("variogram", **given, OUTPUT=TEMPORARY, REPORT=TEMPORARY, DIRECTIONS="0, 90")
    table = results["OUTPUT"]
    is_cross = (np.array(field_values(table, "kind")) == "cross") & np.isnan(
        numbers(table, "direction")
    )
    assert_allclose(
        numbers(table, "gamma")[is_cross], column(reference("cross_variogram"), "gamma")
    )
    assert (numbers(table, "model")[is_cross] < 0).all()
    assert set(zip(field_values(table, "first"), field_values(table, "second"))) == {
        ("lead", "lead"),
        ("lead", "elev"),
        ("elev", "elev"),
    }
    assert results["FITTED_VARIOGRAM"] == run("cokriging", **given)["FITTED_VARIOGRAM"]


def test_what_cannot_be_cokriged_is_refused_with_the_reason(refused):
    given = {"INPUT": ZINC["INPUT"], "FIELD": "lead", "SECONDARY_FIELDS": ["zinc"]}
    paper = "1.53 Nug + 1.832 Lin(25); 0.415 Nug + 1.789 Sph(25); 0.513 Nug + 0.508 Lin(20)"
    refused(r"not admissible.*'lead' and 'zinc' is 2\.204", "cokriging", **given, VARIOGRAM=paper)
    far = points_layer([(5.7, 50.9 + row / 100, row) for row in range(5)], fields="zinc:double")
    refused(r"'zinc' \(x 5.7 .* do not overlap", "cokriging", **given, SECONDARY=far)
    refused("has no field 'sink'", "cokriging", **{**given, "SECONDARY_FIELDS": ["sink"]})
    refused(
        "lists 2 transforms for 1 variable", "cokriging", **given, SECONDARY_TRANSFORMS="log log"
    )
    refused("Unknown transform 'ln'", "cokriging", **given, SECONDARY_TRANSFORMS="ln")
    refused("from 1 to 7 secondary variables", "variogram", **ZINC, SECONDARY=ZINC["INPUT"])
