"""List each of our reports in the Results Viewer under its title, such as 'zinc: automatic map'."""

from __future__ import annotations

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from ..algorithms.reports.page import title_of


class ReportNames:
    """The viewer's list is no stable API of QGIS. Without it, a report has its tool's name."""

    def __init__(self) -> None:
        self._results: Any = None
        with suppress(ImportError, AttributeError):
            results = import_module("processing.core.ProcessingResults").resultsList
            results.resultAdded.connect(self._rename_latest)
            self._results = results

    def stop(self) -> None:
        if self._results is not None:
            self._results.resultAdded.disconnect(self._rename_latest)
        self._results = None

    def _rename_latest(self) -> None:
        for result in self._results.getResults()[-1:]:
            title = title_of(Path(str(result.filename)))
            if title and result.name != title:
                result.name = title
                self._results.resultAdded.emit()  # the viewer then fills its list again
