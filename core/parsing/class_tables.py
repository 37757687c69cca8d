"""Find the limits, the names and the colours in a table of classes, however it is laid out.

Columns are told by their titles where those are known, and otherwise by what they hold.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..runtime.errors import InputError
from ..runtime.translation import tr
from ..runtime.wording import listed, sentences
from .colours import read_colour
from .headers import plain_name
from .intervals import Interval, read_interval
from .numbers import is_number, tidy

# What a column holds, by a word of its title. The Chinese words mean the same as the English.
_TITLES = {
    role: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])")
    for role, words in {
        "colour": r"colou?rs?|hex|rgb|farbe|couleur|\u989c\u8272|\u8272\u503c",
        "red": r"^r$|^red$",
        "green": r"^g$|^green$",
        "blue": r"^b$|^blue$",
        "lower": r"lower|min|minimum|from|von|^low$|\u4e0b\u9650|\u6700\u5c0f",
        "upper": r"upper|max|maximum|to|bis|^high$|\u4e0a\u9650|\u6700\u5927",
        "name": r"names?|labels?|\u540d\u79f0",
        "break": r"breaks?|limits?|values?|thresholds?|\u65ad\u70b9|\u9608\u503c",
        "grade": r"class|grade|level|code|id|no|klasse|\u7ea7|\u5e8f\u53f7|\u7f16\u53f7",
    }.items()
}
_OPEN = re.compile(r"[+-]?(?:inf|infinity|\u221e)|[-/\u2013\u2014]*|n/?a|null|none|min|max")
_NAME = re.compile(r"[\w -]{1,20}")
_CHANNELS = ("red", "green", "blue")
_LAYOUT = tr(
    "Give a row for each class, with its range like 10-20, or with the columns 'lower' and 'upper'."
)
Rows = Sequence[Sequence[str]]


class Entry(NamedTuple):
    """One class. Its `grade` is the table's own number or mark for it. Any text may be empty."""

    interval: Interval
    name: str
    colour: str
    grade: str


class Listing(NamedTuple):
    """If a table has a single column of limits, it `gives` the 'lower' or 'upper' ends of classes.

    That is 'break' if its title does not tell, and its numbers are then the entries' upper ends.
    """

    entries: list[Entry]
    gives: str = "both"


@dataclass(frozen=True, eq=False)
class _Column:
    title: str
    cells: Sequence[str]

    @property
    def role(self) -> str:
        title = plain_name(self.title)
        return next((role for role, words in _TITLES.items() if words.search(title)), "")

    @property
    def holds_ranges(self) -> bool:
        """Not the limits '>10' and '>20', nor the names of classes, though they may repeat them."""
        found = sum(read_interval(cell) is not None for cell in self.cells)
        return 2 * found >= len(self.cells) and self.role not in ("lower", "upper", "colour")

    @property
    def holds_numbers(self) -> bool:
        return any(map(is_number, self.cells)) and all(
            is_number(cell) or _OPEN.fullmatch(tidy(cell)) for cell in self.cells
        )

    @property
    def is_numbering(self) -> bool:
        numbers = [str(number) for number in range(1, len(self.cells) + 1)]
        return self.role == "grade" or (not self.role and self.cells in (numbers, numbers[::-1]))


def list_classes(rows: Rows, subject: str, colour_names: Mapping[str, str]) -> Listing:
    """From rows of text. Of several columns of ranges, that of the `subject` is taken."""
    rows = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    if any(row[0].upper().startswith("INTERPOLATION:") for row in rows):
        rows = _from_colour_map(rows)
    lines = [",".join(row) for row in rows]
    if len(set(map(len, rows))) > 1 and all(map(read_interval, lines[1:])):
        rows = [[line] for line in lines]  # a single column, which was parted at decimal commas
    columns = _columns(rows)
    colours, used = _colours(columns, colour_names)
    others = [column for column in columns if column not in used]
    intervals, gives, used = _limits(others, subject)
    others = [column for column in others if column not in used and not column.holds_ranges]
    words = [column for column in others if column.role == "name" or not column.holds_numbers]
    words.sort(key=lambda column: (column.role != "name", _is_numbered(column)))
    grades = [column for column in others if column.holds_numbers and column.is_numbering]
    names, numbers = (found[0].cells if found else [""] * len(colours) for found in (words, grades))
    return Listing(list(map(Entry, intervals, map(_bare, names), colours, numbers)), gives)


