"""Read measurements and their places from a layer, accounting for every row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsProcessingFeatureSource

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.monitor import counted, listed
from ...core.numbers import read_columns
from ...core.statistics import suspicious_rows
from ..run import Run
from .compatibility import is_null
from .features import each_feature, field_index, has_points, points_of


class Rows(NamedTuple):
    """The usable rows, in the layer's own CRS, with the ids of their features."""

    coordinates: Array
    values: Array
    identifiers: Array


def read_rows(
    run: Run,
    source: QgsProcessingFeatureSource,
    field: str,
    columns: list[str],
    prefix: str = "",
    expects_gaps: bool = False,
) -> Rows:
    """`columns` names the X and Y fields, if any. Each point of a multipoint is a row.

    If it `expects_gaps`, as in a table of several variables, empty values are no cause for alarm.
    """
    names = [field, *columns]
    indices = [field_index(source, name) for name in names]
    uses_geometry = has_points(source) and not columns
    identifiers, places = [], []
    cells: list[list[object]] = [[] for _ in names]
    for feature in each_feature(run, source, indices):
        for place in points_of(feature.geometry()) if uses_geometry else [(0.0, 0.0)]:
            identifiers.append(feature.id())
            places.append(place)
            for column, index in zip(cells, indices):
                cell = feature[index]
                column.append(None if is_null(cell) else cell)

    def named(rows: list[int] | Array) -> str:
        return listed([f"feature {identifiers[row]} ({str(cells[0][row])[:30]})" for row in rows])

    measured, *axes = read_columns(cells, names, run.log)
    coordinates = np.column_stack([axis.values for axis in axes]) if axes else np.array(places)
    coordinates = coordinates.reshape(-1, 2)
    has_value, has_place = np.isfinite(measured.values), np.isfinite(coordinates).all(axis=1)
    usable = np.flatnonzero(has_value & has_place)
    if len(usable) == 0:
        reason = "it is empty" if not places else "no row with a number has a location"
        if places and not has_value.any():
            reason = f"'{field}' holds no numbers: {named(measured.unreadable[:3]) or 'all empty'}"
        raise InputError(
            f"No usable rows in '{source.sourceName()}': {reason}. Check the fields, and any "
            "selection or filter."
        )

    log, total = run.log, len(places)
    missing = int((~has_value).sum()) - len(measured.unreadable)
    unplaced = int((has_value & ~has_place).sum())
    if len(usable) < total:
        counts = {"without a value": missing, "with unreadable text": len(measured.unreadable)}
        counts["without a location"] = unplaced
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
        tell = log.inform if expects_gaps and not unplaced else log.warn
        tell(f"{prefix}Skipped {total - len(usable):,} of {total:,} rows: {reasons}.")
    if measured.unreadable:
        log.warn(
            f"{prefix}Text that is not a number was skipped: {named(measured.unreadable)}. "
            "To keep a value below the detection limit, write it like <0.05."
        )
    if measured.censored:
        log.warn(
            f"{prefix}Took {counted(len(measured.censored), 'value')} below a detection limit as "
            f"half that limit: {named(measured.censored)}."
        )
    wild = usable[suspicious_rows(measured.values[usable])]
    if len(wild):
        log.warn(
            f"{prefix}Far from the other values, and used as given: {named(wild)}. If these are "
            "mistakes or missing-value codes, correct them or filter them out."
        )
    return Rows(coordinates[usable], measured.values[usable], np.array(identifiers)[usable])
