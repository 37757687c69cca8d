"""Read a typed list of numbers, in which a comma may part two numbers or mark the decimals."""

from __future__ import annotations

import re

import numpy as np

from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .numbers import read_columns, tidy, written

_INNER_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+\.[0-9]*")


def read_list(
    text: str, noun: str, example: str, monitor: Monitor = UNWATCHED
) -> tuple[float, ...]:
    """Parted by semicolons, spaces or commas. What can be read in two ways is refused."""
    plain = tidy(text).replace("\N{IDEOGRAPHIC COMMA}", ";").strip("[]() ,")
    remedy = tr(
        "Write decimal points, and semicolons between the {noun}s, like: {example}",
        noun=noun,
        example=example,
    )
    shown = text.strip()[:60]
    pieces = _pieces(plain)
    if pieces is None:
        raise InputError(
            tr(
                "The {noun}s '{shown}' are ambiguous: a comma may separate two {noun}s, or belong "
                "to a number. {remedy}",
                noun=noun,
                shown=shown,
                remedy=remedy,
            )
        )
    try:
        [column] = read_columns([pieces], [noun])
    except InputError:
        raise InputError(
            tr(
                "The {noun}s '{shown}' are ambiguous: a mark before three digits may be a "
                "thousands separator or a decimal mark. {remedy}",
                noun=noun,
                shown=shown,
                remedy=remedy,
            )
        ) from None
    if faulty := [*np.flatnonzero(np.isnan(column.values)), *column.censored]:
        raise InputError(
            tr(
                "The {noun} '{piece}' is not a number. {remedy}",
                noun=noun,
                piece=pieces[faulty[0]][:40],
                remedy=remedy,
            )
        )
    numbers = tuple(column.values.tolist())
    if _INNER_COMMA.search(plain) and "." not in plain:
        # '4,5,6,7' and '1,2 3,4' each have a second reading, if a less likely one.
        tell = monitor.inform if ";" in plain else monitor.warn
        tell(
            tr(
                "The {noun}s '{shown}' are read as {numbers}.",
                noun=noun,
                shown=shown,
                numbers="; ".join(map(written, numbers)),
            )
        )
    return numbers


def _pieces(text: str) -> list[str] | None:
    """The text of each number; None if the commas leave that in doubt."""
    if ";" in text:
        return [piece.strip() for piece in text.split(";") if piece.strip()]
    words, inner = text.split(), len(_INNER_COMMA.findall(text))
    if len(words) > 1 and inner:
        is_consistent = inner == text.count(",") and "." not in text
        return words if is_consistent else None
    if (inner == text.count(",") == 1 and "." not in text) or _THOUSANDS.fullmatch(text):
        return None
    return text.replace(",", " ").split()
