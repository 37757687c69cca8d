import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from known import MEUSE, SIX
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsProcessingContext
from sweep import algorithm
from using import TEMPORARY, ZINC, Feedback, contents, numbers, points_layer, raster, room_for

EARLIER = b"an earlier result"


@pytest.fixture
def outputs(tmp_path):
    """Paths that already hold something."""
    names = {
        "PREDICTION": "map.tif",
        "UNCERTAINTY": "error.img",
        "REPORT": "report.html",
        "OUTPUT_POINTS": "points.gpkg",
    }
    for name in names.values():
        (tmp_path / name).write_bytes(EARLIER)
    return {"TARGETS": ZINC["INPUT"], **{key: str(tmp_path / name) for key, name in names.items()}}


def in_geopackage(path, table):
    return f"ogr:dbname='{path}' table=\"{table}\" (geom)"


def test_the_default_is_a_tiled_compressed_geotiff_that_describes_itself(run):
    dataset = raster(run(**ZINC, PREDICTION=TEMPORARY)["PREDICTION"]).dataset
    band = dataset.GetRasterBand(1)
    assert (band.DataType, band.GetBlockSize()) == (gdal.GDT_Float32, [256, 256])
    assert band.GetNoDataValue() is not None
    assert dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    expected = {
        "SOILMAPPER_ALGORITHM": "soilmapper:ordinarykriging",
        "SOILMAPPER_OUTPUT": "PREDICTION",
        "SOILMAPPER_VARIOGRAM": ZINC["VARIOGRAM"],
        "SOILMAPPER_TRANSFORM": "log",
        "SOILMAPPER_BACK_TRANSFORM": "mean",
    }
    assert expected.items() <= dataset.GetMetadata().items()


@pytest.mark.parametrize(
    ("suffix", "driver"),
    [("asc", "AAIGrid"), ("img", "HFA"), ("gpkg", "GPKG"), ("sdat", "SAGA"), ("nc", "netCDF")],
)
def test_other_formats_follow_the_extension(run, tmp_path, suffix, driver):
    given = {**ZINC, "CELL_SIZE": 100, "SEARCH_RADIUS": 300}
    found = raster(run(**given, PREDICTION=str(tmp_path / f"map.{suffix}"))["PREDICTION"])
    assert found.dataset.GetDriver().ShortName == driver
    assert_allclose(found.values, raster(run(**given, PREDICTION=TEMPORARY)["PREDICTION"]).values)
    assert all(path.name.startswith("map.") for path in tmp_path.iterdir())


@pytest.mark.parametrize("name", ["points.shp", "points.csv", "points.gpkg", "points.geojson"])
def test_vector_formats(run, tmp_path, name):
    path = run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=str(tmp_path / name))["OUTPUT_POINTS"]
    assert path == str(tmp_path / name)
    assert_allclose(numbers(path, "pred"), numbers(path, "zinc"))
    assert len(numbers(path, "pred")) == 155


