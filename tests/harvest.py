"""A combine's passes over a known field, with faults planted in its readings."""

from typing import NamedTuple

import numpy as np


class Harvest(NamedTuple):
    """`faults` names what is wrong with each reading. `cut` is where its crop stood."""

    points: np.ndarray
    values: np.ndarray
    times: np.ndarray
    faults: np.ndarray
    cut: np.ndarray


def true_yield(points, seed=0):
    """In t/ha, with a coefficient of variation of about 12 percent."""
    generator = np.random.default_rng(seed)
    waves, phases = generator.normal(0, 1 / 45, (2, 12)), generator.uniform(0, 7, 12)
    return 9 + 0.45 * np.cos(points @ waves + phases).sum(axis=1)


def harvest(
    passes=30, length=200, seed=0, delay=0, interval=1, swath=8, pause=20, noise=0.05, ramp=6
):
    """Up and down at 2 m/s. Logging stops in each turn, for the seconds of the `pause`."""
    generator, count = np.random.default_rng(seed), passes * length
    number, reading = np.divmod(np.arange(count), length)
    times = (np.arange(count) * interval + number * pause).astype(float)
    faults, speeds = np.full(count, "", dtype=object), np.ones(count)
    for start in generator.choice(count - 4, count // 400):
        speeds[start : start + 3] = generator.choice([0.4, 0.6, 1.5])
    travelled = speeds.reshape(passes, length).cumsum(axis=1)
    along = (travelled / travelled[:, -1:]).ravel() * length

    def places(steps):
        north = 2 * interval * np.where(number % 2, length + 1 - steps, steps)
        return np.column_stack([swath * number, north]).astype(float)

    lag, rise = round(delay / interval), max(1, round(ramp / interval))
    cut = places(np.where(reading >= lag, np.roll(along, lag), along))
    values = true_yield(cut, seed) * generator.normal(1, noise, count) / speeds
    faults[speeds != 1] = "speed"
    if ramp:
        since, until = reading - lag, length - 1 - reading
        values *= np.clip(0.2 + 0.8 * since / rise, 0.05, 1) * np.clip(
            0.4 + 1.2 * until / rise, 0, 1
        )
        faults[(since < rise) | (until < rise / 2)] = "pass end"
    faults[reading < lag] = "pass end"
    points = places(along) + generator.normal(0, 0.05, (count, 2))
    chosen = generator.choice(np.flatnonzero(faults == "")[1:], (5, count // 200), replace=False)
    for rows, name, factor in zip(chosen, ("zero", "spike", "high", "low"), (0, 4, 1.45, 0.6)):
        values[rows] *= factor
        faults[rows] = name
    points[chosen[4]], faults[chosen[4]] = points[chosen[4] - 1], "repeat"
    return Harvest(points, values, times, faults, cut)
