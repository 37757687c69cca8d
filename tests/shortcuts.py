"""What a test may replace to save time, by dotted name, where that is not what it checks."""

import math
from contextlib import ExitStack
from unittest.mock import patch

from soilmapper.core.variogram.selection import FORMS

# They take most of the time of a small run's report.
NO_FIGURES = {"soilmapper.algorithms.reports.page.render": lambda *_: b""}
# No test that judges accuracy may take these: they fit in fewer folds, with fewer candidates.
QUICK_FITS = {
    "soilmapper.core.validation.splits.FOLDS": 3,
    "soilmapper.core.validation.splits._MOST_SAMPLES_FOR_ALL_FOLDS": math.inf,
    "soilmapper.core.methods.ensemble.members._TREES": 50,
    "soilmapper.core.simulation.map_errors._REALISATIONS": 80,
    "soilmapper.core.variogram.posterior._STEPS": 4,
    "soilmapper.core.variogram.selection._AUTOMATIC_FORMS": FORMS["nugget"] + FORMS["exponential"],
}


def taken(*shortcuts):
    """Until the result is closed."""
    stack = ExitStack()
    for shortcut in shortcuts:
        for name, value in shortcut.items():
            stack.enter_context(patch(name, value))
    return stack