def test_files_appear_only_at_the_end_and_progress_only_rises(run, feedback, outputs, tmp_path):
    (stale := tmp_path / "map.tif.aux.xml").write_text("<PAMDataset/>")
    seen = []
    feedback.progressChanged.connect(
        lambda percent: seen.append((percent, (tmp_path / "map.tif").read_bytes()))
    )
    run(**ZINC, **outputs)
    percents = [percent for percent, _ in seen]
    assert percents == sorted(percents)
    assert (len(percents) > 5, percents[-1]) == (True, 100)
    assert all(content == EARLIER for percent, content in seen if percent < 100)
    assert raster(tmp_path / "map.tif").values.min() > 0
    assert not stale.exists()
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    "name",
    [f"map.{suffix}" for suffix in ("tif", "asc", "img", "gpkg", "sdat", "nc", "xyz")]
    + [f"points.{suffix}" for suffix in ("gpkg", "shp", "csv", "geojson", "xlsx", "kml", "fgb")]
    + ["report.html"],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_file(
    run, refused, without_figures, tmp_path, name
):
    key = {"map": "PREDICTION", "points": "OUTPUT_POINTS", "report": "REPORT"}[name.split(".")[0]]
    given = {**ZINC, "CELL_SIZE": 40, "TARGETS": ZINC["INPUT"], key: str(tmp_path / name)}
    run(**given)
    before = contents(tmp_path)
    size = max(map(len, before.values()))
    for room in (0, size // 3, size - 20):
        with room_for(room):
            refused("Could not (write|create).*enough free space", **given)
        assert contents(tmp_path) == before


def test_unusable_paths_are_explained(refused, tmp_path):
    refused("Create the folder", **ZINC, PREDICTION=str(tmp_path / "missing" / "map.tif"))
    refused(
        "not a raster format that can store decimal", **ZINC, PREDICTION=str(tmp_path / "map.jpg")
    )
    same = str(tmp_path / "map.tif")
    refused("same path as the output PREDICTION", **ZINC, PREDICTION=same, UNCERTAINTY=same)
    assert list(tmp_path.iterdir()) == []


def test_inputs_are_never_overwritten(run, refused, tmp_path):
    copy = shutil.copy(ZINC["INPUT"], tmp_path)
    refused(
        "same path as the input INPUT",
        **{**ZINC, "INPUT": f"{copy}|layername=samples"},
        TARGETS=ZINC["INPUT"],
        OUTPUT_POINTS=copy,
    )
    grid = run(**ZINC, CELL_SIZE=500, PREDICTION=str(tmp_path / "grid.tif"))["PREDICTION"]
    refused("same path as the input TEMPLATE", **ZINC, TEMPLATE=grid, PREDICTION=grid)


def test_a_table_can_join_the_geopackage_of_the_samples_but_not_replace_them(
    run, refused, tmp_path
):
    path = str(tmp_path / "survey.gpkg")
    gdal.VectorTranslate(path, ZINC["INPUT"])
    given = {**ZINC, "INPUT": f"{path}|layername=samples", "TARGETS": path}
    refused("would overwrite", **given, OUTPUT_POINTS=in_geopackage(path, "samples"))
    run(**given, OUTPUT_POINTS=in_geopackage(path, "predicted"))
    assert_allclose(numbers(f"{path}|layername=predicted", "pred"), numbers(given["INPUT"], "zinc"))


def test_two_runs_to_the_same_paths_leave_the_whole_of_one(run, tmp_path):
    def write(field):
        given = {**ZINC, "FIELD": field, "CELL_SIZE": 200, "TARGETS": ZINC["INPUT"], **files}
        return algorithm("ordinarykriging").run(given, QgsProcessingContext(), Feedback())[1]

    files = {"PREDICTION": str(tmp_path / "map.tif"), "OUTPUT_POINTS": str(tmp_path / "points.shp")}
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write, ["zinc", "lead", "copper", "cadmium"]))
    field = raster(files["PREDICTION"]).dataset.GetMetadata()["SOILMAPPER_PROPERTY"]
    assert_allclose(*(numbers(files["OUTPUT_POINTS"], name) for name in ("pred", field)))
    assert not list(tmp_path.glob(".*"))


def test_the_only_table_of_a_geopackage_is_protected_without_being_named(refused, tmp_path):
    path = str(tmp_path / "farm.gpkg")
    gdal.VectorTranslate(path, ZINC["INPUT"])
    table = in_geopackage(path, "samples")
    refused("would overwrite", **{**ZINC, "INPUT": path}, TARGETS=path, OUTPUT_POINTS=table)


def test_a_raster_may_not_replace_the_crs_file_of_a_shapefile(refused, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "zinc.shp"), ZINC["INPUT"], dstSRS="EPSG:4326")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    given = {**ZINC, "INPUT": str(tmp_path / "zinc.shp"), "PREDICTION": str(tmp_path / "zinc.asc")}
    refused(r"would overwrite it: .*zinc\.prj", **given, CELL_SIZE=200)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_cancelling_leaves_a_table_in_a_geopackage_intact(refused, feedback, tmp_path):
    path = str(tmp_path / "farm.gpkg")
    gdal.VectorTranslate(path, ZINC["INPUT"], where="zinc > 1500")
    before = numbers(path, "zinc")
    feedback.progressChanged.connect(lambda done: done > 90 and feedback.cancel())
    table = in_geopackage(path, "samples")
    refused("Cancelled", **ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=table, REPORT=TEMPORARY)
    assert_array_equal(numbers(path, "zinc"), before)


def test_a_path_without_an_extension_gets_the_default(run, tmp_path):
    results = run(
        **ZINC,
        TARGETS=ZINC["INPUT"],
        OUTPUT_POINTS=str(tmp_path / "a"),
        PREDICTION=str(tmp_path / "b"),
    )
    made = [results["OUTPUT_POINTS"], results["PREDICTION"]]
    assert made == [f"{tmp_path}/a.gpkg", f"{tmp_path}/b.tif"]
    assert contents(tmp_path).keys() == {"a.gpkg", "b.tif", "b.qml"}


def test_a_shapefile_without_a_crs_does_not_inherit_that_of_the_one_it_replaces(run, tmp_path):
    path = str(tmp_path / "points.shp")
    run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=path)
    bare = points_layer(SIX, crs="")
    run(INPUT=bare, FIELD="z", TARGETS=bare, OUTPUT_POINTS=path)
    assert not (tmp_path / "points.prj").exists()


def test_the_crs_file_of_an_input_is_never_removed_as_stale(run, tmp_path):
    grid = run(**ZINC, CELL_SIZE=500, PREDICTION=str(tmp_path / "zinc.asc"))["PREDICTION"]
    bare = points_layer(SIX, crs="")
    run(**ZINC, TEMPLATE=grid, TARGETS=bare, OUTPUT_POINTS=str(tmp_path / "zinc.shp"))
    assert "Amersfoort" in (tmp_path / "zinc.prj").read_text()


