"""How often the 90 percent intervals of zone means and areas hold a simulated truth.

Each truth is drawn exactly, by a Cholesky factor, on 48 by 48 cells and at the samples. Its form,
range and nugget, and the number of samples, are random. The methods are told none of them.
"""

from __future__ import annotations

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from benchmarks.measuring import print_row
from benchmarks.synthetic import random_field
from benchmarks.validation import clusters
from scripts.headless import import_plugin

KINDS = ("Gaussian", "log-normal", "with a covariate", "clustered")
METHODS = ("kriging", "automatic map")
SIDE, ACROSS, TRUTHS = 1000, 48, 50
CELLS = (np.indices((ACROSS, ACROSS)).reshape(2, -1).T + 0.5) * SIDE / ACROSS
# West, south, east and north: from 4 to 100 percent of the square.
ZONES = (
    (0, 0, 500, 1000),
    (500, 0, 1000, 500),
    (500, 500, 800, 1000),
    (800, 500, 1000, 800),
    (800, 800, 1000, 1000),
    (0, 0, 1000, 1000),
)
IN_ZONES = np.array([((zone[:2] < CELLS) & (zone[2:] > CELLS)).all(axis=1) for zone in ZONES])
CORRELATIONS = (
    lambda h: np.exp(-3 * h),
    lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    lambda h: (1 + 4.75 * h) * np.exp(-4.75 * h),
)
OVERALL, EACH = (0.86, 0.94), (0.80, 0.97)


class Truth(NamedTuple):
    """The cells come first, and then the samples."""

    places: np.ndarray
    values: np.ndarray
    covariates: np.ndarray | None
    threshold: float


def draw_truth(kind: str, number: int) -> Truth:
    random = np.random.default_rng([KINDS.index(kind), number])
    samples = random.uniform(0, SIDE, (random.integers(80, 200), 2))
    if kind == "clustered":
        samples = clusters(random, 14, 12, 25)
    places = np.vstack([CELLS, samples])
    lags = distance.squareform(distance.pdist(places)) / random.uniform(200, 600)
    nugget = random.uniform(0.02, 0.3)
    covariance = (1 - nugget) * CORRELATIONS[number % 3](lags) + nugget * np.eye(len(places))
    field, covariates = np.linalg.cholesky(covariance) @ random.normal(size=len(places)), None
    if kind == "with a covariate":
        covariates = random_field(random, 150, is_smooth=True)(places)[:, None]
        field = (field + covariates[:, 0]) / 2**0.5
    scaled = (lambda at: np.exp(0.8 * at)) if kind == "log-normal" else (lambda at: 10 + 2 * at)
    return Truth(places, scaled(field), covariates, float(scaled(random.uniform(0, 1))))


def trial(method: str, kind: str, number: int) -> np.ndarray:
    """For each zone: whether the interval holds the mean, and the area; and the two widths."""
    import_plugin()
    from soilmapper import core

    warnings.simplefilter("ignore")
    truth = draw_truth(kind, number)
    everything = core.Samples(truth.places, truth.values, truth.covariates)
    cells, samples = everything[: len(CELLS)], everything[len(CELLS) :]
    kriging = core.OrdinaryKriging if truth.covariates is None else core.ExternalDriftKriging
    settings = {"kriging": kriging, "automatic map": partial(core.AutoMap, threads=1)}.get(method)
    model = (settings or getattr(core, method))().fit(samples)
    found = core.ZoneTotals(truth.threshold, threads=1).estimate(model, cells.places, IN_ZONES)
    weights = IN_ZONES / IN_ZONES.sum(axis=1, keepdims=True)
    true = weights @ cells.values, weights @ (cells.values > truth.threshold)
    intervals = found.mean, found.share_beyond
    held = [(at.lower <= x + 1e-6) & (x - 1e-6 <= at.upper) for at, x in zip(intervals, true)]
    return np.array([*held, *(at.upper - at.lower for at in intervals)])


def main() -> int:
    """Arguments are the names of other methods in `soilmapper.core`, to measure instead."""
    print("| Method | Truth | Means held | Areas held | Width for a mean | For a share |")
    has_passed = True
    with ProcessPoolExecutor() as pool:
        for method in sys.argv[1:] or METHODS:
            rows = {}
            for kind in KINDS:
                trials = pool.map(partial(trial, method, kind), range(TRUTHS))
                rows[kind] = np.mean(list(trials), axis=(0, 2))
                print_row(method, kind, *(f"{at:.3f}" for at in rows[kind]))
            overall = np.mean(list(rows.values()), axis=0)[:2]
            print_row(method, "all", *(f"{at:.3f}" for at in overall), "", "")
            has_passed &= all(OVERALL[0] <= at <= OVERALL[1] for at in overall)
            has_passed &= all(EACH[0] <= at <= EACH[1] for row in rows.values() for at in row[:2])
    return int(not has_passed)


if __name__ == "__main__":
    sys.exit(main())
