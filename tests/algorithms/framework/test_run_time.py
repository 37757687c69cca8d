"""The log tells the size of the grid, the time left, and how to shorten a long run."""

import re

import numpy as np
import pytest
from known import MEUSE
from osgeo import gdal
from qgis.core import QgsProcessingException
from using import TEMPORARY, ZINC, Feedback, layer_of, raster, report_text, save_raster

DISTANCE = str(MEUSE / "distance.tif")


class Watcher(Feedback):
    """Cancels at the step of that name."""

    def __init__(self, last_step=None):
        super().__init__()
        self.texts, self.percentages, self.last_step = [], [], last_step
        self.progressChanged.connect(self.percentages.append)

    def setProgressText(self, text):
        self.texts.append(text)
        if text == self.last_step:
            self.cancel()


@pytest.fixture
def before_fitting(processing):
    """The feedback of a run up to there."""

    def before_fitting(name, **parameters):
        watcher = Watcher("Fitting the model")
        given = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "PREDICTION": TEMPORARY, **parameters}
        with pytest.raises(QgsProcessingException, match="Cancelled"):
            processing.run(f"soilmapper:{name}", given, feedback=watcher)
        return watcher

    return before_fitting


@pytest.fixture
def fine(tmp_path):
    path = str(tmp_path / "fine.vrt")
    gdal.Translate(path, DISTANCE, width=26_000, height=34_600)
    return path


@pytest.fixture
def slow_tiles(monkeypatch):
    """A clock that only the writing of a tile moves, by a minute."""
    from soilmapper.algorithms.layers.write.rasters import RasterWriter

    now, write = [0.0], RasterWriter.write

    def slowly(*arguments):
        now[0] += 60
        write(*arguments)

    monkeypatch.setattr(RasterWriter, "write", slowly)
    monkeypatch.setattr(
        "soilmapper.algorithms.framework.log.monotonic", lambda: now[0], raising=False
    )


@pytest.mark.parametrize(
    ("name", "parameters", "line"),
    [
        ("ordinarykriging", {**ZINC, "TEMPLATE": DISTANCE}, "78 by 104 cells of 40 metres, 8,112"),
        ("terrain", {"INPUT": DISTANCE, "SLOPE": TEMPORARY}, "78 by 104 cells, 8,112"),
        ("classareas", {"INPUT": DISTANCE, "BREAKS": "0.5"}, "78 by 104 cells, 8,112"),
    ],
)
def test_the_size_of_the_grid_is_always_logged(run, feedback, name, parameters, line):
    run(name, **parameters)
    assert f"Grid: {line} in all" in feedback.informed
    assert "would be quick" not in feedback.warned


def test_a_fine_covariate_warns_before_fitting_and_the_advice_is_quick(before_fitting, fine):
    warned = before_fitting("automap", COVARIATES=[fine]).warned
    assert re.search(r"899,600,000 cells, so the map may take about \d+ minutes", warned)
    size = float(re.search(r"A cell size of ([\d.]+) metres would be quick", warned)[1])

    advised = before_fitting("automap", COVARIATES=[fine], CELL_SIZE=size)
    assert "would be quick" not in advised.warned
    cells = int(re.search(r"([\d,]+) in all", advised.informed)[1].replace(",", ""))
    assert 500_000 < cells < 4_000_000


def test_the_advice_for_a_template_says_that_it_overrules_the_cell_size(before_fitting, fine):
    assert "(TEMPLATE) empty" in before_fitting("ordinarykriging", TEMPLATE=fine).warned


def test_cells_that_are_not_predicted_raise_no_alarm(before_fitting, fine):
    corners = [(178605, 329714), (181390, 333611)]
    plots = [(f"POLYGON (({x} {y}, {x + 50} {y}, {x} {y + 50}, {x} {y}))", 1) for x, y in corners]
    mask = layer_of("Polygon", plots)
    assert "would be quick" in before_fitting("randomforest", CELL_SIZE=0.5).warned
    assert "would be quick" not in before_fitting("randomforest", CELL_SIZE=0.5, MASK=mask).warned
    without_map = before_fitting("ordinarykriging", TEMPLATE=fine, PREDICTION=None)
    assert "would be quick" not in without_map.warned


@pytest.mark.usefixtures("without_figures")
def test_slow_tiles_show_the_time_left_and_warn_once(processing, slow_tiles, tmp_path):
    watcher, report = Watcher(), tmp_path / "report.html"
    given = {**ZINC, "CELL_SIZE": 1, "EXTENT": "179000,180536,330000,331280", "REPORT": str(report)}
    outputs = {"PREDICTION": TEMPORARY, "UNCERTAINTY": None}
    processing.run("soilmapper:ordinarykriging", given | outputs, feedback=watcher)

    minutes = [
        int(text) for text in re.findall(r"Mapping: about (\d+) minutes left", str(watcher.texts))
    ]
    assert 10 <= minutes[0] < 30
    assert minutes == sorted(minutes, reverse=True)
    assert 2 < len(minutes) < 20
    assert watcher.warned.count("may take about 30 minutes") == 1
    assert "would be quick" not in report_text(report)


def test_nodata_moves_the_progress_bar_little(processing, tmp_path):
    """Or a map that starts with nodata would seem almost done."""
    values = np.indices((2048, 1024))[1].astype(float)
    values[:1024] = np.nan
    covariate = save_raster(tmp_path / "half.tif", values, (178000, 4, 0, 338000, 0, -4))
    watcher = Watcher()
    given = {
        "INPUT": ZINC["INPUT"],
        "FIELD": "zinc",
        "COVARIATES": [covariate],
        "TREES": 25,
    }
    result = processing.run(
        "soilmapper:randomforest", {**given, "PREDICTION": TEMPORARY}, feedback=watcher
    )

    assert np.isnan(raster(result["PREDICTION"]).values[:1024]).all()
    mapping = [percent for percent in watcher.percentages if 25 <= percent <= 88]
    steps = np.diff(mapping)
    # Each of the 16 full tiles moves the bar by a 16th of its 63 points, not by a 32nd.
    assert (steps > 3.5).sum() == 16
