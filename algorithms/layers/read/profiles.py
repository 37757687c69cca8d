"""A table with a row for each horizon: its profiles with their places, depths and properties."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....core.data.outliers import MISSING_VALUE_CODES, missing_positions
from ....core.geometry.ties import distinct
from ....core.parsing.depths import likely_unit, read_one_column, read_two_columns
from ....core.parsing.headers import plain_name
from ....core.parsing.numbers import HUGE, Column, tidy, written
from ....core.profiles.findings import Case
from ....core.profiles.horizons import Horizons
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, labelled, sentences, separated
from ..given import Given
from ..space.misplacement import check_placement
from ..space.projection import metres_per_unit
from .doubts import doubts_of_values
from .features import as_text, warn_if_garbled
from .points import SampleInput, is_on_earth
from .rows import named_cells, read_cells, summary_rows

# Beyond the error of a hand-held receiver.
_MOST_METRES_APART = 30
_SCATTERED = Case(
    "profile",
    tr("with horizons more than {distance} m apart", distance=_MOST_METRES_APART),
    tr(
        "Such a profile is placed at its topmost horizon. If the horizons belong to different "
        "profiles, give each profile its own name."
    ),
)


class ProfileTable:
    """The `horizons`, and the `places` of their profiles in the table's own `crs`.

    `depth_fields` are those of the top and of any bottom. Without a `profile_field`, the rows at
    one place are a profile. The `unit` of the depths may be 'auto'.
    """

    def __init__(
        self,
        given: SampleInput,
        fields: Sequence[str],
        profile_field: Given[str],
        depth_fields: Given[list[str]],
        unit: Given[str],
    ) -> None:
        self._monitor = monitor = given.monitor
        others = list(filter(None, [*depth_fields.value, profile_field.value]))
        self._points = points = given.open([*fields, *others])
        self.name, self.crs = points.source.sourceName(), given.crs_of(points)
        names = [*fields, *points.place_fields]
        self._identifiers, places, cells, _ = read_cells(points, [*names, *others])
        if not self._identifiers:
            raise InputError(
                tr("'{name}' is empty. Check any selection or filter.", name=self.name)
            )
        self._cells = dict(zip([*names, *others], cells))
        columns = points.read(cells[: len(names)], names)
        self._columns = dict(zip(fields, columns))
        if points.columns:
            places = np.column_stack([axis.values for axis in columns[-2:]])

        is_summary = summary_rows(points, self._identifiers, columns[0].values)
        has_place = is_on_earth(places) & ~is_summary
        has_place[has_place] = ~missing_positions(places[has_place])
        if not has_place.any():
            raise InputError(
                tr(
                    "No row of '{name}' has a location. Check its geometry or its coordinate "
                    "columns.",
                    name=self.name,
                )
            )
        ends = self._depths(depth_fields, unit)
        rows, firsts = self._merged_rows(profile_field.value, has_place, is_summary, ends)
        places[rows], has_place[rows] = places[firsts], has_place[firsts]
        if profile_field.value:
            named = self._cells[profile_field.value]
            for row, first in zip(rows, firsts):
                named[row] = named[first]
        labels, self._rows = self._labels(profile_field, places, has_place, is_summary)
        tops, bottoms = ends[:, self._rows]
        self.horizons = Horizons(labels, tops, bottoms, monitor)
        self.places = self._places(places[self._rows], has_place[self._rows], tops)
        context, crs = given.features.context.transformContext(), Given(self.crs, given.crs.label)
        check_placement(self.places, crs, given.axis_names, context, monitor)
        if not self.crs.isValid():
            monitor.warn(
                tr(
                    "The horizons have no CRS, and so the output has none. Give {label}.",
                    label=crs.label,
                )
            )

    def values(self, field: str, is_optional: bool = False) -> Array:
        """For each row that the `horizons` were given.

        A field that `is_optional` may be empty, and its user judges what is plausible in it.
        """
        column, rule = self._columns[field], self._points.non_detects
        named = partial(self._named, [field])
        measured, _, doubts = rule.apply(column, named)
        values = np.where(np.abs(measured.values) < HUGE, measured.values, np.nan)
        # Once it is mixed into a mean, a code can no longer be recognised.
        is_code = np.isin(values, MISSING_VALUE_CODES)
        if is_code.any() and not (values[~is_code] < 0).any():
            values[is_code] = np.nan
            doubts.append(
                tr(
                    "Found {rows} with a missing-value code, which is treated as missing: {named}.",
                    rows=counted(int(is_code.sum()), "row"),
                    named=named(np.flatnonzero(is_code)),
                )
            )
        known = self._rows[~np.isnan(values[self._rows])]
        if not (len(known) or is_optional):
            raise InputError(
                tr(
                    "'{field}' contains no numbers: {found}.",
                    field=field,
                    found=_instead(measured, named),
                )
            )
        if measured.unreadable:
            doubts.append(
                tr(
                    "Found {rows} with text that is not a number, which is treated as missing: "
                    "{named}. {remedy}",
                    rows=counted(len(measured.unreadable), "row"),
                    named=named(measured.unreadable),
                    remedy=rule.remedy(),
                )
            )
        if not is_optional:
            doubts += doubts_of_values(values[known], lambda some: named(known[some]))
        for doubt in doubts:
            self._monitor.warn(labelled(field, doubt))
        return values[self._rows]

    def has_percent_signs(self, field: str) -> bool:
        """Whether its numbers are written like 6.1%. Beside plain numbers, such are not read."""
        rows = np.flatnonzero(~np.isnan(self._columns[field].values))
        return bool(len(rows)) and tidy(as_text(self._cells[field][rows[0]])).endswith("%")

    def _named(self, fields: Sequence[str], rows: Sequence[int] | Array) -> str:
        return named_cells(self._identifiers, [self._cells[field] for field in fields], rows)

    def _merged_rows(
        self, field: str, has_place: Array, is_summary: Array, ends: Array
    ) -> tuple[Array, Array]:
        """Those that continue the profile above them, and for each the row with its name or place.

        Of cells that are merged in a workbook, only the first holds the value.
        """
        is_bare = ~has_place & ~is_summary
        if field:
            cells = itertools.compress(self._cells[field], is_bare.tolist())
            is_bare[np.flatnonzero(is_bare)] = [not name for name in _texts(list(cells))]
        tops, bottoms = ends.round(4)
        continues = is_bare & np.r_[False, tops[1:] >= bottoms[:-1]]
        firsts = np.maximum.accumulate(np.where(continues, 0, np.arange(len(tops))))
        rows = np.flatnonzero(continues & ~(is_bare | is_summary)[firsts])
        if len(rows):
            self._monitor.inform(
                tr(
                    "Joined {rows} with neither a name nor a location to the profile of the row "
                    "above, because the depths continue that profile.",
                    rows=counted(len(rows), "row"),
                )
            )
        return rows, firsts[rows]

    def _labels(
        self, field: Given[str], places: Array, has_place: Array, is_summary: Array
    ) -> tuple[list[object], Array]:
        """The profile of each row that belongs to one with a place, and those rows."""
        if field.value:
            labels = self._names(field, places, has_place)
            placed = set(itertools.compress(labels, has_place.tolist()))
            is_kept = np.fromiter(map(placed.__contains__, labels), bool, len(labels)) & ~is_summary
            labels = list(itertools.compress(labels, is_kept.tolist()))
            rows = np.flatnonzero(is_kept)
        else:
            rows = np.flatnonzero(has_place)
            sites = distinct(places[rows])[1]
            firsts = np.unique(sites, return_index=True)[1]
            # Numbered from 1, in the order of their first rows.
            labels = (1 + firsts.argsort().argsort()[sites]).tolist()
        if is_summary.any():
            self._monitor.warn(
                tr(
                    "Skipped {rows} with totals or means of the others, at the end.",
                    rows=counted(int(is_summary.sum()), "row"),
                )
            )
        if len(lost := np.setdiff1d(np.flatnonzero(~is_summary), rows, assume_unique=True)):
            self._monitor.warn(
                tr(
                    "Skipped {rows} without a location: {named}. One location is enough for a "
                    "profile if {label} names it in every row.",
                    rows=counted(len(lost), "row"),
                    named=self._named(list(self._columns)[:1], lost),
                    label=field.label,
                )
            )
        return labels, rows

    def _names(self, field: Given[str], places: Array, has_place: Array) -> list[object]:
        """A row without a name joins the profile at its place. Whole numbers stay numbers."""
        cells = self._cells[field.value]
        if set(map(type, cells)) == {int}:
            return cells
        names: list[object] = [*_texts(cells)]
        warn_if_garbled(
            field.label, set(names), tr("Different names may look the same."), self._monitor
        )
        unnamed = [row for row, name in enumerate(names) if not name and has_place[row]]
        if unnamed:
            sites = list(map(tuple, places.tolist()))
            known = {site: name for site, name in zip(sites[::-1], names[::-1]) if name}
            for row in unnamed:
                names[row] = known.get(sites[row]) or " ".join(map(written, sites[row]))
            self._monitor.warn(
                tr(
                    "{label} is empty in {rows}. Each such row joins the profile at its location, "
                    "or starts a profile that is named after the location.",
                    label=field.label,
                    rows=counted(len(unnamed), "row"),
                )
            )
        return names

    def _depths(self, fields: Given[list[str]], unit: Given[str]) -> Array:
        """The tops and the bottoms in centimetres."""
        names, monitor = list({plain_name(at): at for at in fields.value}.values()), self._monitor
        cells = [self._cells[name] for name in names]
        if len(names) == 2:
            depths = read_two_columns(cells, names, monitor)
        else:
            depths = read_one_column(_texts(cells[0]))
        remedy = tr(
            "As {label}, give two fields of numbers, or just one field with intervals like 0-20.",
            label=fields.label,
        )
        if np.isnan(depths.ends[0]).all():
            found = self._named(names, depths.unreadable[:3]) or tr("all are empty")
            raise InputError(
                tr("No depths can be read: {found}. {remedy}", found=found, remedy=remedy)
            )
        if depths.unreadable:
            monitor.warn(
                tr(
                    "{depths} could not be read: {named}. {remedy}",
                    depths=counted(len(depths.unreadable), "depth"),
                    named=self._named(names, depths.unreadable),
                    remedy=remedy,
                )
            )
        if depths.dates:
            shown = [
                tr(
                    "'{text}' as {top:g}-{bottom:g}",
                    text=as_text(cells[0][row]),
                    top=top,
                    bottom=bottom,
                )
                for row, (top, bottom) in zip(depths.dates, depths.ends.T[depths.dates])
            ]
            monitor.warn(
                tr(
                    "A spreadsheet has turned {depths} into dates. Read {examples}. To prevent "
                    "that, format the column as text before you type in it.",
                    depths=counted(len(depths.dates), "depth"),
                    examples=separated(list(dict.fromkeys(shown))[:8]),
                )
            )
        self.unit, doubt = likely_unit(depths, names) if unit.value == "auto" else (unit.value, "")
        if doubt:
            monitor.warn(sentences(doubt, tr("If that is wrong, set {label}.", label=unit.label)))
        ends = depths.in_centimetres(self.unit)
        if converted := int(((ends != depths.ends) & ~np.isnan(ends)).any(0).sum()):
            monitor.inform(
                tr("Converted the depths of {rows} to centimetres.", rows=counted(converted, "row"))
            )
        return ends

    def _places(self, places: Array, has_place: Array, tops: Array) -> Array:
        """That of each profile's topmost row that has one."""
        numbers, rows = self.horizons.numbers, np.flatnonzero(has_place)
        rows = rows[np.lexsort((np.abs(tops[rows]), numbers[rows]))]
        chosen = places[rows[np.diff(numbers[rows], prepend=-1) > 0]]
        metres = metres_per_unit(self.crs) if self.crs.isValid() else 1
        is_far = np.hypot(*(places[rows] - chosen[numbers[rows]]).T) * metres > _MOST_METRES_APART
        self.horizons.findings.add(_SCATTERED, np.unique(numbers[rows[is_far]]))
        return np.asarray(chosen)


def _texts(cells: list[object]) -> list[str]:
    return [cell.strip() if isinstance(cell, str) else as_text(cell) for cell in cells]


def _instead(column: Column, named: partial[str]) -> str:
    if column.censored:
        return tr("all are non-detects, and those are skipped")
    return named(column.unreadable[:3]) or tr("all are empty or missing")
