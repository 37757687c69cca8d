"""Limits, cancelling, failed writes and runs side by side, in every algorithm."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingContext
from sweep import EVERY, TRANSFORM, algorithm, having, numbers_in, outputs_of, scattered, three
from using import Feedback, contents, points_layer, room_for, save_raster

from soilmapper.algorithms.framework.base import UNFORESEEN
from soilmapper.algorithms.layers.space.map_area import MapArea
from soilmapper.core import Grid

ROWS = scattered(12)
# They write every kind of output: rasters, tables, polygons, a report, a folder, a zip.
WRITERS = ["blockkriging", "compare", "classareas", "mapproperties", "prescription"]
pytestmark = pytest.mark.usefixtures("without_figures", "quick_fits")


@pytest.fixture
def earlier(bench, name):
    """Paths for all outputs, each of which holds something already."""
    (folder := bench.folder / "earlier").mkdir()
    paths = bench.paths(name, folder, {"TARGETS": True}, report=True)
    for key, path in paths.items():
        files = [Path(path)]
        if key == "OUTPUT_FOLDER":
            Path(path).mkdir()
            files = [Path(path, f"z_{kind}.tif") for kind in ("prediction", "uncertainty")]
        for file in files:
            file.write_text(f"the earlier {key}")
    return folder, {**paths, "TARGETS": points_layer(ROWS)}


class Cancelling(Feedback):
    """Cancels at the run's so-manieth look at it."""

    def __init__(self, looks):
        super().__init__()
        self.looks, self._most = 0, looks

    def isCanceled(self):
        self.looks += 1
        return self.looks > self._most


@pytest.mark.parametrize("name", EVERY)
def test_cancelling_at_any_stage_changes_no_file(bench, earlier, name):
    folder, outputs = earlier
    before, counter = contents(folder), Cancelling(np.inf)
    assert bench(name, ROWS, True, counter, TARGETS=outputs["TARGETS"]).numbers
    for looks in np.unique(np.r_[np.linspace(0, counter.looks - 1, 4), counter.looks - 3].round()):
        assert bench(name, ROWS, feedback=Cancelling(looks), **outputs).refuses("Cancelled")
        assert contents(folder) == before


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_changes_no_file(bench, earlier, name):
    folder, outputs = earlier
    before = contents(folder)
    with room_for(1000):
        found = bench(name, ROWS, **outputs)
    assert found.refuses("Could not (write|create|trace).*enough free space")
    assert contents(folder) == before


@pytest.mark.parametrize("name", WRITERS)
def test_a_last_file_that_is_in_use_brings_back_the_others(bench, earlier, monkeypatch, name):
    folder, outputs = earlier
    before, replace, moved = contents(folder), Path.replace, []

    def as_on_windows(path, destination):
        moved.append(destination)
        if len(moved) == sum(map(bool, before.values())):
            raise PermissionError(13, "Access is denied")
        return replace(path, destination)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert bench(name, ROWS, **outputs).refuses("Could not replace .*Access is denied.*in use")
    assert contents(folder) == before


@pytest.mark.parametrize("name", WRITERS[:3])
def test_paths_that_cannot_be_written_are_refused_before_any_work(bench, name):
    (protected := bench.folder / "protected.tif").write_text("mine")
    protected.chmod(0o444)
    (bench.folder / "folder.tif").mkdir()
    for key in outputs_of(name):
        suffix = Path(bench.paths(name, bench.folder, {"TARGETS", "ZONES"}, True)[key]).suffix
        paths = {
            "Create the folder": bench.folder / "missing" / f"new{suffix}",
            "read-only": shutil.copy2(protected, bench.folder / f"{key}{suffix}"),
            "not a file": bench.folder / f"folder{suffix}",
        }
        paths["not a file"].mkdir(exist_ok=True)
        for message, path in paths.items():
            looks = Cancelling(np.inf)
            assert bench(name, ROWS, feedback=looks, **{key: str(path)}).refuses(message)
            assert looks.looks == 0


@pytest.mark.parametrize("name", WRITERS[:3])
def test_no_output_replaces_an_input(bench, name):
    path = bench.folder / "samples.csv"
    path.write_text("\n".join(["x,y,z", *(",".join(map(str, row)) for row in ROWS)]))
    given = {"X_FIELD": "x", "Y_FIELD": "y"}
    source = Path(str(path) if name in having("FIELD") else bench.map)
    before = source.read_bytes()
    os.link(source, twin := source.with_stem("twin"))
    (link := source.with_stem("link")).symlink_to(source)
    roundabout = source.parent / "." / ".." / source.parent.name / source.name
    for key in outputs_of(name):
        for other in (source, twin, link, roundabout):
            found = bench(name, str(path), **given, **{key: str(other)})
            assert found.refuses("same path as the input")
    assert source.read_bytes() == before


def test_all_algorithms_at_once_give_what_each_gives_alone(bench):
    def run(name, folder):
        (folder := bench.folder / f"{folder} {name}").mkdir()
        outputs = bench.paths(name, folder, {}, report=True)
        given = bench.parameters(name, samples, **outputs, SECONDARY=samples)
        given["SECONDARY_FIELDS"] = ["x"]
        given.update(X_FIELD="x", Y_FIELD="y", INPUT_CRS="EPSG:28992")
        results, is_done = algorithm(name).run(given, QgsProcessingContext(), Feedback())
        assert is_done
        return results

    samples = str(bench.folder / "samples.csv")
    Path(samples).write_text("\n".join(["x,y,z", *(",".join(map(str, row)) for row in ROWS)]))
    unthreaded = QgsProcessingAlgorithm.Flag.FlagNoThreading
    names = [name for name in EVERY if not algorithm(name).flags() & unthreaded]
    assert set(EVERY) - set(names) == {"mapsheet"}
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, names, ["together"] * len(names)))
    for name, results in zip(names, together):
        found, alone = numbers_in(name, results), numbers_in(name, run(name, "alone"))
        assert found.keys() == alone.keys() != set()
        for key in found:  # another run holds the BLAS to one thread, which sums in another order
            assert_allclose(found[key], alone[key], 1e-6, 1e-9, err_msg=f"{name} {key}")


