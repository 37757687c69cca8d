"""Each way to install runs the tutorial, outside the checkout and in an empty profile."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from using import TEMPORARY, assert_same_output, field_values, raster

from scripts.examples import commands_of, examples_of
from scripts.headless import CHECKOUT
from scripts.window import QGIS_PATH, new_profile
from soilmapper.files import MANUAL, MEUSE

# Debian's launcher passes an option that the program rejects, so take any `.bin` beside it.
QGIS_PROCESS = max(Path(sys.base_prefix, "bin").glob("qgis_process*"))
SCRIPT = """
import soilmapper
from soilmapper.files import MEUSE
from soilmapper.standalone import start_processing

settings = {"INPUT": MEUSE / "samples.geojson", "FIELD": "om"}
settings |= {"TEMPLATE": MEUSE / "distance.tif", "PREDICTION": "om.tif", "REPORT": "om.html"}
start_processing().run("soilmapper:ordinarykriging", settings)
print(soilmapper.__file__)
"""


def call(*command, folder, succeeds=True, **variables):
    environment = {**os.environ, "PATH": QGIS_PATH, "QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    environment.update(variables)
    ended = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert (ended.returncode == 0) == succeeds, ended.stdout + ended.stderr
    return ended.stdout if succeeds else ended.stderr


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    return Path(
        call(sys.executable, CHECKOUT / "scripts" / "package", folder, folder=folder).strip()
    )


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The checkout as it would be committed now."""
    folder = tmp_path_factory.mktemp("repository")
    git = ("git", "--git-dir", folder / ".git", "--work-tree", CHECKOUT)
    call("git", "init", folder=folder)
    call(*git, "add", CHECKOUT, folder=folder)
    author = ("-c", "user.name=tests", "-c", "user.email=tests@soilmapper.example")
    call(*git, *author, "commit", "--no-gpg-sign", "-m", "All", folder=folder)
    return folder


@pytest.fixture(scope="module")
def expected(processing):
    settings = {"INPUT": MEUSE / "samples.geojson", "FIELD": "om", "PREDICTION": TEMPORARY}
    results = processing.run(
        "soilmapper:ordinarykriging", {**settings, "TEMPLATE": MEUSE / "distance.tif"}
    )
    return raster(results["PREDICTION"]).values


@pytest.fixture
def plugins(tmp_path):
    (folder := new_profile(tmp_path) / "python" / "plugins").mkdir(parents=True)
    return folder


def assert_mapped(folder, expected):
    np.testing.assert_allclose(raster(folder / "om.tif").values, expected, rtol=1e-5)
    assert "data:image/" in (folder / "om.html").read_text(encoding="utf-8")


def assert_the_tutorial_runs(python, folder, plugins=""):
    [tutorial] = examples_of(MANUAL / "tutorial.md")
    script = f"{tutorial.code}print(MEUSE)"
    # conda's QGIS is found through this variable too.
    path = os.pathsep.join(filter(None, [str(plugins), os.environ.get("PYTHONPATH")]))
    *printed, data = call(python, "-c", script, folder=folder, PYTHONPATH=path).splitlines()
    assert data.startswith(str(folder))
    assert_same_output("\n".join(printed), tutorial.printed)


def map_on_the_command_line(plugin, folder):
    call(QGIS_PROCESS, "plugins", "enable", plugin.name, folder=folder)
    example = plugin / "examples" / "meuse"
    inputs = (f"INPUT={example}/samples.geojson", "FIELD=om", f"TEMPLATE={example}/distance.tif")
    outputs = ("PREDICTION=om.tif", "REPORT=om.html")
    return call(
        QGIS_PROCESS, "run", "soilmapper:ordinarykriging", "--", *inputs, *outputs, folder=folder
    )


def test_the_zip_meets_the_rules_of_the_plugin_repository(archive):
    assert archive.stat().st_size < 25e6
    with zipfile.ZipFile(archive) as opened:
        paths = list(map(PurePosixPath, opened.namelist()))
        metadata = configparser.ConfigParser()
        metadata.read_string(opened.read("soilmapper/metadata.txt").decode())
    general = metadata["general"]
    assert {path.parts[0] for path in paths} == {"soilmapper"}
    assert not [part for path in paths for part in path.parts if re.match(r"\.|__pyc|tests", part)]
    kinds = {".py", ".txt", ".md", ".svg", ".png", ".tif", ".geojson", ".model3", ".po", ""}
    assert {path.suffix for path in paths} <= kinds
    for name in ("__init__.py", "LICENSE", general["icon"]):
        assert PurePosixPath("soilmapper", name) in paths
    for key in ("description", "about", "author", "email", "qgisMinimumVersion", "tags"):
        assert general[key]
    for key in ("homepage", "repository", "tracker"):
        assert general[key].startswith("https://")
    assert (general["name"], general["hasProcessingProvider"]) == ("Soil Mapper", "yes")
    assert archive.name == f"soilmapper-{general['version']}.zip"


def test_the_zip_lacks_nothing_but_what_developers_use(archive, repository):
    files = call("git", "ls-files", folder=repository).splitlines()
    for_developers = r"\.|tests/|benchmarks/|scripts/|pyproject"
    wanted = {name for name in files if not re.match(for_developers, name)}
    shipped = {name.removeprefix("soilmapper/") for name in zipfile.ZipFile(archive).namelist()}
    # Such as a map that someone has saved in the checkout.
    listing = ("git", "ls-files", "--others", "--exclude-standard")
    untracked = subprocess.run(listing, cwd=CHECKOUT, capture_output=True, text=True).stdout
    assert wanted - set(untracked.splitlines()) <= shipped <= wanted


