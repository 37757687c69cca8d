"""What every toolbox entry shows its user."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingParameterDefinition, QgsVectorLayer
from sweep import EVERY, algorithm
from using import TEMPORARY, ZINC, raster

from soilmapper.files import MANUAL

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
# Fields of the container, of the input, and those named after a method, a map or a class.
NOT_OURS = {"fid", "z", "idw", "ordinary", "mean", "map_1", *(f"prob_{at}" for at in range(10, 15))}
NEEDS = {
    "texture": ["INPUT"],
    "mapproperties": ["INPUT", "FIELDS"],
    "cokriging": ["INPUT", "FIELD", "SECONDARY_FIELDS"],
    "standarddepths": ["INPUT", "TOP_FIELD", "FIELDS"],
    "carbonstock": ["INPUT", "TOP_FIELD", "CARBON_FIELD"],
    "terrain": ["INPUT"],
    "classareas": ["INPUT"],
    "validate": ["INPUT", "FIELD", "RASTER"],
    "exceedance": ["THRESHOLD"],
    "sampledesign": ["MASK"],
    "managementzones": ["LAYERS"],
    "prescription": ["INPUT"],
    "mapsheet": ["INPUT"],
}


@pytest.fixture(params=EVERY)
def entry(request, processing):
    return algorithm(request.param)


def test_it_is_explained_cites_a_source_and_leads_to_its_page(entry):
    assert not entry.icon().pixmap(24).isNull()
    assert len(entry.tags()) >= 5
    assert entry.shortDescription()
    assert re.search(r".\nSource: .+ \(\d{4}\)", entry.shortHelpString())
    page = MANUAL / entry.helpUrl().removeprefix("soilmapper:")
    assert f"(algorithms.md#soilmapper{entry.name()})" in page.read_text(encoding="utf-8")
    assert all(item.help().endswith((".", "?")) for item in entry.parameterDefinitions())


def test_it_shows_few_inputs_and_needs_fewer(entry):
    definitions = entry.parameterDefinitions()
    shown = [item for item in definitions if not (item.isDestination() or item.flags() & ADVANCED)]
    assert len(shown) <= 8
    needed = [
        item.name() for item in definitions if not item.checkValueIsAcceptable(item.defaultValue())
    ]
    assert needed == NEEDS.get(entry.name(), ["INPUT", "FIELD"])
    assert set(needed) <= {item.name() for item in shown}


def test_the_help_of_a_table_names_its_fields(entry):
    record = json.loads(Path(__file__).with_name("interface.json").read_text())
    for output, fields in record[entry.id()]["fields"].items():
        words = set(re.findall(r"\w+", entry.parameterDefinition(output).help()))
        assert set(fields) - words - NOT_OURS == set(), output


def test_a_run_without_outputs_says_so(run, feedback):
    run("idw", **ZINC)
    assert "No map was made" in feedback.informed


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
        low, high = np.percentile(values, (5, 95))
        assert values.min() / 2 < renderer.classificationMin() <= low
        assert high <= renderer.classificationMax() < 2 * values.max()


@pytest.mark.parametrize("files", ["abc", "cba", "bca"])
def test_points_lie_on_the_prediction_and_that_on_the_rest(files, processing, project, tmp_path):
    project.addMapLayer(QgsVectorLayer("Point", "earlier", "memory"))
    kinds = {"PREDICTION": "tif", "UNCERTAINTY": "tif", "OUTPUT_POINTS": "gpkg"}
    outputs = {key: str(tmp_path / f"{name}.{kinds[key]}") for key, name in zip(kinds, files)}
    settings = {**ZINC, "CELL_SIZE": 200, "TARGETS": ZINC["INPUT"], **outputs}
    processing.runAndLoadResults("soilmapper:ordinarykriging", settings)
    names = [node.layer().name() for node in project.layerTreeRoot().children()]
    names.remove("earlier")
    assert names == ["zinc: predictions at points", "zinc: prediction", "zinc: uncertainty"]
    assert project.count() == 4
