"""Management zones: parts of a field that are alike in some layers (Fridgen et al. 2004)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import CACHE_ELEMENTS, Array, as_numbers, chunks, random_subset
from ..runtime.deferred import ndimage, special
from ..runtime.errors import InputError, require_positive
from ..runtime.monitor import UNWATCHED, Monitor, Part, Steady
from ..runtime.parallel import all_results
from ..runtime.translation import tr
from ..runtime.wording import counted, listed
from .fuzzy_c_means import FuzzyPartition, Indices
from .sieve import sieved

MOST_ZONES, _MOST_CHOSEN = 15, 8
_FEWEST_CELLS, _FEW_CELLS, _CELLS_FOR_FIT, _CELLS_FOR_SCALE = 10, 2500, 30_000, 200_000
# Of the zoned area, for the least patch unless that is given.
_PATCH_SHARE = 0.005
# Values beyond these percentiles are clipped, or a few wild cells would take a zone.
_KEPT_PERCENTILES = (0.5, 99.5)
# With less variance left, a further zone would only describe the cells along the borders.
_LEAST_WITHIN, _LEAST_GAIN = 0.005, 0.05
# Of elbows that are about equally sharp, the first is taken.
_CLEAR_ELBOW, _AS_SHARP = 3, 0.85


class Candidate(NamedTuple):
    """A number of zones, its indices, and the share of the layers' variance that it `explains`."""

    zone_count: int
    indices: Indices
    explains: float


@dataclass(frozen=True, eq=False)
class Zoning:
    """What `ManagementZones` found.

    Attributes
    ----------
    zones : array (rows, columns)
        From 1 for the lowest mean of the first layer that varies, and 0 where there is none.
    candidates : list of Candidate
        The numbers of zones that were tried.
    chosen : Candidate
        There are fewer zones than it says if one had only patches under the `min_area`.
    natural_count : int or None
        The number into which the layers fall clearly. None if they change gradually.
    """

    zones: Array
    candidates: list[Candidate]
    chosen: Candidate
    natural_count: int | None
    min_area: float
    smoothing: int

    @property
    def count(self) -> int:
        return int(self.zones.max())


@dataclass(frozen=True)
class ManagementZones:
    """Fuzzy c-means of smoothed and standardised layers.

    Parameters
    ----------
    count : int, optional
        The number of zones. By default it is chosen from 2 to 8.
    min_area : float, optional
        Of a patch, in the unit of the cells' areas. By default it is half a percent of the whole.
    smoothing : int, optional
        The odd width in cells of the median filter for each layer. 1 leaves them as they are. By
        default it is 5, or 3 for up to 2,500 cells.
    exponent : float
        Above 1. The larger it is, the fuzzier are the classes.
    """

    count: int | None = None
    min_area: float | None = None
    smoothing: int | None = None
    exponent: float = 1.3
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        require_positive(tr("minimum area of a patch"), self.min_area or None)
        if self.count is not None and not 2 <= self.count <= MOST_ZONES:
            raise InputError(
                tr(
                    "The number of zones must be 2 to {most}, not {count}.",
                    most=MOST_ZONES,
                    count=self.count,
                )
            )
        if self.smoothing not in (None, *range(1, 52, 2)):
            raise InputError(
                tr(
                    "The smoothing must be an odd width of 1 to 51, not {smoothing}.",
                    smoothing=self.smoothing,
                )
            )
        if not 1.05 <= self.exponent <= 3:
            raise InputError(
                tr(
                    "The exponent must lie between 1.05 and 3, not {exponent:g}.",
                    exponent=self.exponent,
                )
            )

    def delineate(
        self,
        layers: Sequence[Array],
        areas: Array | float = 1.0,
        names: Sequence[str] = (),
        monitor: Monitor = UNWATCHED,
    ) -> Zoning:
        """The `layers` (rows, columns) share a grid. A cell with NaN in any of them gets no zone.

        Neither does one whose entry in the cells' `areas` is 0. The `names` serve the messages.
        """
        layers = _as_layers(layers)
        areas = np.broadcast_to(areas, layers[0].shape)
        is_zoned = np.logical_and.reduce([areas > 0, *map(np.isfinite, layers)])
        if is_zoned.sum() < _FEWEST_CELLS:
            raise InputError(
                tr(
                    "Only {cells} have a value in every layer, and zones need at least {fewest}. "
                    "Check that the layers overlap.",
                    cells=counted(int(is_zoned.sum()), "cell"),
                    fewest=_FEWEST_CELLS,
                )
            )
        total = float(areas[is_zoned].sum())
        min_area = _PATCH_SHARE * total if self.min_area is None else self.min_area
        if min_area > total / 2:
            raise InputError(
                tr(
                    "Two patches of {min_area:g} do not fit into an area of {total:.4g}. Give a "
                    "smaller minimum area, and check its unit.",
                    min_area=min_area,
                    total=total,
                )
            )
        layers = _varying(layers, is_zoned, names, monitor)
        width = self.smoothing or (5 if is_zoned.sum() > _FEW_CELLS else 3)
        table = self._features(layers, is_zoned, width, Part(monitor, 0, 0.3))
        some = table[random_subset(len(table), _CELLS_FOR_FIT, self.seed)].astype(float)
        partitions = self._partitions(some, Part(monitor, 0.3, 0.8))
        candidates = [_judged(partition, some) for partition in partitions]
        elbows = _elbows(candidates)[: _MOST_CHOSEN - 1]
        elbow = int((elbows >= _AS_SHARP * elbows.max()).argmax())
        best = elbow if self.count is None else self.count - 2
        natural = elbow + 2 if elbows.max() >= _CLEAR_ELBOW else None
        zones = np.zeros(is_zoned.shape, dtype=np.uint8)
        parts = chunks(len(table), CACHE_ELEMENTS)
        nearest = [partitions[best].nearest(table[part]).astype(np.uint8) for part in parts]
        zones[is_zoned] = 1 + np.concatenate(nearest)
        zones = _from_low_to_high(sieved(zones, areas, min_area, monitor=monitor), layers[0])
        return Zoning(zones, candidates, candidates[best], natural, min_area, width)

    def _features(
        self, layers: Sequence[Array], is_zoned: Array, width: int, monitor: Monitor
    ) -> Array:
        """(cells, layers). The noise counts in each one's scale, so a noisy layer weighs less."""
        # Empty cells take the nearest value, so that the filter works up to the boundary.
        nearest = ndimage.distance_transform_edt(~is_zoned, None, False, True)

        def feature(layer: Array) -> Array:
            values, step = layer[is_zoned], int(is_zoned.sum()) // _CELLS_FOR_SCALE + 1
            cells = (layer - np.median(values[::step])).astype(np.float32)
            raw, cells = cells[is_zoned][::step], cells[tuple(nearest)]
            # Unlike a mean, a median leaves no strip of a third zone between two others.
            for size in ((1, width), (width, 1)):
                cells = ndimage.median_filter(cells, size)
            values = cells[is_zoned]
            noise = np.quantile(np.abs(raw - values[::step]), 0.9) / special.ndtri(0.95)
            low, high = np.percentile(values[::step], _KEPT_PERCENTILES)
            values = np.clip(values, low, high) if low < high else values
            return np.asarray(values / np.float32(math.hypot(values.std(dtype=float), noise) or 1))

        return np.array(all_results(feature, layers, len(layers), monitor, self.threads)).T

    def _partitions(self, table: Array, monitor: Monitor) -> list[FuzzyPartition]:
        """For each number of zones from 2."""
        different = len(np.unique(table, axis=0))
        if different < (self.count or 2):
            raise InputError(
                tr(
                    "After smoothing, the layers contain only {values}, which cannot form {count} "
                    "zones. Ask for fewer zones, or for less smoothing.",
                    values=counted(different, "different value"),
                    count=self.count or 2,
                )
            )

        def fit(count: int) -> FuzzyPartition:
            return FuzzyPartition.fit(table, count, self.exponent, self.seed, Steady(monitor))

        counts = range(2, min(max(_MOST_CHOSEN + 1, self.count or 0), different) + 1)
        return all_results(fit, counts, len(counts), monitor, self.threads)


