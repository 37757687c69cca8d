"""Read samples whose value is a class: a name, or a code."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from ....core.data.class_coding import ClassCoding
from ....core.data.outliers import MISSING_VALUE_CODES
from ....core.parsing.headers import GARBLED
from ....core.parsing.numbers import tidy
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import joined, listed
from .features import as_text
from .points import Points
from .rows import Rows, read_every_row

# Fewer than for numbers: 'none' is a class of erosion, and 'Na' one of salinity.
_MISSING = re.compile(r"#?N/A|n/a|NA|NULL|null|NaN|nan|[-\u2010-\u2015/?.]*")
_MISSING_CODES = {f"{code:g}" for code in MISSING_VALUE_CODES}
# A spreadsheet may write the code 3 as 3.0.
_WITH_ZEROS = re.compile(r"(-?[0-9]+)[.,]0+")
_DECIMAL = re.compile(r"-?[0-9]*[.,][0-9]+")


class ClassRows:
    """The usable rows of a layer, and the `labels` of their classes."""

    def __init__(self, points: Points, field: str, prefix: str = "") -> None:
        cells: list[str] = []
        log = points.table.monitor

        def marks(column: Sequence[object]) -> list[object]:
            """Any number will do for a row that has a class."""
            cells.extend(map(_label, column))
            gaps = {text for text in cells if _MISSING.fullmatch(text) or text in _MISSING_CODES}
            if cells and gaps == set(cells):
                raise InputError(
                    tr(
                        "'{field}' is empty, so it contains no classes. Check the field.",
                        field=field,
                    )
                )
            if words := sorted(f"'{text}'" for text in gaps if text):
                log.warn(
                    prefix
                    + tr(
                        "Taken as no class: {words}. If one of these is a real class, rename it.",
                        words=listed(words),
                    )
                )
            return [None if text in gaps else 1 for text in cells]

        every = read_every_row(points, field, prefix, to_numbers=marks)
        self._rows = every.chosen(every.usable)
        self.labels = [cells[row] for row in every.usable]
        _check_names(sorted(set(self.labels)), field, prefix, log)

    def coding(self, fewest: int) -> ClassCoding:
        """A class counts once at a place, however many horizons repeat it."""
        distinct = set(zip(self.labels, *self._rows.coordinates.T.tolist()))
        return ClassCoding.of((label for label, *_ in distinct), fewest)

    def coded(self, coding: ClassCoding) -> Rows:
        return self._rows._replace(values=coding.codes(self.labels))


def _label(cell: object) -> str:
    text = " ".join(as_text(cell).split())
    return whole[1] if (whole := _WITH_ZEROS.fullmatch(text)) else text


def _check_names(names: list[str], field: str, prefix: str, monitor: Monitor) -> None:
    if any(GARBLED in name for name in names):
        raise InputError(
            tr(
                "Some classes of '{field}' are garbled, so they cannot be told apart. Set the "
                "layer's encoding (Layer Properties > Source), or save the file as UTF-8.",
                field=field,
            )
        )
    if decimals := [name for name in names if _DECIMAL.fullmatch(name)]:
        monitor.warn(
            prefix
            + tr(
                "'{field}' contains decimal numbers ({decimals}), and each is taken as a class. "
                "If they are measurements, use the automatic map.",
                field=field,
                decimals=listed(decimals, 3),
            )
        )
    spellings = defaultdict(list)
    for name in names:
        spellings[tidy(name)].append(f"'{name}'")
    if alike := [joined(own) for own in spellings.values() if len(own) > 1]:
        monitor.warn(
            prefix
            + tr(
                "Some classes differ only in letter case or character form, and are kept apart: "
                "{names}. If they are the same class, use one spelling.",
                names=listed(alike),
            )
        )
