"""The rates over a field, and the three forms in which they are written."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qgis.core import QgsGeometry

from ....core.decisions.rate_units import RateUnit
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ..files.compatibility import QgsCsException
from ..read.field import MOST_CELLS, Field
from ..space.map_area import Cells
from ..space.projection import Crs, crs_name
from . import isoxml, styles
from .field_patches import FieldPatches
from .presentation import Destination
from .ramps import VALUE_COLOURS, Ramp
from .rasters import raster_writer
from .tables import write_polygons_table

_SPLITS = (1, 2, 3, 5, 8, 13, 21)
MOST_LISTED = 12
_PROMISED_SHARE = 0.01


class Application:
    """`codes` count from 1 into the `levels` of the rate. `rates` and `areas` are the patches'.

    `totals` holds the product in each form that has been written, by the form's name.
    """

    def __init__(
        self,
        field: Field,
        codes: Array,
        levels: Array,
        least_area: float,
        unit: RateUnit,
        product: str,
        monitor: Monitor,
    ) -> None:
        self.field, self.unit, self.product, self._levels = field, unit, product, levels
        self._monitor = monitor
        self._patches = FieldPatches(field, codes, least_area, levels, monitor)
        self._polygons, self._codes, areas = zip(*self._patches.placed())
        self.rates, self.areas = levels[np.array(self._codes) - 1], np.array(areas)
        self.area, self.total = float(self.areas.sum()), self.amount(self.rates @ self.areas)
        self.totals: dict[str, float] = {}

    def amount(self, rate_times_area: float) -> float:
        """Of product, for an area in the field's unit."""
        hectares = self.field.ground.hectares_in_unit
        return float(rate_times_area * hectares * self.unit.areas_in_hectare)

    def total_at(self, rate: float) -> float:
        return self.amount(rate * self.area)

    def cells(self) -> Array:
        """The rates on the field's grid."""
        return np.asarray(np.r_[np.nan, self._levels][self._patches.raster()[1]])

    def write_polygons(self, output: Destination, rate_field: str) -> None:
        if not output.is_wanted:
            return
        columns = {rate_field: float, "unit": str, "product": str, "area": float}
        rows = (
            (polygon, (rate, str(self.unit), self.product, area))
            for polygon, rate, area in zip(self._in_degrees, self.rates, self.areas)
        )
        style = self._level_style(rate_field) or styles.GradedStyle(
            rate_field, self.rates, str(self.unit)
        )
        write_polygons_table(output, columns, rows, Crs("EPSG:4326"), style)

    def _level_style(self, rate_field: str = "") -> styles.Style | None:
        """None if there are too many rates to list."""
        levels = np.unique(self.rates).tolist()
        return (
            styles.LevelStyle(levels, str(self.unit), rate_field)
            if len(levels) <= MOST_LISTED
            else None
        )

    @property
    def ramp(self) -> Ramp:
        return Ramp.over(self.cells(), VALUE_COLOURS)

    def write_raster(self, output: Destination, settings: dict[str, str]) -> None:
        """A cell counts whole or not at all, so coarse ones are split until the total is right."""
        if not output.is_wanted:
            return
        whole = self.field.areas(is_cut=False)
        for splits in (count for count in _SPLITS if whole.size * count**2 <= MOST_CELLS):
            grid, codes = self._patches.raster(splits)
            rates = np.r_[np.nan, self._levels].astype(np.float32)[codes]
            blocks = np.nan_to_num(rates).reshape(len(whole), splits, -1, splits)
            total = self.amount((blocks.mean(axis=(1, 3), dtype=float) * whole).sum())
            if abs(total - self.total) <= isoxml.TOTAL_TOLERANCE * self.total:
                break
        if splits > 1:
            self._monitor.inform(
                tr(
                    "In the rate map each cell is split {splits} by {splits}, to follow the "
                    "boundary.",
                    splits=splits,
                )
            )
        self._note_total(tr("rate map"), total)
        writer = raster_writer(output, Cells(grid, self.field.crs), settings, unit=str(self.unit))
        writer.write_all(grid, rates, self._monitor)
        output.present(self._level_style() or styles.RampStyle(self.ramp, str(self.unit)))

    def write_task(self, output: Destination, field_name: str, cell_metres: float) -> None:
        if not output.is_wanted:
            return
        task = isoxml.Task(
            field=field_name,
            product=self.product,
            unit=self.unit,
            polygons=self._in_degrees,
            codes=self._codes,
            rates=self._levels,
            boundary=self._converted(self.field.boundary),
            hectares=self.area * self.field.ground.hectares_in_unit,
            total=self.total,
            cell_metres=cell_metres,
        )
        grid, total = isoxml.write_task(output, task)
        self._note_total(tr("ISOXML grid"), total)
        self._monitor.inform(
            tr(
                "The ISOXML grid has {columns:,} by {rows:,} cells, with the rate 0 outside the "
                "polygons.",
                columns=grid.columns,
                rows=grid.rows,
            )
        )

    def _note_total(self, form: str, total: float) -> None:
        self.totals[form] = total
        if abs(total - self.total) > _PROMISED_SHARE * self.total:
            self._monitor.warn(
                tr(
                    "The {form} gives a total of {total:.4g} {unit}, but the polygons give "
                    "{expected:.4g} {unit}, because its cells or its rate steps are too coarse. "
                    "Make a prescription for one field at a time.",
                    form=form,
                    total=total,
                    unit=self.unit.amount,
                    expected=self.total,
                )
            )

    @cached_property
    def _in_degrees(self) -> list[QgsGeometry]:
        return self._converted(self._polygons)

    def _converted(self, polygons: Sequence[QgsGeometry]) -> list[QgsGeometry]:
        transform = self.field.projection.transform(self.field.crs, Crs("EPSG:4326"))
        copies = [QgsGeometry(polygon) for polygon in polygons]
        try:
            for copy in copies:
                self._monitor.check()
                copy.transform(transform)
            is_placed = transform.isValid() and all(at.boundingBox().isFinite() for at in copies)
        except QgsCsException:
            is_placed = False
        if not is_placed:
            raise InputError(
                tr(
                    "'{name}' cannot be converted from {crs} to WGS 84, which a machine needs. "
                    "Check its CRS.",
                    name=self.field.name,
                    crs=crs_name(self.field.crs),
                )
            )
        return copies
