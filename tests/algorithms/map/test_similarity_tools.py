import json

import numpy as np
import pytest
from known import MEUSE
from osgeo import gdal
from scipy.spatial.distance import cdist, pdist
from using import (
    TEMPORARY,
    ZINC,
    field_values,
    hills,
    layer_of,
    numbers,
    points_layer,
    raster,
    report_text,
    save_raster,
)

from soilmapper import core

WEST, NORTH = 170_000, 340_000
FINE = core.Grid(120, 150, (WEST, 20, 0, NORTH, 0, -20))
MAP = core.Grid(20, 25, (WEST, 120, 0, NORTH, 0, -120))
HEIGHTS = hills(FINE.shape)
RAIN = (MAP.centres() - (WEST, NORTH)) @ (0.1, 0.03)
ROCK = 1 + (np.indices(MAP.shape)[1] >= 10)
PLACES = np.random.default_rng(0).uniform(0, 1, (40, 2)) * (3000, -2400) + (WEST, NORTH)
ROWS, COLUMNS = MAP.positions(PLACES).astype(int).T
VALUES = RAIN[ROWS, COLUMNS] / 50 + 3 * ROCK[ROWS, COLUMNS] + np.sin(np.arange(40))
DERIVED = ("SLOPE", "PROFILE_CURVATURE", "PLAN_CURVATURE", "SURFACE_AREA_RATIO", "WETNESS_INDEX")


def box(west, east, north=0, south=2400):
    corners = [(west, north), (east, north), (east, south), (west, south), (west, north)]
    return f"POLYGON (({', '.join(f'{WEST + x} {NORTH - y}' for x, y in corners)}))"


@pytest.fixture
def given(tmp_path):
    return {
        "INPUT": points_layer(np.column_stack([PLACES, VALUES]).tolist()),
        "FIELD": "z",
        "DEM": save_raster(tmp_path / "dem.tif", HEIGHTS, FINE.transform),
        "COVARIATES": [save_raster(tmp_path / "rain.tif", RAIN, MAP.transform)],
        "CATEGORICAL_COVARIATES": [save_raster(tmp_path / "rock.tif", ROCK, MAP.transform)],
    }


@pytest.fixture
def mapped(run, given):
    def mapped(name="UNCERTAINTY", **changes):
        return raster(run("similarity", **{**given, **changes, name: TEMPORARY})[name]).values

    return mapped


def test_the_rasters_are_the_cores(run, given):
    layers = {
        "PREDICTION": "value",
        "UNCERTAINTY": "dissimilarity",
        "ERROR_SD": "uncertainty",
        "LOWER": "lower",
        "UPPER": "upper",
    }
    results = run("similarity", **given, **dict.fromkeys(layers, TEMPORARY))
    variables = core.Dem(HEIGHTS, FINE).derive().items()
    terrain = core.Terrain(
        [core.TerrainLayer(*item, FINE, item[0] == "aspect") for item in variables], MAP
    )
    table = np.stack([RAIN, ROCK], axis=-1)
    cells = core.Targets(MAP.centres().reshape(-1, 2), table.reshape(-1, 2))
    method = core.Similarity([core.Covariate("rain"), core.Covariate("rock", True)], terrain)
    expected = (
        method.over(cells).fit(core.Samples(PLACES, VALUES, table[ROWS, COLUMNS])).predict(cells)
    )
    for name, layer in layers.items():
        np.testing.assert_allclose(
            raster(results[name]).values.ravel(), expected.layers()[layer], 1e-5, 1e-6
        )
    assert 0.1 < results["MAPPED_SHARE"] == np.mean(expected.dissimilarity <= 0.2) < 0.9
    assert expected.dissimilarity.reshape(MAP.shape)[ROWS, COLUMNS].max() < 1e-9


def test_a_dem_gives_the_map_of_its_terrain_rasters(run, given, mapped, tmp_path, feedback):
    made = run("terrain", INPUT=given["DEM"], **dict.fromkeys((*DERIVED, "ASPECT"), TEMPORARY))
    own = {"DEM": None, "TERRAIN": [given["DEM"], *(made[name] for name in DERIVED)]}
    expected = mapped()
    np.testing.assert_allclose(mapped(**own, ASPECT=made["ASPECT"]), expected, atol=1e-4)
    radians = save_raster(
        tmp_path / "saga.tif", np.radians(raster(made["ASPECT"]).values), FINE.transform
    )
    np.testing.assert_allclose(mapped(**own, ASPECT=radians), expected, atol=1e-4)
    assert "radians" in feedback.warned


def test_terrain_in_another_crs_gives_much_the_same(given, mapped, tmp_path):
    warped = str(tmp_path / "degrees.tif")
    gdal.Warp(warped, given["DEM"], dstSRS="EPSG:4326", xRes=1.5e-4, yRes=1e-4, dstNodata=-9999)
    first, second = (mapped(DEM=None, TERRAIN=[path]) for path in (given["DEM"], warped))
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.95


