"""Maps from samples of which half lie below one of three detection limits, against the truth.

The truths are the log-normal ones of `totals`. Errors are those of the logarithm of the median.
"""

from __future__ import annotations

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.measuring import print_row
from benchmarks.totals import CELLS, IN_ZONES, draw_truth
from scripts.headless import import_plugin

METHODS = {"OrdinaryKriging": 30, "AutoMap": 12, "InverseDistance": 12, "RandomForest": 12}
# The limits are these quantiles of the samples, and each sample has one of them at random.
LIMITS = (0.25, 0.5, 0.75)


def trial(method: str, number: int) -> np.ndarray:
    """For censored values and for half the limit: the RMSEs, the coverage and the map's mean."""
    import_plugin()
    from soilmapper import core

    warnings.simplefilter("ignore")
    truth, count = draw_truth("log-normal", number), len(CELLS)
    places, values, true = truth.places[count:], truth.values[count:], truth.values[:count]
    limits = np.random.default_rng(number).choice(np.quantile(values, LIMITS), len(values))
    limits[values >= limits] = np.nan
    halved, rows = np.where(np.isnan(limits), values, limits / 2), []
    for samples in (core.Samples(places, halved).censored(limits), core.Samples(places, halved)):
        model = getattr(core, method)().fit(samples)
        found = model.predict(CELLS)
        median = np.maximum(model.distribution(CELLS).quantile(0.5), true.min())
        row = [
            np.mean(np.log(median / true) ** 2) ** 0.5,
            np.mean((found.value - true) ** 2) ** 0.5,
        ]
        row += [
            np.mean((found.lower <= true) & (true <= found.upper)),
            found.value.mean() / true.mean(),
        ]
        means = core.ZoneTotals(threads=1).estimate(model, CELLS, IN_ZONES).mean
        of_zones = IN_ZONES @ true / IN_ZONES.sum(axis=1)
        held = (means.lower <= of_zones) & (of_zones <= means.upper)
        rows.append([*row, held.mean()])
    return np.array(rows)


def main() -> int:
    print(
        "| Method | RMSE of the logarithm, over that with half the limit | "
        "Truths where it is lower | RMSE, likewise "
        "| Cells held | Mean over the true one | Zone means held |"
    )
    has_passed = True
    with ProcessPoolExecutor() as pool:
        for method, truths in METHODS.items():
            found = np.array(list(pool.map(partial(trial, method), range(truths))))
            ratios, means = found[:, 0, :2] / found[:, 1, :2], found.mean(axis=0)
            print_row(
                method,
                f"{ratios[:, 0].mean():.3f}",
                f"{(ratios[:, 0] < 1).sum()} of {truths}",
                f"{ratios[:, 1].mean():.3f}",
                *(f"{own:.2f} ({half:.2f})" for own, half in means[:, 2:].T),
            )
            has_passed &= ratios[:, 0].mean() < 1
    return int(not has_passed)


if __name__ == "__main__":
    sys.exit(main())
