"""Classes from the rows of a table, which must follow each other without a gap or an overlap."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..parsing.class_tables import Entry, Listing, Rows, list_classes
from ..parsing.numbers import read_columns, written
from ..runtime.arrays import as_stored
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import sentences
from .classes import Classes


@dataclass(frozen=True)
class ClassTable:
    """The `classes` with any `colours`, of which some may be empty, and the `span` of the table."""

    classes: Classes
    colours: tuple[str, ...] = ()
    span: tuple[float, float] = (-math.inf, math.inf)


class _Class(NamedTuple):
    lower: float
    upper: float
    entry: Entry

    def __str__(self) -> str:
        ends = tr("{lower} to {upper}", lower=written(self.lower), upper=written(self.upper))
        return tr("'{name}' ({ends})", name=self.entry.name, ends=ends) if self.entry.name else ends


def read_class_table(
    rows: Rows, subject: str, on_break: str, colour_names: Mapping[str, str], monitor: Monitor
) -> ClassTable:
    """From rows of text. A value on a break goes where the table's signs say, or to `on_break`."""
    found = _in_order(list_classes(rows, subject, colour_names), monitor)
    if len(found) < 2:
        raise InputError(
            tr("The table has only one class. Give two or more classes, one in each row.")
        )
    for below, above in zip(found, found[1:]):
        _require_joined(below, above)
    entries = [item.entry for item in found]
    names = [entry.name for entry in entries]
    if [entry.grade or str(at) for at, entry in enumerate(entries, 1)] != [
        str(at) for at in range(1, len(entries) + 1)
    ]:
        names = [entry.name or tr("grade {grade}", grade=entry.grade) for entry in entries]
        monitor.inform(
            tr(
                "The outputs number the classes from 1 for the lowest values, unlike the class "
                "table."
            )
        )
    breaks = tuple(item.upper for item in found[:-1])
    classes = Classes(breaks, tuple(names) if any(names) else (), _side(entries, on_break, monitor))
    colours = tuple(entry.colour for entry in entries)
    return ClassTable(classes, colours, (found[0].lower, found[-1].upper))


def _in_order(listing: Listing, monitor: Monitor) -> list[_Class]:
    """From low to high, with both ends of each."""
    entries = listing.entries
    texts = [end for entry in entries for end in entry.interval[:2]]
    [column] = read_columns([texts], ["limits"])
    ends = column.values.reshape(-1, 2)
    if listing.gives == "both":
        # Tables that descend may write their ranges downward too, like 40-30.
        is_reversed = ends[:, 0] > ends[:, 1]
        ends[is_reversed] = ends[is_reversed, ::-1]
        ends = np.where(np.isnan(ends), (-math.inf, math.inf), ends)
        return sorted(map(_Class, *ends.T.tolist(), entries), key=lambda item: item[:2])
    limits, gives = np.fmax(*ends.T), listing.gives
    known = limits[~np.isnan(limits)]
    if gives == "break" and len(known) == len(limits) and not any(any(at[1:]) for at in entries):
        # A bare list of breaks has one class more.
        limits, entries = np.append(limits, math.inf), [*entries, entries[-1]]
        monitor.inform(
            tr("The numbers of the class table were read as the breaks between classes.")
        )
    elif gives == "break":
        is_lowest_open = len(known) > 1 and np.isnan(limits[0 if known[0] < known[-1] else -1])
        # A class of values up to 0 would be empty for nearly every property of soil.
        gives = "lower" if is_lowest_open or limits.min() == 0 else "upper"
        monitor.inform(
            tr(
                "The numbers of the class table were read as the lower ends of their classes. If "
                "they are the upper ends, name their column 'upper'."
            )
            if gives == "lower"
            else tr(
                "The numbers of the class table were read as the upper ends of their classes. If "
                "they are the lower ends, name their column 'lower'."
            )
        )
    limits[np.isnan(limits)] = -math.inf if gives == "lower" else math.inf
    order = limits.argsort(kind="stable")
    edges = np.r_[limits[order], math.inf] if gives == "lower" else np.r_[-math.inf, limits[order]]
    return list(map(_Class, edges.tolist(), edges[1:].tolist(), (entries[at] for at in order)))


def _require_joined(below: _Class, above: _Class) -> None:
    remedy = tr("Make each class start where the one below it ends, like 10-20 and 20-30.")
    end, start = as_stored(below.upper), as_stored(above.lower)
    if end < start:
        raise InputError(
            tr(
                "There is a gap between the classes {below} and {above}: no class contains the "
                "values from {upper} to {lower}. {remedy}",
                below=below,
                above=above,
                upper=written(below.upper),
                lower=written(above.lower),
                remedy=remedy,
            )
        )
    if end > start:
        raise InputError(
            tr(
                "The classes {below} and {above} overlap. {remedy}",
                below=below,
                above=above,
                remedy=remedy,
            )
        )
    for item in (below, above):
        if item.lower == item.upper:
            raise InputError(
                tr("The class {item} covers no range of values. {remedy}", item=item, remedy=remedy)
            )


def _side(entries: list[Entry], on_break: str, monitor: Monitor) -> str:
    """The class of a value on a break."""
    is_lower = set()
    for below, above in zip(entries, entries[1:]):
        includes, next_includes = below.interval.includes_upper, above.interval.includes_lower
        is_lower |= {includes, None if next_includes is None else not next_includes} - {None}
    if len(is_lower) > 1:
        monitor.inform(
            sentences(
                tr(
                    "The inequality signs in the class table put some breaks in the class below "
                    "and some in the class above."
                ),
                _side_in_words(on_break),
            )
        )
    elif is_lower and (side := "lower" if True in is_lower else "upper") != on_break:
        monitor.inform(
            sentences(
                tr(
                    "The inequality signs in the class table decide which class a break belongs to."
                ),
                _side_in_words(side),
            )
        )
        return side
    return on_break


def _side_in_words(side: str) -> str:
    if side == "lower":
        return tr("A value exactly on any break belongs to the lower class.")
    return tr("A value exactly on any break belongs to the upper class.")
