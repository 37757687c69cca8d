"""The automatic map beside the best of 14 peers, on the tasks that come as plain tables."""

from __future__ import annotations

import csv
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import print_row
from scripts.headless import import_plugin

MOST_MEAN_RATIO, MOST_RATIO, COVERAGE = 1.01, 1.10, (0.885, 0.915)


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def held_out(path: Path, field: str, method_for: Any = None) -> tuple[float, float, int]:
    """The RMSE and the coverage in the table's own folds, and the number of its covariates.

    `method_for` takes the covariates, and gives another method than the automatic map.
    """
    from soilmapper.core import AutoMap, Covariate, Samples

    rows = read_table(path)
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    covariates = [Covariate(name, name[0] == "f") for name in columns if name[:2] in ("c_", "f_")]
    table = [
        np.unique(columns[item.name], return_inverse=True)[1]
        if item.is_categorical
        else columns[item.name].astype(float)
        for item in covariates
    ]
    x, y, values = (columns[name].astype(float) for name in ("x", "y", field))
    samples, found = Samples(np.column_stack([x, y]), values, np.column_stack(table)), []
    method = method_for(covariates) if method_for else AutoMap(covariates, threads=1)
    for is_held in columns["fold"] == np.unique(columns["fold"])[:, None]:
        held = samples[is_held]
        at = method.fit(samples[~is_held]).predict(held.places)
        is_inside = (at.lower <= held.values) & (held.values <= at.upper)
        found.append([(at.value - held.values) ** 2, is_inside])
    square, coverage = np.hstack(found).mean(axis=1)
    return square**0.5, coverage, len(covariates)


def main(folder: Path) -> int:
    tasks, figures = read_table(folder / "peer_rmse.csv"), []
    print_row("Task", "Samples", "Covariates", "Best peer", "Ratio", "Coverage")
    with ProcessPoolExecutor(2) as pool:
        paths = [folder / f"{task['set']}.csv" for task in tasks]
        results = pool.map(held_out, paths, [task["field"] for task in tasks])
        for task, (error, coverage, covariates) in zip(tasks, results):
            peers = {name: float(task[name]) for name in list(task)[3:] if "automap" not in name}
            best = min(peers, key=peers.__getitem__)
            name, ratio = f"{task['set']} `{task['field']}`", error / peers[best]
            figures.append((ratio, coverage))
            print_row(name, task["n"], covariates, best, f"{ratio:.3f}", f"{coverage:.1%}")
    ratios, coverages = np.transpose(figures)
    mean = np.exp(np.log(ratios).mean())
    coverage = np.average(coverages, weights=[int(task["n"]) for task in tasks])
    print_row("All", "", "", "", f"{mean:.3f}", f"{coverage:.1%}")
    is_accurate = mean <= MOST_MEAN_RATIO and ratios.max() <= MOST_RATIO
    return int(not (is_accurate and COVERAGE[0] <= coverage <= COVERAGE[1]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    import_plugin()
    sys.exit(main(Path(sys.argv[1]) / "tasks"))
