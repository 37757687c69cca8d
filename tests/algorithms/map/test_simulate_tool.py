import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from known import MEUSE, meuse_samples
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from using import TEMPORARY, ZINC, raster, report_text

from soilmapper.core import Simulation

NAME = "simulate"
AREA = {"MASK": str(MEUSE / "flood_plain.geojson"), "CELL_SIZE": 100}
pytestmark = pytest.mark.usefixtures("quick_fits")


def bands(path):
    values = gdal.Open(path).ReadAsArray()
    return np.where(values == -9999, np.nan, values)


def test_each_band_is_a_realisation_of_the_core_within_the_bounds(run):
    path = run(NAME, **ZINC, **AREA, REALIZATIONS=103, MAX_VALUE=1900, SEED=5, OUTPUT=TEMPORARY)[
        "OUTPUT"
    ]
    found, first = bands(path).reshape(103, -1), raster(path)
    is_mapped = ~np.isnan(found[0])
    model = Simulation(ZINC["VARIOGRAM"], seed=5).fit(meuse_samples("zinc"))
    expected = model.realisations(first.centres[is_mapped], 103)
    assert_allclose(found[:, is_mapped], np.minimum(expected, 1900), rtol=1e-4)
    assert np.isnan(found[:, ~is_mapped]).all()
    assert first.dataset.GetRasterBand(103).GetDescription() == "realisation 103"


def test_tiles_and_threads_change_nothing(run, monkeypatch):
    def simulated(extent, threads):
        monkeypatch.setattr(
            "soilmapper.algorithms.framework.mapping.fitted_map.thread_limit", lambda: threads
        )
        grid = {"EXTENT": f"{extent},182000,331000,331040", "CELL_SIZE": 10}
        return bands(run(NAME, **ZINC, **grid, REALIZATIONS=3, OUTPUT=TEMPORARY)["OUTPUT"])

    whole = simulated(178000, 1)
    assert_array_equal(simulated(178000, 3), whole)
    assert_allclose(simulated(179000, 2), whole[..., 100:], rtol=1e-5)


def test_by_default_with_a_covariate_and_a_report(run, tmp_path):
    given = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "COVARIATES": [str(MEUSE / "distance.tif")]}
    results = run(
        NAME, **given, **AREA, REALIZATIONS=5, OUTPUT=TEMPORARY, REPORT=tmp_path / "r.html"
    )
    assert results["FITTED_VARIOGRAM"].startswith("normalscore: ")
    assert np.nanmin(bands(results["OUTPUT"])) > 0
    text = report_text(results["REPORT"])
    assert "Reproduction of the histogram and the variogram" in text
    assert "Variogram of the residuals" in text


def test_refusals_come_before_any_fitting(refused, feedback, monkeypatch, tmp_path):
    given = {**ZINC, "OUTPUT": str(tmp_path / "many.tif"), "CELL_SIZE": 5}
    refused("needs a variogram with a sill", NAME, **{**given, "VARIOGRAM": "0.001 Lin(0)"})
    for suffix in ("asc", "gpkg"):
        refused("needs several bands", NAME, **{**given, "OUTPUT": str(tmp_path / f"a.{suffix}")})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    refused(
        r"about 1\.7 GB, but its disk has 1\.0 GB free.*REALIZATIONS",
        NAME,
        **given,
        REALIZATIONS=1000,
    )
    assert "Variogram:" not in feedback.informed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("back", ["mean", "none"])
def test_stored_rasters_keep_their_normal_scores(run, refused, back):
    given = {**ZINC, **AREA, "VARIOGRAM": "normalscore: 0.1 Nug + 1 Sph(900)"}
    maps = run(**given, BACK_TRANSFORM=back, PREDICTION=TEMPORARY, UNCERTAINTY=TEMPORARY)
    maps = {name: maps[name] for name in ("PREDICTION", "UNCERTAINTY")}
    found = raster(run("exceedance", **maps, THRESHOLD=500, PROBABILITY=TEMPORARY)["PROBABILITY"])
    model = Simulation(given["VARIOGRAM"]).fit(meuse_samples("zinc"))
    expected = model.distribution(found.centres).exceedance(500).reshape(found.values.shape)
    assert np.nanmax(np.abs(found.values - expected)) < (0.04 if back == "mean" else 1e-5)
    for path in maps.values():
        gdal.Open(path, gdal.GA_Update).SetMetadataItem("SOILMAPPER_NORMAL_SCORES", "{")
    refused("SOILMAPPER_NORMAL_SCORES is missing or damaged", "exceedance", **maps, THRESHOLD=5)