def _from_colour_map(rows: Rows) -> Rows:
    """QGIS exports a row for each class, with its upper end, four channels and its label."""
    if not any(row[0].upper().endswith("DISCRETE") for row in rows):
        raise InputError(
            tr(
                "This colour map has no classes, because its colours are continuous or stand for "
                "single values. In the layer's symbology, set the interpolation to 'Discrete', "
                "and export it again."
            )
        )
    cells = (",".join(row).split(",", 5) for row in rows if not row[0].startswith("#"))
    classes = [[f"<={row[0]}", *row[1:4], "".join(row[5:])] for row in cells if len(row) > 4]
    return [["upper", *_CHANNELS, "name"], *classes]


def _open_classes(rows: Rows) -> Rows:
    """Beside a single column of limits, the row of an open class has only its name.

    Where the names come first, a short one right below the limits is a class, and not a note.
    """
    if max(map(len, rows)) != 2:
        return []
    if any(is_number(row[0]) for row in rows):
        return [row for row in rows if not row[0]]
    pairs = zip(rows, rows[1:])
    return [row for above, row in pairs if is_number(above[-1]) and _NAME.fullmatch(row[0])]


def _columns(rows: Rows) -> list[_Column]:
    """Without titles above the table and notes below it, which fill only one cell of a row."""

    def has_limit(row: Sequence[str]) -> bool:
        return any(is_number(cell) or read_interval(cell) for cell in row)

    def filled(row: Sequence[str]) -> int:
        return sum(map(bool, row))

    if not any(map(has_limit, rows)):
        raise InputError(tr("No cell contains a number or a range. {layout}", layout=_LAYOUT))
    if any(filled(row) > 1 for row in rows):
        open_classes = _open_classes(rows)
        rows = [row for row in rows if filled(row) > 1 or has_limit(row) or row in open_classes]
    turned = list(itertools.zip_longest(*rows, fillvalue=""))
    if max(map(_joints, rows)) > max(map(_joints, turned)):  # it has a column for each class
        rows = turned
    above = list(itertools.takewhile(lambda row: not has_limit(row), rows))
    # A class that is open at one end may have no number in its row.
    above = [row for row in above if not any("#" in at and read_colour(at, {}) for at in row)]
    header = max(above, key=filled, default=())
    body = rows[rows.index(header) + 1 :] if header else rows
    columns = itertools.zip_longest(*(_fitted(row, header) for row in body), fillvalue="")
    titles = itertools.chain(header, itertools.repeat(""))
    return [_Column(title, list(cells)) for title, cells in zip(titles, columns) if any(cells)]


def _fitted(row: Sequence[str], header: Sequence[str]) -> Sequence[str]:
    """A colour such as 255,0,0 needs no quotation marks in the last column."""
    last = len(header) - 1
    if not header or not any(row[last + 1 :]):
        return row
    if _Column(header[last], ()).role == "colour" and len(row) - last in (3, 4):
        return [*row[:last], ",".join(row[last:])]
    raise InputError(
        tr(
            "The row '{row}' has more cells than the header. Name every column, and put decimal "
            "commas in quotation marks, or save the table with semicolons.",
            row=",".join(row)[:60],
        )
    )


def _joints(cells: Sequence[str]) -> int:
    """How often one of these ranges starts where another ends."""
    found = [interval for interval in map(read_interval, cells) if interval]
    return len({item.lower for item in found} & {item.upper for item in found} - {""})


def _colours(columns: list[_Column], names: Mapping[str, str]) -> tuple[list[str], list[_Column]]:
    """One for each row, and the columns that they came from."""
    roles = {column.role: column for column in reversed(columns)}
    if all(role in roles for role in _CHANNELS):
        used = [roles[role] for role in _CHANNELS]
        cells = [" ".join(row).strip() for row in zip(*(column.cells for column in used))]
    else:
        used = [column for column in columns if column.role == "colour"] or [
            column
            for column in columns
            if not (column.role or column.holds_numbers)
            and 2 * sum(bool(read_colour(at, names)) for at in column.cells) > len(column.cells)
        ]
        cells = list(used[0].cells) if used else [""] * len(columns[0].cells)
    colours = [cell and read_colour(cell, names) for cell in cells]
    if None in colours:
        raise InputError(
            tr(
                "'{cell}' is not a colour. Write it like #d7191c, or 215 25 28, or by a name such "
                "as darkgreen.",
                cell=cells[colours.index(None)][:40],
            )
        )
    return [colour or "" for colour in colours], used


