"""Rasters whose empty part, CRS or layout is not what GDAL first says."""

import re
from pathlib import Path

import numpy as np
import pytest
from known import INPUTS
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange
from using import TEMPORARY, hills, points_layer, raster, save_raster

from soilmapper.algorithms.layers.given import Given
from soilmapper.algorithms.layers.read.raster_source import RasterSource
from soilmapper.core.runtime.monitor import UNWATCHED

COLUMNS = {"FIELD": "om", "X_FIELD": "x", "Y_FIELD": "y", "PREDICTION": TEMPORARY}
MOSAIC = {**COLUMNS, "INPUT": str(INPUTS / "mosaic_samples.csv"), "INPUT_CRS": "EPSG:32650"}
NETCDF = {**COLUMNS, "INPUT": str(INPUTS / "netcdf_samples.csv"), "INPUT_CRS": "EPSG:32614"}
GRID = (155_000, 10, 0, 463_000, 0, -10)
HEIGHTS = hills((60, 80)).round(1)
IS_EMPTY = np.add(*np.indices(HEIGHTS.shape)) < 20
pytestmark = pytest.mark.usefixtures("processing", "without_figures")


def read(path, monitor=UNWATCHED, band=1):
    source = RasterSource(Given(QgsRasterLayer(str(path), "a"), "the map"))
    return source.window(band, np.zeros(2, int), np.array(source.grid.shape), monitor)


@pytest.mark.parametrize("name", ["mosaic_with_alpha.tif", "fill_32767.tif"])
def test_the_empty_part_of_a_covariate_is_nodata(run, feedback, name):
    found = run("regression", **MOSAIC, COVARIATES=[str(INPUTS / name)], REPORT=TEMPORARY)
    is_empty = raster(INPUTS / "fill_0.tif").values == 0
    assert_array_equal(np.isnan(raster(found["PREDICTION"]).values), is_empty)
    assert found["RMSE"] < 0.5
    assert ("contains 32767, which is taken as NoData" in feedback.warned) == ("fill" in name)


def test_a_patch_of_zeros_is_named_until_it_is_marked(run, feedback):
    layer = QgsRasterLayer(str(INPUTS / "fill_0.tif"), "fill_0")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    assert run("regression", **MOSAIC, COVARIATES=[layer], REPORT=TEMPORARY)["RMSE"] < 0.5
    assert "contain 0" not in feedback.warned
    run("regression", **MOSAIC, COVARIATES=[layer.source()])
    assert re.search("Many cells of 'fill_0' contain 0, far from .*no data value", feedback.warned)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", [gdal.GDT_Byte, gdal.GDT_Int16, gdal.GDT_Float32])
def test_alpha_hides_cells_for_any_band_count_and_type_also_beside_nodata(tmp_path, count, kind):
    values = HEIGHTS.round()
    bands = [*[np.where(IS_EMPTY, 0, values)] * count, 255 * ~IS_EMPTY]
    path = save_raster(tmp_path / "a.tif", bands, GRID, kind=kind, NoDataValue=110)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(count + 1).SetColorInterpretation(gdal.GCI_AlphaBand)
    del dataset
    expected = np.where(IS_EMPTY | (values == 110), np.nan, values)
    assert_array_equal(read(path, band=count), expected)


def test_a_separate_mask_holds_for_every_band(tmp_path):
    dataset = gdal.Open(save_raster(tmp_path / "a.tif", [HEIGHTS] * 2, GRID), gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * ~IS_EMPTY)
    del dataset
    assert_array_equal(np.isnan(read(tmp_path / "a.tif", band=2)), IS_EMPTY)


@pytest.mark.parametrize("code", [65535, -32767, 9999, -999, 2**31 - 1, 1e20, 9.969209968386869e36])
def test_usual_codes_far_from_the_rest_are_nodata(tmp_path, notes, code):
    values = np.where(IS_EMPTY, code, HEIGHTS)
    path = save_raster(tmp_path / "a.tif", values, GRID, kind=gdal.GDT_Float32)
    assert_allclose(read(path, notes), np.where(IS_EMPTY, np.nan, HEIGHTS), rtol=1e-6)
    assert "taken as NoData" in notes.warned


@pytest.mark.parametrize(
    ("tool", "output"), [("terrain", "SLOPE"), ("classareas", "CLASSES")], ids=str
)
def test_fill_is_nodata_in_other_tools_too(run, tmp_path, tool, output):
    path = save_raster(tmp_path / "a.tif", np.where(IS_EMPTY, 32767, HEIGHTS), GRID)
    found = run(tool, INPUT=path, BREAKS="110", **{output: TEMPORARY})
    assert_array_equal(np.isnan(raster(found[output]).values), IS_EMPTY)


