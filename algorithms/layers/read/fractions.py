"""Read sand, silt and clay from the rows of a layer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.data.compositions import percentages
from ....core.parsing.numbers import HUGE, read_columns
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import labelled
from .doubts import doubts_of_replicates
from .points import Points
from .rows import Rows, named_cells, read_every_row


def read_fractions(points: Points, fields: Sequence[str]) -> tuple[Rows, Array]:
    """The usable rows and their closed fractions (n, 3). One of the `fields` may be empty."""
    log, given = points.table.monitor, [field for field in fields if field]
    every = read_every_row(points, given[0], others=given, has_parts=True)
    identifiers, usable = every.rows.identifiers, every.usable

    def named(rows: Sequence[int] | Array) -> str:
        return named_cells(identifiers.tolist(), every.cells, rows)

    measured = np.full((len(identifiers), len(fields)), np.nan)
    for field, found in zip(given, read_columns(every.cells, given, log)):
        column, _, cautions = points.non_detects.apply(found, named)
        measured[:, fields.index(field)] = column.values
        if column.unreadable and field != given[0]:  # the first has had its warning
            cautions.append(
                tr(
                    "Text that is not a number counts as missing: {named}.",
                    named=named(column.unreadable),
                )
            )
        for caution in cautions:
            log.warn(labelled(field, caution))
    measured[np.abs(measured) >= HUGE] = np.nan
    fractions = percentages(measured[usable], log, lambda rows: named(usable[rows]))
    is_kept = ~np.isnan(fractions[:, 0])
    if not is_kept.any():
        raise InputError(tr("No sample has usable fractions. Check the fields, and their unit."))
    rows = every.chosen(usable[is_kept])
    if np.isnan(rows.values).any():
        rows = rows._replace(values=fractions[is_kept, fields.index(given[0])])
    for doubt in doubts_of_replicates(points, given[0], rows[:3]):
        log.warn(doubt)
    return rows, fractions[is_kept]
