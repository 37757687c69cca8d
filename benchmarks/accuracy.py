"""Held-out accuracy of ordinary kriging with default settings, beside gstat's usual route.

Takes a folder with a `points.csv` for each data set. Everything is refitted in each of five folds.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.peers import read_points, run_r, write_points
from scripts.headless import import_plugin

TASKS = {
    "meuse": ("om", "zinc", "cadmium", "lead"),
    "xuancheng": ("som_gkg",),
    "ebergotzen": ("sand_0_10", "clay_10_30"),
    "edgeroi": ("clay", "soc_gkg", "ph", "sand"),
    "cookfarm": ("ph", "bd"),
}


def held_out(rows: np.ndarray) -> tuple[float, float]:
    """RMSE, and the coverage of the 90 percent interval."""
    from soilmapper.core import OrdinaryKriging, Samples, validate

    samples, fold = Samples(rows[:, :2], rows[:, 2]), np.arange(len(rows)) % 5
    scores = [
        validate(OrdinaryKriging().fit(samples[fold != k]), samples[fold == k]).scores()
        for k in range(5)
    ]
    means = [(item.root_mean_square_error**2, item.coverage) for item in scores]
    mean_square, coverage = np.average(means, axis=0, weights=np.bincount(fold))
    return mean_square**0.5, coverage


def main(data: Path, scratch: Path) -> None:
    import_plugin()
    warnings.simplefilter("ignore", UserWarning)
    print("| Data | Samples | RMSE | gstat's | Ratio | Coverage | gstat's |")
    summary = []
    for name, fields in TASKS.items():
        for field in fields:
            rows = read_points(data / name / "points.csv", field)
            write_points(scratch / "samples.csv", rows)
            ours, covered = held_out(rows)
            theirs, peer_covered = map(
                float, run_r("automatic.R", scratch / "samples.csv").split()[-2:]
            )
            summary.append((ours / theirs, covered, peer_covered))
            print(
                f"| {name} `{field}` | {len(rows):,} | {ours:.4g} | {theirs:.4g} "
                f"| {ours / theirs:.3f} | {covered:.0%} | {peer_covered:.0%} |"
            )
    print("| Mean | | | | {:.3f} | {:.0%} | {:.0%} |".format(*np.mean(summary, axis=0)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
