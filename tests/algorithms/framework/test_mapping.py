from pathlib import Path

import numpy as np
import pytest
from known import MEUSE, SIX, column, meuse_samples, places, reference, simulated_samples
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsApplication
from using import TEMPORARY, ZINC, field_values, layer_of, numbers, points_layer, raster

from soilmapper.core import BlockKriging, Neighbourhood, OrdinaryKriging

LAYERS = {
    "PREDICTION": "value",
    "UNCERTAINTY": "uncertainty",
    "LOWER": "lower",
    "UPPER": "upper",
    "VARIANCE": "variance",
}


@pytest.mark.parametrize("case", reference("cases"), ids=lambda case: case["case"])
def test_points_equal_gstat(run, case):
    rows, is_block = reference("predictions", case=case["case"]), case["block"] != "0"
    output = run(
        "blockkriging" if is_block else "ordinarykriging",
        **{**ZINC, "VARIOGRAM": case["variogram"]},
        TRANSFORM="log",
        BACK_TRANSFORM="none",
        MIN_NEIGHBORS=int(case["nmin"]),
        MAX_NEIGHBORS=int(case["nmax"] or 0),
        SEARCH_RADIUS=float(case["maxdist"]) if case["maxdist"] else None,
        BLOCK_SIZE=float(case["block"]),
        TARGETS=points_layer(places(rows).tolist(), fields=""),
        OUTPUT_POINTS=TEMPORARY,
    )["OUTPUT_POINTS"]
    tolerance = 3e-3 if is_block else 1e-9
    assert_allclose(numbers(output, "pred"), column(rows, "value"), rtol=tolerance)
    assert_allclose(numbers(output, "uncert") ** 2, column(rows, "variance"), tolerance, 1e-13)


@pytest.mark.parametrize("maximum", [0, 12])
def test_rasters_of_several_tiles_hold_the_prediction_at_each_cell_centre(run, maximum):
    results = run(
        **ZINC,
        CELL_SIZE=10,
        MAX_NEIGHBORS=maximum,
        CONFIDENCE=0.8,
        **dict.fromkeys(LAYERS, TEMPORARY),
    )
    method = OrdinaryKriging(ZINC["VARIOGRAM"], Neighbourhood(1, maximum), confidence=0.8)
    expected = method.fit(meuse_samples("zinc")).predict(raster(results["LOWER"]).centres)
    for name, layer in LAYERS.items():
        found = raster(results[name])
        assert (found.values.shape, found.transform) == (
            (390, 279),
            (178605, 10, 0, 333611, 0, -10),
        )
        assert_allclose(found.values.ravel(), getattr(expected, layer), rtol=1e-6)


def test_the_thread_count_does_not_matter(run):
    def mapped(threads):
        QgsApplication.setMaxThreads(threads)
        return raster(run(**ZINC, MAX_NEIGHBORS=8, PREDICTION=TEMPORARY)["PREDICTION"]).values

    assert_array_equal(mapped(1), mapped(-1))


def test_only_what_is_asked_for_is_made(run):
    assert run(**ZINC, CELL_SIZE=200, PREDICTION=TEMPORARY).keys() == {
        "PREDICTION",
        "FITTED_VARIOGRAM",
    }


def test_the_set_up_of_xu_and_webster(run, feedback):
    """On simulated samples of the paper's number, spread and variance."""
    samples = simulated_samples("0.14 Nug + 0.05 Exp(500)", 102, 0)
    points, values = samples.coordinates * 60 + (4e5, 47e5), 10 ** (samples.values - 1.25)
    text = "log10: 0.1409 Nug + 0.000000939 Lin"
    results = run(
        "blockkriging",
        INPUT=points_layer(np.column_stack([points, values]).tolist(), crs="EPSG:32651"),
        FIELD="z",
        VARIOGRAM=text,
        BLOCK_SIZE=1000,
        CELL_SIZE=1250,
        MIN_NEIGHBORS=10,
        MAX_NEIGHBORS=25,
        SEARCH_RADIUS=50_000,
        VARIANCE=TEMPORARY,
    )
    assert (results["FITTED_VARIOGRAM"], feedback.warned) == (text, "")
    # The paper's example block has a variance of 0.0151 from its 15 nearest samples.
    assert np.median(raster(results["VARIANCE"]).values) == pytest.approx(0.0151, rel=0.25)