@pytest.mark.parametrize("patch", [np.s_[:300, :500], np.s_[1001:1012, 700:720]])
def test_fill_is_found_in_a_raster_too_large_to_read_whole(tmp_path, notes, patch):
    values = np.tile(HEIGHTS, (40, 30))
    values[patch], values[1234, 1234] = 7, 65535
    found = read(save_raster(tmp_path / "a.tif", values, GRID, kind=gdal.GDT_Float32), notes)
    assert np.argwhere(np.isnan(found)).tolist() == [[1234, 1234]]
    assert "Many cells of 'a' contain 7" in notes.warned


def test_netcdf_with_axes_in_degrees_needs_no_crs(run):
    path = str(INPUTS / "degrees_without_crs.nc")
    assert run("regression", **NETCDF, COVARIATES=[path], REPORT=TEMPORARY)["RMSE"] < 0.5
    found = raster(run("idw", **NETCDF, TEMPLATE=path)["PREDICTION"])
    assert found.dataset.GetSpatialRef().GetAuthorityCode(None) == "4326"
    assert np.ptp(found.values) > 10


@pytest.mark.parametrize("unit", ["", "degrees"])
def test_the_names_of_the_axes_are_enough(tmp_path, unit):
    store = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(tmp_path / "a.nc"))
    root, kind = store.GetRootGroup(), gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    axes = [root.CreateDimension(name, None, None, 9) for name in ("lat", "lon")]
    for axis in axes:
        array = root.CreateMDArray(axis.GetName(), [axis], kind)
        array.WriteArray(np.arange(30.0, 39))
        array.SetUnit(unit)
    root.CreateMDArray("clay", axes, kind).WriteArray(HEIGHTS[:9, :9].copy())
    del store, root, axes, axis, array
    assert (
        RasterSource(Given(QgsRasterLayer(str(tmp_path / "a.nc")), "the map")).crs.authid()
        == "EPSG:4326"
    )


def test_another_raster_without_a_crs_is_not_given_that_of_the_samples(refused, tmp_path):
    path = save_raster(tmp_path / "a.tif", HEIGHTS, (-97.96, 2e-4, 0, 30.74, 0, -2e-4), crs="")
    message = "CRS none.*does not overlap.*assign it EPSG:4326"
    refused(message, "regression", **NETCDF, COVARIATES=[path])


def two_variables(folder):
    path = str(folder / "bands.nc")
    gdal.Translate(path, str(INPUTS / "fill_32767.tif"), bandList=[1, 1])
    return path


def test_one_of_several_variables_must_be_picked(refused, tmp_path):
    path = two_variables(tmp_path)
    message = "'bands.nc' contains several variables: 'Band1', 'Band2'. Pick one"
    refused(message, "regression", **MOSAIC, COVARIATES=[path])
    refused(message, "idw", **MOSAIC, TEMPLATE=path)
    refused(message, "terrain", INPUT=path, SLOPE=TEMPORARY)


def test_a_picked_variable_is_read(run, tmp_path):
    picked = QgsRasterLayer(f'NETCDF:"{two_variables(tmp_path)}":Band2', "picked")
    assert run("regression", **MOSAIC, COVARIATES=[picked], REPORT=TEMPORARY)["RMSE"] < 0.5


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.parametrize("layout", ["TILED=NO", "TILED=YES"])
def test_an_interleaved_stack_is_not_decoded_again_for_each_band(run, tmp_path, layout):
    generator = np.random.default_rng(0)
    bands = generator.integers(1, 3000, (130, 40, 300))
    plain = save_raster(tmp_path / "plain.tif", bands, GRID, kind=gdal.GDT_Int16, NoDataValue=-1)
    options = [layout, "INTERLEAVE=PIXEL", "COMPRESS=DEFLATE"]
    gdal.Translate(str(path := tmp_path / "stack.tif"), plain, creationOptions=options)
    rows, columns = generator.integers(0, (40, 300), (50, 2)).T
    places = np.c_[GRID[0] + 10 * columns + 5, GRID[3] - 10 * rows - 5]
    samples = points_layer(np.c_[places, bands[99, rows, columns]].tolist())
    given = {"INPUT": samples, "FIELD": "z", "COVARIATES": [str(path)], "TRANSFORM": "none"}
    run("regression", **{**given, "COVARIATES": [plain]})  # so that all modules are imported
    before = bytes_read()
    found = run("regression", **given, PREDICTION=TEMPORARY)
    assert bytes_read() - before < 10 * path.stat().st_size
    assert_allclose(raster(found["PREDICTION"]).values, bands[99], atol=0.01)
