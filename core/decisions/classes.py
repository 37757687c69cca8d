"""Classes between breaks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry.grid import rounded_up
from ..parsing.numbers import written
from ..runtime.arrays import Array, as_stored
from ..runtime.errors import InputError, require_choice
from ..runtime.translation import tr
from ..runtime.wording import bracketed, with_unit

ON_BREAK = ("lower", "upper")
MOST_BREAKS = 99
_ROUND_CLASSES = 7


@dataclass(frozen=True)
class Classes:
    """Numbered from 1 upward. A value on a break joins the 'lower' or the 'upper' class."""

    breaks: tuple[float, ...]
    names: tuple[str, ...] = ()
    on_break: str = "lower"

    def __post_init__(self) -> None:
        require_choice(tr("side of a break"), self.on_break, ON_BREAK)
        if not 0 < len(self.breaks) <= MOST_BREAKS or not np.isfinite(self.breaks).all():
            raise InputError(
                tr("Give 1 to {most} numbers as breaks, such as: 4.5; 5.5; 6.5", most=MOST_BREAKS)
            )
        for first, second in zip(self.breaks, self.breaks[1:]):
            if as_stored(first) >= as_stored(second):
                raise InputError(
                    tr(
                        "The breaks must increase, and differ within seven significant figures, "
                        "but {second} follows {first}. Write them from low to high, like: 4.5; "
                        "5.5; 6.5",
                        second=written(second),
                        first=written(first),
                    )
                )
        if self.names and len(self.names) != len(self):
            raise InputError(
                tr(
                    "There are {count} classes, one more than the breaks, but the number of names "
                    "is {names}. Give one name for each class from low to high, with semicolons "
                    "between them.",
                    count=len(self),
                    names=len(self.names),
                )
            )

    def __len__(self) -> int:
        return len(self.breaks) + 1

    def codes(self, values: Array) -> Array:
        """The class of each value, and 0 for NaN."""
        breaks, stored = as_stored(np.array(self.breaks)), as_stored(values)
        below = breaks.searchsorted(stored, "left" if self.on_break == "lower" else "right")
        return np.where(np.isnan(values), 0, below + 1)

    @property
    def limits(self) -> list[tuple[float, float]]:
        edges = (-math.inf, *self.breaks, math.inf)
        return list(zip(edges, edges[1:]))

    @property
    def ranges(self) -> list[str]:
        """In words that say where a value on a break belongs."""
        return self.ranges_in("")

    def ranges_in(self, unit: str) -> list[str]:
        texts = [written(value) for value in self.breaks]
        ends = [with_unit(text, unit) for text in texts]
        pairs = zip(texts, ends[1:])
        if self.on_break == "lower":
            return [
                tr("up to {upper}", upper=ends[0]),
                *(tr("above {lower} to {upper}", lower=low, upper=high) for low, high in pairs),
                tr("above {lower}", lower=ends[-1]),
            ]
        return [
            tr("below {upper}", upper=ends[0]),
            *(tr("{lower} to below {upper}", lower=low, upper=high) for low, high in pairs),
            tr("{lower} and above", lower=ends[-1]),
        ]

    @property
    def labels(self) -> list[str]:
        return self.labels_in("")

    def labels_in(self, unit: str) -> list[str]:
        pairs = itertools.zip_longest(self.names, self.ranges_in(unit))
        return [bracketed(name, text) if name else text for name, text in pairs]


@dataclass(frozen=True)
class CodedClasses(Classes):
    """Those of a raster that holds their ascending `stored` codes. Any other value has no class."""

    stored: tuple[int, ...] = ()

    @staticmethod
    def of(names: Mapping[int, str]) -> CodedClasses:
        codes = tuple(names)
        return CodedClasses(codes[:-1], tuple(names.values()), stored=codes)

    def codes(self, values: Array) -> Array:
        return np.where(np.isin(values, self.stored), super().codes(values), 0)

    @property
    def limits(self) -> list[tuple[float, float]]:
        return list(zip(self.stored, self.stored))

    def labels_in(self, unit: str) -> list[str]:
        return list(self.names)


# Shi et al. (2011), who number them the other way round.
PH_CLASSES = Classes(
    (4.5, 5.5, 6.5, 7.5, 8.5),
    (
        tr("strongly acid"),
        tr("acid"),
        tr("slightly acid"),
        tr("neutral"),
        tr("slightly alkaline"),
        tr("strongly alkaline"),
    ),
)


def round_breaks(values: Array) -> tuple[float, ...]:
    """Evenly spaced round numbers across the values but for their extremes; at most seven."""
    low, high = np.percentile(values, (1, 99)).tolist()
    if high <= low:
        low, high = float(values.min()), float(values.max())
    # Closer breaks than this would not differ in single precision.
    if high - low <= 1e-5 * max(abs(low), abs(high), 1e-30):
        return (float(str(as_stored(high))),)
    step = rounded_up((high - low) / _ROUND_CLASSES)
    multiples = range(math.floor(low / step + 1e-3) + 1, math.ceil(high / step - 1e-3))
    return tuple(float(written(multiple * step)) for multiple in multiples)


# The classes of a probability, from very unlikely to very likely.
LIKELIHOODS = Classes((0.05, 0.25, 0.5, 0.75, 0.95))
