"""How soon each limit is met, beside QGIS's own reading of the samples, and with what memory."""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsApplication, QgsProcessingException, QgsVectorLayer

from benchmarks.measuring import apart, peak_megabytes
from benchmarks.peers import write_points
from benchmarks.synthetic import SIDE, save
from scripts.headless import start_processing

SAMPLES, ACROSS = 20_000, 200
CELL = SIDE / ACROSS
MOST_SECONDS = 2
# These need more than one numeric field of samples, and share the readers of the other tools.
WITH_OTHER_INPUT = ("mapproperties", "texture", "soilclasses", "zonetotals", "sampledesign")


def cases(folder: Path) -> tuple[dict[str, Any], dict[str, tuple[str, dict[str, Any]]]]:
    """Usable input; and for each limit a word of its message, and what passes it."""
    generator = np.random.default_rng(0)
    places = generator.uniform(0, SIDE, (SAMPLES, 2))
    table = np.column_stack([places, generator.normal(10, 1, (SAMPLES, 2))])
    cover = save(folder / "cover.tif", generator.random((ACROSS, ACROSS)), CELL)
    codes = save(folder / "codes.tif", np.arange(ACROSS**2.0).reshape(ACROSS, -1), CELL)
    bands = "".join(f'<VRTRasterBand dataType="Float32" band="{at}"/>' for at in range(1, 2001))
    (cube := folder / "cube.vrt").write_text(
        f'<VRTDataset rasterXSize="50000" rasterYSize="50000"><SRS>EPSG:32650</SRS>'
        f"<GeoTransform>0,1,0,0,0,-1</GeoTransform>{bands}</VRTDataset>"
    )
    usable = {**write_points(folder / "samples.csv", table), "COVARIATES": [cover], "SCREEN": False}
    return usable, {
        "20,000 samples in one system": ("10,000", {"MAX_NEIGHBORS": 0}),
        "5,000 neighbours": ("2,000", {"MAX_NEIGHBORS": 5000}),
        "a trillion cells": ("cells", {"CELL_SIZE": 0.01}),
        "2,000 bands": ("covariates", {"COVARIATES": [str(cube)]}),
        "a class for each cell": ("classes", {"CATEGORICAL_COVARIATES": [codes]}),
        "8 MB of variogram text": ("too long", {"VARIOGRAM": "1 Nug + " * 10**6}),
    }


def measure(usable: dict[str, Any], word: str, beyond: dict[str, Any]) -> tuple[Any, ...]:
    processing = start_processing()
    from soilmapper.core.runtime.deferred import require_scipy

    require_scipy()
    start = time.perf_counter()
    rows = [item.attributes() for item in QgsVectorLayer(usable["INPUT"]).getFeatures()]
    reading, idle, times = time.perf_counter() - start, peak_megabytes(), {}
    del rows
    for tool in QgsApplication.processingRegistry().providerById("soilmapper").algorithms():
        # A comparison lists a method that cannot run, and goes on with the others.
        if tool.name() == "compare" or not all(map(tool.parameterDefinition, beyond)):
            continue
        if tool.name() in WITH_OTHER_INPUT:
            continue
        if tool.name() == "suggestsamples" and "VARIOGRAM" in beyond:
            continue  # given covariates, it uses no variogram
        given = {**usable, **beyond, "PREDICTION": "TEMPORARY_OUTPUT"}
        if tool.name() == "cokriging":
            given["SECONDARY_FIELDS"] = ["w"]
        start, message = time.perf_counter(), ""
        try:
            processing.run(tool, given)
        except QgsProcessingException as error:
            message = str(error)
        times[tool.name()] = time.perf_counter() - start
        if word not in message:
            raise SystemExit(f"{tool.name()}: {message or 'not refused'}")
    slowest = max(times, key=times.get)
    return len(times), slowest, times[slowest], reading, peak_megabytes() - idle


def main() -> int:
    worst = 0.0
    with tempfile.TemporaryDirectory() as name:
        usable, limits = apart(cases, Path(name))
        print("| Input | Algorithms | Slowest refusal | Times QGIS's reading | Memory taken |")
        for title, (word, beyond) in limits.items():
            count, tool, seconds, reading, memory = apart(measure, usable, word, beyond)
            worst = max(worst, seconds)
            print(
                f"| {title} | {count} | {seconds:.1f} s, `{tool}` | {seconds / reading:.1f} | "
                f"{memory:.0f} MB |",
                flush=True,
            )
    return int(worst > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
