"""The automatic map against simulated truth: its intervals, its gaps, and its secondary variables.

Each case is mapped from several random surveys, and checked at 1,500 other places in each. Give the
numbers of some cases to run only those.
"""

from __future__ import annotations

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from benchmarks.measuring import print_row
from benchmarks.synthetic import random_field
from scripts.headless import import_plugin

Random = np.random.Generator
SIDE, CHECKS, WAVES = 1000, 1500, 300
COVERAGE = (0.86, 0.94)


class Survey(NamedTuple):
    """The `parts` of the `checks` are scored apart. `secondaries` go to the method."""

    samples: Any
    checks: Any
    parts: dict[str, np.ndarray]
    secondaries: tuple[Any, ...] = ()


def soil(random: Random, count: int, east: float = SIDE, spread: Any = 1) -> Any:
    """That many samples west of `east`, and then the checks, with three related covariates.

    What they do not explain has the standard deviation `spread`, which may depend on x.
    """
    from soilmapper.core import Samples

    points = random.uniform(0, SIDE, (count + CHECKS, 2))
    points[:count, 0] *= east / SIDE
    first, second, third, hidden = (
        random_field(random, scale, waves=WAVES)(points) for scale in (150, 80, 300, 200)
    )
    table = np.column_stack([first, 0.6 * first + 0.8 * second, third])
    rest = 0.7 * hidden + random.normal(0, 0.35, len(points))
    rest *= spread(points[:, 0]) if callable(spread) else spread
    return Samples(points, 10 + first + 0.5 * np.abs(second) + rest, table)


def parted(everything: Any, **parts: np.ndarray) -> Survey:
    parts = {name.replace("_", " "): is_in[-CHECKS:] for name, is_in in parts.items()}
    everywhere = {"all": np.ones(CHECKS, dtype=bool)}
    return Survey(everything[:-CHECKS], everything[-CHECKS:], parts or everywhere)


def few(random: Random) -> Survey:
    return parted(soil(random, 45))


def few_without_covariates(random: Random) -> Survey:
    return parted(replace(soil(random, 45), covariates=None))


def noise(random: Random) -> Survey:
    found = soil(random, 60)
    table = random.normal(size=(len(found), 21))
    return parted(replace(found, values=table[:, 0], covariates=table[:, 1:]))


def uneven(random: Random) -> Survey:
    found = soil(random, 300, spread=lambda x: 0.5 + 1.5 / (1 + np.exp((SIDE / 2 - x) / 40)))
    x = found.coordinates[:, 0]
    return parted(found, uniform_soil=x < 0.4 * SIDE, variable_soil=x > 0.6 * SIDE)


def half_sampled(random: Random) -> Survey:
    found = soil(random, 200, east=0.4 * SIDE)
    x = found.coordinates[:, 0]
    return parted(found, among_the_samples=x < 0.4 * SIDE, far_from_them=x > 0.6 * SIDE)


def clouded(random: Random) -> Survey:
    found = soil(random, 150)
    is_hidden = random_field(random, 200, True, WAVES)(found.coordinates)
    is_hidden = is_hidden > np.quantile(is_hidden, 0.7)
    found.covariates[is_hidden, 0] = np.nan
    return parted(found, complete=~is_hidden, under_the_cloud=is_hidden)


def with_secondary(sites: int, is_given: bool = True) -> Callable[[Random], Survey]:
    """60 samples, and the first covariate with some noise at them and at other `sites`."""

    def survey(random: Random) -> Survey:
        from soilmapper.core import Samples, Secondary

        found = soil(random, 3000)
        readings = found.covariates[:sites, 0] + random.normal(0, 0.2, sites)
        secondary = Secondary(Samples(found.coordinates[:sites], readings))
        plain = parted(replace(found, covariates=None))
        return plain._replace(samples=plain.samples[:60], secondaries=(secondary,) * is_given)

    return survey


CASES: dict[str, tuple[Callable[[Random], Survey], int]] = {
    "45 samples": (few, 60),
    "45 samples, no covariates": (few_without_covariates, 60),
    "60 samples of noise, 20 covariates": (noise, 40),
    "300 samples, one half more variable": (uneven, 8),
    "200 samples in the west only": (half_sampled, 24),
    "150 samples, a covariate missing on 30%": (clouded, 16),
    "60 samples alone": (with_secondary(60, False), 12),
    "with another field at the same sites": (with_secondary(60), 12),
    "with one at 240 sites": (with_secondary(240), 12),
    "with a sensor at 2,000 sites": (with_secondary(2000), 12),
}


def trial(case: str, seed: int) -> dict[str, list[float]]:
    """For each part: the true and the stated squared errors, the coverage, and any skill."""
    from soilmapper import core

    survey = CASES[case][0](np.random.default_rng(seed))
    model = core.AutoMap(secondaries=survey.secondaries, threads=1).fit(survey.samples)
    stated, found = core.validate(model).scores().root_mean_square_error, {}
    checked = core.validate(model, survey.checks, threads=1)
    for name, is_in in survey.parts.items():
        own = checked.chosen(is_in)
        squares = np.mean(own.errors**2), stated**2, np.mean(own.prediction.uncertainty**2)
        found[name] = [*squares, own.scores().coverage, model.skill().is_gain]
    return found


def main(*numbers: str) -> int:
    header = "RMSE", "Stated RMSE over it", "Uncertainty over it", "Coverage", "Has skill"
    print_row("Case", "Surveys", "Places", *header)
    has_passed = True
    with ProcessPoolExecutor(2) as pool:
        for case in [list(CASES)[int(at) - 1] for at in numbers] or CASES:
            count = CASES[case][1]
            trials = list(pool.map(trial, [case] * count, range(count)))
            for part in trials[0]:
                true, stated, mapped, coverage, skill = np.mean([at[part] for at in trials], axis=0)
                ratios = (f"{at**0.5:.2f}" for at in (true, stated / true, mapped / true))
                print_row(case, count, part, *ratios, f"{coverage:.1%}", f"{skill:.0%}")
                has_passed &= COVERAGE[0] <= coverage <= COVERAGE[1]
    return int(not has_passed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    import_plugin()
    sys.exit(main(*sys.argv[1:]))
