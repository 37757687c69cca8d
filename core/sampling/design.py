"""The sites of a first survey, from the boundary of its land."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..data.covariates import Covariate, covariate_table, named_covariates
from ..data.samples import Targets
from ..geometry.region import Region
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import spatial
from ..runtime.errors import InputError, require_choice, require_kind, require_positive
from ..runtime.monitor import UNWATCHED, Monitor, Part
from ..runtime.translation import tr
from ..runtime.wording import counted, listed
from .land import Land
from .latin_hypercube import hypercube_rows
from .route import route_length, short_route
from .spatial_coverage import grid_sites, k_means_sites, node_count

METHODS = ("coverage", "grid", "stratified", "clhs")
MOST_SITES = 2000
# Of the spacing of the sites, for the default distance within a close pair.
_PAIR_SHARE = 0.1
_CANDIDATES = 40_000
_TRIES = 64


@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """The `sites` (n, 2) of a survey, in the order of a short route.

    Attributes
    ----------
    weights : array (n,)
        For 'stratified', each site's share of the land, and 0 for the second of a close pair. The
        weighted sum of the measurements is an unbiased estimate of the mean. Else NaN.
    partners : array (n,)
        For the second site of a close pair, the row of the first. Else -1.
    nodes, distances : array (m, 2), array (m,)
        Points all over the land, and how far each lies from the nearest site or existing sample.
    """

    sites: Array
    weights: Array
    partners: Array
    nodes: Array
    distances: Array

    @property
    def route_length(self) -> float:
        return route_length(self.sites)

    @property
    def mean_squared_distance(self) -> float:
        return float(np.mean(self.distances**2))


@dataclass(frozen=True)
class SampleDesign:
    """How to place `count` new sites in a region.

    Parameters
    ----------
    method : str
        'coverage' spreads them evenly, and 'grid' puts them on a square grid. 'stratified' draws
        one at random in each of as many compact strata. 'clhs' is a conditioned Latin hypercube.
    margin : float
        The least distance from a site to the edge.
    close_pairs : int
        So many of the `count` sites lie beside another, to show the variogram at short distances.
    pair_distance : float, optional
        Within such a pair. By default it is a tenth of the spacing of the sites.
    covariates : sequence of Covariate, optional
        For 'clhs'. By default all are continuous.
    """

    count: int
    method: str = "coverage"
    margin: float = 0.0
    close_pairs: int = 0
    pair_distance: float | None = None
    covariates: Sequence[Covariate] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice(tr("method"), self.method, METHODS)
        require_positive(tr("margin from the edge"), self.margin or None)
        require_positive(tr("distance within a close pair"), self.pair_distance)
        if not 1 <= self.count <= MOST_SITES:
            raise InputError(
                tr(
                    "The number of sites must be 1 to {most:,}, not {count:,}.",
                    most=MOST_SITES,
                    count=self.count,
                )
            )
        if not 0 <= self.close_pairs <= self.count // 2:
            raise InputError(
                tr(
                    "{sites} can form at most {most:,} close pairs, not {close_pairs:,}. Ask for "
                    "more sites, or for fewer pairs.",
                    sites=counted(self.count, "site"),
                    most=self.count // 2,
                    close_pairs=self.close_pairs,
                )
            )

    def plan(
        self,
        region: Region,
        existing: Array | None = None,
        read_covariates: Callable[[Array], Array] | None = None,
        monitor: Monitor = UNWATCHED,
    ) -> SamplingPlan:
        """The sites fill the gaps between any `existing` samples (m, 2).

        'clhs' needs `read_covariates`, which gives a table (n, p) for points (n, 2), with NaN where
        one is missing.
        """
        require_kind("region", region, Region, "Region([[outer_ring, hole]])")
        known = np.empty((0, 2)) if existing is None else Targets(existing).coordinates
        land, generator = Land(region, self.margin, known), np.random.default_rng(self.seed)
        count, placing = self.count - self.close_pairs, Part(monitor, 0, 0.8)
        weights = np.full(self.count, np.nan)
        if barred := land.barred_parts():
            monitor.warn(
                tr(
                    "The margin leaves no room in {parts} of the land.",
                    parts=counted(barred, "part"),
                )
            )
        if self.method == "clhs":
            sites = self._hypercube(land, count, read_covariates, generator, placing)
        elif self.method == "grid":
            sites = grid_sites(land, count, placing)
        else:
            sites = k_means_sites(land, count, generator, placing)
        if self.method == "stratified":
            sites, shares = _drawn_in_strata(land, sites, generator)
            weights = np.r_[shares, np.zeros(self.close_pairs)]
        firsts, seconds = self._pairs(land, sites, generator)
        sites, partners = np.vstack([sites, seconds]), np.r_[np.full(count, -1), firsts]
        order = short_route(sites, monitor)
        partners = np.where(partners < 0, -1, order.argsort()[partners])[order]
        nodes = land.nodes(node_count(land, self.count))
        return SamplingPlan(
            sites[order], weights[order], partners, nodes, land.distances(nodes, sites)
        )

    def _hypercube(
        self,
        land: Land,
        count: int,
        read_covariates: Callable[[Array], Array] | None,
        generator: np.random.Generator,
        monitor: Monitor,
    ) -> Array:
        if read_covariates is None:
            raise InputError(
                tr("The method 'clhs' needs covariates. Give covariates, or choose another method.")
            )
        places = land.places(_CANDIDATES)[0]
        points = np.vstack([places, land.existing])
        targets = Targets(points, read_covariates(points))
        covariates = named_covariates(targets, self.covariates)
        table, sampled = np.split(covariate_table(targets), [len(places)])
        is_known = np.isfinite(table)
        is_complete = is_known.all(axis=1)
        shares = zip(covariates, 1 - is_known.mean(axis=0))
        gaps = listed(
            [
                tr("{name} is missing on {share:.0%} of the land", name=item.name, share=share)
                for item, share in shares
                if share
            ]
        )
        if is_complete.sum() < count:
            raise InputError(
                tr(
                    "Too little of the land has every covariate: {gaps}. Check the CRS of each "
                    "covariate, or leave out the covariates that do not cover the land.",
                    gaps=gaps,
                )
            )
        if is_complete.mean() < 0.98:
            monitor.warn(tr("Sites lie only on land that has every covariate: {gaps}.", gaps=gaps))
        sampled = sampled[np.isfinite(sampled).all(axis=1) & land.region.contains(land.existing)]
        rows = hypercube_rows(table[is_complete], sampled, covariates, count, generator, monitor)
        return np.asarray(places[is_complete][rows])

    def _pairs(
        self, land: Land, sites: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """The rows of some sites, drawn at random, and a new site beside each."""
        if not self.close_pairs:
            return np.empty(0, dtype=np.intp), np.empty((0, 2))
        spacing = math.sqrt(land.region.area / (len(sites) + len(land.existing)))
        distance = self.pair_distance or _PAIR_SHARE * spacing
        angles = generator.uniform(0, 2 * math.pi, (len(sites), _TRIES))
        beside = sites[:, None] + distance * np.dstack([np.cos(angles), np.sin(angles)])
        is_allowed = land.allows(beside.reshape(-1, 2)).reshape(angles.shape)
        rows = np.flatnonzero(is_allowed.any(axis=1))
        if len(rows) < self.close_pairs:
            raise InputError(
                tr(
                    "Only {sites} have room for another site at a distance of {distance:.4g}. "
                    "Give a smaller distance within a close pair, or fewer pairs.",
                    sites=counted(len(rows), "site"),
                    distance=distance,
                )
            )
        rows = rows[random_subset(len(rows), self.close_pairs, self.seed)]
        return rows, beside[rows, is_allowed[rows].argmax(axis=1)]


def _drawn_in_strata(
    land: Land, centres: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """A random point of the land that is nearest to each centre, and that land's share."""
    places, area = land.places(node_count(land, len(centres), 1000))
    # Anywhere in the square around a node, so that all of the land has a chance.
    moved = places + math.sqrt(area) * generator.uniform(-0.5, 0.5, places.shape)
    places = generator.permutation(np.where(land.allows(moved)[:, None], moved, places))
    strata = spatial.cKDTree(centres).query(places)[1]
    found, firsts, sizes = np.unique(strata, return_index=True, return_counts=True)
    if len(found) < len(centres):
        raise InputError(tr("The land is too narrow for so many strata. Give a smaller margin."))
    return places[firsts], sizes / len(places)
