"""A short way through some sites, in straight lines."""

from __future__ import annotations

import numpy as np

from ..geometry.ties import place_keys
from ..runtime.arrays import Array
from ..runtime.monitor import Monitor

_MOST_SWEEPS = 30
_MOST_STARTS, _SITES_IN_STARTS = 8, 600
_LONGEST_MOVED = 3


def short_route(sites: Array, monitor: Monitor) -> Array:
    """The order in which to visit the sites (n, 2), from the more westerly end of the route.

    From each of a few outer sites, a route goes to the nearest neighbour. It is then shortened by
    reversing stretches of it (2-opt), and by moving short ones elsewhere (Or-opt).
    """
    places = place_keys(sites - sites[0])
    directions = np.exp(2j * np.pi * np.arange(_MOST_STARTS) / _MOST_STARTS)
    outermost = np.unique((places[:, None] * directions).real.argmin(axis=0))
    routes = (
        _shortened(_to_nearest_neighbours(places, start), places, monitor)
        for start in outermost[: max(1, _SITES_IN_STARTS // len(sites))]
    )
    order = min(routes, key=lambda order: route_length(sites[order]))
    return order if sites[order[0], 0] <= sites[order[-1], 0] else order[::-1]


def route_length(sites: Array) -> float:
    return float(np.hypot(*np.diff(sites, axis=0).T).sum())


def _shortened(order: Array, places: Array, monitor: Monitor) -> Array:
    tolerance = 1e-9 * np.abs(places).max()
    for _ in range(_MOST_SWEEPS):
        earlier = order
        for start in range(len(order)):
            monitor.check()
            order = _reversed_from(start, order, places[order], tolerance)
            order = _moved_from(start, order, places[order], tolerance)
        if order is earlier:
            break
    return order


def _to_nearest_neighbours(places: Array, start: int) -> Array:
    order, left = [start], np.arange(len(places))
    while len(left := left[left != order[-1]]):
        order.append(left[np.abs(places[left] - places[order[-1]]).argmin()])
    return np.array(order)


def _reversed_from(start: int, order: Array, path: Array, tolerance: float) -> Array:
    """With the best stretch that begins there reversed. The route's ends cost nothing."""
    changes = np.r_[np.abs(path[start + 1 :] - path[start]) - np.abs(np.diff(path[start:])), 0]
    if start:
        changes += np.abs(path[start:] - path[start - 1]) - abs(path[start] - path[start - 1])
    if changes.min() >= -tolerance:
        return order
    end = start + int(changes.argmin()) + 1
    return np.r_[order[:start], order[start:end][::-1], order[end:]]


def _moved_from(start: int, order: Array, path: Array, tolerance: float) -> Array:
    """With a short stretch that begins there put where it adds least, either way round."""
    for end in range(start + 1, min(start + _LONGEST_MOVED, len(order) - 1) + 1):
        rest = np.delete(path, slice(start, end))
        gaps = np.r_[0, np.abs(np.diff(rest)), 0]
        first, last = np.abs(rest - path[start]), np.abs(rest - path[end - 1])
        costs = (
            np.array([np.r_[0, first] + np.r_[last, 0], np.r_[0, last] + np.r_[first, 0]]) - gaps
        )
        if costs.min() < costs[0, start] - tolerance:
            is_reversed, gap = divmod(int(costs.argmin()), len(gaps))
            stretch = order[start:end][:: -1 if is_reversed else 1]
            return np.insert(np.delete(order, slice(start, end)), gap, stretch)
    return order
