"""Notice the rows of a text table whose cells have slipped out of their columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import listed
from .numbers import is_number

SEPARATORS = {
    ",": tr("commas"),
    ";": tr("semicolons"),
    "\t": tr("tabs"),
    "|": tr("vertical bars"),
    " ": tr("spaces"),
}
_REFERENCE_ROWS = 1000


class RowAudit:
    """For a table of `width` columns, of which those at the `needed` positions are read."""

    def __init__(
        self, name: str, width: int, needed: Sequence[int], separator: str, monitor: Monitor
    ) -> None:
        self._name, self._width, self._needed = name, width, needed
        self._separator, self._monitor = separator, monitor
        self._regular: list[list[str]] = []
        self._odd: dict[int, list[str]] = {}

    def see(self, line: int, row: list[str]) -> None:
        if "\n" in "".join(row):
            self._check_quotes(line, row)
        # Between spaces, an empty cell leaves no trace.
        if len(row) > self._width or (self._separator == " " and len(row) < self._width):
            # One without a number where it is read is skipped in any case, as a footnote is.
            if any(is_number(row[at]) for at in self._needed if at < len(row)):
                self._odd[line] = row
        elif len(self._regular) < _REFERENCE_ROWS:
            self._regular.append(row)

    def judge(self) -> None:
        """The rows of the right length tell which columns hold numbers."""
        if not self._odd:
            return
        columns = itertools.zip_longest(*self._regular, fillvalue="")
        numeric = {at for at, column in enumerate(columns) if any(map(is_number, column))}
        spills = [line for line, row in self._odd.items() if "".join(row[self._width :]).strip()]
        kind = SEPARATORS[self._separator]
        if not (spills or self._regular or self._separator == " "):
            self._doubt_final_commas()
            return
        for line, row in self._odd.items():
            if self._has_slipped(row, numeric):
                raise InputError(
                    tr(
                        "Line {line:,} of '{name}' has {count} cells under a header of {width}, "
                        "so its columns cannot be identified. Put numbers and text that contain "
                        "{separators} in quotation marks, or save the file with another "
                        "separator, and name every column.",
                        line=line,
                        name=self._name,
                        count=len(row),
                        width=self._width,
                        separators=kind,
                    )
                )
        if spills:
            self._monitor.warn(
                tr(
                    "In '{name}', text beyond the last column is ignored, on line {lines}. Put "
                    "text that contains {separators} in quotation marks.",
                    name=self._name,
                    lines=listed(spills),
                    separators=kind,
                )
            )

    def _has_slipped(self, row: list[str], numeric: set[int]) -> bool:
        """Not if all is in place up to a remark that lies to the right of what is read."""
        for at, cell in enumerate(row):
            if is_number(cell):
                if at not in numeric:
                    return True
            elif cell.strip() and (at in numeric or at > max(self._needed)):
                return at in numeric
        return any(at >= len(row) for at in numeric)

    def _doubt_final_commas(self) -> None:
        """Each row has an empty cell too many: a comma at its end, or a decimal one within."""
        line, row = next(iter(self._odd.items()))
        cells = (cell for row in self._odd.values() for cell in row)
        if self._separator != "," or any("." in cell and is_number(cell) for cell in cells):
            return
        for whole, following in (row[at : at + 2] for at in self._needed):
            if is_number(whole) and following.isdigit():
                self._monitor.warn(
                    tr(
                        "Every row of '{name}' has more cells than the header. If one of the "
                        "commas on line {line:,} is a decimal comma, the values are misread: save "
                        "the file with semicolons.",
                        name=self._name,
                        line=line,
                    )
                )

    def _check_quotes(self, line: int, row: list[str]) -> None:
        """A cell may hold several lines of remarks, but not whole rows of the table."""
        for cell in row:
            pieces = re.split(f"[{self._separator}\n]", cell)
            is_between_dittos = "\n" in cell and pieces[0] == pieces[-1] == ""
            if is_between_dittos and len(pieces) > self._width and any(map(is_number, pieces)):
                raise InputError(
                    tr(
                        "A quotation mark stands alone in a cell on line {line:,} of '{name}', so "
                        "the rows after it are read as part of that cell. If it means 'as above', "
                        "write the value out.",
                        line=line,
                        name=self._name,
                    )
                )
            inner = (text.split(self._separator) for text in cell.split("\n")[1:])
            rows = sum(len(one) >= self._width and sum(map(is_number, one)) > 1 for one in inner)
            if rows > 1 or (rows and (len(row) != self._width or cell.endswith("\n"))):
                raise InputError(
                    tr(
                        "A quotation mark on line {line:,} of '{name}' is not closed, so the rows "
                        "after it are read as part of one cell. Remove it or close it.",
                        line=line,
                        name=self._name,
                    )
                )
            if rows:
                self._monitor.warn(
                    tr(
                        "A cell on line {line:,} of '{name}' contains what looks like another "
                        "row. If it is a row, remove the quotation marks around it.",
                        line=line,
                        name=self._name,
                    )
                )
