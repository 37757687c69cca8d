import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProject
from using import TEMPORARY, hills, raster, save_raster

NAMES = (
    "SLOPE",
    "ASPECT",
    "PROFILE_CURVATURE",
    "PLAN_CURVATURE",
    "SURFACE_AREA_RATIO",
    "WETNESS_INDEX",
)
UTM = (500_000, 30, 0, 6_650_000, 0, -30)


@pytest.fixture
def terrain(run, tmp_path):
    def terrain(dem, *names, **parameters):
        results = run("terrain", INPUT=dem, **dict.fromkeys(names, TEMPORARY), **parameters)
        return [raster(results[name]).values for name in names]

    return terrain


def test_slope_and_aspect_equal_gdaldem(terrain, tmp_path):
    heights = hills((300, 280)).round()
    heights[40:50, 250:262] = -5
    dem = save_raster(
        tmp_path / "dem.tif", heights, UTM, "EPSG:32632", gdal.GDT_Int16, NoDataValue=-5
    )
    for name, found in zip(NAMES, terrain(dem, "SLOPE", "ASPECT")):
        gdal.DEMProcessing(str(tmp_path / f"{name}.tif"), dem, name.lower())
        expected = raster(tmp_path / f"{name}.tif").values
        assert np.nanmax(np.abs((found - expected + 180) % 360 - 180)) < 1e-3
        assert (np.isnan(found) == np.isnan(expected))[55:-1, 1:-1].all()
    assert (np.isnan(terrain(dem, "WETNESS_INDEX")[0]) == (heights == -5)).all()


@pytest.mark.parametrize(
    ("crs", "transform", "sides"),
    [
        ("EPSG:4326", (9, 1e-3, 0, 60.01, 0, -1e-3), (111.412, 55.8)),
        ("EPSG:3857", (10**6, 100, 0, 8_400_738, 0, -100), (50.04, 50.13)),
        ("EPSG:32632", (500_000, 20, 0, 6_650_000, 0, -45), (45, 20)),
    ],
)
def test_cells_are_measured_on_the_ground(terrain, tmp_path, crs, transform, sides):
    rows, columns = np.indices((20, 20))
    heights = 0.3 * sides[0] * rows + 0.4 * sides[1] * columns
    dem = save_raster(tmp_path / "dem.tif", heights, transform, crs)
    slope, aspect, areas = terrain(dem, "SLOPE", "ASPECT", "CATCHMENT_AREA")
    np.testing.assert_allclose(np.tan(np.radians(slope)), 0.5, 1e-3)
    np.testing.assert_allclose(aspect, 306.87, 1e-4)
    assert areas[0, 0] == pytest.approx(400 * np.prod(sides), 1e-3)


def test_feet_and_missing_crs_are_pointed_out(terrain, tmp_path, feedback):
    heights = 10.0 * np.indices((5, 5))[1]
    dem = save_raster(tmp_path / "feet.tif", heights, (10**6, 10, 0, 200_000, 0, -10), "EPSG:2263")
    np.testing.assert_allclose(terrain(dem, "SLOPE", Z_FACTOR=3**0.5)[0], 60, 1e-6)
    assert not feedback.warned
    np.testing.assert_allclose(terrain(dem, "SLOPE")[0], 45)
    assert "feet" in feedback.warned
    terrain(save_raster(tmp_path / "bare.tif", heights, (9, 1e-3, 0, 60, 0, -1e-3), ""), "SLOPE")
    assert "look like longitude/latitude" in feedback.warned


def test_skewed_cells_are_warned_of_and_a_pole_is_not(terrain, tmp_path, feedback):
    heights = 10.0 * np.indices((5, 5))[1]
    polar = save_raster(tmp_path / "pole.tif", heights, (-25, 10, 0, 25, 0, -10), "EPSG:3031")
    np.testing.assert_allclose(terrain(polar, "SLOPE")[0], 45, 0.02)
    assert not feedback.warned
    sinusoidal = (11_250_000, 30, 0, 3_430_000, 0, -30), "ESRI:54008"
    terrain(save_raster(tmp_path / "modis.tif", heights, *sinusoidal), "SLOPE")
    assert "skewed" in feedback.warned


def test_refusals_leave_nothing(refused, tmp_path):
    folder = tmp_path / "outputs"
    folder.mkdir()
    outputs = {name: str(folder / f"{name}.tif") for name in NAMES}
    for name, message, heights, crs in (
        ("empty", "only NoData", np.full((4, 4), np.nan), "EPSG:32632"),
        ("stack", "3 bands", np.ones((3, 4, 4)), "EPSG:32632"),
        ("misplaced", "does not lie on the Earth", np.ones((4, 4)), "EPSG:4326"),
    ):
        dem = save_raster(tmp_path / f"{name}.tif", heights, UTM, crs)
        refused(message, "terrain", INPUT=dem, **outputs)
    refused("at least one output", "terrain", INPUT=dem)
    refused("overwrite", "terrain", INPUT=dem, SLOPE=dem)
    assert not list(folder.iterdir())


def test_layers_arrive_named_and_styled(processing, feedback, tmp_path):
    dem = save_raster(tmp_path / "srtm.tif", hills((40, 50)), UTM, "EPSG:32632")
    parameters = {"INPUT": dem, **dict.fromkeys(NAMES, TEMPORARY)}
    processing.runAndLoadResults("soilmapper:terrain", parameters, feedback)
    styles = {
        layer.name(): layer.renderer() for layer in QgsProject.instance().mapLayers().values()
    }
    limits = {
        name: (item.classificationMin(), item.classificationMax()) for name, item in styles.items()
    }
    QgsProject.instance().removeAllMapLayers()
    assert limits.keys() == {f"srtm: {name.lower().replace('_', ' ')}" for name in NAMES}
    assert limits["srtm: aspect"] == (0, 360)
    assert sum(limits["srtm: plan curvature"]) == 0
