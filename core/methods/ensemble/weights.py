"""Weights for a blend from its members' held-out errors, and the blend itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.arrays import Array
from ...runtime.deferred import optimize
from ...uncertainty.prediction import Prediction

# Each weight is expected within about 0.15 of its prior share. A hundred noisy samples barely move
# it, while a member that is plainly better takes over.
_SHRINKAGE = 40.0
# Less is not worth the time that mapping by a member takes.
_LEAST_WEIGHT = 0.05


def shrunk_weights(errors: Array, prior: Array | None = None) -> Array:
    """For errors (n, members): the weights w, none below 0 and summing to 1, that minimise

        |errors w|^2 / s^2 + shrinkage |w - prior|^2,

    where s^2 is the mean squared error of the best blend. The prior shares are equal by default.
    """
    count, unit = errors.shape[1], float(np.sqrt(np.sum(errors**2)))
    prior = np.full(count, 1 / count) if prior is None else prior
    if unit == 0:
        return prior
    errors = errors / unit

    def solve(pull: float) -> Array:
        # Where the weights sum to 1, both terms are linear in them. The last row fixes their size.
        matrix = np.vstack([errors, pull * (np.eye(count) - prior[:, None]), np.ones(count)])
        found = optimize.nnls(matrix, np.eye(1, len(matrix), len(matrix) - 1)[0])[0]
        return np.asarray(found / found.sum())

    weights = solve(float(np.sqrt(_SHRINKAGE * np.mean((errors @ solve(1e-6)) ** 2))) + 1e-6)
    weights[weights < _LEAST_WEIGHT] = 0
    return np.asarray(weights / weights.sum())


def mixed(predictions: Sequence[Prediction], weights: Sequence[float | Array]) -> Prediction:
    """The weighted means of the values, and of the variances if all have them."""
    members = [prediction.layers() for prediction in predictions]

    def mean(layer: str, power: int = 1) -> Array:
        # As departures from the first, equal values stay exactly equal.
        first, *others = (member[layer] ** power for member in members)
        return np.asarray(first + sum(w * (at - first) for w, at in zip(weights[1:], others)))

    if not all("uncertainty" in member for member in members):
        return Prediction(mean("value"))
    return Prediction(mean("value"), np.sqrt(np.abs(mean("uncertainty", 2))))
