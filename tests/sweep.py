"""Run any algorithm of the toolbox on the same small survey, and collect all that it gives."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from using import (
    Feedback,
    field_values,
    pages_of,
    points_layer,
    raster,
    report_text,
    save_polygons,
    save_raster,
)

from soilmapper.algorithms.framework.base import UNFORESEEN
from soilmapper.provider import ALGORITHMS

EVERY = [kind.identifier for kind in ALGORITHMS]
# Ten metres, from -20 to 120 each way.
TRANSFORM, SHAPE = (-20, 10, 0, 120, 0, -10), (14, 14)
_NEEDING_RASTERS = (
    "screencovariates",
    "regression",
    "regressionkriging",
    "oklm",
    "gwrk",
    "similarity",
    "mapproperties",
    "zonetotals",
)
# These fit nothing to the samples, so they stand for no other tool.
_WITHOUT_MODEL = ("cleanpoints", "sampledesign", "managementzones", "prescription")
_WITHOUT_MODEL += ("standarddepths", "carbonstock", "mapsheet")
_SUFFIXES = {
    "rasterDestination": "tif",
    "sink": "gpkg",
    "folderDestination": "maps",
}
# Settings that keep the runs short, or that let every cell be predicted.
_QUICK = {
    "TREES": 30,
    "METHODS": ["ordinarykriging", "idw"],
    "FOLDS": 3,
    "COUNT": 2,
    "SCREEN": False,
    "UNCERTAINTY_THRESHOLD": 1,
    "CELL_SIZE": 10,
    "THRESHOLD": 6,
    "REALIZATIONS": 2,
}
_DEFINITIONS = {
    kind.identifier: {item.name(): item for item in kind().define() if hasattr(item, "flags")}
    for kind in ALGORITHMS
}


def _suffix(definition):
    if definition.type() == "fileDestination":
        return definition.defaultFileExtension()
    return _SUFFIXES[definition.type()]


def having(*parameters):
    """The algorithms with all those parameters."""
    return [name for name in EVERY if set(parameters) <= _DEFINITIONS[name].keys()]


def three(names):
    """For a reader or writer that these tools share: one that maps, and two that do other work."""
    first = ["ordinarykriging", "regression", "describe", "compare", "terrain", "classareas"]
    ordered = [
        *(name for name in first if name in names),
        *(name for name in names if name not in (*first, *_WITHOUT_MODEL)),
        *(name for name in names if name in _WITHOUT_MODEL),
    ]
    if {"ordinarykriging", "regression"} <= set(names):
        ordered.append(ordered.pop(1))
    return ordered[:3]


def tables_of(name):
    return [key for key, item in _DEFINITIONS[name].items() if item.type() == "sink"]


def outputs_of(name):
    return [key for key, item in _DEFINITIONS[name].items() if item.isDestination()]


def surface(x, y):
    return 5 + x / 125 + y / 80 + np.sin(x / 30) * np.cos(y / 40) / 4


def surface_cells(transform=TRANSFORM, shape=SHAPE):
    rows, columns = np.indices(shape) + 0.5
    return surface(transform[0] + columns * transform[1], transform[3] + rows * transform[5])


def scattered(count, seed=0):
    """Rows of x, y and a noisy value of the surface."""
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(0, 100, (2, count)).round(2)
    return np.column_stack(
        [x, y, (surface(x, y) + generator.normal(0, 0.1, count)).round(3)]
    ).tolist()


@dataclass
class Outcome:
    """`numbers` has every raster, numeric column and numeric result."""

    results: dict
    numbers: dict
    informed: str
    warned: str
    refusal: str = ""

    def __getitem__(self, key):
        assert not self.refusal, self.refusal
        return self.numbers[key]

    def equals(self, other, but=(), tolerance=1e-6):
        assert not (self.refusal or other.refusal), self.refusal or other.refusal
        assert self.numbers
        assert self.numbers.keys() == other.numbers.keys()
        for key in self.numbers.keys() - set(but):
            size = np.nanmax(np.abs(other[key]), initial=0)
            assert_allclose(self[key], other[key], 0, tolerance * size + 1e-12, err_msg=key)
        return True

    def says(self, pattern, log=None):
        """In the log, and in the report if there is one."""
        assert not self.refusal, self.refusal
        log = self.informed + self.warned if log is None else log
        assert re.search(pattern, log), log
        if self.results.get("REPORT"):
            assert re.search(pattern, report_text(self.results["REPORT"]))
        return True

    def warns(self, pattern):
        return self.says(pattern, self.warned)

    def refuses(self, pattern):
        assert re.search(pattern, self.refusal), self.refusal or self.warned
        return True


class Bench:
    """Each run writes into a new folder, which a refusal must leave empty."""

    def __init__(self, processing, folder):
        self._processing, self.folder, self._runs = processing, folder, 0
        self.map = save_raster(folder / "surface.tif", surface_cells(), TRANSFORM)
        self.error = save_raster(folder / "error.tif", np.full(SHAPE, 0.3), TRANSFORM)
        self.field = save_polygons(folder / "field.geojson", ["POLYGON ((0 0, 90 0, 0 90, 0 0))"])
        self.horizons = folder / "horizons.csv"
        rows = [f"{x},{y},0-20,{z}\n{x},{y},20-50,{z / 2}\n" for x, y, z in scattered(6)]
        self.horizons.write_text("".join(["x,y,depth,z\n", *rows]))
        self.secondary = points_layer(scattered(30, seed=1), fields="w:double", name="sensor")

    def layer(self, path, name):
        return QgsRasterLayer(path, name)

    def parameters(self, name, samples=None, **given):
        """With whatever else the algorithm needs. `samples` are rows, a layer or a path."""
        if name == "texture" and isinstance(samples, list):
            rows = [(x, y, z, 20 + 3 * z) for x, y, z in samples]
            samples = points_layer(rows, fields="z:double x:double")
        if name == "soilclasses" and isinstance(samples, list):
            samples = [(x, y, round(2 * z)) for x, y, z in samples]
        samples = points_layer(samples) if isinstance(samples, list) else samples
        found = {**_QUICK, "INPUT": samples, "FIELD": "z", "FIELDS": ["z"], "RASTER": self.map}
        if name in _NEEDING_RASTERS:
            found["COVARIATES"] = [self.map]
        if name in having("TOP_FIELD"):
            found |= {"INPUT": str(self.horizons), "TOP_FIELD": "depth", "CARBON_FIELD": "z"}
            found |= {"X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:28992"}
        found |= {
            "cokriging": {"SECONDARY": self.secondary, "SECONDARY_FIELDS": ["w"]},
            "mapproperties": {"METHOD": "oklm"},
            "zonetotals": {"METHOD": "oklm"},
            "texture": {"METHOD": "ordinarykriging", "SAND_FIELD": "x", "CLAY_FIELD": "z"},
            "sampledesign": {"MASK": self.field},
            "cleanpoints": {"PRESET": "soil"},
            "managementzones": {"LAYERS": [self.map]},
            "prescription": {"INPUT": self.map, "BREAKS": "5.5; 6", "RATES": "300; 200; 0"},
            "terrain": {"INPUT": self.map},
            "classareas": {"INPUT": self.map},
            "mapsheet": {"INPUT": self.map, "DPI": 50, "ADD_LAYOUT": False},
            "exceedance": {"PREDICTION": self.map, "UNCERTAINTY": self.error},
        }.get(name, {})
        return {
            key: value for key, value in {**found, **given}.items() if key in _DEFINITIONS[name]
        }

    def paths(self, name, folder, given, report):
        """For every output that these parameters allow."""
        needs = {"OUTPUT_POINTS": "TARGETS", "OUTPUT_ZONES": "ZONES"}
        return {
            key: str(folder / f"{key.lower()}.{_suffix(_DEFINITIONS[name][key])}")
            for key in outputs_of(name)
            if (key != "REPORT" or report) and needs.get(key, "") in ("", *given)
        }

    def __call__(self, name, samples=None, report=False, feedback=None, **given):
        self._runs += 1
        (folder := self.folder / f"run {self._runs}").mkdir()
        feedback = feedback or Feedback()
        given = {**self.paths(name, folder, given, report), **given}
        try:
            results = self._processing.run(
                f"soilmapper:{name}", self.parameters(name, samples, **given), feedback=feedback
            )
        except QgsProcessingException as error:
            message = str(error)
            assert "Traceback" not in message
            assert UNFORESEEN not in message
            assert list(folder.iterdir()) == []
            return Outcome({}, {}, feedback.informed, feedback.warned, message)
        assert "could not be drawn" not in feedback.warned
        assert not list(folder.glob(".*"))
        return Outcome(results, numbers_in(name, results), feedback.informed, feedback.warned)


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"soilmapper:{name}")


def numbers_in(name, results):
    found = {}
    for key, value in results.items():
        kind = _DEFINITIONS[name][key].type() if key in outputs_of(name) else ""
        if kind == "rasterDestination":
            found[key] = raster(value).values
        elif kind == "folderDestination":
            found |= {path.name: raster(str(path)).values for path in Path(value).glob("*.tif")}
        elif str(value).endswith(".pdf"):
            found[key] = np.array(pages_of(value))
        elif kind == "sink" and Path(value).is_file():
            layer = QgsVectorLayer(value)
            for field in layer.fields():
                if field.isNumeric():
                    found[f"{key}.{field.name()}"] = np.array(
                        field_values(layer, field.name()), float
                    )
        elif isinstance(value, (int, float)):
            found[key] = np.array(float(value))
    return found
