"""Find a transform by its name."""

from __future__ import annotations

import re

from ..runtime.arrays import Array
from ..runtime.errors import require_choice
from ..runtime.translation import tr
from .normal_scores import NORMAL_SCORE, NormalScores
from .transforms import TRANSFORMS, Arcsine, Transform, is_skewed

# These need nothing from the samples' places.
PLAIN_CHOICES = ("auto", *TRANSFORMS)
TRANSFORM_CHOICES = (*PLAIN_CHOICES, NORMAL_SCORE)


def find_transform(name: str) -> Transform | None:
    """The one of that name, such as 'log' or 'arcsine(0, 100)', not yet fitted to samples."""
    if name == NORMAL_SCORE:
        return NormalScores()
    if not (isinstance(name, str) and (limits := re.fullmatch(r"arcsine ?\((.*),(.*)\)", name))):
        return TRANSFORMS.get(name)
    try:
        lowest, highest = map(float, limits.groups())
    except ValueError:
        return None
    return Arcsine(lowest, highest) if -1e100 < lowest < highest < 1e100 else None


def named_transform(name: str) -> Transform:
    """As `find_transform`, but an unknown name is refused."""
    if not (found := find_transform(name)):
        require_choice(tr("transform"), name, TRANSFORM_CHOICES)
    return found or TRANSFORMS["none"]


def transform_by_skewness(name: str, values: Array) -> Transform:
    """For values without places: 'auto' is log if all are positive and strongly skewed."""
    if name == "auto" and len(values) > 0 and values.min() > 0 and is_skewed(values):
        name = "log"
    return named_transform(name)
