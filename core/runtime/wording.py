"""Counts, lists and names, as messages and tables write them. All keep a text translatable."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Sequence
from typing import Any, Callable

import numpy as np

from .translation import concatenated, respelled, tr


def counted(count: int, noun: str) -> str:
    """'1 row', '1,200 rows'. The noun must be a literal, like the template of `tr`."""
    singular, plural = count_templates(noun)
    return tr(singular if count == 1 else plural, count=count)


def count_templates(noun: str) -> tuple[str, str]:
    """Each noun has its own, because Chinese counts each with its own measure word."""
    return f"{{count:,}} {noun}", f"{{count:,}} {noun}s"


def duration(seconds: float) -> str:
    """'about 20 seconds', 'about 1 minute', 'about 8 hours': as rough as a forecast is."""

    def rough(count: float) -> int:
        return 5 * round(count / 5) if count > 15 else max(round(count), 1)

    if seconds <= 50:
        time = counted(rough(seconds), "second")
    elif (minutes := seconds / 60) <= 90:
        time = counted(rough(minutes), "minute")
    elif (hours := minutes / 60) <= 48:
        time = counted(rough(hours), "hour")
    else:
        time = counted(rough(hours / 24), "day")
    return tr("about {time}", time=time)


def in_sentence(title: str) -> str:
    """In lower case, but for abbreviations and the name of Gauss."""
    words = (at if at.isupper() or at == "Gaussian" else at.lower() for at in title.split())
    return respelled(title, " ".join(words))


def capitalised(text: str) -> str:
    """With a capital first letter."""
    return respelled(text, text[:1].upper() + text[1:])


def numbered(name: str, is_taken: Callable[[str], bool], first: int = 1) -> str:
    """The first of 'name_1', 'name_2', ... that is free."""
    return next(
        itertools.filterfalse(is_taken, (f"{name}_{number}" for number in itertools.count(first)))
    )


def unused(name: str, taken: Container[str]) -> str:
    """The name itself, or else 'name_2', 'name_3', ..."""
    return numbered(name, taken.__contains__, first=2) if name in taken else name


def separated(items: Iterable[object], separator: str = tr(", ")) -> str:
    """`separator.join` for messages. The default is the comma of a list, not that of clauses."""
    parts = [part for item in items for part in (separator, str(item))]
    return concatenated(parts[1:])


def sentences(*parts: str) -> str:
    """One after the other, without the empty ones."""
    return separated(filter(None, parts), " ")


def paragraphs(*parts: str) -> str:
    """One a line, without the empty ones."""
    return separated(filter(None, parts), "\n")


def labelled(label: str, text: object) -> str:
    """'zinc: prediction'."""
    return tr("{label}: {text}", label=label, text=text)


def bracketed(text: str, addition: object) -> str:
    """'acid (4.5 to 5.5)'."""
    return tr("{text} ({addition})", text=text, addition=addition)


def joined(items: Sequence[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    if len(items) == 1:
        return items[0]
    return tr("{first} and {last}", first=separated(items[:-1]), last=items[-1])


def listed(
    items: Sequence[Any] | np.ndarray, most: int = 8, named: Callable[[Any], str] = str
) -> str:
    """The first few items, and how many more there are. Only those few are `named`."""
    shown = separated(map(named, items[:most]))
    if len(items) <= most:
        return shown
    return tr("{shown} and {more:,} more", shown=shown, more=len(items) - most)


def with_unit(number: str, unit: str) -> str:
    """'12 mg/kg', '12%', or the number alone if there is no unit."""
    space = "" if unit in ("", "%", "\N{DEGREE SIGN}") else " "
    return number + space + unit


def in_unit(quantity: str, unit: str) -> str:
    """'Prediction (mg/kg)', or the quantity alone if there is no unit."""
    return bracketed(quantity, unit) if unit else quantity
