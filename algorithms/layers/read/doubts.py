"""Warn of values that are used as given, though they may not be what they seem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ....core.data.outliers import negative_codes, repeated_codes, suspicious_rows
from ....core.data.replicates import disagreement, holds_depths, may_disagree, near_places
from ....core.geometry.ties import distinct
from ....core.parsing.headers import columns_named
from ....core.parsing.numbers import written
from ....core.runtime.arrays import Array
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, joined, listed
from .features import as_text
from .points import Points

# The attributes of so many places are enough to tell replicates from depths.
_MOST_PLACES = 500
# More rows than these come from a sensor, and not from pits.
_MOST_PIT_ROWS = 20_000
_HORIZONS = tr("If the rows are horizons, run 'Standard depths' (soilmapper:standarddepths) first.")


def doubts_of_values(values: Array, named: Callable[[Array], str]) -> list[str]:
    """`named` lists some of the rows for the user."""
    found, rows = [], np.arange(len(values))
    limits = negative_codes(values)
    is_code = np.isin(values, limits)
    if is_code.any():
        limit = written(-limits[-1])
        found.append(
            tr(
                "{counts}, used as given: {named}. Some laboratories write -{limit} for 'below "
                "{limit}'. If that is the meaning here, write it like <{limit}. If it marks a "
                "missing value, empty those cells.",
                counts=_count_of(limits, is_code),
                named=named(rows[is_code]),
                limit=limit,
            )
        )
        rows = rows[~is_code]
    codes = repeated_codes(values[rows])
    is_code = np.isin(values[rows], codes)
    if is_code.any():
        found.append(
            tr(
                "These values are far from the others, but are used as given: {named}. {counts}. "
                "If that is a code for a missing value, empty those cells or filter them out.",
                named=named(rows[is_code]),
                counts=_count_of(codes, is_code),
            )
        )
        rows = rows[~is_code]
    if len(wild := rows[suspicious_rows(values[rows])]):
        found.append(
            tr(
                "These values are far from the others, but are used as given: {named}. If these "
                "are mistakes or missing-value codes, correct them or filter them out.",
                named=named(wild),
            )
        )
    return found


def _count_of(codes: Array, is_code: Array) -> str:
    count = int(is_code.sum())
    rows, shown = counted(count, "row"), joined([written(code) for code in codes])
    if count == 1:
        return tr("{rows} contains {codes}", rows=rows, codes=shown)
    return tr("{rows} contain {codes}", rows=rows, codes=shown)


def doubts_of_replicates(points: Points, field: str, rows: tuple[Array, Array, Array]) -> list[str]:
    """`rows` are the coordinates, the values and the feature ids."""
    doubts = _doubts_of_coincident_rows(points, field, rows)
    return doubts or _doubts_of_near_rows(points, field, rows)


def _doubts_of_coincident_rows(
    points: Points, field: str, rows: tuple[Array, Array, Array]
) -> list[str]:
    coordinates, values, identifiers = rows
    places = distinct(coordinates)[1]
    repeated = np.flatnonzero(np.bincount(places) > 1)
    if len(repeated) == 0 or not may_disagree(places, values):
        return []
    is_kept = ~np.isin(places, repeated[_MOST_PLACES:])
    places, values, identifiers = places[is_kept], values[is_kept], identifiers[is_kept]
    is_shared = np.isin(places, repeated)
    columns = _other_columns(points, [field, *points.columns], identifiers[is_shared].tolist())
    found = disagreement(places, values, columns)
    if found is None:
        return []
    most_spread = max(repeated[:_MOST_PLACES], key=lambda place: np.ptp(values[places == place]))
    own = np.flatnonzero(places == most_spread)
    extremes = own[[values[own].argmax(), values[own].argmin()]]
    example = joined(
        [
            tr("feature {id} ({value})", id=identifiers[row], value=written(values[row]))
            for row in extremes
        ]
    )
    remedy = tr(
        "If the rows are for different depths, substances or years, filter the layer to just one."
    )
    if found.column:
        cells = np.array(columns[found.column])[places[is_shared] == most_spread]
        labels = listed(list(dict.fromkeys(cells.tolist())), 4)
        remedy = tr(
            "The column '{column}' distinguishes these rows ({labels}). Filter the layer to one "
            "of its values.",
            column=found.column,
            labels=labels,
        )
    return [
        tr(
            "At {places} there are several rows, which differ too much to be replicates, such as "
            "{example}. A map shows only their mean. {remedy} {advice}",
            places=counted(len(repeated), "place"),
            example=example,
            remedy=remedy,
            advice=_HORIZONS,
        )
    ]


def _doubts_of_near_rows(points: Points, field: str, rows: tuple[Array, Array, Array]) -> list[str]:
    """Close samples may truly differ, so here only a column of depths is evidence."""
    coordinates, values, identifiers = rows
    if len(values) > _MOST_PIT_ROWS:
        return []
    places = near_places(coordinates)
    is_shared = np.bincount(places)[places] > 1
    if not is_shared.any() or not may_disagree(places, values):
        return []
    columns = _other_columns(points, [field, *points.columns], identifiers[is_shared].tolist())
    depths = {name: cells for name, cells in columns.items() if holds_depths(name, cells)}
    found = disagreement(places, values, depths) if depths else None
    if found is None or not found.column:
        return []
    return [
        tr(
            "At {places}, rows of several depths lie close together, and the map mixes them. The "
            "column '{column}' distinguishes these rows ({labels}). Filter the layer to one of "
            "its values. {advice}",
            places=counted(len(np.unique(places[is_shared])), "place"),
            column=found.column,
            labels=listed(list(dict.fromkeys(depths[found.column])), 4),
            advice=_HORIZONS,
        )
    ]


def _other_columns(
    points: Points, used: Sequence[str], identifiers: list[int]
) -> dict[str, list[str]]:
    names = points.source.fields().names()
    taken = {at for name in used for at in columns_named(names, name)}
    features = points.table.features(identifiers=sorted(set(identifiers)))
    cells = {feature.id(): feature.attributes() for feature in features}
    return {
        name: [as_text(cells[identifier][at]) for identifier in identifiers]
        for at, name in enumerate(names)
        if at not in taken
    }
