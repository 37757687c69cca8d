"""The land that a first survey is to cover, and the part of it where sites may lie."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.region import Edge, Region
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.translation import tr

_MOST_NODES, _NODES_IN_PART = 10**6, 500


@dataclass(frozen=True, eq=False)
class Land:
    """Sites keep the `margin` from the edge of the `region`. It has the `existing` samples."""

    region: Region
    margin: float
    existing: Array

    def allows(self, points: Array) -> Array:
        """Whether a site may lie at each."""
        return np.asarray(self.region.contains(points) & self.keeps_margin(points))

    def keeps_margin(self, points: Array) -> Array:
        return np.asarray(np.isinf(self._edge.distances(points)))

    @cached_property
    def _edge(self) -> Edge:
        # A site on the very edge might lie outside once it is converted to another CRS.
        return Edge(self.region, max(self.margin, 1e-4 * math.sqrt(self.region.area)))

    def nodes(self, count: int) -> Array:
        """About that many on a lattice, which stand for all of the region."""
        nodes, spacing = np.empty((0, 2)), math.sqrt(self.region.area / count)
        while len(nodes) < count / 2:  # a narrow strip may lie between two rows
            nodes, spacing = self.region.lattice(spacing), spacing / 1.3
        return nodes[random_subset(len(nodes), 2 * count, 0)]

    def places(self, count: int) -> tuple[Array, float]:
        """About that many on a lattice where sites may lie, and the area that each stands for."""
        asked = count
        while True:
            nodes = self.nodes(asked)
            places = nodes[self.keeps_margin(nodes)]
            if len(places) >= count / 2 or asked >= _MOST_NODES:
                break
            asked = min(4 * asked, _MOST_NODES)
        if len(places) < count / 100:
            raise InputError(
                tr(
                    "A margin of {margin:g} from the edge leaves no room for the sites. Give a "
                    "smaller margin.",
                    margin=self.margin,
                )
            )
        return places, self.region.area / len(nodes)

    def barred_parts(self) -> int:
        """How many of the region's polygons lie wholly within the margin."""
        if not self.margin or len(self.region.polygons) == 1:
            return 0
        parts = (Land(Region([rings]), 0, self.existing) for rings in self.region.polygons)
        return sum(not self.keeps_margin(part.nodes(_NODES_IN_PART)).any() for part in parts)

    def distances(self, points: Array, sites: Array | None = None) -> Array:
        """From each point to the nearest existing sample or site; infinite if there is none."""
        known = self.existing if sites is None else np.vstack([sites, self.existing])
        if len(known) == 0:
            return np.full(len(points), np.inf)
        return np.asarray(spatial.cKDTree(known).query(points)[0])
