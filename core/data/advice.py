"""Plain advice on how to map a set of values."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Array
from ..runtime.translation import tr
from .samples import RELIABLE_SAMPLES
from .statistics import skewness
from .transform_names import transform_by_skewness
from .transforms import NEARLY_SYMMETRIC, SKEWNESS_FOR_LOG, TRANSFORMS, is_skewed


def advise(values: Array) -> tuple[str, list[str]]:
    """The suggested transform, and sentences that give the reason and any caution."""
    if np.ptp(values) == 0:
        return "none", [tr("All values are equal, so any map will show that constant.")]
    suggestion, reason = _suggest_transform(values)
    sentences = [reason]
    automatic = transform_by_skewness("auto", values).name
    if automatic != suggestion:
        sentences.append(
            tr(
                "The transform 'auto' would take '{automatic}', so set it yourself.",
                automatic=automatic,
            )
        )
    if len(values) < RELIABLE_SAMPLES:
        sentences.append(
            tr(
                "With fewer than {reliable_samples} samples a fitted variogram is unreliable; a "
                "model from a similar survey may serve better.",
                reliable_samples=RELIABLE_SAMPLES,
            )
        )
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > max(2, len(values) / 4):
        sentences.append(
            tr(
                "{max:.0%} of the values equal {distinct:g}. No transform makes such data normal, "
                "so check the intervals' coverage in the report.",
                max=counts.max() / len(values),
                distinct=distinct[counts.argmax()],
            )
        )
    return suggestion, sentences


def _suggest_transform(values: Array) -> tuple[str, str]:
    before = skewness(values)
    opening = tr("The skewness is {before:.2f}", before=before)
    if abs(before) <= SKEWNESS_FOR_LOG:
        degree = (
            tr("nearly symmetric") if abs(before) <= NEARLY_SYMMETRIC else tr("only mildly skewed")
        )
        return "none", tr(
            "{opening}: the values are {degree} and need no transform.",
            opening=opening,
            degree=degree,
        )
    if before < 0:
        return "none", tr(
            "{opening}: the long tail is at the low end, which log and sqrt worsen.",
            opening=opening,
        )
    if not is_skewed(values):
        return "none", (
            tr(
                "{opening}, but only because of the highest values, up to {max:g}. Check those; "
                "the others need no transform.",
                opening=opening,
                max=values.max(),
            )
        )
    if values.min() < 0:
        return "none", tr("{opening}, but negative values rule out log and sqrt.", opening=opening)
    names = ("log", "sqrt") if values.min() > 0 else ("sqrt",)
    after = {name: skewness(TRANSFORMS[name].forward(values)) for name in names}
    # Log is the usual choice, and yields only where it overshoots into a long low tail.
    name = names[0] if after[names[0]] > -SKEWNESS_FOR_LOG else "sqrt"
    zeros = "" if "log" in names else tr(" Zeros rule out the logarithm.")
    return name, tr(
        "{opening}; use '{name}', which brings it to {after:.2f}.{zeros}",
        opening=opening,
        name=name,
        after=after[name],
        zeros=zeros,
    )