def _limits(columns: list[_Column], subject: str) -> tuple[list[Interval], str, list[_Column]]:
    """An interval for each row, which ends the table gives, and the columns that they came from."""
    roles = {column.role: column for column in reversed(columns)}
    ends: dict[str, _Column] = {role: roles[role] for role in ("lower", "upper") if role in roles}
    ranges = [column for column in columns if column.holds_ranges]
    if ranges and not ends:
        chosen = _of_subject([item for item in ranges if item.role != "name"] or ranges, subject)
        return list(map(_interval, chosen.cells)), "both", [chosen]
    if not ends:
        ends = _untitled_ends(columns, subject)
    blank = [""] * len(columns[0].cells)
    lowers = ends["lower"].cells if "lower" in ends else blank
    uppers = next((ends[role].cells for role in ("upper", "break") if role in ends), blank)
    intervals = [
        Interval(lower, upper, includes_lower, includes_upper)
        for (lower, includes_lower), (upper, includes_upper) in zip(
            (_end(cell, is_upper=False) for cell in lowers),
            (_end(cell, is_upper=True) for cell in uppers),
        )
    ]
    return intervals, "both" if len(ends) == 2 else next(iter(ends)), list(ends.values())


def _untitled_ends(columns: list[_Column], subject: str) -> dict[str, _Column]:
    """Two columns hold the ends if they share numbers, as one class ends where another starts."""
    numeric = [item for item in columns if item.holds_numbers and item.role != "name"]
    pairs = [
        (first, second)
        for first, second in zip(numeric, numeric[1:])
        if not first.is_numbering and set(first.cells) & set(second.cells) - {""}
    ]
    numeric = [column for column in numeric if not column.is_numbering]
    if not numeric:
        raise InputError(
            tr("No column contains the limits of the classes. {layout}", layout=_LAYOUT)
        )
    titled = [column for column in numeric if column.role == "break"]
    if len(titled) != 1 and (len(pairs) == 1 or len(numeric) == 2):
        return dict(zip(("lower", "upper"), pairs[0] if pairs else numeric))
    return {"break": _of_subject(titled or numeric, subject)}


def _of_subject(columns: list[_Column], subject: str) -> _Column:
    name = re.compile(rf"{re.escape(plain_name(subject))}(?!\w)")
    own = [
        column for column in columns if len(columns) == 1 or name.match(plain_name(column.title))
    ]
    # The map of a standard depth, such as soc_gkg_5_15, starts with the name of its property.
    own = own or [column for column in columns if _starts_with(subject, column.title)]
    if len(own) != 1:
        titles = listed([repr(column.title or column.cells[0]) for column in columns])
        raise InputError(
            tr(
                "Several columns may contain the limits: {titles}. Rename the column for this map "
                "to '{subject}', or delete the others.",
                titles=titles,
                subject=subject,
            )
        )
    return own[0]


def _starts_with(subject: str, title: str) -> bool:
    """In whole words, so that 'p' is not the start of 'ph'. A unit in brackets does not count."""
    start = plain_name(title).partition("(")[0].strip()
    return bool(start and re.match(rf"{re.escape(start)}[\W_]", plain_name(subject)))


def _interval(cell: str) -> Interval:
    if found := read_interval(cell):
        return found
    raise InputError(
        tr(
            "'{cell}' is not a range. Write it like 10-20, >40 or <=6. If a spreadsheet has "
            "turned it into a date, write it like 10~20.",
            cell=cell[:40],
        )
    )


def _end(cell: str, is_upper: bool) -> tuple[str, bool | None]:
    """The text of a limit, and whether its class includes it, if a sign tells."""
    if _OPEN.fullmatch(tidy(cell)):
        return "", None
    found = read_interval(cell)
    if found is None and is_number(cell):
        return cell, None
    if found and not (found.lower if is_upper else found.upper):
        return (found.upper, found.includes_upper) if is_upper else found[::2]
    problem = (
        tr("'{cell}' is not an upper limit.", cell=cell[:40])
        if is_upper
        else tr("'{cell}' is not a lower limit.", cell=cell[:40])
    )
    remedy = tr("Give a number, or leave the cell empty for a class that is open at that end.")
    raise InputError(sentences(problem, remedy))


def _is_numbered(column: _Column) -> bool:
    """Whether it holds marks such as IV, or the Chinese for 'grade 4', and so is a poor name."""
    return all(re.fullmatch(r"[ivx]+|.{1,3}[\u7ea7\u7b49]", tidy(cell)) for cell in column.cells)


def _bare(name: str) -> str:
    """Without a range, which the legend adds itself."""
    name = " ".join(name.split())
    start, _, end = name.rpartition(" (")
    return "" if read_interval(name) else start if start and read_interval(end[:-1]) else name