def test_a_table_that_does_not_fit_leaves_the_geopackage_as_it_was(run, refused, tmp_path):
    path, map_path = tmp_path / "farm.gpkg", tmp_path / "map.tif"
    gdal.VectorTranslate(str(path), ZINC["INPUT"], where="zinc > 1500", layerName="predicted")
    for year in range(20):
        gdal.VectorTranslate(str(path), ZINC["INPUT"], accessMode="update", layerName=f"y{year}")
    map_path.write_bytes(EARLIER)
    given = {**ZINC, "CELL_SIZE": 200, "TARGETS": ZINC["INPUT"], "PREDICTION": str(map_path)}
    with room_for(path.stat().st_size):
        refused(
            "Could not write to farm.gpkg", **given, OUTPUT_POINTS=in_geopackage(path, "predicted")
        )
    assert numbers(f"{path}|layername=predicted", "zinc").min() > 1500
    assert map_path.read_bytes() == EARLIER
    assert len(contents(tmp_path)) == 2
    run(**given, OUTPUT_POINTS=in_geopackage(path, "predicted"))
    assert len(numbers(f"{path}|layername=predicted", "pred")) == 155
    assert len(numbers(f"{path}|layername=y19", "zinc")) == 155


def test_tables_share_a_new_geopackage_and_arrive_named(processing, project, feedback, tmp_path):
    path = tmp_path / "new.gpkg"
    given = {**ZINC, "TARGETS": ZINC["INPUT"], "ZONES": str(MEUSE / "flood_plain.geojson")}
    given.update(
        OUTPUT_POINTS=in_geopackage(path, "points"), OUTPUT_ZONES=in_geopackage(path, "zones")
    )
    for _ in range(2):  # the second time, QGIS has the tables open
        results = processing.runAndLoadResults("soilmapper:blockkriging", dict(given), feedback)
    assert results["OUTPUT_ZONES"] == f"{path}|layername=zones"
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    points = layers["zinc: predictions at points"]
    assert (points.featureCount(), points.crs().authid(), len(layers)) == (155, "EPSG:28992", 2)
    assert len(list(points.getFeatures(points.extent()))) == 155


def test_a_raster_and_a_table_cannot_share_a_new_geopackage(refused, tmp_path):
    path = str(tmp_path / "farm.gpkg")
    refused(
        "same path as the output", **ZINC, PREDICTION=path, OUTPUT_POINTS=in_geopackage(path, "a")
    )


def test_a_table_joins_a_geopackage_that_is_open_with_a_journal(run, tmp_path):
    path = tmp_path / "points.gpkg"
    gdal.VectorTranslate(str(path), ZINC["INPUT"])
    with closing(sqlite3.connect(path, isolation_level=None)) as open_in_qgis:
        open_in_qgis.executescript("PRAGMA journal_mode=WAL; DELETE FROM samples WHERE fid > 5;")
        found = run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=str(path))["OUTPUT_POINTS"]
        assert len(numbers(found, "pred")) == 155
    assert len(numbers(found, "pred")) == 155
    assert numbers(f"{path}|layername=samples", "fid").max() == 5


def test_the_tiles_of_a_virtual_raster_are_inputs(refused, tmp_path):
    tile = shutil.copy(MEUSE / "distance.tif", tmp_path)
    gdal.BuildVRT(mosaic := str(tmp_path / "mosaic.vrt"), [tile])
    refused("same path as the input COVARIATES", "oklm", **ZINC, COVARIATES=[mosaic], LOWER=tile)


def test_a_link_stays_and_its_file_is_replaced(run, tmp_path):
    (real := tmp_path / "2026.tif").write_bytes(EARLIER)
    (link := tmp_path / "latest.tif").symlink_to(real)
    run(**ZINC, CELL_SIZE=500, PREDICTION=str(link))
    assert link.is_symlink()
    assert raster(real).values.min() > 0


def test_a_table_with_a_name_that_only_looks_like_an_extension(run, tmp_path):
    path = run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=str(tmp_path / "pH 6.5"))[
        "OUTPUT_POINTS"
    ]
    assert (path, len(numbers(path, "pred"))) == (f"{tmp_path}/pH 6.5.gpkg", 155)


@pytest.mark.parametrize("name", ["r.json", "r.txt", "r.dbf", "r.mif", "r.SHP", "r.GPKG"])
def test_the_result_names_the_file_that_was_written(run, tmp_path, name):
    path = run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=tmp_path / name)["OUTPUT_POINTS"]
    assert len(numbers(path, "pred")) == 155


def test_plain_tables_join_a_geopackage_with_an_apostrophe_in_its_path(run, tmp_path):
    uri = QgsDataSourceUri()
    uri.setDatabase(str(tmp_path / "d'eau.gpkg"))
    for name in ("first", "second"):
        uri.setTable(name)
        found = run("describe", **ZINC, TRANSFORM="none", OUTPUT=f"ogr:{uri.uri()}")["OUTPUT"]
    assert found == f"{uri.database()}|layername=second"
    assert [numbers(path, "count").sum() for path in (found, found.replace("second", "first"))] == [
        155
    ] * 2
