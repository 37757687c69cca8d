"""Variograms that the samples cannot tell from the fitted one.

An interval from one fitted model is too narrow, most of all for a mean over a large area, which
depends on a sill and a range that are poorly known.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..data.samples import Samples
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.monitor import Monitor
from .forms import Spacing
from .likelihood import Likelihood
from .models import Structure, Variogram

_STEPS, _MOST_ZOOMS = 11, 3
# A node with less than this share of the largest probability lies outside the next, finer grid.
_NEGLIGIBLE = 0.002


@blas.single_threaded()
def posterior_variograms(
    samples: Samples, fitted: Variogram, count: int, seed: int, monitor: Monitor
) -> list[Variogram]:
    """Draws from the posterior of the nugget, the range and the sill, for the `fitted` form.

    The `samples` are as `Likelihood` takes them. The priors are flat in the nugget's share of the
    semivariance between near samples, and in the logarithms of the range and the sill.
    """
    spacing, generator = Spacing.of(samples.coordinates), np.random.default_rng(seed)
    likelihood = Likelihood(samples, spacing, seed, monitor)
    shapes = fitted.spatial or (Structure("Exp", 1, spacing.diameter),)
    longest = Variogram(shapes).practical_range
    # Of an anisotropic model, the geometric mean of the two ranges keeps within the usual limits.
    stretch = -math.log(shapes[-1].ratio) / 2

    def model_at(node: Array) -> Variogram:
        share, factor = max(node[0], 1e-5), math.exp(node[1] + stretch) / longest
        parts = [replace(item, range=item.range * factor) for item in shapes]
        near = sum(map(spacing.near_semivariance, parts))
        parts = [replace(item, sill=item.sill * (1 - share) / near) for item in parts]
        return Variogram((Structure("Nug", share), *parts), fitted.scale)

    low = np.array([0, math.log(spacing.nearest)])
    high = np.array([1, math.log(3 * spacing.diameter)])
    for _ in range(_MOST_ZOOMS):
        step = (high - low) / _STEPS
        nodes = low + step * (np.indices((_STEPS, _STEPS)).reshape(2, -1).T + 0.5)
        deviances = np.array([likelihood.deviance(model_at(node)) for node in nodes])
        chances = np.exp((deviances.min() - deviances) / 2)
        likely = nodes[chances > _NEGLIGIBLE]
        if len(likely) > 2 * _STEPS:
            break
        low = np.maximum(likely.min(axis=0) - step, low)
        high = np.minimum(likely.max(axis=0) + step, high)

    strata = (np.arange(count) + generator.random(count)) / count * chances.sum()
    drawn = nodes[chances.cumsum().searchsorted(strata)]
    return [likelihood.with_drawn_sill(model_at(node), generator) for node in drawn]
