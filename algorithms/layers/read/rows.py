"""Read measurements and their places from a layer, accounting for every row."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY

from ....core.data.outliers import missing_positions
from ....core.parsing.numbers import HUGE, read_columns
from ....core.parsing.summary_rows import MOST_SUMMARY_ROWS, count_summary_rows
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, listed, sentences, separated
from ..files.compatibility import nones_for_nulls
from ..space.geometries import Shape
from .doubts import doubts_of_replicates, doubts_of_values
from .features import as_text, field_index, warn_if_garbled
from .points import Points, has_points, is_on_earth, points_of

_AXES = slice(1, None)
_DEGREES = tr(
    "Degrees can be written like -30.73 or 30°43'48.5\"S, with the letters N, S, E and W."
)
_CLASSES = tr("To map classes, such as soil types, use the tool 'Soil classes'.")
# The last two are Chinese for a kind and a type.
_OF_CLASSES = re.compile(r"type?(?![a-z])|class|code|group|\u7c7b|\u578b", re.IGNORECASE)
_SMALLEST = 1e-30
_FEATURES_AT_ONCE = 256


class Rows(NamedTuple):
    """The usable rows, in the layer's own CRS, with the ids of their features.

    `limits` are those of the values that count as censored, and NaN for the others.
    """

    coordinates: Array
    values: Array
    identifiers: Array
    limits: Array

    @staticmethod
    def union(parts: Sequence[Rows]) -> Rows:
        """Each feature at each of its places once, with the first of its values."""
        whole = Rows(*map(np.concatenate, zip(*parts)))
        keys = np.column_stack([whole.identifiers, whole.coordinates])
        firsts = np.sort(np.unique(keys, axis=0, return_index=True)[1])
        return Rows(*(column[firsts] for column in whole))


class EveryRow(NamedTuple):
    """All `rows` of a layer, whether usable or not, and the `cells` of some other fields.

    `named` lists rows for a message. The `cautions` about non-detects have not been told.
    """

    rows: Rows
    has_value: Array
    has_place: Array
    cells: list[list[object]]
    named: Callable[[Array], str]
    cautions: list[str]

    @property
    def usable(self) -> Array:
        return np.flatnonzero(self.has_value & self.has_place)

    def chosen(self, rows: Array) -> Rows:
        return Rows(*(column[rows] for column in self.rows))


def read_rows(points: Points, field: str, prefix: str = "", expects_gaps: bool = False) -> Rows:
    """Each point of a multipoint is a row. A table without places has all its rows at 0, 0.

    If it `expects_gaps`, as in a table of several variables, empty values are no cause for alarm.
    """
    every, log = read_every_row(points, field, prefix, expects_gaps), points.table.monitor
    usable, doubts = every.usable, list(every.cautions)
    rows = every.chosen(usable)
    censored, exact = usable[~np.isnan(rows.limits)], usable[np.isnan(rows.limits)]
    if len(censored):
        log.inform(
            prefix
            + tr(
                "{count:,} of {total:,} values lie below a detection limit, and count as "
                "censored: {named}.",
                count=len(censored),
                total=len(usable),
                named=every.named(censored),
            )
        )
    if len(exact):
        doubts += doubts_of_values(every.rows.values[exact], lambda some: every.named(exact[some]))
    if _OF_CLASSES.search(field) and not (rows.values % 1).any():
        doubts.append(
            sentences(
                tr(
                    "'{field}' seems to contain class codes, and a mean of codes is meaningless.",
                    field=field,
                ),
                _CLASSES,
            )
        )
    if points.has_places:
        doubts += doubts_of_replicates(points, field, rows[:3])
    for doubt in doubts:
        log.warn(prefix + doubt)
    return rows


def read_every_row(
    points: Points,
    field: str,
    prefix: str = "",
    expects_gaps: bool = False,
    others: Sequence[str] = (),
    has_parts: bool = False,
    to_numbers: Callable[[list[object]], list[object]] = list,
) -> EveryRow:
    """As `read_rows`. It tells why rows are not usable, and raises if none is.

    If a measurement `has_parts`, those are the `others`, and a number in any of them will do.
    A field that holds no numbers must be turned `to_numbers`.
    """
    source, names = points.source, [field, *points.place_fields]
    identifiers, places, cells, is_other_shape = read_cells(points, [*names, *others])
    cells, other_cells = cells[: len(names)], cells[len(names) :]

    def named(rows: Sequence[int] | Array, columns: slice = slice(1)) -> str:
        return named_cells(identifiers, cells[columns], rows)

    measured, *axes = points.read([to_numbers(cells[0]), *cells[1:]], names)
    measured, limits, cautions = points.non_detects.apply(measured, named)
    coordinates = np.column_stack([axis.values for axis in axes]) if axes else places
    has_value = np.abs(measured.values) < HUGE
    is_summary = summary_rows(points, identifiers, np.where(has_value, measured.values, np.nan))
    is_sample = ~(is_summary | is_other_shape)
    for part in read_columns(other_cells, others) if has_parts else ():
        has_value |= np.abs(part.values) < HUGE
    has_value, has_place = has_value & is_sample, is_on_earth(coordinates)
    unreadable = [row for row in measured.unreadable if is_sample[row] and not has_value[row]]
    left_out = int((is_sample & ~has_value)[measured.censored].sum())
    placed = np.flatnonzero(has_value & has_place)
    coded = placed[missing_positions(coordinates[placed])]
    has_place[coded] = False
    usable = np.flatnonzero(has_value & has_place)
    misplaced = sorted({row for axis in axes for row in axis.unreadable if has_value[row]})
    if len(usable) == 0:
        reason = tr("it is empty") if not identifiers else tr("no row with a number has a location")
        remedy = tr("Check the fields, and any selection or filter.")
        if left_out and not has_value.any():
            reason, remedy = (
                tr("all are non-detects, and those are skipped"),
                tr("Nothing was detected."),
            )
        elif identifiers and not has_value.any():
            found = named(measured.unreadable[:3]) or tr("all empty")
            reason = tr("'{field}' contains no numbers: {found}", field=field, found=found)
            if measured.unreadable:
                advice = points.non_detects.remedy() if measured.undetected else _CLASSES
                remedy = sentences(remedy, advice)
        elif misplaced:
            reason = tr(
                "the coordinates are not numbers: {named}", named=named(misplaced[:3], _AXES)
            )
            remedy = sentences(tr("Check the fields."), _DEGREES)
        raise InputError(
            tr(
                "No usable rows in '{layer}': {reason}. {remedy}",
                layer=source.sourceName(),
                reason=reason,
                remedy=remedy,
            )
        )

    if 0 < np.abs(measured.values[usable]).max() < _SMALLEST:
        raise InputError(
            tr(
                "All values of '{field}' are below {smallest:g}, which is too small for a raster. "
                "Give them in a smaller unit.",
                field=field,
                smallest=_SMALLEST,
            )
        )

    log, total = points.table.monitor, len(places)
    unplaced = int((has_value & ~has_place).sum())
    counts = {
        tr("without a value"): int((~has_value & is_sample).sum()) - len(unreadable) - left_out,
        tr("below a detection limit"): left_out,
        tr("with unreadable text"): len(unreadable),
        tr("without a location"): unplaced,
        tr("with a line or a polygon instead of a point"): int(is_other_shape.sum()),
        tr("with totals or means of the others, at the end"): int(is_summary.sum()),
    }
    if len(usable) < total:
        reasons = separated(
            tr("{rows:,} {reason}", rows=count, reason=reason)
            for reason, count in counts.items()
            if count
        )
        is_usual = expects_gaps and is_sample.all() and not unplaced
        (log.inform if is_usual else log.warn)(
            prefix
            + tr(
                "Skipped {count:,} of {total:,} rows: {reasons}.",
                count=total - len(usable),
                total=total,
                reasons=reasons,
            )
        )
    if misplaced:
        log.warn(
            prefix
            + tr(
                "Coordinates that are not numbers: {named}. {advice}",
                named=named(misplaced, _AXES),
                advice=_DEGREES,
            )
        )
    if len(coded):
        log.warn(
            prefix
            + tr(
                "Skipped {rows} far from the rest, whose coordinates are a code for a missing "
                "position: {named}.",
                rows=counted(len(coded), "row"),
                named=named_places(identifiers, coordinates, coded),
            )
        )
    if measured.unreadable:
        texts = named(measured.unreadable)
        log.warn(
            prefix
            + tr(
                "Text that is not a number was skipped: {named}. {remedy}",
                named=texts,
                remedy=points.non_detects.remedy(),
            )
        )
        warn_if_garbled(tr("those rows"), [texts], tr("It may contain numbers."), log)
    rows = Rows(coordinates, measured.values, np.array(identifiers), limits)
    return EveryRow(rows, has_value, has_place, other_cells, named, cautions)


def named_cells(
    identifiers: Sequence[int], cells: Sequence[Sequence[object]], rows: Sequence[int] | Array
) -> str:
    def named(row: int) -> str:
        values = separated(_shortened(column[row]) for column in cells)
        return tr("feature {id} ({value})", id=identifiers[row], value=values)

    return listed(rows, named=named)


def _shortened(cell: object) -> str:
    return as_text(float(f"{cell:.8g}") if isinstance(cell, float) else cell)[:30] or tr("empty")


def named_places(identifiers: Sequence[int] | Array, coordinates: Array, rows: Array) -> str:
    def named(row: int) -> str:
        x, y = coordinates[row]
        return tr("feature {id} at {x:.8g}, {y:.8g}", id=identifiers[row], x=x, y=y)

    return listed(rows, named=named)


def read_cells(
    points: Points, names: list[str]
) -> tuple[list[int], Array, list[list[object]], Array]:
    """Each row's feature id and place, the cells under each name, and which rows are no points."""
    source = points.source
    indices = [field_index(source, name) for name in names]
    if points.table.text_rows:
        return _text_cells(points.table.text_rows(), indices, points.table.monitor)
    uses_geometry = has_points(source) and not points.columns
    identifiers: list[int] = []
    places = [np.empty((0, 2))]
    cells: list[list[object]] = [[] for _ in names]
    other_shapes: list[int] = []
    features, takes_rows = points.table.features(indices), len(source.fields()) <= 2 * len(indices)
    while batch := list(itertools.islice(features, _FEATURES_AT_ONCE)):
        if uses_geometry and (single := _single_points(batch)) is not None:
            places.append(single)
        elif uses_geometry:
            parts = [points_of(feature.geometry()) for feature in batch]
            unplaced = (feature for feature, own in zip(batch, parts) if math.isnan(own[0][0]))
            other_shapes += [item.id() for item in unplaced if _is_other_shape(item.geometry())]
            batch = [feature for feature, own in zip(batch, parts) for _ in own]
            places.append(np.array([place for own in parts for place in own]))
        else:
            places.append(np.zeros((len(batch), 2)))
        identifiers += [feature.id() for feature in batch]
        # QGIS hands over a whole row in the time of a few single cells.
        rows: Sequence[Any] = [item.attributes() for item in batch] if takes_rows else batch
        for column, index in zip(cells, indices):
            column += nones_for_nulls([row[index] for row in rows])
    return identifiers, np.vstack(places), cells, np.isin(identifiers, other_shapes)


