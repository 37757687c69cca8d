"""ISOXML is read back by the package `isoxml` of Josephinum Research."""

import zipfile

import numpy as np
import pytest
from isoxml.converter.np_grid import to_numpy_array
from isoxml.models.ddi_entities import DDEntity
from isoxml.util.isoxml_io import isoxml_from_path
from known import MEUSE
from numpy.testing import assert_allclose, assert_array_equal
from planted import smooth_noise
from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer
from scipy import stats
from using import (
    TEMPORARY,
    contents,
    field_values,
    geometries,
    numbers,
    places,
    points_layer,
    raster,
    report_text,
    save_polygons,
    save_raster,
)

PH = (6 + 0.5 * smooth_noise((24, 30), 3, np.random.default_rng(0))).round(1)
UTM, TRANSFORM = "EPSG:32650", (6e5, 10, 0, 4_000_240, 0, -10)
TABLE = {"BREAKS": "5.5; 6.1", "RATES": "3000; 1200; 0"}
RATES = np.select([PH <= 5.5, PH <= 6.1], [3000, 1200], 0)
# In SI units for a square metre: mg, mm³ or pieces.
UNITS = {
    "kg/ha": (6, 100),
    "t/ha": (6, 1e5),
    "lb/ac": (6, 112.085),
    "kg/mu": (6, 1500),
    "L/ha": (1, 100),
    "gal/ac": (1, 935.396),
    "seeds/ha": (11, 1e-4),
    "seeds/ac": (11, 2.47105e-4),
}


@pytest.fixture
def prescribe(run, tmp_path):
    def prescribe(values=PH, crs=UTM, transform=TRANSFORM, **given):
        source = save_raster(tmp_path / "ph.tif", values.astype(np.float32), transform, crs)
        outputs = {"OUTPUT": TEMPORARY, "RATE_MAP": TEMPORARY, "ISOXML": str(tmp_path / "task.zip")}
        return run("prescription", **{"INPUT": source, **outputs, **given})

    return prescribe


