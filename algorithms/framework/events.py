"""The words for a property that lies beyond a threshold."""

from __future__ import annotations

from ...core.parsing.numbers import written
from ...core.runtime.translation import tr
from ...core.runtime.wording import with_unit


def event_in_words(name: str, side: str, threshold: float, unit: str) -> str:
    """Like 'zinc above 500 mg/kg'."""
    limit = with_unit(written(threshold), unit)
    if side == "above":
        return tr("{name} above {limit}", name=name, limit=limit)
    return tr("{name} below {limit}", name=name, limit=limit)
