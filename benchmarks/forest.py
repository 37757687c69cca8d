"""Time and memory of the automatic map and the forest on a million cells, beside ranger."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.measuring import apart, our_cost, print_row
from benchmarks.peers import r_cost, write_points
from benchmarks.synthetic import CELLS_ACROSS, SIDE, outputs, save

CELL, SAMPLES = SIDE / CELLS_ACROSS, 300
SMOOTHNESS = (2, 5, 10, 20, 40, 80)
LEAST_RATIOS, MOST_MEGABYTES = {"automap": 12, "randomforest": 20}, 600


def survey(folder: Path) -> dict[str, Any]:
    """Saves six rasters and the samples, and the same as tables for ranger."""
    generator = np.random.default_rng(0)
    fields = [
        ndimage.gaussian_filter(generator.normal(size=(CELLS_ACROSS,) * 2), cells, mode="wrap")
        for cells in (*SMOOTHNESS, 50)
    ]
    *covariates, hidden = (field / field.std() for field in fields)
    down, across = np.indices((CELLS_ACROSS,) * 2) + 0.5
    cells = np.stack([across * CELL, SIDE - down * CELL, *covariates], -1).reshape(-1, 8)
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


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        given = {**apart(survey, folder), **outputs(folder, "PREDICTION", "UNCERTAINTY", "REPORT")}
        found = {name: our_cost(name, given) for name in LEAST_RATIOS}
        tables = folder / "table.csv", folder / "cells.bin"
        ranger, printed = r_cost("learners.R", "map", *tables, CELLS_ACROSS**2)
    theirs = float(printed)
    print("| Method | Time | Times faster than ranger | Peak memory |")
    for name, (seconds, megabytes, _) in found.items():
        print_row(
            f"`{name}`", f"{seconds:.0f} s", f"{theirs / seconds:.1f}", f"{megabytes:,.0f} MB"
        )
    print_row("ranger", f"{theirs:.0f} s", "", f"{ranger.megabytes:,.0f} MB")
    return int(
        any(
            theirs / cost.seconds < LEAST_RATIOS[name] or cost.megabytes > MOST_MEGABYTES
            for name, cost in found.items()
        )
    )


if __name__ == "__main__":
    sys.exit(main())
