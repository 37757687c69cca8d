"""Read a text table as spreadsheets and instruments save it: any encoding, separator and title."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted
from .code_pages import is_in_code_page, likely_code_page
from .degrees import read_angle
from .headers import CODE_PAGES, GARBLED, HEADER_ROWS, columns_named, has_columns, header_row
from .numbers import is_number
from .row_audit import SEPARATORS, RowAudit

# UTF-32's first mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
TOP_BYTES = 2**17
_MOST_GEOEAS_COLUMNS = 500
_NUMBERED = re.compile(r"field_([1-9][0-9]{0,3})", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`title_rows` stand above the `header`, not counting blank lines.

    The header takes `header_rows`: none if the columns are only numbered, and one for each column
    in a Geo-EAS (GSLIB) file.
    """

    encoding: str
    separator: str
    title_rows: int
    header: list[str]
    header_rows: int = 1

    def __str__(self) -> str:
        text = tr(
            "{encoding} text, separated by {separators}",
            encoding=self.encoding,
            separators=SEPARATORS[self.separator],
        )
        if self.header_rows == 0:
            return tr("{text}, without a header", text=text)
        if self.header_rows > 1:
            return tr("{text}, in the Geo-EAS format", text=text)
        if self.title_rows:
            return tr(
                "{text}, with {rows} above its header",
                text=text,
                rows=counted(self.title_rows, "row"),
            )
        return text


def find_layout(top: bytes, wanted: Sequence[str]) -> Layout | None:
    """The one in which the `top` of a file has the wanted columns.

    Their names settle the encoding too, or else the signs in their cells, such as that of degrees.
    Where neither can, it is UTF-8, as in QGIS.
    """
    is_plain = all(name.isascii() for name in wanted)
    for encoding in (_declared_encoding(top), *(() if is_plain else CODE_PAGES)):
        layout = (
            _geoeas_layout(top, encoding, wanted)
            or _named_layout(top, encoding, wanted)
            or _numbered_layout(top, encoding, wanted)
        )
        if layout:
            return _with_readable_cells(top, layout, wanted)
    return None


def guess_layout(top: bytes) -> Layout | None:
    """For advice alone: the header is the row of text above the longest row of numbers."""
    encoding, found = _declared_encoding(top), []
    for separator, rows in _splittings(top, encoding):
        # A name such as 0-20 would pass for degrees and minutes.
        numbers = [
            sum(is_number(cell) or ("-" not in cell[1:] and _is_readable(cell)) for cell in row)
            for row in rows
        ]
        for at, row in enumerate(rows[:-1]):
            if numbers[at + 1] > max(1, 2 * numbers[at]) and len(row) >= len(rows[at + 1]):
                found.append((numbers[at + 1], Layout(encoding, separator, at, row)))
                break
    named = max(found, key=lambda item: item[0])[1] if found else None
    return _geoeas_layout(top, encoding, ()) or named or _numbered_layout(top, encoding, ())


def each_row(
    content: bytes, layout: Layout, name: str, wanted: Sequence[str], monitor: Monitor = UNWATCHED
) -> Iterator[list[str]]:
    """Those below the header. Rows that have slipped out of their columns are refused."""
    width = len(layout.header)
    audit = RowAudit(name, width, positions(layout, wanted), layout.separator, monitor)
    for line, row in below_header(content, layout):
        monitor.check()
        audit.see(line, row)
        yield row[:width]
    audit.judge()


def all_cells(content: bytes) -> tuple[list[list[str]], str]:
    """Every row of a small table whose columns are not known, and its encoding.

    Its separator is the one that parts most rows. A comma is the last choice, as numbers hold it.
    """
    encoding = _declared_encoding(content)
    if encoding == "UTF-8" and GARBLED in content.decode(encoding, "replace"):
        encoding = likely_code_page(content)
    versions = ([row for _, row in _rows(content, encoding, mark)] for mark in "\t;|,")
    return max(versions, key=lambda rows: sum(len(row) > 1 for row in rows)), encoding


def positions(layout: Layout, wanted: Sequence[str]) -> list[int]:
    return [columns_named(layout.header, name)[0] for name in wanted]


