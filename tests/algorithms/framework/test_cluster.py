"""Mapping on a Dask cluster that the tests start on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager

import pytest
from clusters import LOOPBACK, LocalCluster, wait_until
from qgis.core import QgsApplication
from sweep import having, scattered
from using import Feedback

from scripts.examples import commands_of
from scripts.headless import CHECKOUT
from soilmapper.algorithms.framework.settings import SCHEDULER
from soilmapper.core.runtime import cluster as clustering
from soilmapper.files import MANUAL

SAMPLES = scattered(60)
# 36 tiles, and two.
MANY = {"EXTENT": "0,100,0,100", "CELL_SIZE": 100 / 1300}
FEW = {"EXTENT": "0,100,45,55", "CELL_SIZE": 100 / 260}
KRIGING = {"VARIOGRAM": "0.01 Nug + 0.2 Sph(50)", "MAX_NEIGHBORS": 8, "VARIANCE": None}
REMEDY = "To map on this computer, clear the Dask scheduler under Settings"


@contextmanager
def scheduler_at(address):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue(SCHEDULER, address)
    try:
        yield
    finally:
        ProcessingConfig.setSettingValue(SCHEDULER, "")


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with closing(LocalCluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.resize(2)
    return shared_cluster


class AtEachTile(Feedback):
    """Calls `act` with the number of tiles that have been written."""

    def __init__(self, act):
        super().__init__()
        self._act, self.tiles, self._is_mapping = act, -1, False

    def setProgressText(self, text):
        self._is_mapping = text.startswith("Mapping")

    def setProgress(self, _):
        if self._is_mapping:
            self.tiles += 1
            self._act(self.tiles)


def mapped_on(address, bench, feedback=None, name="ordinarykriging", **given):
    with scheduler_at(address):
        return bench(name, SAMPLES, feedback=feedback, **{**KRIGING, **MANY, **given})


@pytest.mark.parametrize("name", [name for name in having("MASK", "LOWER") if name != "hasm"])
@pytest.mark.usefixtures("quick_fits")
def test_every_tiled_method_gives_identical_rasters(name, bench, cluster):
    given = {**FEW, "COVARIATES": [bench.map]}
    here = bench(name, SAMPLES, **given)
    with scheduler_at(cluster.address):
        there = bench(name, SAMPLES, **given)
    assert there.says(f"sent to the Dask cluster at {cluster.address}")
    assert there.equals(here, tolerance=0)


def test_the_workers_do_the_predicting_and_need_no_qgis(bench, cluster):
    def executed():
        return cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)

    before = executed()
    assert not mapped_on(cluster.address, bench).refusal
    counts = [count - before[worker] for worker, count in executed().items()]
    assert min(counts) > 1
    assert sum(counts) == 36 + 1
    loaded = cluster.client.run(lambda: {"qgis", "osgeo"} & set(__import__("sys").modules))
    assert not any(loaded.values())


def test_few_tiles_are_in_flight_and_none_is_left(bench, cluster):
    held = []
    feedback = AtEachTile(lambda _: held.append(cluster.tiles_held()))
    assert not mapped_on(cluster.address, bench, feedback).refusal
    # Two for each worker, the one being written, and those whose release is on its way.
    assert 2 <= max(held) <= 8
    wait_until(lambda: cluster.tiles_held() == 0)


@pytest.mark.parametrize("killed", [1, 2])
def test_the_map_is_whole_though_workers_are_killed(killed, bench, cluster):
    def kill(tiles):
        if tiles == 10:
            for _ in range(killed):
                cluster.kill_worker()
            cluster.add_workers(killed - 1)

    here, feedback = mapped_on("", bench), AtEachTile(kill)
    assert mapped_on(cluster.address, bench, feedback).equals(here, tolerance=0)
    assert (feedback.tiles, len(cluster.workers)) == (36, 1)


def test_without_workers_it_gives_up(bench, cluster, monkeypatch):
    monkeypatch.setattr(clustering, "WORKER_SECONDS", 1)
    cluster.resize(0)
    assert mapped_on(cluster.address, bench).refuses(f"has had no worker.*dask worker.*{REMEDY}")


@pytest.mark.parametrize("has_copy", [False, True])
def test_a_worker_without_this_version_is_refused(has_copy, bench, cluster, tmp_path):
    (path := tmp_path / "other").mkdir()
    if has_copy:
        copy = shutil.copytree(CHECKOUT / "core", path / "soilmapper" / "core")
        (copy / "more.py").write_text("VERSION = 2")
    cluster.add_workers(1, path)
    cause = "another version" if has_copy else "No module named 'soilmapper'"
    assert mapped_on(cluster.address, bench).refuses(f"cannot run Soil Mapper .*{cause}.*{REMEDY}")


def test_an_error_in_the_input_comes_back_as_it_is(bench, cluster):
    crowd = [[50 + at / 1e3, 50, at % 7] for at in range(1500)] + scattered(600)
    given = {**KRIGING, "MAX_NEIGHBORS": 0, "SEARCH_RADIUS": 55, "CELL_SIZE": 20}
    with scheduler_at(cluster.address):
        assert bench("idw", crowd, **given).refuses("^A moving neighbourhood of 2,")


def test_cancelling_stops_a_run_whose_scheduler_hangs(bench, cluster):
    def freeze(tiles):
        if tiles == 3:
            cluster.scheduler.send_signal(signal.SIGSTOP)
            threading.Timer(0.5, feedback.cancel).start()

    feedback = AtEachTile(freeze)
    try:
        assert mapped_on(cluster.address, bench, feedback).refuses("Cancelled")
    finally:
        cluster.scheduler.send_signal(signal.SIGCONT)


def test_a_scheduler_that_dies_is_named(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "CONNECTION_SECONDS", 2)
    (folder := tmp_path / "cluster").mkdir()
    with closing(LocalCluster(folder)) as cluster:
        cluster.add_workers(1)
        cluster.client.close()
        feedback = AtEachTile(lambda tiles: tiles == 3 and cluster.scheduler.kill())
        outcome = mapped_on(cluster.address, bench, feedback)
    assert outcome.refuses(f"cluster at {cluster.address} failed .*{REMEDY}")


@pytest.fixture
def dead_address(monkeypatch):
    """Of a port that the test holds, and on which nothing listens."""
    monkeypatch.setattr(clustering, "CONNECTION_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_an_unreachable_scheduler_is_named_before_any_fitting(bench, dead_address):
    outcome = mapped_on(dead_address, bench)
    assert outcome.refuses(f"Could not reach the Dask scheduler at {dead_address} .*{REMEDY}")
    assert "Variogram" not in outcome.informed


def test_without_dask_it_says_what_to_install(bench, dead_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert mapped_on(dead_address, bench).refuses(f"pip install distributed.*{REMEDY}")
    assert not bench("ordinarykriging", SAMPLES).refusal


def test_what_cannot_be_sent_is_mapped_here(bench, dead_address):
    with scheduler_at(dead_address):
        assert bench("hasm", SAMPLES).says("cluster is not used, as HASM")
        assert bench("similarity", SAMPLES, DEM=bench.map).says("cluster is not used, as its")


@pytest.mark.parametrize("address", ["somewhere", "tcp://:8786", "http://a:80", "a:0", "a:99999"])
def test_the_options_refuse_what_is_no_address(address, processing):
    with pytest.raises(ValueError, match="not the address of a Dask"), scheduler_at(address):
        pass


def test_it_is_a_setting_of_the_provider_and_no_parameter(processing):
    from processing.core.ProcessingConfig import ProcessingConfig

    provider = QgsApplication.processingRegistry().providerById("soilmapper")
    assert [item.name for item in ProcessingConfig.getSettings()[provider.name()]] == [SCHEDULER]
    for tool in provider.algorithms():
        texts = " ".join(item.name() + item.description() for item in tool.parameterDefinitions())
        assert not re.search("dask|schedul", texts, re.IGNORECASE)


def test_the_manual_s_commands_start_a_cluster(bench, tmp_path, request):
    """With this computer's folder and address in place of those of the example."""
    (plugins := tmp_path / "plugins").mkdir()
    (plugins / "soilmapper").symlink_to(CHECKOUT)
    file, (scheduler, worker) = tmp_path / "scheduler.json", commands_of(MANUAL / "large.md")

    def start(command):
        line = " ".join([command.replace("/opt/plugins", str(plugins)), *LOOPBACK])
        line = line.replace(" dask ", f" TMPDIR={tmp_path} {sys.executable} -m dask ")
        process = subprocess.Popen(line, shell=True, cwd=tmp_path, start_new_session=True)
        request.addfinalizer(process.wait)
        request.addfinalizer(lambda: os.killpg(process.pid, signal.SIGKILL))

    start(f"{scheduler} --port 0 --scheduler-file {file}")
    wait_until(lambda: file.is_file() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    start(worker.replace("tcp://scheduler:8786", address))
    there = mapped_on(address, bench, **FEW)
    assert "Dask" in there.informed
    assert there.equals(mapped_on("", bench, **FEW))