def test_bandit_finds_nothing_in_the_zip(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    found = call(sys.executable, "-m", "bandit", "--ignore-nosec", "-r", ".", folder=tmp_path)
    assert "No issues identified" in found
    assert int(re.search(r"lines of code: (\d+)", found)[1]) > 10_000


def test_from_the_zip_on_the_command_line(archive, plugins, tmp_path, expected):
    shutil.unpack_archive(archive, plugins)
    assert re.search(r"RMSE:\s+2\.", map_on_the_command_line(plugins / "soilmapper", tmp_path))
    assert_mapped(tmp_path, expected)
    assert "Maximum number of neighbours" in call(
        QGIS_PROCESS, "help", "soilmapper:idw", folder=tmp_path
    )

    samples = ("--", f"INPUT={MEUSE}/samples.geojson")
    methods = ("FIELD=om", "METHODS=idw", "METHODS=linear", "OUTPUT=table.csv")
    call(QGIS_PROCESS, "run", "soilmapper:compare", *samples, *methods, folder=tmp_path)
    rows = (tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    assert sorted(row.split(",")[0] for row in rows) == ["idw", "linear", "mean"]

    model = plugins / "soilmapper" / "examples" / "models" / "block_kriging.model3"
    settings = (f"samples={MEUSE}/samples.geojson", "property=om", "interval=2")
    outputs = ("kriging:Block means=means.tif", "contours:Contours=contours.gpkg")
    call(QGIS_PROCESS, "run", model, "--", *settings, *outputs, folder=tmp_path)
    assert {4, 6, 8, 10} <= set(field_values(str(tmp_path / "contours.gpkg"), "value"))

    wrong = (QGIS_PROCESS, "run", "soilmapper:idw", *samples, "FIELD=clay")
    complaint = call(*wrong, folder=tmp_path, succeeds=False)
    assert "no field 'clay'" in complaint
    assert "Traceback" not in complaint


def test_from_the_zip_the_tutorial_and_the_manual_s_commands_run(archive, plugins, tmp_path):
    shutil.unpack_archive(archive, plugins)
    assert_the_tutorial_runs(sys.executable, tmp_path, plugins)
    example = plugins / "soilmapper" / "examples" / "meuse"
    commands = "\n".join(commands_of(MANUAL / "scripting.md"))
    script = f'qgis_process() {{ {QGIS_PROCESS} "$@"; }}\ncd {example}\n{commands}'
    call("bash", "-e", "-c", script, folder=tmp_path)
    assert 6 < np.nanmean(raster(example / "om.tif").values) < 8
    assert field_values(str(example / "contours.gpkg"), "value")


def test_from_a_clone_the_tutorial_and_the_readme_s_commands_run(repository, plugins, tmp_path):
    call("git", "clone", repository, clone := plugins / "soilmapper", folder=tmp_path)
    assert_the_tutorial_runs(sys.executable, tmp_path, plugins)
    # The second is run by `test_examples.py`, and the third is what runs this test.
    package, *others = commands_of(CHECKOUT / "README.md")
    assert others == ["scripts/demo", "scripts/test"]
    assert Path(call(*package.split(), folder=clone).strip()).is_file()


def test_from_a_clone_of_any_name_in_the_plugins_folder(repository, plugins, tmp_path, expected):
    call("git", "clone", repository, clone := plugins / "soil-mapper-main", folder=tmp_path)
    map_on_the_command_line(clone, tmp_path)
    assert_mapped(tmp_path, expected)


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the repository's address, just as `pip install git+...` builds it."""
    folder = tmp_path_factory.mktemp("wheel")
    call(
        sys.executable, "-m", "pip", "wheel", "--no-deps", f"git+file://{repository}", folder=folder
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_what_the_zip_does(wheel, archive):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert names == set(zipfile.ZipFile(archive).namelist())


def install_by_pip(source, folder):
    """Into a new environment, which borrows our pip. Returns its Python."""
    call(sys.executable, "-m", "venv", "--without-pip", "venv", folder=folder)
    python = folder / "venv" / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python, "--disable-pip-version-check")
    call(*pip, "install", "--no-compile", source, folder=folder)
    return python


def test_from_pip_beside_qgis_as_the_manual_says(repository, tmp_path, expected):
    call("git", "clone", repository, "soilmapper", folder=tmp_path)
    # The manual names Debian's Python, as the one that can import qgis.
    commands = "\n".join(commands_of(MANUAL / "install.md"))
    script = commands.replace("/usr/bin/python3", f"{sys.base_prefix}/bin/python3")
    installed = call("bash", "-e", "-c", script, folder=tmp_path)
    assert re.search(r"^Successfully installed soilmapper-\S+$", installed, re.MULTILINE)
    shutil.rmtree(tmp_path / "soilmapper")
    assert_the_tutorial_runs(python := tmp_path / "pyqgis" / "bin" / "python", tmp_path)
    assert call(python, "-c", SCRIPT, folder=tmp_path).startswith(str(tmp_path))
    assert_mapped(tmp_path, expected)


def test_from_pip_without_qgis_the_manual_s_examples_of_the_core_run(wheel, tmp_path):
    python = (install_by_pip(wheel, tmp_path), "-I")
    _, outside_qgis, *blocks = (example.code for example in examples_of(MANUAL / "scripting.md"))
    assert call(*python, "-c", "\n".join(blocks), folder=tmp_path).startswith("[6.1]")
    complaint = call(*python, "-c", outside_qgis, folder=tmp_path, succeeds=False)
    assert "This Python cannot load QGIS" in complaint
