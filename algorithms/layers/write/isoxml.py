"""Write a prescription as the task data of ISO 11783-10, version 3, with a grid of type 2."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ....core.decisions.rate_units import RateUnit
from ....core.geometry.grid import Extent, Grid
from ....core.geometry.ground import Ground
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.redaction import redacted
from ....core.runtime.translation import tr
from ....files import version
from ..space.geometries import Footprint, rings_of
from .presentation import Destination

_LARGEST = 2**31 - 1
_LONGEST_NAME = 32
_GRID_FILE = "GRD00001"
_PLANNED = 1
# Terminals have little memory, and no machine works finer than a metre.
_MOST_CELLS, _FINEST_METRES = 4 * 10**6, 1.0
# The share by which a grid's total may differ from that of the polygons.
TOTAL_TOLERANCE = 0.004


class Task(NamedTuple):
    """The `polygons` and the `boundary` are in WGS 84. `codes` count into the `rates` from 1.

    `cell_metres` is the size of the map's cells. The `total` is in the unit's amount.
    """

    field: str
    product: str
    unit: RateUnit
    polygons: Sequence[QgsGeometry]
    codes: Sequence[int]
    rates: Array
    boundary: Sequence[QgsGeometry]
    hectares: float
    total: float
    cell_metres: float


def require_storable(rates: Array, unit: RateUnit, label: str, monitor: Monitor) -> None:
    """The file holds each rate as a whole number of 32 bits."""
    if rates.max() * unit.iso_steps > _LARGEST:
        raise InputError(
            tr(
                "The rate {rate:.6g} {unit} is too large for {label}, which can store up to "
                "{largest:,.0f} {unit}. Check the rates and their unit.",
                rate=rates.max(),
                unit=unit,
                label=label,
                largest=_LARGEST / unit.iso_steps,
            )
        )
    if 0 < rates.max() * unit.iso_steps < 50:
        monitor.warn(
            tr(
                "{label} stores rates in steps of {step:.3g} {unit}, which is coarse for these "
                "rates. Check their unit.",
                label=label,
                step=1 / unit.iso_steps,
                unit=unit,
            )
        )


def write_task(output: Destination, task: Task) -> tuple[Grid, float]:
    """Returns the grid, and the total of product that it holds."""
    grid, cells, total = _fitting_grid(task, output.monitor)
    with zipfile.ZipFile(output.files.path(output.name), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("TASKDATA/TASKDATA.XML", _document(task, grid))
        archive.writestr(f"TASKDATA/{_GRID_FILE}.bin", cells[::-1].astype("<i4").tobytes())
    return grid, total


def _fitting_grid(task: Task, monitor: Monitor) -> tuple[Grid, Array, float]:
    """Of half the map's cell size, or finer until its total is that of the polygons."""
    footprint = Footprint(task.polygons, task.codes)
    extent = footprint.extent
    if extent.width > 180 or max(map(abs, extent[::2])) > 180:
        raise InputError(
            tr("An ISOXML grid cannot cross 180 degrees of longitude. Split the field.")
        )
    degree = Ground.on_ellipsoid(Grid.covering(extent, extent.width, extent.height))
    width, height = float(degree.across[0]), float(degree.down[0])
    finest = math.sqrt(width * height / _MOST_CELLS)
    metres = max(task.cell_metres / 2, min(task.cell_metres, _FINEST_METRES), finest)
    steps = np.round(np.r_[0, task.rates] * task.unit.iso_steps).astype(np.int32)
    while True:
        monitor.check()
        grid = _grid_over(extent, math.ceil(height / metres), math.ceil(width / metres))
        cells, ground = steps[footprint.codes(grid, False)], Ground.on_ellipsoid(grid)
        hectares = ground.down * ground.across / 1e4
        total = cells.sum(axis=1, dtype=float) @ hectares * task.unit.areas_in_hectare
        total, metres = float(total / task.unit.iso_steps), metres / 1.5
        if abs(total - task.total) <= TOTAL_TOLERANCE * task.total or metres < finest:
            return grid, cells, total


def _grid_over(extent: Extent, rows: int, columns: int) -> Grid:
    """Its south-west corner has the nine decimals that the file allows."""
    west, south = (math.floor(degrees * 1e9) / 1e9 for degrees in extent[:2])
    width, height = (extent.east - west) / columns, (extent.north - south) / rows
    return Grid(rows, columns, (west, width, 0, extent.north, 0, -height))


def _document(task: Task, grid: Grid) -> str:
    (west, south, *_), (height, width) = grid.extent, grid.cell_sides
    cells = {"E": grid.columns, "F": grid.rows, "G": _GRID_FILE, "H": 4 * grid.cells}
    place = {"A": f"{south:.9f}", "B": f"{west:.9f}", "C": f"{height:.15f}", "D": f"{width:.15f}"}
    rate = _element("PDV", A=task.unit.iso_identifier, B=0, C="PDT1", E="VPN1")
    work = [
        _element("TZN", [rate], A=1, B="Rates"),
        _element("GRD", (), **place, **cells, I=2, J=1),
    ]
    # Some terminals list only tasks that have a customer and a farm.
    owners, field = {"C": "CTR1", "D": "FRM1", "E": "PFD1"}, _name(task.field)
    area, scale = min(round(task.hectares * 1e4), 2**32 - 2), 1 / task.unit.iso_steps
    parts = [
        _element("CTR", A="CTR1", B="Customer"),
        _element("FRM", A="FRM1", B="Farm", I="CTR1"),
        _element("PFD", _outline(task.boundary), A="PFD1", C=field, D=area, E="CTR1", F="FRM1"),
        _element("PDT", A="PDT1", B=_name(task.product)),
        _element("VPN", A="VPN1", B=0, C=f"{scale:.9f}", D=2 if scale < 1 else 0, E=task.unit),
        _element("TSK", work, A="TSK1", B=_name(f"{task.product} {field}"), **owners, G=_PLANNED),
    ]
    root = _element(
        "ISO11783_TaskData",
        parts,
        VersionMajor=3,
        VersionMinor=3,
        ManagementSoftwareManufacturer="Soil Mapper",
        ManagementSoftwareVersion=version(),
        DataTransferOrigin=1,
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n'  # not translated


def _outline(boundary: Sequence[QgsGeometry]) -> list[str]:
    """Version 3 has one polygon for a field, with any number of outer rings and holes."""
    rings = [
        _element(
            "LSG",
            (_element("PNT", A=2, C=f"{y:.9f}", D=f"{x:.9f}") for x, y in ring.tolist()),
            A=2 if number else 1,
        )
        for polygon in boundary
        for number, ring in enumerate(rings_of(polygon))
    ]
    return [_element("PLN", rings, A=1)] if rings else []


def _name(text: str) -> str:
    return "".join(filter(str.isprintable, redacted(text)))[:_LONGEST_NAME].strip()


def _element(tag: str, children: Iterable[str] = (), **attributes: object) -> str:
    start = " ".join([tag, *(f'{key}="{escape(str(at))}"' for key, at in attributes.items())])
    inside = "\n".join(children)
    return f"<{start}>\n{inside}\n</{tag}>" if inside else f"<{start}/>"
