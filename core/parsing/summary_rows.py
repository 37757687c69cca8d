"""Tell the totals and means that a spreadsheet has below its samples from more samples."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Array
from .headers import plain_name

MOST_SUMMARY_ROWS = 12
_LABELS = frozenset(  # not translated
    [
        "total",
        "totals",
        "grand total",
        "sum",
        "mean",
        "average",
        "avg",
        "median",
        "min",
        "max",
        "minimum",
        "maximum",
        "sd",
        "std",
        "stdev",
        "std. dev",
        "standard deviation",
        "variance",
        "cv",
        "count",
        "n",
        "range",
        "summe",
        "gesamt",
        "mittelwert",
        "somme",
        "moyenne",
        "suma",
        "soma",
        "media",
        "média",
        "promedio",
        "totale",
        "totaal",
        "gemiddelde",
        "итого",
        "сумма",
        "среднее",
        "合计",
        "总计",
        "平均",
        "平均值",
        "均值",
        "标准差",
        "最大值",
        "最小值",
        "合計",
    ]
)


def count_summary_rows(labels: Sequence[str], values: Array) -> int:
    """Of the last rows, given the first text in each of those, and the values of all.

    A sample may be called 'Max', so one of them must also hold the sum or the mean of the rest.
    """
    names = (plain_name(label).rstrip(":. ") for label in reversed(labels))
    count = len(list(itertools.takewhile(_LABELS.__contains__, names)))
    above, below = np.split(values, [len(values) - count])
    above = above[np.isfinite(above)]
    if len(above) < 2:
        return 0
    expected = np.array([[above.sum()], [above.mean()]])
    return count * bool(np.isclose(below, expected, rtol=0.01, atol=0).any())