class Finely(Grid):
    def tiles(self):
        return super().tiles(11)


@pytest.mark.parametrize("name", having("FIELD", "PREDICTION"))
def test_tiles_and_threads_change_nothing(bench, monkeypatch, name):
    given = {"CELL_SIZE": 4, "MAX_NEIGHBORS": 8}
    whole = bench(name, scattered(24), **given)
    jobs = MapArea.jobs
    monkeypatch.setattr(
        MapArea, "jobs", lambda area, grid=None: jobs(area, grid or Finely(*astuple(area.grid)))
    )
    limit = QgsApplication.maxThreads()
    QgsApplication.setMaxThreads(1)
    try:
        assert bench(name, scattered(24), **given).equals(whole)
    finally:
        QgsApplication.setMaxThreads(limit)


@pytest.fixture
def without_fitting(monkeypatch):
    """A limit must be met before the work starts, and any method with a variogram starts here."""

    def fail(*_, **__):
        pytest.fail("A variogram was fitted first.")

    monkeypatch.setattr("soilmapper.core.variogram.selection.VariogramFitting.fit_prepared", fail)
    monkeypatch.setattr("soilmapper.core.variogram.empirical.empirical_variograms", fail)


@pytest.mark.parametrize("name", three(having("CELL_SIZE")))
def test_a_cell_size_in_the_wrong_unit(bench, without_fitting, name):
    found = bench(name, ROWS, CELL_SIZE=1e-4, EXTENT="0,100,0,100")
    assert found.refuses(r"1e\+12 cells.*limit is 1,000,000,000.*in metres: try 0.2")


@pytest.mark.parametrize("name", three(having("VARIOGRAM")))
def test_malformed_and_absurdly_long_variograms(bench, name):
    model = "0.1 Nug + 1 Sphh(900)"
    found = bench(name, ROWS, VARIOGRAM=";".join([model] * (3 if name == "cokriging" else 1)))
    assert found.refuses(r"character 13, at 'Sphh\(900\).*Example: ")
    assert bench(name, ROWS, VARIOGRAM="1 Nug + " * 10**5).refuses("too long.*Example: ")


@pytest.mark.parametrize("name", three(having("COVARIATES")))
def test_too_many_bands(bench, without_fitting, name):
    cube = save_raster(bench.folder / "cube.tif", np.zeros((501, 14, 14)), TRANSFORM)
    assert bench(name, ROWS, COVARIATES=[cube]).refuses("501 covariates.*limit is 500")


@pytest.mark.parametrize("name", having("CATEGORICAL_COVARIATES", "PREDICTION"))
def test_too_many_classes(bench, without_fitting, name):
    fine = (0, 1, 0, 100, 0, -1)
    codes = save_raster(bench.folder / "codes.tif", np.arange(1e4).reshape(100, 100), fine)
    found = bench(name, scattered(600), COVARIATES=[], CATEGORICAL_COVARIATES=[codes])
    assert found.refuses("579 classes among the samples; the limit is 300 for 600")


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    path = tmp_path_factory.mktemp("many") / "many.csv"
    np.savetxt(path, scattered(10_200), "%.3f", ",", header="x,y,z", comments="")
    return {"samples": str(path), "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:28992"}


@pytest.mark.parametrize("name", having("MAX_NEIGHBORS", "PREDICTION"))
def test_too_many_samples_in_one_system(bench, many, without_fitting, name):
    assert bench(name, **many, MAX_NEIGHBORS=0).refuses("beyond the limit of 10,000")
    assert bench(name, **many, MAX_NEIGHBORS=5000).refuses("beyond the limit of 2,000")


@pytest.mark.parametrize("name", three(having("FIELD", "TRANSFORM")))
def test_a_misspelt_choice_is_refused_with_the_options(bench, name):
    assert bench(name, ROWS, TRANSFORM="ln").refuses("TRANSFORM.*one of: auto, none, log")
    # A model hands its values over unchecked.
    tool, feedback = algorithm(name), Feedback()
    errors = []
    feedback.reportError = lambda message, *_: errors.append(message)
    given = bench.parameters(name, ROWS, TRANSFORM="ln")
    assert not tool.run(given, QgsProcessingContext(), feedback)[1]
    assert "Choose one of: auto, none, log" in errors[0]


def test_an_unforeseen_fault_shows_no_traceback_and_changes_no_file(processing, bench, monkeypatch):
    monkeypatch.setattr(
        "soilmapper.algorithms.framework.mapping.tool.statistics_section", lambda *_: 1 / 0
    )
    outputs = bench.paths("idw", bench.folder, {}, report=True)
    before = contents(bench.folder)
    with pytest.raises(Exception, match=f"{UNFORESEEN}.*ZeroDivisionError") as caught:
        processing.run("soilmapper:idw", bench.parameters("idw", ROWS, **outputs))
    assert "Traceback" not in str(caught.value)
    assert contents(bench.folder) == before
