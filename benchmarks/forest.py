"""Time and memory of the automatic map and the forest on a million cells, beside ranger."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.densities import COARSE, ROWS, apart, save
from benchmarks.peers import run_r, write_points
from benchmarks.speed import peak_megabytes, timed
from scripts.headless import qgis_processing

SIDE, CELL, SAMPLES = 1000, 10, 300
SMOOTHNESS = (2, 5, 10, 20, 40, 80)
MOST_SECONDS, MOST_MEGABYTES = 60, 1000


def survey(folder: Path) -> dict[str, Any]:
    """Saves six rasters and the samples, and the same as tables for ranger."""
    generator = np.random.default_rng(0)
    fields = [
        ndimage.gaussian_filter(generator.normal(size=(SIDE, SIDE)), cells, mode="wrap")
        for cells in (*SMOOTHNESS, 50)
    ]
    *covariates, hidden = (field / field.std() for field in fields)
    down, across = np.indices((SIDE, SIDE)) + 0.5
    cells = np.stack([across * CELL, ROWS * COARSE - down * CELL, *covariates], -1).reshape(-1, 8)
    cells.tofile(folder / "cells.bin")
    chosen = generator.choice(len(cells), SAMPLES, replace=False)
    at, noise = cells[chosen], generator.normal(size=SAMPLES)
    signal = at[:, 3] + np.abs(at[:, 4]) + (at[:, 5] > 0) + hidden.ravel()[chosen]
    table = np.insert(at, 2, np.exp(0.4 * (signal + 0.7 * noise)), axis=1)
    np.savetxt(
        folder / "table.csv", table, delimiter=",", header="x,y,z,c1,c2,c3,c4,c5,c6", comments=""
    )
    rasters = [save(folder / f"c{at}.tif", field, CELL) for at, field in enumerate(covariates)]
    return {**write_points(folder / "samples.csv", table[:, :3]), "COVARIATES": rasters}


def measure(name: str, parameters: dict[str, Any]) -> tuple[float, float]:
    with qgis_processing() as processing:
        seconds, results = timed(processing.run, f"soilmapper:{name}", parameters)
    print(results.get("WEIGHTS", ""), file=sys.stderr)
    return seconds, peak_megabytes()


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        given = apart(survey, folder)
        maps = {name: str(folder / f"{name}.tif") for name in ("PREDICTION", "UNCERTAINTY")}
        given.update(maps, REPORT=str(folder / "report.html"))
        found = {name: apart(measure, name, given) for name in ("automap", "randomforest")}
        theirs = float(
            run_r("learners.R", "map", folder / "table.csv", folder / "cells.bin", SIDE**2)
        )
    print("| Method | Time | Times faster than ranger | Peak memory, with QGIS |")
    for name, (seconds, megabytes) in found.items():
        print(f"| `{name}` | {seconds:.0f} s | {theirs / seconds:.1f} | {megabytes:,.0f} MB |")
    print(f"| ranger | {theirs:.0f} s | | |")
    seconds, megabytes = found["automap"]
    return int(not (seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES))


if __name__ == "__main__":
    sys.exit(main())
