"""From an initial surface's misfits at the samples to the stages that bend it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.samples import Samples
from ...geometry.grid import Grid
from ...runtime.arrays import Array
from ...runtime.monitor import Monitor, Quiet
from ...runtime.translation import tr
from ...runtime.wording import counted
from ...variogram.forms import Spacing
from . import lattice as lattices
from .bending import Bending, SolverOutcome, Stage
from .broad import Fading, broad_weight
from .constraints import Constraints
from .initial import RasterSurface, Start

# A local correction has died out at four times its reach: half way to the next sample.
_REACH_IN_SPACINGS = 1 / 8
_SHORTEST_REACH = 0.5


@dataclass(frozen=True)
class Correction:
    """The settings of `Hasm` that do not concern the initial surface."""

    sample_weight: float
    iterations: int
    tolerance: float
    is_local: bool
    seed: int

    def apply(
        self, start: Start, lattice: Grid, values: Array, mapped: Grid, monitor: Monitor
    ) -> SolverOutcome:
        """Correct the `values` of a lattice by the misfits that the `mapped` one would have."""
        cells = lattices.cells_of(lattice, start.residuals.coordinates)
        points, misfits = (
            start.residuals.coordinates[cells >= 0],
            start.residuals.values[cells >= 0],
        )
        misfits = misfits - start.on_lattice(mapped, points, monitor)
        is_usable = ~np.isnan(misfits)
        points, misfits = points[is_usable], misfits[is_usable]
        stages = [Stage(self.sample_weight)]
        if self.is_local:
            reach = max(_reach(start.residuals) / lattice.cell_size, _SHORTEST_REACH)
            stages = [Stage(self.sample_weight, reach)]
        if (
            self.is_local
            and isinstance(start.initial, RasterSurface)
            and not start.initial.correction
        ):
            weight = broad_weight(Samples(points, misfits), lattice, self.seed, monitor)
            fading = Fading(lattice, points, monitor)
            stages.insert(0, Stage(min(weight, self.sample_weight), restraint=fading))
        positions = lattices.held(lattice, lattices.node_positions(lattice, points))
        constraints = Constraints(lattice.shape, positions, misfits)
        _tell_of_samples(len(start.residuals), cells[cells >= 0][is_usable], monitor)
        height, width = (side / lattice.cell_size for side in lattice.cell_sides)
        bending = Bending(stages, self.iterations, self.tolerance, (height, width))
        return bending.apply(values, constraints, monitor)

    def broadly(self, start: Start, lattice: Grid, monitor: Monitor) -> tuple[Grid, Array]:
        """The first iteration alone, on a coarser lattice that holds all the samples."""
        wide = coarse_lattice(lattice, start.residuals)
        correction = np.zeros(wide.shape)
        replace(self, iterations=1).apply(start, wide, correction, lattice, Quiet(monitor))
        return wide, correction


def coarse_lattice(lattice: Grid, samples: Samples) -> Grid:
    """One that just resolves the local corrections."""
    return lattices.around_samples(lattice, samples.coordinates, _reach(samples) / _SHORTEST_REACH)


def _reach(samples: Samples) -> float:
    return _REACH_IN_SPACINGS * Spacing.of(samples.coordinates).nearest


def _tell_of_samples(count: int, cells: Array, monitor: Monitor) -> None:
    counts = np.unique(cells, return_counts=True)[1]
    shared = counts[counts > 1]
    if len(shared):
        monitor.inform(
            tr(
                "{count:,} samples share {cells}, and are averaged within each cell. A smaller "
                "cell size would separate them.",
                count=shared.sum(),
                cells=counted(len(shared), "cell"),
            )
        )
    unused = count - len(cells)
    if unused:
        monitor.inform(
            tr(
                "The surface is not fitted to {samples} far outside the grid or on NoData cells. "
                "Such samples affect only the initial surface.",
                samples=counted(unused, "sample"),
            )
        )
