"""Build a solver whose maps are sane, adding a nugget where the model forbids that.

A smooth model without a nugget must pass through nearly coincident samples of different value, and
swings far beyond the data to do so. A condition number cannot tell this from harmless cases, in
which we must still equal gstat, so the surface itself is probed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...geometry.neighbourhood import Neighbourhood
from ...geometry.search import NeighbourSearch, variables_of
from ...geometry.ties import nearest_others, nearest_rows
from ...runtime import blas
from ...runtime.arrays import Array, diagonal
from ...runtime.deferred import spatial
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...variogram.forms import rounded
from ...variogram.global_solver import GlobalSolver
from ...variogram.kriging_system import SingularSystemError, Solver, System
from .blended_solver import BlendedSolver
from .censored import CensoredSolver
from .convolution_solver import ConvolutionSolver
from .moving_solver import MovingSolver

# Overshoot beyond the data, in ranges of the data: what calls for a nugget, and what it must reach.
_WILD, _CALM = 1.0, 0.25
_SAFE_NUGGET_SHARE = 0.01
_STEEPEST_PAIRS = 24


def plain_solver(system: System, neighbourhood: Neighbourhood, monitor: Monitor) -> Solver:
    if system.non_detects:
        build = partial(plain_solver, neighbourhood=neighbourhood, monitor=monitor)
        return CensoredSolver(system, system.non_detects.error_columns, build)
    if neighbourhood.is_global:
        return GlobalSolver(system, monitor)
    if neighbourhood.is_blended:
        is_exact = ConvolutionSolver.suits(system)
        return ConvolutionSolver(system, monitor) if is_exact else BlendedSolver(system)
    return MovingSolver(system, neighbourhood)


@blas.single_threaded()
def stable_solver(system: System, neighbourhood: Neighbourhood, monitor: Monitor) -> Solver:
    """The solver's own system holds the model that is really used."""
    covariance = system.covariance
    least, level = covariance.least_nugget, covariance.level
    is_safe = covariance.is_admissible and least >= _SAFE_NUGGET_SHARE * level
    probes = None if is_safe else _probes(system)
    solver = _attempt(system, neighbourhood, probes, _WILD, monitor)
    if solver is not None:
        return solver

    # Cokriging's validation inverts the errors of a whole site, which takes more precision.
    for exponent in range(-10 if covariance.variables == 1 else -4, 2):
        nugget = rounded(level * 10.0**exponent)
        if nugget <= least:
            continue
        trial = replace(system, covariance=covariance.with_least_nugget(nugget))
        solver = _attempt(trial, neighbourhood, probes, _CALM, monitor)
        if solver is not None:
            cause = (
                tr("The model is invalid, or too smooth for samples so close together.")
                if covariance.variables == 1
                else tr(
                    "The model has perfect correlations, or is too smooth for samples so close "
                    "together."
                )
            )
            monitor.warn(
                tr(
                    "The model makes the kriging system unstable, and the map would swing far "
                    "beyond the data range. {cause} The system was stabilised by raising the "
                    "nugget from {given:g} to {raised:g}. Give a model with a nugget, or leave "
                    "the variogram empty.",
                    cause=cause,
                    given=covariance.variogram.nugget,
                    raised=trial.covariance.variogram.nugget,
                )
            )
            return solver
    raise InputError(
        tr(
            "The kriging system is singular under this model, even with a nugget added. Leave the "
            "variogram empty to fit it automatically."
        )
    )


def _attempt(
    system: System,
    neighbourhood: Neighbourhood,
    probes: Array | None,
    allowed: float,
    monitor: Monitor,
) -> Solver | None:
    try:
        solver = plain_solver(system, neighbourhood, monitor)
    except SingularSystemError:
        return None
    if probes is None:
        return solver
    # Only the random part can swing, so every probe takes the drift of its nearest sample.
    own = system.points[variables_of(system.points) == 0, :2]
    drift = system.drift[nearest_rows(spatial.cKDTree(own), probes)[:, 0]]
    request = system.at_points(probes, drift)
    values, known = _property(solver.values(request, monitor)), _property(system.values)
    margin = allowed * np.ptp(known)
    is_wild = (values < known.min() - margin) | (values > known.max() + margin)
    if is_wild.any() or _could_be_mapped(probes[np.isnan(values)], system, neighbourhood):
        return None
    return solver


def _could_be_mapped(places: Array, system: System, neighbourhood: Neighbourhood) -> bool:
    """Whether any has enough neighbours, so that only a singular matrix left it without a value."""
    if len(places) == 0 or neighbourhood.takes_all:
        return len(places) > 0
    found = NeighbourSearch(system.points, neighbourhood).find(places, UNWATCHED)
    return any(patches.is_neighbour.any() for patches in found)


def _property(values: Array) -> Array:
    return values if values.ndim == 1 else values[:, 0]


def _probes(system: System) -> Array:
    """A lattice over the samples, and points in line with the pairs that differ most steeply."""
    points, values = system.points[:, :2], _property(system.values)
    axes = np.linspace(points.min(axis=0), points.max(axis=0), 16).T
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)

    # On a third axis the variables lie too far apart to be each other's nearest.
    apart = np.column_stack([points, 2 * diagonal(points) * variables_of(system.points)])
    nearest, distances = nearest_others(apart)
    distances = np.maximum(distances, 1e-150)
    slopes = np.abs(values - values[nearest]) / distances
    steepest = np.argsort(slopes, kind="stable")[-_STEEPEST_PAIRS:]
    along = (points[steepest] - points[nearest[steepest]]) / distances[steepest, None]
    spacing = diagonal(points) / np.sqrt(2 * len(points))
    steps = spacing * np.array([-1, -0.3, -0.1, -0.03, 0.03, 0.1, 0.3, 1])
    in_line = (points[steepest] + steps[:, None, None] * along).reshape(-1, 2)
    return np.concatenate([lattice, np.clip(in_line, points.min(axis=0), points.max(axis=0))])