def test_a_geographic_template_gets_its_own_grid(given, mapped, tmp_path):
    template = str(tmp_path / "template.tif")
    gdal.Warp(template, given["COVARIATES"][0], dstSRS="EPSG:4326")
    found = mapped(TEMPLATE=template)
    assert found.shape == raster(template).values.shape
    assert np.nanmean(found) == pytest.approx(mapped().mean(), abs=0.02)


def test_coarse_terrain_falls_back_to_gower_with_a_note(given, mapped, feedback):
    alone = {"DEM": None, "CATEGORICAL_COVARIATES": [], "CLIMATE_THRESHOLD": 0}
    expected = mapped("PREDICTION", **alone)
    found = mapped("PREDICTION", **alone, COVARIATES=[], TERRAIN=given["COVARIATES"])
    np.testing.assert_allclose(found, expected, 1e-6)
    assert "Gower's coefficient, and not by probability densities: rain" in feedback.informed


@pytest.mark.parametrize("size", [None, 50])
def test_geology_as_polygons_equals_its_raster(mapped, feedback, size):
    rows = [
        (box(0, 3000), "gneiss"),
        (box(1200, 2000), "黄土"),
        (box(2000, 3000), " 黄土 "),
        (box(0, 9), None),
    ]
    polygons = {"GEOLOGY": layer_of("Polygon", rows, fields="unit:string"), "GEOLOGY_FIELD": "unit"}
    found = mapped("PREDICTION", CATEGORICAL_COVARIATES=[], CELL_SIZE=size, **polygons)
    np.testing.assert_array_equal(found, mapped("PREDICTION", CELL_SIZE=size))
    assert "Skipped 1 feature" in feedback.warned


def test_points_and_the_most_similar_sample(run, given):
    outputs = dict.fromkeys(("OUTPUT_POINTS", "MOST_SIMILAR"), TEMPORARY)
    results = run("similarity", **given, TARGETS=given["INPUT"], **outputs)
    points, ids = results["OUTPUT_POINTS"], [item.id() for item in given["INPUT"].getFeatures()]
    is_alone = (cdist(*[np.c_[ROWS, COLUMNS]] * 2) == 0).sum(axis=1) == 1
    assert field_values(points, "similar") == ids
    assert (raster(results["MOST_SIMILAR"]).values[ROWS, COLUMNS] == ids)[is_alone].all()
    np.testing.assert_allclose(numbers(points, "pred")[is_alone], VALUES[is_alone])
    assert numbers(points, "uncert").max() < 1e-9 < numbers(points, "error_sd").min()


@pytest.mark.parametrize("threshold", [0, 0.3])
def test_the_report_without_rasters(run, given, threshold):
    results = run("similarity", **given, UNCERTAINTY_THRESHOLD=threshold, REPORT=TEMPORARY)
    text = report_text(results["REPORT"])
    assert f"{results['MAPPED_SHARE']:.0%} of the area is mapped" in text
    for part in ("Choosing the threshold", "Error against uncertainty", "about 36 values"):
        assert part in text


def test_a_map_of_several_tiles_counts_what_it_leaves_out(run, given, feedback, tmp_path):
    rock = np.where(np.indices(MAP.shape)[0] + np.indices(MAP.shape)[1] == 0, 7, ROCK)
    given.update(
        DEM=None, CATEGORICAL_COVARIATES=[save_raster(tmp_path / "r.tif", rock, MAP.transform)]
    )
    found = raster(
        run("similarity", **given, CELL_SIZE=10, UNCERTAINTY=TEMPORARY, REPORT=TEMPORARY)[
            "UNCERTAINTY"
        ]
    )
    assert (found.values == 1).sum() == 144
    assert "For 144 of them no sample" in feedback.informed


def test_refusals(refused, given, tmp_path):
    samples = {"INPUT": given["INPUT"], "FIELD": "z", "PREDICTION": TEMPORARY}
    far = save_raster(tmp_path / "far.tif", HEIGHTS, (0, 20, 0, 0, 0, -20))
    away = layer_of("Polygon", [(box(-900, -500), 1)])
    refused("needs environmental variables", "similarity", **samples)
    refused(r"DEM 'far' \(x 0 to .* does not overlap the samples", "similarity", **samples, DEM=far)
    refused("between 0 and 1", "similarity", **given, UNCERTAINTY_THRESHOLD=20)
    refused("or neither", "similarity", **samples, GEOLOGY=away)
    refused("contain none of the samples", "similarity", **samples, GEOLOGY=away, GEOLOGY_FIELD="z")
    wrong = save_raster(tmp_path / "wrong.tif", HEIGHTS + 999, FINE.transform)
    refused("not a direction", "similarity", **samples, ASPECT=wrong)
    refused("do not overlap", "suggestsamples", **given, ACCESSIBLE=away)
    refused("Lower the minimum spacing", "suggestsamples", **given, MIN_SPACING=9000)


