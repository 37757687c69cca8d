"""Notice where quotation marks make QGIS misread a text table that cannot be read anew.

The GDAL of QGIS 3.22 joins the cells, or the rows, between two inch marks, as in 0",6".
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from qgis.core import QgsVectorLayer

from ....core.parsing.delimited import TOP_BYTES, Layout, each_row, guess_layout, positions
from ....core.parsing.headers import columns_named
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor, Quiet
from ....core.runtime.translation import tr
from ..files.sources import files_of_source
from .features import as_text

_REMEDY = tr(
    "Give the file itself without a filter, and name its coordinate columns. Or remove the "
    "quotation marks."
)


def require_same_cells(
    layer: QgsVectorLayer, path: Path, layout: Layout, wanted: Sequence[str], monitor: Monitor
) -> int:
    """In the `wanted` columns, as QGIS and we read them. Returns the number of our rows."""
    needed, names = positions(layout, wanted), layer.dataProvider().fields().names()
    rows = each_row(path.read_bytes(), layout, path.name, wanted, Quiet(monitor))
    ours = [_numbers(row[at] if at < len(row) else "" for at in needed) for row in rows]
    known = set(ours)
    columns = [at for name in wanted for at in columns_named(names, name)[:1]]
    for feature in layer.dataProvider().getFeatures() if len(columns) == len(needed) else ():
        monitor.check()
        if _numbers(as_text(feature[at]) for at in columns) not in known:
            raise InputError(
                tr(
                    "QGIS reads feature {id} of '{name}' from the wrong columns, because of "
                    'quotation marks in its cells, as in 6". {remedy}',
                    id=feature.id(),
                    name=path.name,
                    remedy=_REMEDY,
                )
            )
    return len(ours)


def check_tables_behind(virtual: QgsVectorLayer, monitor: Monitor) -> None:
    """Of an OGR VRT file, which may rename the columns, so all of them are compared."""
    for path, _ in files_of_source("ogr", virtual.source()):
        if path.suffix.lower() not in (".csv", ".tsv") or b'"' not in (text := path.read_bytes()):
            continue
        layer, layout = QgsVectorLayer(str(path), "", "ogr"), guess_layout(text[:TOP_BYTES])
        if layout is None or layout.title_rows or layout.header_rows != 1:
            continue
        shared = [name for name in layout.header if name in layer.fields().names()]
        lost = require_same_cells(layer, path, layout, shared, monitor) - layer.featureCount()
        if lost > 0:
            raise InputError(
                tr(
                    "QGIS loses {lost:,} of the rows of '{name}', because of quotation marks in "
                    'its cells, as in 6". {remedy}',
                    lost=lost,
                    name=path.name,
                    remedy=_REMEDY,
                )
            )


def _numbers(cells: Iterable[str]) -> tuple[int | None, ...]:
    """Their whole parts, which are the same whatever type QGIS gave a column. None for text."""
    matches = (re.fullmatch(r"\s*[+-]?([0-9]+)(?:[.,][0-9]*)?\s*", cell) for cell in cells)
    return tuple(int(match[1]) if match else None for match in matches)
