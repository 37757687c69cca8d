import resource
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from known import SIX
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingContext
from using import TEMPORARY, ZINC, Feedback, numbers, points_layer, raster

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


def is_untouched(folder):
    return [path.is_file() and path.read_bytes() for path in folder.iterdir()] == [EARLIER] * 4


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


@pytest.mark.parametrize("percent", [2, 14, 19, 40, 90, 99])
def test_cancelling_leaves_earlier_files_intact(refused, feedback, outputs, tmp_path, percent):
    feedback.progressChanged.connect(lambda done: done > percent and feedback.cancel())
    refused("Cancelled", **ZINC, **outputs)
    assert is_untouched(tmp_path)


@pytest.mark.parametrize("failing", ["PREDICTION", "UNCERTAINTY", "REPORT", "OUTPUT_POINTS"])
def test_a_full_disk_leaves_earlier_files_intact(refused, outputs, tmp_path, failing):
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        refused(
            "Could not (write|create)", **ZINC, TARGETS=ZINC["INPUT"], **{failing: outputs[failing]}
        )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert is_untouched(tmp_path)


def test_unusable_paths_are_explained(refused, tmp_path):
    refused("Create the folder", **ZINC, PREDICTION=str(tmp_path / "missing" / "map.tif"))
    refused("not a raster format that holds decimal", **ZINC, PREDICTION=str(tmp_path / "map.jpg"))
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
    refused(
        "would overwrite", **given, OUTPUT_POINTS=f"ogr:dbname='{path}' table=\"samples\" (geom)"
    )
    run(**given, OUTPUT_POINTS=f"ogr:dbname='{path}' table=\"predicted\" (geom)")
    assert_allclose(numbers(f"{path}|layername=predicted", "pred"), numbers(given["INPUT"], "zinc"))


def test_two_runs_at_once_do_not_disturb_each_other(run, tmp_path):
    def mapped(name):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(
            "soilmapper:ordinarykriging"
        )
        files = {
            "PREDICTION": str(tmp_path / f"{name}.tif"),
            "REPORT": str(tmp_path / f"{name}.html"),
        }
        return algorithm.run({**ZINC, **files}, QgsProcessingContext(), Feedback())[0]["PREDICTION"]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(mapped, "ab")
    assert_array_equal(raster(first).values, raster(second).values)


def test_the_only_table_of_a_geopackage_is_protected_without_being_named(refused, tmp_path):
    path = str(tmp_path / "farm.gpkg")
    gdal.VectorTranslate(path, ZINC["INPUT"])
    table = f"ogr:dbname='{path}' table=\"samples\" (geom)"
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
    table = f"ogr:dbname='{path}' table=\"samples\" (geom)"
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
    assert (
        made == sorted(map(str, tmp_path.iterdir())) == [f"{tmp_path}/a.gpkg", f"{tmp_path}/b.tif"]
    )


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