def below_header(content: bytes, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line, unchecked."""
    rows = _rows(content, layout.encoding, layout.separator)
    return itertools.islice(rows, layout.title_rows + layout.header_rows, None)


def _named_layout(top: bytes, encoding: str, wanted: Sequence[str]) -> Layout | None:
    found = []
    for separator, rows in _splittings(top, encoding):
        uncommented = [[first.lstrip("# "), *others] for first, *others in rows]
        for version in (rows, uncommented):
            if (at := header_row(version, wanted)) is not None:
                found.append(Layout(encoding, separator, at, version[at]))
                break
    # A title may hold the name of a single column among its words.
    return min(found, key=lambda one: (one.separator == " ", -len(one.header)), default=None)


def _numbered_layout(top: bytes, encoding: str, wanted: Sequence[str]) -> Layout | None:
    """Without a header, the columns are field_1, field_2 and so on, as QGIS names them."""
    matches = [_NUMBERED.fullmatch(name.strip()) for name in wanted]
    if not all(matches):
        return None
    needed, found = [int(match[1]) - 1 for match in matches if match], []
    for separator, rows in _splittings(top, encoding):
        starts = (at for at, row in enumerate(rows) if _is_row_of_samples(row, needed))
        if (start := next(starts, None)) is None:
            continue
        # A wrong separator leaves the right one in the cells, which are then no numbers.
        cells = [cell for row in rows[start:] for cell in row if cell.strip()]
        share = sum(map(_is_readable, cells)) / len(cells)
        width = Counter(map(len, rows[start:])).most_common(1)[0][0]
        if width > max(needed, default=0):
            header = [f"field_{number}" for number in range(1, width + 1)]
            found.append((share, Layout(encoding, separator, start, header, 0)))
    return max(found, key=lambda item: item[0])[1] if found else None


def _is_row_of_samples(row: list[str], needed: Sequence[int]) -> bool:
    numbers = {at for at, cell in enumerate(row) if _is_readable(cell)}
    return len(numbers) > 1 and numbers.issuperset(needed)


def _geoeas_layout(top: bytes, encoding: str, wanted: Sequence[str]) -> Layout | None:
    """A title, the number of columns, a line that names each, and then the rows of numbers."""
    rows = [row for _, row in itertools.islice(_rows(top, encoding, " "), _MOST_GEOEAS_COLUMNS)]
    for at, row in enumerate(rows[:2]):  # the title may be blank
        count = int(row[0]) if re.fullmatch(r"[0-9]{1,3}", row[0]) else 0
        names, first = rows[at + 1 : at + 1 + count], rows[at + 1 + count : at + 2 + count]
        if count < 2 or not first or any(all(map(is_number, words)) for words in names):
            continue
        separator = " " if len(first[0]) == count and all(map(is_number, first[0])) else ","
        cells = " ".join(first[0]).split(separator)
        if len(cells) != count or not all(map(is_number, cells)):
            continue
        header = [_geoeas_name(words, wanted) for words in names]
        if has_columns(header, wanted):
            return Layout(encoding, separator, at + 1, header, count)
    return None


def _geoeas_name(words: list[str], wanted: Sequence[str]) -> str:
    """The whole line, unless its first words are wanted: a unit may follow the name."""
    names = [" ".join(words[:count]) for count in range(len(words), 0, -1)]
    return next((name for name in names if columns_named(wanted, name)), names[0])


def _with_readable_cells(top: bytes, layout: Layout, wanted: Sequence[str]) -> Layout:
    """In the code page under which most of the garbled cells become numbers or degrees.

    If they are words, such as the names of classes, it is the one in which they look most so.
    """
    # The end of the top may cut a letter in two.
    needed, lines = positions(layout, wanted), top[: top.rfind(b"\n") + 1 or None]

    def cells(encoding: str) -> Iterator[str]:
        rows = below_header(top, replace(layout, encoding=encoding))
        return (row[at] for _, row in rows for at in needed if at < len(row))

    def readable(encoding: str) -> int:
        return sum(GARBLED not in cell and _is_readable(cell) for cell in cells(encoding))

    if layout.encoding != "UTF-8" or not any(GARBLED in cell for cell in cells("UTF-8")):
        return layout
    encoding = max(("UTF-8", *CODE_PAGES), key=readable)
    if encoding == "UTF-8" and is_in_code_page(lines.splitlines()):
        encoding = likely_code_page(lines)
    return replace(layout, encoding=encoding)


def _is_readable(cell: str) -> bool:
    return is_number(cell) or read_angle(cell, is_geographic=True) is not None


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
        rows = itertools.islice(_rows(top, encoding, separator), HEADER_ROWS)
        yield separator, [row for _, row in rows]


def _rows(content: bytes, encoding: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """With the number of the line on which each starts. Blank lines are no rows."""
    # A polygon as text outgrows the default. Raising it harms no other reader in the process.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(content), 2**31 - 1)))
    codec = "utf-8-sig" if encoding == "UTF-8" else encoding
    lines = io.TextIOWrapper(io.BytesIO(content), codec, "replace")
    cleaned = (line.replace("\0", "") for line in lines)
    if separator == " ":  # loggers pad with tabs too, and write their header as a comment
        cleaned = (line.replace("\t", " ").strip().lstrip("# ") + "\n" for line in cleaned)
    reader, line = csv.reader(cleaned, delimiter=separator, skipinitialspace=True), 1
    for row in reader:
        if row:
            yield line, row
        line = reader.line_num + 1
