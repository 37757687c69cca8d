"""Plain advice on how to map a set of values."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Array
from ..runtime.translation import tr
from ..runtime.wording import sentences
from .samples import RELIABLE_SAMPLES
from .statistics import skewness
from .transform_names import transform_by_skewness
from .transforms import NEARLY_SYMMETRIC, SKEWNESS_FOR_LOG, TRANSFORMS, is_skewed


def advise(values: Array) -> tuple[str, list[str]]:
    """The suggested transform, and sentences that give the reason and any caution."""
    if np.ptp(values) == 0:
        return "none", [tr("All values are equal, so any map will show that constant.")]
    suggestion, reason = _suggest_transform(values)
    advice = [reason]
    automatic = transform_by_skewness("auto", values).name
    if automatic != suggestion:
        advice.append(
            tr(
                "The transform 'auto' would choose '{automatic}', so set the transform yourself.",
                automatic=automatic,
            )
        )
    if len(values) < RELIABLE_SAMPLES:
        advice.append(
            tr(
                "With fewer than {fewest} samples a fitted variogram is unreliable; a model from "
                "a similar survey may be more reliable.",
                fewest=RELIABLE_SAMPLES,
            )
        )
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > max(2, len(values) / 4):
        advice.append(
            tr(
                "{share:.0%} of the values equal {value:g}. No transform makes such data normal, "
                "so check the intervals' coverage in the report.",
                share=counts.max() / len(values),
                value=distinct[counts.argmax()],
            )
        )
    return suggestion, advice


def _suggest_transform(values: Array) -> tuple[str, str]:
    before = skewness(values)
    if abs(before) <= NEARLY_SYMMETRIC:
        return "none", tr(
            "The skewness is {skewness:.2f}: the values are nearly symmetric and need no "
            "transform.",
            skewness=before,
        )
    if abs(before) <= SKEWNESS_FOR_LOG:
        return "none", tr(
            "The skewness is {skewness:.2f}: the values are only mildly skewed and need no "
            "transform.",
            skewness=before,
        )
    if before < 0:
        return "none", tr(
            "The skewness is {skewness:.2f}: the long tail is at the low end, and log and sqrt "
            "would make it longer.",
            skewness=before,
        )
    if not is_skewed(values):
        return "none", tr(
            "The skewness is {skewness:.2f}, but only because of the highest values, up to "
            "{highest:g}. Check those values; the others need no transform.",
            skewness=before,
            highest=values.max(),
        )
    if values.min() < 0:
        return "none", tr(
            "The skewness is {skewness:.2f}, but negative values rule out log and sqrt.",
            skewness=before,
        )
    names = ("log", "sqrt") if values.min() > 0 else ("sqrt",)
    after = {name: skewness(TRANSFORMS[name].forward(values)) for name in names}
    # Log is the usual choice, and yields only where it overshoots into a long low tail.
    name = names[0] if after[names[0]] > -SKEWNESS_FOR_LOG else "sqrt"
    advice = tr(
        "The skewness is {skewness:.2f}; use '{name}', which brings it to {after:.2f}.",
        skewness=before,
        name=name,
        after=after[name],
    )
    return name, sentences(advice, "" if "log" in names else tr("Zeros rule out the logarithm."))
