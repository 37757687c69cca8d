"""Plain advice on how to map a set of values."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Array
from .samples import RELIABLE_SAMPLES
from .statistics import skewness
from .transform_names import transform_by_skewness
from .transforms import NEARLY_SYMMETRIC, SKEWNESS_FOR_LOG, TRANSFORMS, is_skewed


def advise(values: Array) -> tuple[str, list[str]]:
    """The suggested transform, and sentences that give the reason and any caution."""
    if np.ptp(values) == 0:
        return "none", ["All values are equal, so any map will show that constant."]
    suggestion, reason = _suggest_transform(values)
    sentences = [reason]
    automatic = transform_by_skewness("auto", values).name
    if automatic != suggestion:
        sentences.append(f"The transform 'auto' would take '{automatic}', so set it yourself.")
    if len(values) < RELIABLE_SAMPLES:
        sentences.append(
            f"With fewer than {RELIABLE_SAMPLES} samples a fitted variogram is unreliable; "
            "a model from a similar survey may serve better."
        )
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > max(2, len(values) / 4):
        sentences.append(
            f"{counts.max() / len(values):.0%} of the values equal {distinct[counts.argmax()]:g}. "
            "No transform makes such data normal, so check the intervals' coverage in the report."
        )
    return suggestion, sentences


def _suggest_transform(values: Array) -> tuple[str, str]:
    before = skewness(values)
    opening = f"The skewness is {before:.2f}"
    if abs(before) <= SKEWNESS_FOR_LOG:
        degree = "nearly symmetric" if abs(before) <= NEARLY_SYMMETRIC else "only mildly skewed"
        return "none", f"{opening}: the values are {degree} and need no transform."
    if before < 0:
        return "none", f"{opening}: the long tail is at the low end, which log and sqrt worsen."
    if not is_skewed(values):
        return "none", (
            f"{opening}, but only because of the highest values, up to {values.max():g}. Check "
            "those; the others need no transform."
        )
    if values.min() < 0:
        return "none", f"{opening}, but negative values rule out log and sqrt."
    names = ("log", "sqrt") if values.min() > 0 else ("sqrt",)
    after = {name: skewness(TRANSFORMS[name].forward(values)) for name in names}
    # Log is the usual choice, and yields only where it overshoots into a long low tail.
    name = names[0] if after[names[0]] > -SKEWNESS_FOR_LOG else "sqrt"
    zeros = "" if "log" in names else " Zeros rule out the logarithm."
    return name, f"{opening}; use '{name}', which brings it to {after[name]:.2f}.{zeros}"
