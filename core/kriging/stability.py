"""Build a solver whose maps are sane, adding a nugget where the model forbids that.

A smooth model without a nugget must pass through near twins of different value, and swings far
beyond the data to do so. A condition number cannot tell this from harmless cases, in which we
must still equal gstat, so the surface itself is probed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, diagonal
from ..deferred import spatial
from ..errors import InputError
from ..monitor import Monitor
from ..variogram.models import Covariance
from .global_solver import GlobalSolver
from .moving_solver import MovingSolver
from .neighbourhood import Neighbourhood
from .system import PointSupport, Request, SingularSystemError, Solver, System

# Overshoot beyond the data, in ranges of the data: what calls for a nugget, and what it must reach.
_WILD, _CALM = 1.0, 0.25
_SAFE_NUGGET_SHARE = 0.01
_STEEPEST_PAIRS = 24


def stable_solver(system: System, neighbourhood: Neighbourhood, monitor: Monitor) -> Solver:
    """The solver's own system holds the model that is really used."""
    variogram, level = system.covariance.variogram, system.covariance.level
    is_valid = all(structure.is_admissible for structure in variogram.spatial)
    is_safe = is_valid and variogram.nugget >= _SAFE_NUGGET_SHARE * level
    probes = None if is_safe else _probes(system)
    solver = _attempt(system, neighbourhood, probes, _WILD, monitor)
    if solver is not None:
        return solver

    for exponent in range(-10, 2):
        nugget = float(f"{level * 10.0**exponent:.1g}")
        if nugget <= variogram.nugget:
            continue
        covariance = Covariance(variogram.with_nugget(nugget), diagonal(system.points))
        trial = replace(system, covariance=covariance)
        solver = _attempt(trial, neighbourhood, probes, _CALM, monitor)
        if solver is not None:
            monitor.warn(
                "The model makes the kriging system unstable (it is too smooth for samples so "
                "close together, or invalid), and the map would swing far beyond the data. It was "
                f"stabilised by raising the nugget from {variogram.nugget:g} to {nugget:g}. Give "
                "a model with a nugget, or leave the variogram empty."
            )
            return solver
    raise InputError(
        "The kriging system is singular under this model, even with a nugget added. Leave the "
        "variogram empty to have one fitted."
    )


def _attempt(
    system: System,
    neighbourhood: Neighbourhood,
    probes: Array | None,
    allowed: float,
    monitor: Monitor,
) -> Solver | None:
    solver: Solver
    try:
        if neighbourhood.is_global:
            solver = GlobalSolver(system, monitor)
        else:
            solver = MovingSolver(system, neighbourhood)
    except SingularSystemError:
        return None
    if probes is None:
        return solver
    # Only the random part can swing, so every probe takes the samples' mean drift.
    drift = np.tile(system.drift.mean(axis=0), (len(probes), 1))
    values = solver.values(Request(probes, drift, PointSupport(system.covariance)), monitor)
    margin = allowed * np.ptp(system.values)
    is_wild = (values < system.values.min() - margin) | (values > system.values.max() + margin)
    return None if is_wild.any() else solver


def _probes(system: System) -> Array:
    """A lattice over the samples, and points in line with the pairs that differ most steeply."""
    points = system.points
    axes = np.linspace(points.min(axis=0), points.max(axis=0), 16).T
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)

    distances, nearest = (found[:, 1] for found in spatial.cKDTree(points).query(points, 2))
    distances = np.maximum(distances, 1e-150)
    slopes = np.abs(system.values - system.values[nearest]) / distances
    steepest = np.argsort(slopes, kind="stable")[-_STEEPEST_PAIRS:]
    along = (points[steepest] - points[nearest[steepest]]) / distances[steepest, None]
    spacing = diagonal(points) / np.sqrt(2 * len(points))
    steps = spacing * np.array([-1, -0.3, -0.1, -0.03, 0.03, 0.1, 0.3, 1])
    in_line = (points[steepest] + steps[:, None, None] * along).reshape(-1, 2)
    return np.concatenate([lattice, np.clip(in_line, points.min(axis=0), points.max(axis=0))])
