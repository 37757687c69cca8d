"""Read a table of classes from a text file, a workbook or any layer."""

from __future__ import annotations

from qgis.PyQt.QtGui import QColor

from ....core.decisions.class_table import ClassTable, read_class_table
from ....core.parsing.headers import columns_named
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from ..given import VectorInput
from .features import warn_if_garbled
from .table_files import small_tables

# Far more than a hundred classes need, with their titles and notes.
_MOST_ROWS = 300


def open_class_table(
    given: VectorInput, subject: str, on_break: str, monitor: Monitor
) -> ClassTable:
    """Of several sheets, or several columns of ranges, the one named after the `subject` serves."""
    sheets = small_tables(given, _MOST_ROWS, monitor)
    titles = [title for title, rows in sheets.items() if any(map(any, rows))] or [""]
    title = titles[(columns_named(titles, subject) or [0])[0]]
    if len(titles) > 1 and not columns_named(titles, subject):
        monitor.warn(
            tr(
                "{label} has the sheets {sheets}, and the first is used. To use another, add it "
                "as a layer, or name it '{subject}'.",
                label=given.label,
                sheets=listed([repr(at) for at in titles]),
                subject=subject,
            )
        )
    colours = {name: QColor(name).name() for name in QColor.colorNames()}
    try:
        table = read_class_table(sheets.get(title, []), subject, on_break, colours, monitor)
    except InputError as error:
        raise InputError(
            tr("Cannot use {label}. {error}", label=given.label, error=error)
        ) from None
    warn_if_garbled(
        given.label, table.classes.names, tr("The class names will be garbled too."), monitor
    )
    return table
