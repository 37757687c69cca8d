"""What the plugin needs in order to load, and what it does without."""

import subprocess
import sys
import textwrap

import pytest
from using import ZINC

from scripts.headless import CHECKOUT


def python(code):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=True).stdout


def test_core_runs_without_qgis_qt_or_gdal():
    output = python("""
        import sys
        sys.modules.update(dict.fromkeys(["qgis", "osgeo", "PyQt5", "PyQt6", "matplotlib"]))
        from scripts.headless import import_plugin
        import_plugin()
        from soilmapper.core import OrdinaryKriging, Samples
        model = OrdinaryKriging("1 Nug").fit(Samples([[0, 0], [1, 0], [0, 1]], [1, 2, 3]))
        print(model.predict([[5, 5]]).value.round(6))
    """)
    assert output.strip() == "[2.]"


def test_loading_imports_no_slow_library_and_a_map_imports_no_dask():
    output = python(f"""
        import sys
        from scripts.headless import start_processing
        slow = ["scipy", "matplotlib", "dask", "distributed"]
        processing = start_processing()
        print(*filter(sys.modules.get, slow), end=";")
        processing.run("soilmapper:idw", {{**{ZINC!r}, "PREDICTION": "TEMPORARY_OUTPUT"}})
        print(*filter(sys.modules.get, slow))
    """)
    assert output.strip() == ";scipy"


def test_without_scipy_the_plugin_loads_and_says_what_to_install():
    output = python(f"""
        import os, sys
        sys.modules["scipy"] = None
        os.environ["FLATPAK_ID"] = "org.qgis.qgis"
        from scripts.headless import start_processing
        try:
            start_processing().run("soilmapper:ordinarykriging", {ZINC!r})
        except Exception as error:
            print(error)
    """)
    assert "flatpak run --command=pip3 org.qgis.qgis install scipy" in output
    assert "Traceback" not in output


@pytest.mark.parametrize(("module", "error"), [("optimize", "ImportError"), ("spatial", "OSError")])
def test_a_scipy_that_loads_only_in_part_is_refused_before_the_work(module, error):
    output = python(f"""
        import sys
        class Broken:
            def find_spec(name, *_):
                if name == "scipy.{module}":
                    raise {error}("Library not loaded: libgfortran")
        sys.meta_path.insert(0, Broken)
        from scripts.headless import start_processing
        processing = start_processing()
        from qgis.core import QgsProcessingFeedback
        feedback = QgsProcessingFeedback()
        try:
            given = {{**{ZINC!r}, "VARIOGRAM": ""}}
            processing.run("soilmapper:ordinarykriging", given, feedback=feedback)
        except Exception as error:
            print(feedback.progress(), error)
    """)
    assert output.startswith("0.0 Soil Mapper needs scipy")
    assert "libgfortran" in output
    assert "install it again" in output


def test_without_matplotlib_the_report_keeps_its_text(run, feedback, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    run(**ZINC, REPORT=str(tmp_path / "report.html"))
    assert "RMSE" in (tmp_path / "report.html").read_text()
    assert feedback.warned.count("org.qgis.qgis install scipy matplotlib") == 1


def test_a_broken_matplotlib_gets_one_warning_with_the_remedy(run, feedback, monkeypatch, tmp_path):
    class Broken:
        def __getattr__(self, name):
            raise ValueError("numpy.dtype size changed")

    monkeypatch.setitem(sys.modules, "matplotlib.figure", Broken())
    run(**ZINC, REPORT=str(tmp_path / "report.html"))
    assert feedback.warned.count("If matplotlib is already installed, install it again") == 1


def test_a_script_that_keeps_its_layers_ends_without_a_crash():
    output = python(f"""
        from scripts.headless import start_processing
        processing = start_processing()
        from qgis.core import QgsVectorLayer
        layer = QgsVectorLayer({ZINC["INPUT"]!r})
        assert start_processing() is processing
        print(processing.run("soilmapper:describe", {{"INPUT": layer, "FIELD": "om"}})["COUNT"])
    """)
    assert output.strip() == "153"
