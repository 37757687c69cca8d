"""The stated RMSE over the true one, and the true coverage, on simulated fields.

Each layout of samples gets several fields of each roughness. The truth is known at 1,000 places all
over the samples' bounding box, which is the default map.
"""

from __future__ import annotations

import sys
import warnings
from typing import Callable

import numpy as np
from scipy.spatial import distance

from benchmarks.measuring import print_row
from scripts.headless import import_plugin

Random = np.random.Generator
METHODS = {"OrdinaryKriging": 8, "InverseDistance": 8, "RandomForest": 4, "AutoMap": 2}
# Few blocks make a noisy estimate, so this layout gets as many fields for every method.
NOISY = "12 clusters of 18"
COVARIANCES: list[Callable[[np.ndarray], np.ndarray]] = [
    lambda h: np.exp(-h / 60) + 0.02 * (h == 0),
    lambda h: np.exp(-h / 300) + 0.02 * (h == 0),
    lambda h: (1 + h / 80) * np.exp(-h / 80) + 0.02 * (h == 0),
]


def tracks(random: Random, count: int, step: float) -> np.ndarray:
    lines = np.meshgrid(np.linspace(0, 1000, count), np.arange(0, 650, step))
    return np.column_stack([axis.ravel() for axis in lines]) + random.normal(
        0, 1, (lines[0].size, 2)
    )


def clusters(random: Random, count: int, size: int, spread: float) -> np.ndarray:
    centres = random.uniform(0, 1000, (count, 2))
    return np.repeat(centres, size, axis=0) + random.normal(0, spread, (count * size, 2))


LAYOUTS: dict[str, Callable[[Random], np.ndarray]] = {
    "150 at random": lambda random: clusters(random, 150, 1, 0),
    "7 tracks of 65": lambda random: tracks(random, 7, 10),
    "12 tracks of 41": lambda random: tracks(random, 12, 16),
    "12 clusters of 18": lambda random: clusters(random, 12, 18, 20),
    "40 clusters of 5": lambda random: clusters(random, 40, 5, 8),
    "100 pairs, 1 m apart": lambda random: clusters(random, 100, 2, 0.7),
    "100 pairs, 1 cm apart": lambda random: clusters(random, 100, 2, 0.007),
}


def trial(name: str, layout: str, roughness: int, seed: int) -> tuple[float, float, float]:
    """The stated RMSE and that of leaving one out, each over the true one; and the coverage."""
    from soilmapper import core

    random = np.random.default_rng([seed, roughness])
    points = LAYOUTS[layout](random)
    cells = random.uniform(points.min(axis=0), points.max(axis=0), (1000, 2))
    places = np.vstack([points, cells])
    factor = np.linalg.cholesky(COVARIANCES[roughness](distance.cdist(places, places)))
    values, truth = np.split(factor @ random.normal(size=len(places)), [len(points)])
    model = getattr(core, name)().fit(core.Samples(points, values))
    true = core.validate(model, core.Samples(cells, truth)).scores()
    stated = core.validate(model, area=cells).scores().root_mean_square_error
    singly = np.sqrt(np.mean((model.leave_one_out().value - model.samples.values) ** 2))
    error = true.root_mean_square_error
    return stated / error, singly / error, true.coverage


def main(names: list[str]) -> None:
    print_row("Layout", "Method", "Stated over true", "Leaving one out", "Coverage")
    for layout in LAYOUTS:
        for name in names:
            seeds = range(8 if layout == NOISY else METHODS.get(name, 2))
            fields = range(len(COVARIANCES))
            found = np.array([trial(name, layout, at, seed) for at in fields for seed in seeds])
            stated, singly, coverage = found.mean(axis=0)
            error = found[:, 0].std(ddof=1) / np.sqrt(len(found))
            # Among clusters, the automatic map has only its blocks.
            alone = "" if name == "AutoMap" else f"{singly:.2f}"
            print_row(layout, name, f"{stated:.2f} ± {error:.2f}", alone, f"{coverage:.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    import_plugin()
    main(sys.argv[1:] or list(METHODS))
