"""The window's three jobs, which call the core on arrays alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.data.samples import Samples
from ...core.geometry.grid import Extent, Grid
from ...core.methods.kriging.ordinary import OrdinaryKriging
from ...core.runtime.arrays import Array
from ...core.runtime.monitor import Monitor
from ...core.validation.cross_validation import validate
from ...core.validation.scores import Validation
from ...core.validation.skill import warn_if_overconfident
from ...core.variogram.cloud import VariogramCloud, VariogramMap, variogram_cloud, variogram_map
from ...core.variogram.empirical import (
    COMPASS,
    EmpiricalVariogram,
    LagClasses,
    empirical_variograms,
)
from ...core.variogram.models import Variogram
from ...core.variogram.selection import VariogramFitting
from ...core.variogram.transform_choice import modelled_samples

_PREVIEW_CELLS_ACROSS = 80


class Classes(NamedTuple):
    """`empirical` is that of all directions, then four. `fitted` is None if none was asked for.

    The `lags` are the `given_lags` with their defaults filled in.
    """

    modelled: Samples
    transform: str
    given_lags: LagClasses
    lags: LagClasses
    empirical: list[EmpiricalVariogram]
    fitted: Variogram | None


class Pairs(NamedTuple):
    cloud: VariogramCloud
    map: VariogramMap


class Trial(NamedTuple):
    """Ordinary kriging with one model: its cross-validation, and its `values` on a coarse grid."""

    validation: Validation
    grid: Grid
    values: Array
    is_skewed: bool


def classify(samples: Samples, fitting: VariogramFitting, fits: bool, monitor: Monitor) -> Classes:
    _, modelled, transform = modelled_samples(samples, fitting.transform, monitor)
    lags = LagClasses(*fitting.classes.limits(modelled))
    if fits:
        fit = fitting.fit_prepared(modelled, transform, monitor)
        return Classes(
            modelled, transform.name, fitting.classes, lags, fit.empirical, fit.variogram
        )
    empirical = empirical_variograms(modelled, lags, COMPASS, monitor=monitor)
    return Classes(modelled, transform.name, fitting.classes, lags, empirical, None)


def find_pairs(classes: Classes, monitor: Monitor) -> Pairs:
    return Pairs(
        variogram_cloud(classes.modelled, classes.lags, monitor=monitor),
        variogram_map(classes.modelled, classes.lags, monitor=monitor),
    )


def try_out(samples: Samples, variogram: Variogram, monitor: Monitor) -> Trial:
    """On one thread, which leaves a core to the window."""
    model = OrdinaryKriging(variogram).fit(samples, monitor)
    extent = Extent.around(samples.coordinates)
    grid = Grid.covering(extent, max(extent.width, extent.height) / _PREVIEW_CELLS_ACROSS)
    cells = grid.centres().reshape(-1, 2)
    values = model.predict(cells, False, monitor).value
    validation = validate(model, monitor=monitor, threads=1, area=cells)
    if validation.usable.any():
        warn_if_overconfident(validation.scores(), model.scale.confidence, monitor)
    return Trial(validation, grid, np.reshape(values, grid.shape), model.transform.is_logarithm)