def test_the_block_size_defaults_to_the_cell_size(run):
    found = raster(run("blockkriging", **ZINC, CELL_SIZE=250, UNCERTAINTY=TEMPORARY)["UNCERTAINTY"])
    model = BlockKriging(250, OrdinaryKriging(ZINC["VARIOGRAM"])).fit(meuse_samples("zinc"))
    assert_allclose(found.values.ravel(), model.predict(found.centres).uncertainty, rtol=1e-6)


def test_zone_means_equal_gstat_and_keep_their_rows(run, feedback):
    rows = reference("zones")
    zones = layer_of(
        "Polygon",
        [(row["wkt"], row["zone"]) for row in rows] + [(None, "empty")],
        fields="name:string",
    )
    output = run(
        "blockkriging", **ZINC, BACK_TRANSFORM="none", ZONES=zones, OUTPUT_ZONES=TEMPORARY
    )["OUTPUT_ZONES"]
    assert field_values(output, "name") == ["field", "large", "strip", "empty"]
    assert_allclose(numbers(output, "pred"), [*column(rows, "value"), np.nan], rtol=1e-3)
    assert_allclose(numbers(output, "uncert") ** 2, [*column(rows, "variance"), np.nan], rtol=0.02)
    assert "1 of 4 zones have no mean" in feedback.warned


def test_the_mean_of_the_flood_plain_is_that_of_its_map(run):
    plain = str(MEUSE / "flood_plain.geojson")
    zone = run("blockkriging", **ZINC, ZONES=plain, OUTPUT_ZONES=TEMPORARY)["OUTPUT_ZONES"]
    cells = raster(run(**ZINC, MASK=plain, PREDICTION=TEMPORARY)["PREDICTION"]).values
    assert numbers(zone, "pred")[0] == pytest.approx(np.nanmean(cells), rel=0.01)


def test_the_parts_of_a_zone_count_by_their_area(run):
    small = "((179000 330000, 179100 330000, 179100 330100, 179000 330100, 179000 330000))"
    large = "((180800 333000, 181000 333000, 181000 333200, 180800 333200, 180800 333000))"
    rows = [(f"MULTIPOLYGON ({text})", 0) for text in (small, large, f"{small}, {large}")]
    output = run(
        "blockkriging", **ZINC, ZONES=layer_of("MultiPolygon", rows), OUTPUT_ZONES=TEMPORARY
    )
    first, second, both = numbers(output["OUTPUT_ZONES"], "pred")
    assert both == pytest.approx((first + 4 * second) / 5, rel=1e-3)


def test_targets_keep_their_order_fields_and_gaps(run, feedback):
    rows = [("POINT (100 100)", "b", 1.0), (None, "=1+1", 2.0), ("POINT (0 0)", "a", 3.0)]
    targets = layer_of("Point", rows, fields="name:string pred:double")
    output = run(INPUT=points_layer(SIX), FIELD="z", TARGETS=targets, OUTPUT_POINTS=TEMPORARY)[
        "OUTPUT_POINTS"
    ]
    assert field_values(output, "name") == ["b", "=1+1", "a"]
    assert field_values(output, "pred_1") == [1, 2, 3]
    assert field_values(output, "pred") == [pytest.approx(7), None, pytest.approx(5.1)]
    assert field_values(output, "uncert") == [0, None, 0]
    assert "1 of the points to predict at" in feedback.warned


def test_targets_without_their_output_draw_a_warning(run, feedback):
    run(**ZINC, TARGETS=ZINC["INPUT"])
    assert "(OUTPUT_POINTS) was not created" in feedback.warned


def test_cross_validation_scores_equal_gstat(run, meuse):
    results = run(**ZINC, BACK_TRANSFORM="none", REPORT=TEMPORARY)
    errors = column(reference("leave_one_out", case="global"), "value") - meuse.values
    expected = [errors.mean(), np.abs(errors).mean(), np.sqrt(np.mean(errors**2))]
    assert [results[name] for name in ("ME", "MAE", "RMSE")] == pytest.approx(expected, rel=1e-6)


def test_independent_validation_needs_no_report(run):
    checks = points_layer([(10, 90, 5.0), (70, 20, 8.0)], fields="checked:double")
    results = run(
        INPUT=points_layer(SIX),
        FIELD="z",
        VARIOGRAM="1 Nug",
        VALIDATION=checks,
        VALIDATION_FIELD="checked",
    )
    assert (results["ME"], results["MAE"]) == pytest.approx((6.1 - 6.5, 1.5))


def test_validating_against_the_samples_themselves_draws_a_warning(run, feedback):
    run(**ZINC, VALIDATION=ZINC["INPUT"])
    assert "155 of the 155 validation points lie exactly on a sample" in feedback.warned


