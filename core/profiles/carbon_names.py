"""What the name of a field tells of the carbon in it."""

from __future__ import annotations

import re

from ..parsing.headers import plain_name
from ..runtime.translation import tr


def _words(whole: str, anywhere: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{whole})(?![a-z])|{anywhere}")


# The Chinese words mean the same as the English.
_UNITS = {  # not translated
    "percent": _words("pct|perc", "percent|per cent|%|g[ _/]?100 ?g"),
    "g/kg": _words("g[ _/.]?(?:per[ _]?)?kg|permille", "\u2030"),
}
_KINDS = {
    tr("organic matter"): _words("s?om", "org(?:anic)?[ _.]*mat|humus|\u6709\u673a\u8d28"),
    tr("organic carbon"): _words("[st]?oc|c[ _]?org|org[ _]?c", "carbon|\u6709\u673a\u78b3"),
}


def unit_named(field: str) -> str:
    """'percent' or 'g/kg'. It is empty if the name does not tell."""
    return _only_match(_UNITS, field)


def kind_named(field: str) -> str:
    """'organic matter' or 'organic carbon'. It is empty if the name does not tell."""
    return _only_match(_KINDS, field)


def _only_match(patterns: dict[str, re.Pattern[str]], field: str) -> str:
    found = [meaning for meaning, words in patterns.items() if words.search(plain_name(field))]
    return found[0] if len(found) == 1 else ""
