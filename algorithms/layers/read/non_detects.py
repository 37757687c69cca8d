"""What becomes of the cells that say that a value lies below a detection limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ....core.parsing.numbers import Column, written
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ..given import Given

HANDLINGS = ("censored", "half", "skip")


@dataclass(frozen=True)
class NonDetectRule:
    """One of the `HANDLINGS`, and the `limit` for words such as ND."""

    handling: str
    limit: Given[float | None]

    def __post_init__(self) -> None:
        if self.limit.value == 0:
            raise InputError(tr("{label} must be above 0, or empty.", label=self.limit.label))

    def apply(self, column: Column, named: Callable[[Any], str]) -> tuple[Column, Array, list[str]]:
        """The column as it is used, the limit of each censored value or NaN, and any warnings.

        Rows that are skipped on purpose become the column's `censored`, and have no value.
        """
        values, words, warnings = column.values.copy(), column.undetected, []
        limit = self.limit.value
        if limit is None and self.handling != "skip":
            words = [row for row in words if row not in column.ambiguous]
            limit = _lowest(column)
            if limit is None:
                words = []
            elif words:
                warnings.append(
                    tr(
                        "No limit is given for {non_detects}, so it is taken as {limit}, the "
                        "lowest in the field: {named}. Give the laboratory's detection limit as "
                        "{label}.",
                        non_detects=counted(len(words), "non-detect"),
                        limit=written(limit),
                        named=named(words),
                        label=self.limit.label,
                    )
                )
        rows, limits = sorted([*column.censored, *words]), np.full(len(values), np.nan)
        values[words] = (limit or np.nan) / 2
        count = counted(len(rows), "value")
        if self.handling == "skip":
            values[rows] = np.nan
            if rows:
                warnings.append(
                    tr(
                        "Skipped {count} below a detection limit: {named}. Only the higher values "
                        "remain, so the results will be too high.",
                        count=count,
                        named=named(rows),
                    )
                )
        elif self.handling == "half":
            if rows:
                warnings.append(
                    tr(
                        "Took {count} below a detection limit as half that limit: {named}.",
                        count=count,
                        named=named(rows),
                    )
                )
        else:
            limits[rows] = 2 * values[rows]
        unreadable = sorted(set(column.unreadable) - set(words))
        return Column(values, rows, unreadable, column.undetected), limits, warnings

    def remedy(self) -> str:
        """For text that is not a number."""
        return tr(
            "To keep a value below the detection limit, write it like <0.05, or as ND with "
            "{label}. Without such values, the predictions are too high.",
            label=self.limit.label,
        )


def _lowest(column: Column) -> float | None:
    """Of the positive measurements and limits."""
    ends = column.values.copy()
    ends[column.censored] *= 2
    return float(ends[ends > 0].min()) if (ends > 0).any() else None
