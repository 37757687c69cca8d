"""Sites that cover the land evenly: by k-means (Walvoort et al. 2010), or on a square grid.

Both seek the least mean squared distance from the land to its nearest sample.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..geometry.grid import rounded_up
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from .land import Land

# Nodes for each sample: few while searching, and more for the last steps.
_COARSE, _FINE = 60, 300
_FEWEST_NODES, _MOST_NODES = 2000, 300_000
# The trials together move about this many sites, within these limits on their number.
_SITES_IN_TRIALS, _FEWEST_TRIALS, _MOST_TRIALS = 4000, 2, 40
_FEW_ROUNDS, _MOST_ROUNDS, _LEAST_GAIN = 5, 100, 2e-4
_STEPS = np.array(sorted(range(-14, 15), key=abs))
_MOST_SURPLUS, _FAR_WORSE = 2, 1.25
_SHIFTS = list(itertools.product((0.5, 0, 0.25, 0.75), repeat=2))


def node_count(land: Land, count: int, each: int = _FINE) -> int:
    """Enough to measure the distances to `count` sites and to the existing samples."""
    wanted = each * max(count + len(land.existing), _FEWEST_NODES // _COARSE)
    return min(wanted, _MOST_NODES)


def k_means_sites(
    land: Land, count: int, generator: np.random.Generator, monitor: Monitor
) -> Array:
    """The existing samples are centres that do not move.

    Lloyd's algorithm stops in a local minimum. Each trial leaves it by adding centres where the
    distances are largest, and then dropping those that are least missed (Fritzke 2020).
    """
    places = land.places(node_count(land, count))[0]
    coarse = _KMeans(land, land.nodes(node_count(land, count, _COARSE)), monitor)
    best = coarse.settled(coarse.extended(np.empty((0, 2)), count, generator))
    best = coarse.confined(best, places)
    trials = _trials(count)
    for trial in range(trials):
        extra = int(generator.integers(1, 2 + count // 8))
        crowded = coarse.settled(coarse.extended(best, extra, generator), _FEW_ROUNDS)
        sites = coarse.confined(coarse.settled(coarse.thinned(crowded, count)), places)
        best = min(best, sites, key=coarse.criterion)
        monitor.progress((trial + 1) / trials)
    fine = _KMeans(land, land.nodes(node_count(land, count)), monitor)
    return min(best, fine.confined(fine.settled(best), places), key=fine.criterion)


def grid_sites(land: Land, count: int, monitor: Monitor) -> Array:
    """Of the square grids that fit about `count` nodes, the one that covers the land best.

    A node near an existing sample is left out. If no grid has exactly that many nodes, those that
    are least missed are left out too.
    """

    def nodes(spacing: float, shift: tuple[float, ...]) -> Array:
        monitor.check()
        found = land.region.lattice(spacing, shift)
        found = found[land.keeps_margin(found)]
        return np.asarray(found[land.distances(found) > spacing / 2])

    places, area = land.places(node_count(land, count, _COARSE))
    spacing = math.sqrt(len(places) * area / (count + len(land.existing)))
    for _ in range(4):
        found = np.mean([len(nodes(spacing, shift)) for shift in _SHIFTS[::5]])
        spacing *= (
            np.clip((found + len(land.existing)) / (count + len(land.existing)), 0.25, 4) ** 0.5
        )
    means = _KMeans(land, land.nodes(node_count(land, count)), monitor)
    coarse = _KMeans(land, land.nodes(node_count(land, count, _COARSE)), monitor)
    for factor in (1, 0.7, 0.5):
        # The more nodes there are, the less their number varies with the shift.
        unit = rounded_up(factor * spacing * min(0.01, 0.1 / math.sqrt(count)))
        spacings = unit * (round(factor * spacing / unit) + _STEPS)
        grids = [nodes(step, shift) for step in spacings for shift in _SHIFTS]
        if enough := sorted((grid for grid in grids if len(grid) >= count), key=len):
            fitting = [grid for grid in enough if len(grid) == len(enough[0])][: _trials(count)]
            best = min((means.thinned(grid, count) for grid in fitting), key=means.criterion)
            # In narrow strips, a grid with the right count may miss whole arms of the land.
            near = [grid for grid in enough if len(grid) <= _MOST_SURPLUS * len(enough[0])]
            other = means.thinned(min(near[: 10 * _trials(count)], key=coarse.criterion), count)
            return other if _FAR_WORSE * means.criterion(other) < means.criterion(best) else best
    raise InputError(
        tr(
            "No square grid fits {count:,} sites into this land. Choose the method 'coverage'.",
            count=count,
        )
    )


def _trials(count: int) -> int:
    return int(np.clip(_SITES_IN_TRIALS // count, _FEWEST_TRIALS, _MOST_TRIALS))


class _KMeans:
    """Of `nodes` that stand for the land."""

    def __init__(self, land: Land, nodes: Array, monitor: Monitor) -> None:
        self._land, self._nodes, self._monitor = land, nodes, monitor
        self._to_existing = land.distances(nodes)

    def criterion(self, sites: Array) -> float:
        return float(np.mean(self._nearest(sites)[0] ** 2))

    def settled(self, sites: Array, rounds: int = _MOST_ROUNDS) -> Array:
        """After Lloyd's algorithm."""
        sites, count, criterion = sites.copy(), len(sites), math.inf
        for _ in range(rounds):
            distances, owners = self._nearest(sites)
            earlier, criterion = criterion, float(np.mean(distances**2))
            sizes = np.bincount(owners, minlength=count + 1)[:count]
            for axis, coordinates in enumerate(self._nodes.T):
                sums = np.bincount(owners, coordinates, count + 1)[:count]
                sites[sizes > 0, axis] = sums[sizes > 0] / sizes[sizes > 0]
            if criterion > earlier * (1 - _LEAST_GAIN):
                break
        return sites

    def confined(self, sites: Array, places: Array) -> Array:
        """A centre in a hole, a bay or the margin moves to one of the `places`. Others adjust."""
        for _ in range(_FEW_ROUNDS):
            if (is_allowed := self._land.allows(sites)).all():
                return sites
            sites = self.settled(_moved_onto(places, sites, ~is_allowed), 1)
        return _moved_onto(places, sites, ~self._land.allows(sites))

    def extended(self, sites: Array, count: int, generator: np.random.Generator) -> Array:
        """With that many more. As in k-means++, a node's chance goes with its squared distance."""
        wanted = len(sites) + count
        while len(sites) < wanted:
            chances = np.minimum(self._nearest(sites)[0], 1e100) ** 2 + 1e-30
            size = min(wanted - len(sites), 1 + len(sites) // 8)
            drawn = generator.choice(len(chances), size, False, chances / chances.sum())
            sites = np.vstack([sites, self._nodes[drawn]])
        return sites

    def thinned(self, sites: Array, count: int) -> Array:
        """To that many, without those whose loss adds least to the criterion."""
        while len(sites) > count:
            self._monitor.check()
            tree = spatial.cKDTree(sites)
            distances, owners = tree.query(self._nodes, 2)
            first, second = np.minimum(distances.T, self._to_existing) ** 2
            order = np.bincount(owners[:, 0], second - first, len(sites)).argsort(kind="stable")
            # A site is missed more once its neighbour has gone, so that one waits for a new round.
            dropped: set[int] = set()
            for site in order[: len(sites) - count].tolist():
                if dropped.isdisjoint(tree.query(sites[site], 7)[1].tolist()):
                    dropped.add(site)
            sites = np.delete(sites, sorted(dropped), axis=0)
        return sites

    def _nearest(self, sites: Array) -> tuple[Array, Array]:
        """Each node's distance and site. An existing sample has the number after the last site."""
        self._monitor.check()
        distances, owners = spatial.cKDTree(sites).query(self._nodes)
        owners[self._to_existing < distances] = len(sites)
        return np.minimum(distances, self._to_existing), owners


def _moved_onto(places: Array, sites: Array, is_moved: Array) -> Array:
    """Each of those sites takes the nearest of the places that is still free."""
    sites, is_free = sites.copy(), np.ones(len(places), dtype=bool)
    tree = spatial.cKDTree(places, balanced_tree=False)
    for site in np.flatnonzero(is_moved):
        place = tree.query(sites[site])[1]
        if not is_free[place]:
            place = np.where(is_free, np.hypot(*(places - sites[site]).T), np.inf).argmin()
        sites[site], is_free[place] = places[place], False
    return sites
