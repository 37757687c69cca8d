"""Default kriging beside kriging from all samples in one system, on simulated surveys.

The truth is a sum of random waves, so it is known in every cell. Each map has its fitted variogram.
Give a folder to have hillshades of the maps saved there.
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Callable

import numpy as np

from benchmarks.measuring import print_row
from benchmarks.synthetic import random_field
from scripts.headless import import_plugin

Random = np.random.Generator
SIDE, CELLS_ACROSS, FIELDS = 320, 200, 3


def farms(random: Random) -> np.ndarray:
    centres = np.repeat(random.uniform(10, SIDE - 10, (15, 2)), 60, axis=0)
    return centres + random.uniform(-7, 7, centres.shape)


def lines(random: Random, apart: float, step: float) -> np.ndarray:
    axes = np.meshgrid(np.arange(0, SIDE + 1, apart), np.arange(0, SIDE, step))
    points = np.column_stack([axis.ravel() for axis in axes])
    return points + random.normal(0, 0.3, points.shape)


LAYOUTS: dict[str, Callable[[Random], np.ndarray]] = {
    "15 farms of 60": farms,
    "lines 40 m apart, read every metre": lambda random: lines(random, 40, 1),
    "yield passes 9 m apart": lambda random: lines(random, 9, 3),
    "lines 40 m apart, read every 0.4 m": lambda random: lines(random, 40, 0.4),
}
# The noise's SD, the covariance's range, and whether that is Gaussian instead of exponential.
KINDS = {"rough": (0.3, 40, False), "smooth": (0.05, 35, True)}


def largest_step(values: np.ndarray) -> float:
    return max(float(np.abs(np.diff(values, axis=axis)).max()) for axis in (0, 1))


def trial(layout: str, kind: str, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The truth; and the default map, that from the nearest 48, and that from one system."""
    from soilmapper import core

    random, (noise, scale, is_smooth) = np.random.default_rng(seed), KINDS[kind]
    points = LAYOUTS[layout](random)
    field = random_field(random, scale, is_smooth)
    cells = core.Grid.covering(core.Extent(0, 0, SIDE, SIDE), SIDE / CELLS_ACROSS).centres()
    samples = core.Samples(points, field(points) + random.normal(0, noise, len(points)))
    models = [core.OrdinaryKriging().fit(samples)]
    for maximum in (48, 0):
        method = core.OrdinaryKriging(models[0].variogram, core.Neighbourhood(maximum=maximum))
        models.append(method.fit(samples))
    places, shape = cells.reshape(-1, 2), cells.shape[:2]
    maps = [model.predict(places, uncertainty=False).value.reshape(shape) for model in models]
    return field(places).reshape(shape), maps


def save_hillshades(path: Path, maps: list[np.ndarray]) -> None:
    from matplotlib import colors, image

    light = colors.LightSource()
    image.imsave(path, np.hstack([light.hillshade(item, 20) for item in maps]), cmap="gray")


def main(folder: str = "") -> int:
    print_row("Samples", "Field", "RMSE", "Largest step", "RMSE of 48", "Its largest step")
    has_passed = True
    for number, (layout, kind) in enumerate((at, kind) for at in LAYOUTS for kind in KINDS):
        ratios = []
        for seed in range(FIELDS):
            truth, maps = trial(layout, kind, seed)
            found = np.array([(np.mean((at - truth) ** 2) ** 0.5, largest_step(at)) for at in maps])
            ratios.append((found[:2] / found[2]).ravel())
        worst = np.max(ratios, axis=0)
        print_row(layout, kind, *(f"{ratio:.2f}" for ratio in worst))
        has_passed &= worst[0] <= 1.05 and worst[1] <= 1.3
        if folder:
            save_hillshades(Path(folder) / f"hillshade_{number}.png", maps)
    return int(not has_passed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    import_plugin()
    sys.exit(main(*sys.argv[1:]))
