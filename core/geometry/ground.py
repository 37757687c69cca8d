"""The size and direction of a grid's cells on the ground."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.errors import InputError
from ..runtime.translation import tr
from .grid import Grid


class Ellipsoid(NamedTuple):
    equatorial_radius: float
    eccentricity_squared: float

    def in_space(self, degrees: Array) -> Array:
        """Longitudes and latitudes (n, 2) as points (n, 3), in metres from the centre."""
        longitude, latitude = np.radians(degrees).T
        sine, flatness = np.sin(latitude), self.eccentricity_squared
        radius = self.equatorial_radius / np.sqrt(1 - flatness * sine**2)
        around, up = radius * np.cos(latitude), radius * (1 - flatness) * sine
        return np.column_stack([around * np.cos(longitude), around * np.sin(longitude), up])


# Other ellipsoids of the Earth differ by less than a part in 5,000.
WGS84 = Ellipsoid(6_378_137.0, 0.00669437999014)


class Ground(NamedTuple):
    """For each row, the distance `down` to the next and `across` to the next column.

    The columns of `axes` are those two directions, as unit vectors of east and north.
    """

    down: Array
    across: Array
    axes: Array

    @staticmethod
    def planar(grid: Grid) -> Ground:
        _, a, b, _, c, d = grid.transform
        down, across = grid.cell_sides
        if not grid.cell_size > 0.999 * (down * across) ** 0.5:
            raise InputError(tr("The DEM's cells are not rectangles. Warp it to a north-up grid."))
        axes = np.array([[b, a], [d, c]]) / (down, across)
        return Ground(np.full(grid.rows, down), np.full(grid.rows, across), axes)

    @staticmethod
    def on_ellipsoid(grid: Grid, to_degrees: Callable[[Array], Array] = np.asarray) -> Ground:
        """In metres, measured along the middle column."""
        # A row on a pole has no width.
        down, across = np.maximum(np.linalg.norm(sides_in_space(grid, to_degrees), axis=-1), 1e-6)
        return Ground(down, across, Ground.planar(grid).axes)

    def of_rows(self, first: int, count: int) -> Ground:
        rows = slice(first, first + count)
        return self._replace(down=self.down[rows], across=self.across[rows])


def sides_in_space(grid: Grid, to_degrees: Callable[[Array], Array]) -> Array:
    """(2, rows, 3): vectors in metres down and across each cell of the middle column."""
    steps = np.array([[-0.5, 0.5, 0, 0], [0, 0, -0.5, 0.5]])[..., None]
    rows, columns = np.broadcast_arrays(
        np.arange(grid.rows) + 0.5 + steps[0], grid.columns / 2 + steps[1]
    )
    degrees = to_degrees(grid.locate(rows.ravel(), columns.ravel()))
    latitude = np.radians(degrees[:, 1])
    if (
        not (np.abs(latitude.reshape(4, -1)[2:]) <= np.pi / 2 + 1e-9).all()
        or np.isnan(latitude).any()
    ):
        raise InputError(
            tr(
                "The DEM ({extent}) does not lie on the Earth in its CRS. Assign it the correct "
                "CRS.",
                extent=grid.extent,
            )
        )
    ends = WGS84.in_space(degrees).reshape(4, -1, 3)
    return np.asarray(ends[1::2] - ends[::2])
