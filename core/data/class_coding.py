"""From the names of classes, or codes of any kind, to the numbers that a raster can hold."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..runtime.arrays import Array
from ..runtime.translation import tr
from ..runtime.wording import unused

# A raster of classes holds bytes, and 0 is its nodata.
_HIGHEST_CODE = 255
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class ClassCoding:
    """The `names` of classes by their codes, ascending. `merged` has the code of each rare one."""

    names: Mapping[int, str]
    merged: Mapping[str, int] = field(default_factory=dict)

    @staticmethod
    def of(labels: Iterable[object], fewest: int = 1) -> ClassCoding:
        """For the class of each sample, as text or as a number.

        Whole numbers from 1 to 255 are their own codes. Any other classes are numbered from 1 in
        the order of their names. If several have fewer than `fewest` samples, they are merged.
        """
        counts = Counter(map(str, labels))
        names = sorted(counts, key=_natural_order)
        merged = tuple(name for name in names if counts[name] < fewest)
        merged = merged if len(merged) > 1 else ()
        kept = [name for name in names if name not in merged]
        highest = _HIGHEST_CODE - bool(merged)
        are_codes = all(_WHOLE.fullmatch(name) and 1 <= int(name) <= highest for name in names)
        coded = {int(name) if are_codes else at: name for at, name in enumerate(kept, 1)}
        if not merged:
            return ClassCoding(coded)
        # Not the code of one of the rare classes, which would then seem to be mapped.
        other = int(names[-1]) + 1 if are_codes else len(kept) + 1
        return ClassCoding(
            {**coded, other: unused(tr("Other"), kept)}, dict.fromkeys(merged, other)
        )

    def codes(self, labels: Iterable[object]) -> Array:
        """The code of each label; NaN for one that is not known."""
        known = self._codes_by_name()
        return np.array([known.get(str(label), np.nan) for label in labels], dtype=float)

    def extended(self, labels: Iterable[object]) -> ClassCoding:
        """With further codes for those of the labels that are not known."""
        unknown = sorted(set(map(str, labels)) - set(self._codes_by_name()), key=_natural_order)
        added = dict(enumerate(unknown, max(self.names, default=0) + 1))
        return ClassCoding({**self.names, **added}, self.merged)

    def _codes_by_name(self) -> dict[str, int]:
        return {**{name: code for code, name in self.names.items()}, **self.merged}

    @property
    def are_numbers(self) -> bool:
        """Whether all the names are whole numbers."""
        return all(map(_WHOLE.fullmatch, self.names.values()))


def _natural_order(name: str) -> tuple[list[int | str], str]:
    """'B2' comes before 'B10'."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name
