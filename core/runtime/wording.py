"""Counts, lists and names, as messages and tables write them."""

from __future__ import annotations

import itertools
from collections.abc import Container, Sequence
from typing import Callable


def counted(count: int, noun: str) -> str:
    """'1 row', '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """'about 20 seconds', 'about 1 minute', 'about 8 hours': as rough as a forecast is."""
    count, unit = seconds, "second"
    for most, ratio, larger in ((50, 60, "minute"), (90, 60, "hour"), (48, 24, "day")):
        if count <= most:
            break
        count, unit = count / ratio, larger
    return f"about {counted(5 * round(count / 5) if count > 15 else max(round(count), 1), unit)}"


def in_sentence(title: str) -> str:
    """In lower case, but for abbreviations and the name of Gauss."""
    words = title.split()
    return " ".join(at if at.isupper() or at == "Gaussian" else at.lower() for at in words)


def numbered(name: str, is_taken: Callable[[str], bool], first: int = 1) -> str:
    """The first of 'name_1', 'name_2', ... that is free."""
    return next(
        itertools.filterfalse(is_taken, (f"{name}_{number}" for number in itertools.count(first)))
    )


def unused(name: str, taken: Container[str]) -> str:
    """The name itself, or else 'name_2', 'name_3', ..."""
    return numbered(name, taken.__contains__, first=2) if name in taken else name


def joined(items: Sequence[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def with_unit(number: str, unit: str) -> str:
    """'12 mg/kg', '12%', or the number alone if there is no unit."""
    space = "" if unit in ("", "%", "\N{DEGREE SIGN}") else " "
    return f"{number}{space}{unit}"


def in_unit(quantity: str, unit: str) -> str:
    """'Prediction (mg/kg)', or the quantity alone if there is no unit."""
    return f"{quantity} ({unit})" if unit else quantity
