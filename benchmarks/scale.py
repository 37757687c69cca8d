"""Ten and a hundred million cells by every tiled method, and a million samples.

Takes the names of the algorithms to run, if not all.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from benchmarks.measuring import apart, our_cost, print_row, timed
from benchmarks.synthetic import SIDE, outputs, samples_for, save, square, survey

ACROSS = (3163, 10_000)
FEW_SAMPLES, MANY_SAMPLES = 100, (100_000, 1_000_000)
MOST_MEGABYTES, MOST_GROWTH = 1000, 11
FROM_POINTS = ("ordinarykriging", "blockkriging", "cokriging", "idw", "spline")
FROM_RASTERS = (
    *("regression", "regressionkriging", "oklm", "externaldriftkriging", "similarity"),
    *("randomforest", "automap"),
)
# The forest's time goes by its trees, and the automatic map has 250 of them.
TREES, SCREEN_PIXELS = 50, 1000


def covariates(folder: Path, across: int) -> list[str]:
    """The two waves of the survey, with a little noise as real rasters have."""
    wave = np.sin((np.arange(across, dtype=np.float32) + 0.5) * SIDE / across / 900)
    noise = 0.02 * np.random.default_rng(0).random((across, across), np.float32)
    return [
        save(folder / f"{name}{across}.tif", own + noise, SIDE / across)
        for name, own in (("east", wave), ("north", wave[::-1, None]))
    ]


def read_for_screen(path: str) -> None:
    gdal.Open(path).ReadAsArray(buf_xsize=SCREEN_PIXELS, buf_ysize=SCREEN_PIXELS)


def many_cells(algorithm: str, folder: Path, rasters: dict[int, list[str]]) -> bool:
    given = {
        **samples_for(algorithm, survey(FEW_SAMPLES), folder),
        **outputs(folder, "PREDICTION", "UNCERTAINTY"),
        **({"TREES": TREES} if algorithm == "randomforest" else {}),
    }

    def cost(across: int) -> Any:
        area = {"COVARIATES": rasters[across]} if algorithm in FROM_RASTERS else square(across)
        return our_cost(algorithm, {**given, **area}, 1)

    # The small map comes before and after the large one, in case the machine's speed drifts.
    before, large = map(cost, ACROSS)
    reading, _ = apart(timed, read_for_screen, given["PREDICTION"])
    small = (before.seconds + cost(ACROSS[0]).seconds) / 2
    growth, memory = large.seconds / small, large.megabytes - large.idle
    print_row(
        *(f"`{algorithm}`", f"{small:.1f} s", f"{large.seconds:.0f} s", f"{growth:.1f}"),
        *(f"{before.megabytes - before.idle:.0f} MB", f"{memory:.0f} MB", f"{reading:.2f} s"),
    )
    return growth <= MOST_GROWTH and memory < MOST_MEGABYTES


def many_samples(count: int, folder: Path) -> bool:
    """One n-by-n array of a million samples would take 8 TB."""
    given = apart(samples_for, "ordinarykriging", survey(count)[:, :3], folder)
    given.update(square(), **outputs(folder, "PREDICTION", "UNCERTAINTY"))
    costs = [
        our_cost("ordinarykriging", {**given, **more}, 1)
        for more in ({}, outputs(folder, "REPORT"))
    ]
    memory = max(cost.megabytes - cost.idle for cost in costs)
    print_row(f"{count:,}", *(f"{cost.seconds:.0f} s" for cost in costs), f"{memory:.0f} MB")
    return memory < MOST_MEGABYTES


def main(*algorithms: str) -> int:
    with tempfile.TemporaryDirectory() as name:
        folder, passed = Path(name), []
        if not algorithms or "ordinarykriging" in algorithms:
            print("| Samples | Map | With the report | Memory |")
            passed += [many_samples(count, folder) for count in MANY_SAMPLES]
        rasters = {across: apart(covariates, folder, across) for across in ACROSS}
        print("| Method | 10 million | 100 million | Growth | Memory at 10 | At 100 | To draw |")
        for algorithm in algorithms or FROM_POINTS + FROM_RASTERS:
            passed.append(many_cells(algorithm, folder, rasters))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
