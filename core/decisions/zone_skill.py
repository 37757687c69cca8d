"""Whether zones tell more about a soil property than one mean for the whole field."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..data.samples import Samples
from ..geometry.ties import distinct
from ..runtime.arrays import Array
from ..runtime.translation import tr
from ..uncertainty.prediction import Prediction
from ..validation.differences import Difference
from ..validation.scores import Validation

FEWEST_SITES = 10


class ZoneSkill(NamedTuple):
    """The held-out RMSE of the zones' means, and of one mean, at some `sites`.

    `means` and `counts` are those of the sites in each zone from 1. The `verdict` is 'better',
    'no clear gain', 'no better' or 'too few samples'.
    """

    sites: int
    rmse: float
    uniform_rmse: float
    p_value: float
    verdict: str
    means: Array
    counts: Array


def zone_skill(samples: Samples, zones: Array, count: int) -> ZoneSkill:
    """`zones` (n,) are those of the `samples`, from 1 to `count`, with 0 outside them all.

    Each site is left out in turn, and predicted by the mean of the others in its zone. Alone in its
    zone, it gets the mean of all others. Samples at one place are averaged first.
    """
    samples, zones = samples[zones > 0], np.asarray(zones)[zones > 0].astype(np.intp) - 1
    places, sites = distinct(samples.coordinates)
    values = np.bincount(sites, samples.values) / np.bincount(sites)
    zones = zones[np.unique(sites, return_index=True)[1]]
    counts, sums = np.bincount(zones, minlength=count), np.bincount(zones, values, count)
    means = sums / np.where(counts > 0, counts, np.nan)
    if len(places) < FEWEST_SITES:
        return ZoneSkill(
            len(places), math.nan, math.nan, math.nan, tr("too few samples"), means, counts
        )
    uniform, others = (values.sum() - values) / (len(values) - 1), counts[zones] - 1
    by_zone = np.where(others > 0, (sums[zones] - values) / np.maximum(others, 1), uniform)
    own, baseline = (Validation(values, Prediction(at)) for at in (by_zone, uniform))
    difference = Difference.from_mean(own, baseline)
    verdict = tr("better") if difference.is_gain else tr("no clear gain")
    verdict = verdict if difference.ratio < 1 else tr("no better")
    errors = own.errors_beside(baseline)
    return ZoneSkill(len(places), *errors, difference.p_value, verdict, means, counts)