class ZoneRanges(NamedTuple):
    """Of a layer in each zone from 1. `low` and `high` are its 10th and 90th percentiles."""

    mean: Array
    minimum: Array
    low: Array
    high: Array
    maximum: Array


def zone_ranges(zones: Array, layer: Array, count: int) -> ZoneRanges:
    figures = np.full((count, 5), np.nan)
    for code, row in enumerate(figures, 1):
        if len(values := layer[zones == code]):
            row[:] = values.mean(dtype=float), *np.percentile(values, (0, 10, 90, 100))
    return ZoneRanges(*figures.T)


def _from_low_to_high(zones: Array, layer: Array) -> Array:
    """Numbered from 1 by their means of the `layer`."""
    codes = zones[zones > 0]
    sizes, sums = np.bincount(codes), np.bincount(codes, layer[zones > 0])
    present, numbers = np.flatnonzero(sizes), np.zeros(len(sizes), dtype=np.uint8)
    numbers[present[(sums[present] / sizes[present]).argsort()]] = 1 + np.arange(len(present))
    return np.asarray(numbers[zones])


def _as_layers(given: Sequence[Array]) -> list[Array]:
    layers = [
        layer
        if type(layer) is np.ndarray and layer.dtype.kind == "f"
        else as_numbers(layer, tr("layers"))
        for layer in given
    ]
    if len({layer.shape for layer in layers}) != 1 or layers[0].ndim != 2:
        raise InputError(
            tr("Give one or more layers, as a list of arrays (rows, columns) of one shape.")
        )
    return layers


def _varying(
    layers: Sequence[Array], is_zoned: Array, names: Sequence[str], monitor: Monitor
) -> list[Array]:
    names = names or [tr("layer {number}", number=number) for number in range(1, len(layers) + 1)]
    varies = [np.ptp(layer[is_zoned]) > 0 for layer in layers]
    if not any(varies):
        raise InputError(
            tr("Each layer has one value everywhere, so there are no zones. Give other layers.")
        )
    if constant := [name for name, own in zip(names, varies) if not own]:
        monitor.warn(
            tr(
                "Left out the layers that have one value everywhere: {layers}.",
                layers=listed(constant),
            )
        )
    return [layer for layer, own in zip(layers, varies) if own]


def _judged(partition: FuzzyPartition, table: Array) -> Candidate:
    within = ((table - partition.centres[partition.nearest(table)]) ** 2).sum(axis=1).mean()
    explains = 1 - float(within / table.var(axis=0).sum())
    return Candidate(len(partition.centres), partition.indices(table), explains)


def _elbows(candidates: Sequence[Candidate]) -> Array:
    """For each, how many times more its last zone gains than any further one would.

    A gain is the logarithm of the factor by which the variance within the zones falls. The indices
    of fuzziness are no safe guide: they prefer too few zones under noise, and too many without it.
    """
    within = _LEAST_WITHIN + np.array([1, *(1 - item.explains for item in candidates)])
    gains = -np.diff(np.log(within))
    later = np.maximum.accumulate(np.r_[gains[1:], 0][::-1])[::-1]
    return np.asarray(gains / np.maximum(later, _LEAST_GAIN))
