"""How much better a map is than no map, and a warning if it is worse."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..runtime.arrays import Array
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from .differences import Difference
from .scores import Scores, Validation
from .splits import Splits

# A map of pure noise comes within this ratio of the mean's RMSE, and has a warning of its own.
_TOLERATED_RATIO = 1.05
_FEWEST_ERRORS = 10
WORSE_THAN_MEAN = tr(
    "The map predicts held-out samples worse than their plain mean does, so do not rely on its "
    "pattern. Check for outliers, leave the transform at 'auto' and any variogram empty, or use "
    "the automatic map."
)
# A map is weak unless it lowers the RMSE by a tenth, and strong if it explains half the variance.
_WEAK_RATIO, _STRONG_EXPLAINED = 0.9, 0.5


class Grade(Enum):
    """Of a map's skill. A weak map beats the plain mean, but by too little to matter."""

    NONE = tr("no proven skill")
    WEAK = tr("weak")
    MODERATE = tr("moderate")
    STRONG = tr("strong")

    @staticmethod
    def of(own: Validation, against_mean: Difference) -> Grade:
        if not against_mean.is_gain:
            return Grade.NONE
        if is_negligible(own, against_mean):
            return Grade.WEAK
        return Grade.STRONG if own.scores().explained >= _STRONG_EXPLAINED else Grade.MODERATE


def is_negligible(own: Validation, against_mean: Difference) -> bool:
    """Whether a uniform value would do about as well as the map."""
    # Among clusters, the mean of the others is a worse baseline than that of all.
    return against_mean.ratio > _WEAK_RATIO or own.scores().explained < 1 - _WEAK_RATIO**2


def warn_if_worse_than_mean(errors: Array, mean_errors: Array, monitor: Monitor) -> None:
    """Given the errors of the map and of the mean, at the same points."""
    is_usable = np.isfinite(errors + mean_errors)
    own, plain = (np.linalg.norm(item[is_usable]) for item in (errors, mean_errors))
    if is_usable.sum() >= _FEWEST_ERRORS and own > _TOLERATED_RATIO * plain > 0:
        monitor.caution(WORSE_THAN_MEAN)


def errors_of_mean(values: Array, splits: Splits) -> Array:
    """For each of `splits.rows`, the error of the mean of the `values` that were kept."""
    departures = values - values[0]
    left_out = [np.array([departures[rows].sum(), len(rows)]) for rows in splits.held_out]
    sizes = [len(rows) for rows in splits.predicted]
    in_folds = np.repeat(np.reshape(left_out, (-1, 2)), sizes, axis=0)
    singly = np.column_stack([departures[splits.singles], np.ones(len(splits.singles))])
    sums, counts = np.vstack([in_folds, singly]).T
    means = (departures.sum() - sums) / np.maximum(len(values) - counts, 1)
    return np.asarray(means - departures[splits.rows])


def warn_if_overconfident(scores: Scores, confidence: float, monitor: Monitor) -> None:
    """If the intervals miss clearly more than twice as many measurements as they should."""
    allowed = min(2 * (1 - confidence), 1 - confidence / 2)
    margin = 2 * math.sqrt(allowed * (1 - allowed) / scores.count)
    if 1 - scores.coverage > allowed + margin:
        monitor.caution(
            tr(
                "The {confidence:g}% intervals contain only {coverage:.0%} of the held-out "
                "measurements. The uncertainty is too small, and probabilities derived from it "
                "are overconfident. Check the transform and any variogram that you gave.",
                confidence=100 * confidence,
                coverage=scores.coverage,
            )
        )
