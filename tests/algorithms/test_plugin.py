import configparser
import subprocess
import sys
import textwrap

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
)
from using import TEMPORARY, ZINC, raster

from scripts.headless import CHECKOUT

NAMES = [
    "describe",
    "variogram",
    "ordinarykriging",
    "blockkriging",
    "cokriging",
    "screencovariates",
    "regression",
    "regressionkriging",
    "oklm",
    "externaldriftkriging",
    "hasm",
    "idw",
    "spline",
    "terrain",
    "randomforest",
    "automap",
    "compare",
    "validate",
    "similarity",
    "suggestsamples",
    "classareas",
    "exceedance",
]


def python(code):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=True).stdout


def test_metadata():
    metadata = configparser.ConfigParser()
    metadata.read(CHECKOUT / "metadata.txt")
    general = dict(metadata["general"])
    assert (general["name"], general["hasprocessingprovider"]) == ("Soil Mapper", "yes")
    assert (CHECKOUT / general["icon"]).is_file()


def test_every_algorithm_is_explained_and_needs_only_samples_and_a_field(processing):
    algorithms = QgsApplication.processingRegistry().providerById("soilmapper").algorithms()
    assert sorted(algorithm.name() for algorithm in algorithms) == sorted(NAMES)
    for algorithm in algorithms:
        assert algorithm.shortHelpString()
        assert not algorithm.icon().pixmap(24).isNull()
        definitions = algorithm.parameterDefinitions()
        assert all(definition.help() for definition in definitions)
        needed = [
            item.name()
            for item in definitions
            if not item.checkValueIsAcceptable(item.defaultValue())
        ]
        exceptions = {
            "cokriging": ["INPUT", "FIELD", "SECONDARY_FIELDS"],
            "terrain": ["INPUT"],
            "classareas": ["INPUT"],
            "validate": ["INPUT", "FIELD", "RASTER"],
            "exceedance": ["THRESHOLD"],
        }
        assert needed == exceptions.get(algorithm.name(), ["INPUT", "FIELD"])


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
        from scripts.headless import qgis_processing
        slow = ["scipy", "matplotlib", "dask", "distributed"]
        with qgis_processing() as processing:
            print(*filter(sys.modules.get, slow), end=";")
            processing.run("soilmapper:idw", {{**{ZINC!r}, "PREDICTION": "TEMPORARY_OUTPUT"}})
            print(*filter(sys.modules.get, slow))
    """)
    assert output.strip() == ";scipy"


def test_without_scipy_the_plugin_loads_and_says_what_to_install():
    output = python(f"""
        import sys
        sys.modules["scipy"] = None
        from scripts.headless import qgis_processing
        with qgis_processing() as processing:
            try:
                processing.run("soilmapper:ordinarykriging", {ZINC!r})
            except Exception as error:
                print(error)
    """)
    assert "python3-scipy" in output
    assert "Traceback" not in output


def test_without_matplotlib_the_report_keeps_its_text(run, feedback, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    run(**ZINC, REPORT=str(tmp_path / "report.html"))
    assert "RMSE" in (tmp_path / "report.html").read_text()
    assert feedback.warned.count("python3-matplotlib") == 1


def test_the_demo_maps_meuse(tmp_path):
    command = [sys.executable, "-m", "scripts.map_meuse", str(tmp_path)]
    output = subprocess.run(
        command, cwd=CHECKOUT, capture_output=True, text=True, check=True
    ).stdout
    assert [str(path) in output for path in tmp_path.iterdir()] == [True] * 3
    values = raster(tmp_path / "om_prediction.tif").values
    assert 6 < values[values > 0].mean() < 8


def test_layers_arrive_named_and_styled(processing, project, feedback, tmp_path):
    outputs = {"PREDICTION": str(tmp_path / "map.tif"), "UNCERTAINTY": TEMPORARY}
    points = {"TARGETS": ZINC["INPUT"], "OUTPUT_POINTS": str(tmp_path / "points.gpkg")}
    results = processing.runAndLoadResults(
        "soilmapper:ordinarykriging", {**ZINC, "CELL_SIZE": 100, **outputs, **points}, feedback
    )
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert layers.keys() == {"zinc: prediction", "zinc: uncertainty", "zinc: predictions at points"}
    for name in outputs:
        renderer, values = layers[f"zinc: {name.lower()}"].renderer(), raster(results[name]).values
        assert renderer.type() == "singlebandpseudocolor"
        assert (renderer.classificationMin(), renderer.classificationMax()) == (
            values.min(),
            values.max(),
        )


def test_a_saved_model_feeds_a_variogram_to_block_kriging(processing, project, feedback, tmp_path):
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    shared = {"INPUT": ZINC["INPUT"], "FIELD": "zinc"}
    steps = {
        "variogram": {"MODEL": "spherical", "TRANSFORM": "log10"},
        "blockkriging": {"CELL_SIZE": 200},
    }
    for name, values in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"soilmapper:{name}")
        child.setChildId(name)
        for key, value in {**shared, **values}.items():
            child.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "blockkriging":
            child.addParameterSources(
                "VARIOGRAM", [source.fromChildOutput("variogram", "FITTED_VARIOGRAM")]
            )
            output = QgsProcessingModelOutput("Zinc map")
            output.setChildId(name)
            output.setChildOutputName("PREDICTION")
            child.setModelOutputs({"Zinc map": output})
        model.addChildAlgorithm(child)
    assert model.toFile(str(tmp_path / "chain.model3"))
    saved = QgsProcessingModelAlgorithm()
    assert saved.fromFile(str(tmp_path / "chain.model3"))

    [destination] = saved.destinationParameterDefinitions()
    processing.runAndLoadResults(saved, {destination.name(): TEMPORARY}, feedback)
    [layer] = project.mapLayers().values()
    assert (layer.name(), layer.renderer().type()) == ("Zinc map", "singlebandpseudocolor")
    used = raster(layer.source()).dataset.GetMetadata()["SOILMAPPER_VARIOGRAM"]
    assert used.startswith("log10: ")
    assert "Sph" in used
