"""Read a text table as spreadsheets and instruments save it: any encoding, separator and title."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .errors import InputError
from .headers import CODE_PAGES, HEADER_ROWS, columns_named, header_row
from .monitor import UNWATCHED, Monitor, counted, listed
from .numbers import is_number

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# UTF-32's first mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
TOP_BYTES = 2**17
_REFERENCE_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    """`title_rows` stand above the `header`, not counting blank lines."""

    encoding: str
    separator: str
    title_rows: int
    header: list[str]

    def __str__(self) -> str:
        title = f", with {counted(self.title_rows, 'row')} above its header" * bool(self.title_rows)
        return f"{self.encoding} text, separated by {SEPARATORS[self.separator]}{title}"


def find_layout(top: bytes, wanted: Sequence[str]) -> Layout | None:
    """The one in which a row at the `top` of a file names the wanted columns.

    The names settle the encoding too. Where they cannot, it is UTF-8, as in QGIS.
    """
    is_plain = all(name.isascii() for name in wanted)
    for encoding in (_declared_encoding(top), *(() if is_plain else CODE_PAGES)):
        found = []
        for separator, rows in _splittings(top, encoding):
            if (at := header_row(rows, wanted)) is not None:
                found.append(Layout(encoding, separator, at, rows[at]))
        if found:  # a title may hold the name of a single column among its words
            return min(found, key=lambda one: (one.separator == " ", -len(one.header)))
    return None


def guess_layout(top: bytes) -> Layout | None:
    """For advice alone: the header is the row of text above the longest row of numbers."""
    encoding, found = _declared_encoding(top), []
    for separator, rows in _splittings(top, encoding):
        numbers = [sum(map(is_number, row)) for row in rows]
        for at, row in enumerate(rows[:-1]):
            if numbers[at + 1] > max(1, 2 * numbers[at]) and len(row) >= len(rows[at + 1]):
                found.append((numbers[at + 1], Layout(encoding, separator, at, row)))
                break
    return max(found, key=lambda item: item[0])[1] if found else None


def each_row(
    content: bytes, layout: Layout, name: str, wanted: Sequence[str], monitor: Monitor = UNWATCHED
) -> Iterator[list[str]]:
    """Those below the header. Rows that have slipped out of their columns are refused."""
    width, separator = len(layout.header), layout.separator
    regular: list[list[str]] = []
    long: dict[int, list[str]] = {}
    rows = _rows(content, layout.encoding, separator)
    try:
        for line, row in itertools.islice(rows, layout.title_rows + 1, None):
            monitor.check()
            if len(row) != width or "\n" in "".join(row):
                _refuse_open_quote(row, line, layout, name)
            if any(map(str.strip, row[width:])):
                long[line] = row
            elif len(regular) < _REFERENCE_ROWS:
                regular.append(row)
            yield row[:width]
    except csv.Error:
        raise InputError(
            f"'{name}' has a cell that does not end. Look for a quotation mark that is not closed."
        ) from None
    if long:
        needed = [at for column in wanted for at in columns_named(layout.header, column)]
        _judge_long_rows(long, regular, max(needed, default=0), layout, name, monitor)


def _declared_encoding(top: bytes) -> str:
    for mark, encoding in _MARKS:
        if top.startswith(mark):
            return encoding
    # Digits and separators have a zero as one of their two bytes.
    for encoding, halves in (("UTF-16LE", top[1::2]), ("UTF-16BE", top[::2])):
        if 2 * halves.count(0) > len(halves):
            return encoding
    return "UTF-8"


def _splittings(top: bytes, encoding: str) -> Iterator[tuple[str, list[list[str]]]]:
    for separator in SEPARATORS:
        rows = itertools.islice(_rows(top[: TOP_BYTES - 1], encoding, separator), HEADER_ROWS)
        yield separator, [row for _, row in rows]


def _rows(content: bytes, encoding: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """With the number of the line on which each starts. Blank lines are no rows."""
    codec = "utf-8-sig" if encoding == "UTF-8" else encoding
    lines = io.TextIOWrapper(io.BytesIO(content), codec, "replace")
    cleaned = (line.replace("\0", "") for line in lines)
    reader, line = csv.reader(cleaned, delimiter=separator, skipinitialspace=True), 1
    for row in reader:
        if row:
            yield line, row
        line = reader.line_num + 1


def _refuse_open_quote(row: list[str], line: int, layout: Layout, name: str) -> None:
    """A cell may hold several lines of remarks, but not whole rows of the table."""
    for inner in (text for cell in row for text in cell.split("\n")[1:]):
        cells = re.split(re.escape(layout.separator), inner)
        if len(cells) >= len(layout.header) and sum(map(is_number, cells)) > 1:
            raise InputError(
                f"A quotation mark on line {line:,} of '{name}' is not closed, and swallows the "
                "rows after it. Remove it or close it."
            )


def _judge_long_rows(
    long: dict[int, list[str]],
    regular: list[list[str]],
    last_needed: int,
    layout: Layout,
    name: str,
    monitor: Monitor,
) -> None:
    """Only a remark that spills over to the right is harmless: the numbers are still in place."""
    columns = itertools.zip_longest(*regular, fillvalue="")
    numeric = {at for at, column in enumerate(columns) if any(map(is_number, column))}

    def has_slipped(row: list[str]) -> bool:
        numbers = {at for at, cell in enumerate(row) if is_number(cell)}
        texts = {at for at, cell in enumerate(row[: last_needed + 1]) if cell.strip()} - numbers
        return bool(numbers - numeric or texts & numeric)

    kind = SEPARATORS[layout.separator]
    if slipped := next((line for line, row in long.items() if has_slipped(row)), None):
        raise InputError(
            f"Line {slipped:,} of '{name}' has {len(long[slipped])} cells under a header of "
            f"{len(layout.header)}, so its columns cannot be told apart. Put numbers and text that "
            f"hold {kind} in quotation marks, or save it with another separator, and name every "
            "column."
        )
    monitor.warn(
        f"In '{name}', text beyond the last column is ignored, on line {listed(list(long))}. Put "
        f"text that holds {kind} in quotation marks."
    )