def _single_points(features: Sequence[QgsFeature]) -> Array | None:
    """The quick way for the usual layer. None unless each of them is one point."""
    try:
        points = [feature.geometry().asPoint() for feature in features]
    except (TypeError, ValueError):
        return None
    if any(map(QgsPointXY.isEmpty, points)):
        return None
    return np.column_stack([list(map(axis, points)) for axis in (QgsPointXY.x, QgsPointXY.y)])


def _text_cells(
    rows: Iterator[list[str]], indices: list[int], monitor: Monitor
) -> tuple[list[int], Array, list[list[object]], Array]:
    cells: list[list[object]] = [[] for _ in indices]
    while batch := list(itertools.islice(rows, _FEATURES_AT_ONCE)):
        monitor.check()
        for column, index in zip(cells, indices):
            column += [row[index] if index < len(row) else None for row in batch]
    count = len(cells[0])
    return list(range(1, count + 1)), np.zeros((count, 2)), cells, np.zeros(count, dtype=bool)


def _is_other_shape(geometry: QgsGeometry) -> bool:
    return not (geometry.isEmpty() or Shape.POINT.parts_of(geometry))


def summary_rows(points: Points, identifiers: list[int], values: Array) -> Array:
    last = identifiers[-MOST_SUMMARY_ROWS:]
    labels = {
        item.id(): next((cell for cell in item.attributes() if isinstance(cell, str) and cell), "")
        for item in points.table.features(identifiers=last)
    }
    count = count_summary_rows([labels.get(identifier, "") for identifier in last], values)
    return np.arange(len(values)) >= len(values) - count
