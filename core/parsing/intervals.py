"""Read a range of values as tables of classes write it: 10-20, >40, [10, 20) or 6 and above."""

from __future__ import annotations

import re
from typing import NamedTuple

from .numbers import tidy

DASH = r"[\u2010-\u2015]"
# What stands between the ends of any range, besides a hyphen or a tilde.
TO = rf"(?:{DASH}|[\u301c\u81f3\u5230])+|\.{{2,}}|(?<![a-z])(?:to|bis)(?![a-z])"
_LE, _GE = "\N{LESS-THAN OR EQUAL TO}", "\N{GREATER-THAN OR EQUAL TO}"
# In this order, each pattern becomes its sign. The Chinese words mean the same as the English.
_SPELLINGS = tuple(  # not translated
    (re.compile(pattern), sign)
    for pattern, sign in (
        (r"^(.*?) ?(?:\+|(?:and|or) (?:above|over|more)|\u53ca?\u4ee5\u4e0a)$", rf"{_GE}\1"),
        (r"^(.*?) ?(?:(?:and|or) (?:below|under|less)|\u53ca\u4ee5\u4e0b)$", rf"{_LE}\1"),
        (r"^(.*?) ?\u4ee5\u4e0b$", r"<\1"),
        (r"<=|=<|[\u2266\u2a7d]|up to|\u5c0f\u4e8e\u7b49\u4e8e", _LE),
        (r">=|=>|[\u2267\u2a7e]|\u5927\u4e8e\u7b49\u4e8e", _GE),
        (r"below|under|less than|\u5c0f\u4e8e", "<"),
        (r"above|over|more than|greater than|\u5927\u4e8e", ">"),
        (TO, "~"),
        (r"\u221e|infinity", "inf"),
        (r"(?<=[0-9]) ?(?:%|[mc\u03bc]?(?:g|mol)/kg)", ""),
    )
)
_NUMBER = r"([+-]?(?:inf|[0-9]+(?:[.,][0-9]+)*(?:e[+-]?[0-9]+)?|\.[0-9]+))"
_LESS, _MORE, _VARIABLE = f"([<{_LE}])", f"([>{_GE}])", r"[^\W\d]\w*"
_ONE_SIDED = re.compile(rf"(?:{_VARIABLE})? ?([<>{_LE}{_GE}]) ?{_NUMBER}")
# Each has a sign, the lower end, another sign and the upper end.
_DASHED = re.compile(rf"{_MORE}? ?{_NUMBER} ?[-~] ?{_LESS}? ?{_NUMBER}")
_CHAINED = re.compile(rf"{_NUMBER} ?{_LESS} ?{_VARIABLE} ?{_LESS} ?{_NUMBER}")
_BRACKETED = re.compile(rf"([(\[\]]) ?{_NUMBER} ?(?:[-~;]|, |,(?!.*,)) ?{_NUMBER} ?([)\[\]])")
_IS_INCLUSIVE = {"<": False, ">": False, _LE: True, _GE: True}


class Interval(NamedTuple):
    """The text of its ends, which is empty for an open one, and whether it includes each.

    The ends stay text, as only the whole table can tell what a comma in them means.
    """

    lower: str = ""
    upper: str = ""
    includes_lower: bool | None = None
    includes_upper: bool | None = None


def read_interval(cell: str) -> Interval | None:
    """None for any other text, and for a single number."""
    text = " ".join(tidy(cell).split())
    for pattern, sign in _SPELLINGS:
        text = pattern.sub(sign, text)
    if found := _ONE_SIDED.fullmatch(text):
        sign, end = found.groups()
        if sign in ("<", _LE):
            return Interval(upper=end, includes_upper=_IS_INCLUSIVE[sign])
        return Interval(lower=end, includes_lower=_IS_INCLUSIVE[sign])
    if found := _BRACKETED.fullmatch(text):
        opening, lower, upper, closing = found.groups()
        return Interval(lower, upper, opening == "[", closing == "]")
    if found := _DASHED.fullmatch(text):
        first, lower, second, upper = found.groups()
    elif found := _CHAINED.fullmatch(text):
        lower, first, second, upper = found.groups()
    else:
        return None
    return Interval(lower, upper, _IS_INCLUSIVE.get(first), _IS_INCLUSIVE.get(second))