def test_empty_neighbourhoods_are_nodata_and_counted(run, feedback):
    results = run(**ZINC, CELL_SIZE=50, SEARCH_RADIUS=150, PREDICTION=TEMPORARY, REPORT=TEMPORARY)
    found = raster(results["PREDICTION"])
    nearest = np.linalg.norm(
        found.centres[:, None] - meuse_samples("zinc").coordinates, axis=2
    ).min(1)
    assert_array_equal(np.isnan(found.values).ravel(), nearest > 150)
    message = f"{(nearest > 150).sum():,} of {len(nearest):,} cells are NoData"
    assert message in feedback.warned
    assert message in Path(results["REPORT"]).read_text()


def test_negative_predictions_draw_a_warning_and_can_be_bounded(run, feedback):
    rows = [(0, 0, 0.0), (30, 0, 0.0), (40, 0, 9.0), (0, 40, 0.0), (60, 40, 8.0)]
    given = {"INPUT": points_layer(rows), "FIELD": "z", "VARIOGRAM": "0.3 Nug + 20 Gau(25)"}
    bounded = run(**given, MIN_VALUE=0, MAX_VALUE=9, PREDICTION=TEMPORARY, UPPER=TEMPORARY)
    assert "negative" not in feedback.warned
    free = raster(run(**given, PREDICTION=TEMPORARY)["PREDICTION"]).values
    assert "predicted negative" in feedback.warned
    assert_array_equal(raster(bounded["PREDICTION"]).values, np.clip(free, 0, 9))
    assert raster(bounded["UPPER"]).values.max() == 9


@pytest.mark.parametrize("name", ["ordinarykriging", "blockkriging"])
def test_the_report_is_whole_and_self_contained(run, name):
    results = run(name, **ZINC, WEIGHTS_AT="179500,331000 [EPSG:28992]", REPORT=TEMPORARY)
    report = Path(results["REPORT"]).read_text()
    headings = ("Maps", "Validation", "Variogram", "Weights at one", "Statistics")
    places = [report.index(part) for part in ('"lead">', *(f"<h2>{at}" for at in headings))]
    assert places == sorted(places)
    assert '<summary>Show the settings</summary><div class="wide"><table>' in report
    assert report.count("src=") == report.count('src="data:image/png') == 5
    assert "At x 179500, y 331000" in report


@pytest.mark.parametrize("name", ["describe", "variogram", "ordinarykriging"])
def test_names_stay_text_in_reports(run, name):
    field = "<script>$^$有机质"
    layer = points_layer(SIX, fields=f"{field}:double", name="<b>")
    report = Path(run(name, INPUT=layer, FIELD=field, REPORT=TEMPORARY)["REPORT"]).read_text(
        "utf-8"
    )
    assert "&lt;script&gt;$^$有机质" in report
    assert "<script>" not in report
    assert "<b>" not in report


def test_bounds_are_in_the_units_of_the_property_even_on_the_modelled_scale(run):
    results = run(**ZINC, BACK_TRANSFORM="none", MIN_VALUE=0, MAX_VALUE=500, PREDICTION=TEMPORARY)
    values = raster(results["PREDICTION"]).values
    assert (values.min() > 4, values.max()) == (True, pytest.approx(np.log(500)))


def test_numpy_numbers_are_read_and_other_things_refused(run, refused):
    given = {
        "CELL_SIZE": np.float64(100),
        "MAX_NEIGHBORS": np.int64(12),
        "MAX_VALUE": np.float32(900),
    }
    found = raster(run(**ZINC, **given, PREDICTION=TEMPORARY)["PREDICTION"])
    assert (found.transform[1], found.values.max()) == (100, 900)
    assert found.dataset.GetMetadata()["SOILMAPPER_NEIGHBOURHOOD"] == "the nearest 12 samples"
    refused("cannot be '300,5'", **ZINC, SEARCH_RADIUS="300,5")


def test_empty_targets_and_zones_give_empty_outputs(run):
    layers = {"TARGETS": points_layer([]), "ZONES": layer_of("Polygon", [])}
    results = run("blockkriging", **ZINC, **layers, OUTPUT_POINTS=TEMPORARY, OUTPUT_ZONES=TEMPORARY)
    for name in ("OUTPUT_POINTS", "OUTPUT_ZONES"):
        assert (results[name].featureCount(), results[name].fields().names()[1]) == (0, "pred")