class Task:
    def __init__(self, path, folder):
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
        self.data, files = isoxml_from_path(folder / "TASKDATA")
        [task] = self.data.tasks
        [self.grid], [zone] = task.grids, task.treatment_zones
        [variable] = zone.process_data_variables
        assert self.grid.filelength == len(files[self.grid.filename])
        assert self.grid.treatment_zone_code == zone.code
        self.entity = DDEntity.from_bytes(variable.process_data_ddi)
        self.cells = to_numpy_array(files[self.grid.filename], self.grid, [self.entity])[..., 0]
        self.corner = np.array(
            [self.grid.minimum_east_position, self.grid.minimum_north_position], float
        )
        self.sides = np.array([self.grid.cell_east_size, self.grid.cell_north_size])

    def at(self, degrees):
        columns, rows = ((degrees - self.corner) // self.sides).astype(int).T
        return self.cells[rows, columns]

    @property
    def total(self):
        """By the usual series for the length of a degree."""
        latitude = np.radians(self.corner[1])
        north = 111_132.95 - 559.82 * np.cos(2 * latitude)
        east = 111_412.84 * np.cos(latitude) - 93.5 * np.cos(3 * latitude)
        return self.cells.sum(dtype=float) * self.sides.prod() * north * east


@pytest.mark.parametrize(
    ("unit", "crs"), list(zip(UNITS, ["EPSG:32650", "EPSG:32720", "EPSG:32614", "EPSG:32754"] * 2))
)
def test_an_independent_reader_finds_the_rate_of_each_cell(prescribe, tmp_path, unit, crs):
    factor = 30 if unit.startswith("seeds") else 0.01
    rates = [3000 * factor, 1200 * factor, 0]
    found = prescribe(crs=crs, BREAKS=TABLE["BREAKS"], RATES=rates, UNIT=unit, PRODUCT="石灰 <A&B>")
    task, cells = Task(found["ISOXML"], tmp_path), raster(found["RATE_MAP"])
    assert_allclose(cells.values, RATES * factor)
    degrees = places(points_layer([(*at, 0) for at in cells.centres], crs=crs), "EPSG:4326")
    assert task.entity.ddi == UNITS[unit][0]
    assert_allclose(task.at(degrees), RATES.ravel() * factor * UNITS[unit][1], 5e-4)
    assert task.data.products[0].designator == "石灰 <A&B>"
    hectares = {"ha": 1, "ac": 0.404686, "mu": 1 / 15}[unit[-2:]]
    assert found["TOTAL_PRODUCT"] == pytest.approx(RATES.sum() * factor / 100 / hectares, rel=1e-3)


@pytest.mark.parametrize(
    "corners",
    [
        [(4, 4), (96, 4), (96, 66), (4, 66)],
        [(13, 7), (291, 33), (260, 228), (150, 110), (22, 231)],
    ],
    ids=["small", "concave"],
)
def test_polygons_raster_and_grid_agree_on_the_total(prescribe, tmp_path, corners):
    field = QgsGeometry.fromPolygonXY([[QgsPointXY(6e5 + x, 4e6 + y) for x, y in corners]])
    found = prescribe(
        FORMULA="(8 - value) * 1000",
        RATE_STEP=250,
        MIN_AREA=0.1,
        MASK=save_polygons(tmp_path / "north field.geojson", [field.asWkt()], UTM),
        RATE_FIELD="TGT_RATE",
        OUTPUT=str(tmp_path / "lime.shp"),
        REPORT=str(tmp_path / "lime.html"),
    )
    assert QgsVectorLayer(found["OUTPUT"]).crs().authid() == "EPSG:4326"
    hectares = np.array([polygon.area() for polygon in geometries(found["OUTPUT"], UTM)]) / 1e4
    rates, cells = numbers(found["OUTPUT"], "TGT_RATE"), raster(found["RATE_MAP"])
    assert hectares.min() > 0.0999
    assert hectares.sum() == pytest.approx(field.area() / 1e4, rel=1e-5)
    assert not (rates % 250).any()
    task = Task(found["ISOXML"], tmp_path)
    totals = [
        rates @ hectares,
        np.nansum(cells.values) * cells.transform[1] ** 2 / 1e4,
        task.total / 1e6,
    ]
    assert_allclose(totals, found["TOTAL_PRODUCT"], 0.005)
    assert len(task.data.partfields[0].polygons[0].line_strings[0].points) == len(corners) + 1
    assert "A uniform" in report_text(found["REPORT"])


def test_a_map_in_degrees_or_turned_gives_the_same_rates(prescribe):
    for crs, transform in (
        ("EPSG:4326", (-60, 1e-4, 0, -35, 0, -1e-4)),
        (UTM, (6e5, 8, 6, 4e6, 6, -8)),
    ):
        found = prescribe(crs=crs, transform=transform, **TABLE)
        assert_array_equal(raster(found["RATE_MAP"]).values, RATES)
        assert found["TOTAL_PRODUCT"] / found["TOTAL_AREA"] == pytest.approx(RATES.mean(), rel=1e-4)


def test_a_formula_sees_the_values_as_they_were_typed_and_keeps_to_the_limits(prescribe):
    found = prescribe(
        FORMULA="CASE WHEN value <= 5.5 THEN 3000 WHEN value <= 6.1 THEN 1200 ELSE 0 END"
    )
    assert_array_equal(raster(found["RATE_MAP"]).values, RATES)
    found = prescribe(FORMULA='(6.5 - "VALUE") * 2', MIN_RATE=0, MAX_RATE=2, UNIFORM_RATE=1.5)
    assert_allclose(raster(found["RATE_MAP"]).values, np.clip(13 - 2 * PH, 0, 2), atol=1e-6)
    assert found["UNIFORM_PRODUCT"] == pytest.approx(1.5 * 7.2, rel=1e-3)


def test_a_formula_with_too_many_rates_gets_a_step_and_no_negative_zero(
    prescribe, feedback, monkeypatch
):
    monkeypatch.setattr("soilmapper.algorithms.framework.stored_maps.rate_map._MOST_RATES", 5)
    rates = numbers(prescribe(FORMULA="max(0, 6.5 - value) * 1111")["OUTPUT"], "rate")
    assert "rounded to steps of 50" in feedback.warned
    assert not (rates % 50).any()
    assert rates.min() == 0
    assert not np.signbit(rates).any()


def test_zones_take_one_rate_each(prescribe):
    found = prescribe(np.digitize(PH, (5.55, 6.15)) + 1, RATES=TABLE["RATES"])
    assert_array_equal(raster(found["RATE_MAP"]).values, RATES)
    assert set(field_values(found["OUTPUT"], "rate")) == {0, 1200, 3000}


def test_a_gap_gets_no_product_unless_it_has_a_rate(prescribe, feedback, tmp_path):
    values = np.full(PH.shape, 5.0)
    values[5:10, 5:15] = values[:, -2:] = np.nan
    found = prescribe(values, **TABLE)
    assert "gaps on 0.5 ha of the field. That land gets no product" in feedback.warned
    assert Task(found["ISOXML"], tmp_path).total / 1e6 == pytest.approx(3000 * 6.22, rel=0.005)
    filled = prescribe(values, **TABLE, GAP_RATE=500)
    assert filled["TOTAL_PRODUCT"] - found["TOTAL_PRODUCT"] == pytest.approx(250, rel=1e-3)
    wider = (
        "POLYGON ((600000 4000000, 600400 4000000, 600400 4000240, 600000 4000240, 600000 4000000))"
    )
    mask = save_polygons(tmp_path / "wider.geojson", [wider], UTM)
    filled = prescribe(values, **TABLE, GAP_RATE=500, MASK=mask)
    assert filled["TOTAL_PRODUCT"] == pytest.approx(3000 * 6.22 + 500 * 3.38, rel=1e-3)


def test_a_cost_ratio_takes_a_quantile(prescribe, tmp_path):
    spread = save_raster(tmp_path / "sd.tif", np.full(PH.shape, 0.3), TRANSFORM, UTM)
    found = prescribe(FORMULA="(9 - value) * 1000", UNCERTAINTY=spread, COST_RATIO=3)
    expected = (9 - stats.norm.ppf(0.25, PH, 0.3)) * 1000
    assert_allclose(raster(found["RATE_MAP"]).values, expected, 1e-5)


def test_our_own_map_brings_its_distribution(run, tmp_path):
    outputs = {key: str(tmp_path / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY", "UPPER")}
    samples = {"INPUT": str(MEUSE / "samples.geojson"), "FIELD": "zinc", "TRANSFORM": "log"}
    made = run(**samples, CELL_SIZE=200, CONFIDENCE=0.8, **outputs)
    given = {"INPUT": made["PREDICTION"], "UNCERTAINTY": made["UNCERTAINTY"], "COST_RATIO": 9}
    found = run("prescription", **given, FORMULA="value", RATE_MAP=TEMPORARY)
    assert_allclose(raster(found["RATE_MAP"]).values, raster(made["UPPER"]).values, 1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"BREAKS": "5.5; 6.1", "RATES": "1; 2"}, "3 classes, but you gave 2 rates"),
        ({"BREAKS": "5.5"}, "2 classes, but you gave 0 rates"),
        ({"RATES": "1; 2"}, "also requires 'Breaks'.*does not contain zones"),
        ({}, "Give either.*no built-in rates"),
        ({**TABLE, "FORMULA": "1"}, "and not both"),
        ({"FORMULA": "value *"}, "cannot be read"),
        ({"FORMULA": "ph * 2"}, "contains the unknown name 'ph'"),
        ({"FORMULA": "value * 'a'"}, "fails for the value"),
        ({"FORMULA": "1 / (value - 6)"}, "gives no number for the value 6"),
        ({"FORMULA": "6 - value"}, "negative rate .* set the lowest rate to 0"),
        ({**TABLE, "RATES": "30000; 0; 0", "UNIT": "t/ha"}, "too large for .*21,475 t/ha"),
        ({**TABLE, "COST_RATIO": 2}, "also requires 'Uncertainty'"),
        ({**TABLE, "MIN_AREA": 100}, "as large as 100 ha"),
        ({**TABLE, "GAP_RATE": 1e12}, "too large for the files"),
        ({**TABLE, "GAP_RATE": 9, "MAX_RATE": 5}, "GAP_RATE. must not exceed"),
        ({**TABLE, "RATE_FIELD": "rate in kg"}, "plain letters"),
        ({**TABLE, "crs": ""}, "a machine needs positions"),
    ],
)
def test_a_wrong_rule_is_explained_and_writes_nothing(refused, tmp_path, given, message):
    given = dict(given)
    source = save_raster(tmp_path / "ph.tif", PH, TRANSFORM, given.pop("crs", UTM))
    files = {"OUTPUT": "a.shp", "RATE_MAP": "a.tif", "ISOXML": "a.zip", "REPORT": "a.html"}
    (folder := tmp_path / "out").mkdir()
    outputs = {key: str(folder / name) for key, name in files.items()}
    refused(message, "prescription", INPUT=source, **given, **outputs)
    assert contents(folder) == {}
