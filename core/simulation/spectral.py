"""Unconditional Gaussian fields, as sums of waves (Shinozuka and Jan 1972).

A covariance is the mean of cos(w'h) over frequencies w from its spectral density. So a sum of
sines and cosines at such frequencies, with Gaussian coefficients, has that covariance. It can be
evaluated anywhere: a field needs no grid, and does not depend on how its places are tiled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..runtime.arrays import Array, chunks
from ..runtime.deferred import special
from ..runtime.linear_algebra import matmul
from ..runtime.monitor import Monitor
from ..variogram.models import Structure, Variogram

WAVES = 1024
# In radians a range. What varies faster than the last counts as nugget.
_LOG_FREQUENCIES = np.linspace(math.log(1e-3), math.log(1e5), 4097)
# Between the samples only the short waves matter, and few of them would show as stripes. So
# frequencies are drawn from this power of the density, and weighted back.
_FLATTENING = 0.25
# Steps that spread pairs of numbers evenly over the unit square.
_EVEN_STEPS = np.array([[0.7548776662466927], [0.5698402909980532]])
_NOISE_BITS = 16
_HASH_FACTORS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9], dtype=np.uint64)
_POINTS_AT_ONCE, _POINTS_IN_CACHE = 512, 32


class GaussianFields:
    """That `count` of fields, with a mean of 0 and a `variogram` that is valid and has a sill.

    They share their frequencies, so that one matrix product gives them all. Points should lie
    around the origin, as the waves are in single precision.
    """

    def __init__(
        self, variogram: Variogram, count: int, generator: np.random.Generator, waves: int = WAVES
    ) -> None:
        structures = variogram.spatial
        parts = [_waves(item, waves // len(structures), generator) for item in structures]
        frequencies, variances = _joined(parts)
        self._cycles = (frequencies.T / (2 * math.pi)).astype(np.float32, order="C")
        self._coefficients = generator.standard_normal((2 * len(variances), count), np.float32)
        self._coefficients *= np.sqrt(np.tile(variances, 2))[:, None]
        nugget = max(variogram.sill - variances.sum(), 0)
        self._noise = (math.sqrt(nugget) * _normal_quantiles()).astype(np.float32)
        self._salts = generator.integers(2**64, size=count, dtype=np.uint64)

    def at(self, points: Array, monitor: Monitor) -> Array:
        """(n, count) in single precision. Equal points have equal values, nugget included."""
        found, waves = np.empty((len(points), len(self._salts)), np.float32), self._cycles.shape[1]
        basis = np.empty((_POINTS_AT_ONCE, 2 * waves), dtype=np.float32)
        for rows in chunks(len(points), _POINTS_AT_ONCE):
            monitor.check()
            x, y = points[rows].T.astype(np.float32)[..., None]
            for part in chunks(len(x), _POINTS_IN_CACHE):
                phases = x[part] * self._cycles[0]
                phases += y[part] * self._cycles[1]
                phases -= np.rint(phases)  # the sine of a large angle is many times slower
                phases *= 2 * math.pi
                np.cos(phases, out=basis[part, :waves])
                np.sin(phases, out=basis[part, waves:])
            found[rows] = matmul(basis[: len(x)], self._coefficients) + self._nugget_at(
                points[rows]
            )
        return found

    def _nugget_at(self, points: Array) -> Array:
        """Random numbers that follow from the coordinates alone, by a hash of their bits."""
        x, y = np.ascontiguousarray(points.T + 0.0).view(np.uint64)
        keys = _hashed(_hashed(_hashed(x) ^ y)[:, None] ^ self._salts)
        return np.asarray(self._noise.take((keys >> np.uint64(64 - _NOISE_BITS)).astype(np.intp)))


def _hashed(keys: Array) -> Array:
    """It overwrites them."""
    for factor in _HASH_FACTORS:
        keys ^= keys >> np.uint64(32)
        keys *= factor
    return keys


@cache
def _normal_quantiles() -> Array:
    return np.asarray(special.ndtri((np.arange(2**_NOISE_BITS) + 0.5) / 2**_NOISE_BITS))


def _joined(parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    frequencies, variances = map(np.concatenate, zip((np.empty((0, 2)), np.empty(0)), *parts))
    return frequencies, variances


def _waves(structure: Structure, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """Frequencies (count, 2), one from each stratum of their density, and the variance of each.

    They are drawn in three dimensions, where every form has a simple density, and projected.
    """
    step = _LOG_FREQUENCIES[1] - _LOG_FREQUENCIES[0]
    middles = np.exp(_LOG_FREQUENCIES[:-1] + step / 2)
    masses = _radial_density(structure, middles) * middles * step
    chances = masses**_FLATTENING
    ends = np.r_[0, chances.cumsum()]
    strata = (np.arange(count) + generator.random(count)) / count * ends[-1]
    logs = np.interp(strata, ends, _LOG_FREQUENCIES)
    weights = masses[np.maximum(ends.searchsorted(strata) - 1, 0)] ** (1 - _FLATTENING)

    turns, heights = (generator.random((2, 1)) + _EVEN_STEPS * np.arange(count)) % 1
    lengths = np.exp(logs) * np.sqrt(1 - heights**2)
    reduced = lengths[:, None] * np.column_stack([np.cos(math.pi * turns), np.sin(math.pi * turns)])
    variance = structure.sill * min(float(masses.sum()), 1)
    return reduced @ structure.reduce(np.eye(2)).T, variance * weights / weights.sum()


def _radial_density(structure: Structure, lengths: Array) -> Array:
    """Of the length of the frequency in three dimensions, for a range of 1."""
    if structure.kind == "Sph":
        return np.asarray(3 / math.pi * special.spherical_jn(1, lengths / 2) ** 2)
    if structure.kind == "Gau":
        return np.asarray(lengths**2 * np.exp(-(lengths**2) / 4) / (2 * math.sqrt(math.pi)))
    kappa = structure.kappa if structure.kind == "Mat" else 0.5
    return np.asarray(
        2 * lengths**2 * (1 + lengths**2) ** -(kappa + 1.5) / special.beta(1.5, kappa)
    )