def sites_of(results):
    return np.column_stack([numbers(results["OUTPUT"], axis) for axis in "xy"])


def test_suggested_sites_enlarge_the_map_as_promised(run, given):
    results = run("suggestsamples", **given, COUNT=6, OUTPUT=TEMPORARY, REPORT=TEMPORARY)
    more = points_layer([(x, y, x) for x, y in np.vstack([PLACES, sites_of(results)]).tolist()])
    shares = [
        run("similarity", **{**given, "INPUT": samples}, PREDICTION=TEMPORARY)["MAPPED_SHARE"]
        for samples in (given["INPUT"], more)
    ]
    assert [results["BEFORE"], results["AFTER"]] == pytest.approx(shares, abs=0.003)
    assert numbers(results["OUTPUT"], "gain").sum() == pytest.approx(
        results["AFTER"] - results["BEFORE"]
    )
    assert field_values(results["OUTPUT"], "rank") == [1, 2, 3, 4, 5, 6]
    assert f"to {results['AFTER']:.1%}" in report_text(results["REPORT"])


@pytest.mark.parametrize("criterion", ["similarity", "kriging"])
def test_sites_keep_to_a_roadside_narrower_than_the_cells(run, given, criterion):
    road = layer_of("Polygon", [(box(1205, 1215), 1)])
    mask = layer_of("Polygon", [(box(0, 3000, 0, 1900), 1)])
    options = {"ACCESSIBLE": road, "MASK": mask, "MIN_SPACING": 150, "CRITERION": criterion}
    sites = sites_of(run("suggestsamples", **given, **options, COUNT=4, OUTPUT=TEMPORARY))
    assert len(sites) == 4
    assert (np.abs(sites - (WEST + 1210, NORTH - 950)) < (5, 950)).all()
    assert min(pdist(sites).min(), cdist(sites, PLACES).min()) >= 150


def test_a_road_counts_beside_wider_land(run, given):
    land = layer_of("Polygon", [(box(2405, 2415), 1), (box(0, 720, 0, 720), 1)])
    sites = sites_of(run("suggestsamples", **given, ACCESSIBLE=land, COUNT=100, OUTPUT=TEMPORARY))
    assert np.isclose(sites[:, 0], WEST + 2410).sum() == MAP.rows


@pytest.mark.parametrize("criterion", ["similarity", "kriging"])
def test_sites_lie_on_the_data(run, given, tmp_path, criterion):
    heights = np.where(np.indices(FINE.shape)[1] < 97, HEIGHTS, np.nan)
    coast = {"DEM": save_raster(tmp_path / "coast.tif", heights, FINE.transform), "COUNT": 30}
    results = run("suggestsamples", **{**given, **coast}, CRITERION=criterion, OUTPUT=TEMPORARY)
    assert sites_of(results)[:, 0].max() < WEST + 97 * 20


def test_a_regional_climate_is_cut_to_the_dem(mapped, tmp_path):
    wide = np.pad(RAIN, 300, "linear_ramp", end_values=5000)
    region = save_raster(tmp_path / "region.tif", wide, MAP.window(-300, -300, 1, 1).transform)
    alone = {"CATEGORICAL_COVARIATES": []}
    np.testing.assert_array_equal(mapped(**alone, COVARIATES=[region]), mapped(**alone))


def test_ids_too_large_for_a_raster_are_refused(refused, given, tmp_path):
    features = [
        {
            "type": "Feature",
            "id": 10**8 + at,
            "properties": {"z": at},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for at, place in enumerate(PLACES.tolist())
    ]
    path = tmp_path / "samples.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    given.update(INPUT=str(path), INPUT_CRS="EPSG:28992", MOST_SIMILAR=TEMPORARY)
    refused("cannot store feature ids", "similarity", **given)


def test_without_covariates_sites_lower_the_kriging_variance(run):
    meuse = {**ZINC, "MASK": str(MEUSE / "flood_plain.geojson"), "CELL_SIZE": 80}
    results = run("suggestsamples", **meuse, OUTPUT=TEMPORARY, REPORT=TEMPORARY)
    variance = raster(run(**meuse, VARIANCE=TEMPORARY)["VARIANCE"]).values
    assert results["AFTER"] < results["BEFORE"] == pytest.approx(np.nanmean(variance))
    assert "on the log scale" in report_text(results["REPORT"])


def test_layers_arrive_named_and_styled(processing, project, given, feedback):
    for name, output in (("similarity", "MOST_SIMILAR"), ("suggestsamples", "OUTPUT")):
        processing.runAndLoadResults(f"soilmapper:{name}", {**given, output: TEMPORARY}, feedback)
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    found = (
        layers["z: most similar sample"].renderer().type(),
        layers["z: suggested sites"].labeling().settings().fieldName,
    )
    assert found == ("paletted", "rank")
