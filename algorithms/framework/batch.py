"""Keep HTML reports out of the results that go to the batch dialog.

That dialog passes each HTML result to the Results Viewer without a required argument, and the
TypeError leaves it blocked and without its summary. QGIS 3.22 and 3.44 both have this fault.
"""

from __future__ import annotations

from typing import Any

from ...core.runtime.translation import tr
from .run import Run

# Processing's Python class in QGIS 3.22, and the C++ class that later replaced it.
_BATCH_FEEDBACKS = ("BatchFeedback", "QgsProcessingBatchFeedback")


def withhold_reports(run: Run, feedback: Any) -> None:
    """If the `feedback` is the batch dialog's. The files stay, and the log names them."""
    # Python may see the C++ class only as its base class, but Qt knows its name.
    if feedback is None or feedback.metaObject().className() not in _BATCH_FEEDBACKS:
        return
    for output in run.algorithm.outputDefinitions():
        if output.type() == "outputHtml" and output.name() in run.results:
            path = run.results.pop(output.name())
            run.log.inform(tr("The report is in {path}.", path=path))
