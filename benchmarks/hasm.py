"""The experiment of Shi et al.: HASM, kriging, IDW and splines on repeated hold-outs.

Takes a folder with a `points.csv` for each data set. Everything is refitted for each split.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

from benchmarks.accuracy import TASKS
from benchmarks.peers import read_points
from scripts.headless import import_plugin

import_plugin()
from soilmapper import core  # noqa: E402
from soilmapper.core.geometry.grid import round_cell_size  # noqa: E402
from soilmapper.core.geometry.partition import all_halved  # noqa: E402
from soilmapper.core.runtime import blas  # noqa: E402

SETS = (("cookfarm", "ph"), ("xuancheng", "som_gkg"), ("meuse", "zinc"))
SHARES, REPEATS = (0.2, 0.4, 0.6), 15
METHODS = {
    "HASM": core.Hasm(),
    "HASM from IDW": core.Hasm(initial="idw"),
    "HASM from the spline": core.Hasm(initial="spline"),
    "the paper's HASM from kriging": core.Hasm(is_local=False),
    "the paper's HASM from IDW": core.Hasm(initial="idw", is_local=False),
    "kriging": core.OrdinaryKriging(),
    "IDW": core.InverseDistance(),
    "spline": core.Spline(),
    "smoothed spline": core.Spline(smoothing="auto"),
}
IN_EXPERIMENT = ("HASM", "the paper's HASM from IDW", "kriging", "IDW", "spline")


def load(data: Path, name: str, field: str) -> Any:
    rows = read_points(data / name / "points.csv", field)
    return core.Samples(rows[:, :2], rows[:, 2])


def held_out(method: str, samples: Any, is_held: np.ndarray) -> tuple[float, ...]:
    """ME, MAE, RMSE, r and the coverage of the 90 percent interval."""
    warnings.simplefilter("ignore", UserWarning)
    with blas.single_threaded():
        checked = core.validate(METHODS[method].fit(samples[~is_held]), samples[is_held])
    found = checked.scores()
    with np.errstate(invalid="ignore"):  # A flat map has no r, and is left out of its mean.
        correlation = np.corrcoef(checked.measured, checked.prediction.value)[0, 1]
    errors = found.mean_error, found.mean_absolute_error, found.root_mean_square_error
    return (*errors, correlation, found.coverage)


def scores(pool: Any, method: str, samples: Any, splits: list[np.ndarray]) -> np.ndarray:
    return np.array(list(pool.map(held_out, *map(itertools.repeat, (method, samples)), splits)))


def experiment(pool: Any, samples: Any) -> None:
    print("| Method | " + " | ".join(f"{share:.0%} held out" for share in SHARES) + " | Coverage |")
    ranks = [np.random.default_rng(seed).permutation(len(samples)) for seed in range(REPEATS)]
    for method in IN_EXPERIMENT:
        means = [
            np.nanmean(scores(pool, method, samples, [at < share * len(at) for at in ranks]), 0)
            for share in SHARES
        ]
        cells = ["{:.2g}, {:.3g}, {:.3g}, {:.2f}".format(*row) for row in means]
        coverage = ", ".join(f"{100 * row[-1]:.0f}" for row in means)
        print(f"| {method} | {' | '.join(cells)} | {coverage} |", flush=True)


def quartiles(samples: Any) -> None:
    """Of the maps from all samples, within their convex hull."""
    extent = core.Extent.around(samples.coordinates)
    grid = core.Grid.covering(extent, round_cell_size(extent.width, extent.height))
    cells = grid.centres().reshape(-1, 2)
    cells = cells[spatial.Delaunay(samples.coordinates).find_simplex(cells) >= 0]
    maps = {name: METHODS[name].fit(samples).predict(cells).value for name in IN_EXPERIMENT}
    print("| | Mean | Minimum, quartiles, maximum |")
    for name, values in {"measured": samples.values, **maps}.items():
        marks = ", ".join(f"{mark:.4g}" for mark in np.percentile(values, (0, 25, 50, 75, 100)))
        print(f"| {name} | {values.mean():.4g} | {marks} |")


def defaults(pool: Any, data: Path) -> None:
    """On the tasks and folds of `accuracy`, and with each eighth of the area held out."""
    random, blocked = ({name: [] for name in METHODS} for _ in range(2))
    for name, field in ((name, field) for name, fields in TASKS.items() for field in fields):
        samples = load(data, name, field)
        rows = np.arange(len(samples))
        blocks = [rows]
        for _ in range(3):
            blocks = all_halved(samples.coordinates, blocks)
        schemes = [(random, [rows % 5 == turn for turn in range(5)])]
        if field == TASKS[name][0] and len(samples) < 1000:
            schemes.append((blocked, [np.isin(rows, block) for block in blocks]))
        for (table, splits), method in itertools.product(schemes, METHODS):
            found = scores(pool, method, samples, splits)
            table[method].append((np.sqrt(np.mean(found[:, 2] ** 2)), found[:, -1].mean()))
    print("| Method | Ratio to kriging | Coverage | In blocks | Coverage |")
    for method in METHODS:
        cells = []
        for table in (random, blocked):
            errors, coverage = np.transpose(table[method])
            ratios = errors / np.transpose(table["kriging"])[0]
            for numbers, style in ((ratios, ".2f"), (100 * coverage, ".0f")):
                cells.append(
                    f"{numbers.mean():{style}} ({numbers.min():{style}} to {numbers.max():{style}})"
                )
        print(f"| {method} | {' | '.join(cells)} |")


def main(data: Path) -> None:
    warnings.simplefilter("ignore", UserWarning)
    with ProcessPoolExecutor() as pool:
        for name, field in SETS:
            print(f"\n{name} {field}")
            experiment(pool, load(data, name, field))
            quartiles(load(data, name, field))
        defaults(pool, data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
