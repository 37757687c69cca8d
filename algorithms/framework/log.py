"""Passes the core's progress and notes to Processing, and keeps the notes for the report."""

from __future__ import annotations

from time import monotonic

from qgis.core import QgsProcessingFeedback

from ...core.geometry.grid import Grid
from ...core.runtime.errors import CancelledError
from ...core.runtime.parallel import default_threads
from ...core.runtime.redaction import redacted
from ...core.runtime.translation import tr, translated
from ...core.runtime.wording import duration
from ..reports.page import Notes

# A shorter time is too short to tell a step's pace, or to be worth a line in the log.
_SHORTEST_SECONDS = 2


class _Pace:
    """How fast a step advances."""

    def __init__(self) -> None:
        self._began, self._fraction, self._advances = monotonic(), 0.0, 0
        self._next_forecast = 0.0

    def advance(self, fraction: float) -> None:
        self._advances += fraction > self._fraction
        self._fraction = fraction

    @property
    def whole_seconds(self) -> float:
        """For all of the step; 0 until that is known."""
        elapsed = monotonic() - self._began
        # Jobs on threads end in bursts, and the first of a burst makes the work seem slow.
        if elapsed < _SHORTEST_SECONDS or self._advances < 2 * default_threads():
            return 0
        return elapsed / self._fraction if self._fraction else 0

    def forecast(self) -> str:
        """The time left, if it is due. QGIS logs every one, so they get rarer in a long step."""
        left, elapsed = self.whole_seconds * (1 - self._fraction), monotonic() - self._began
        if left < _SHORTEST_SECONDS or elapsed < self._next_forecast:
            return ""
        self._next_forecast = elapsed + max(10, min(elapsed, left / 4))
        return duration(left)


class Log(Notes):
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        super().__init__()
        self._feedback = feedback
        self._start = self._end = 0.0
        self._text, self._pace = "", _Pace()

    def step(self, text: str, until_percent: float) -> None:
        """Begin a step that takes the progress bar from the end of the last to that point."""
        self.check()
        self._start, self._end = self._end, until_percent
        self._text, self._pace = redacted(text), _Pace()
        self._feedback.setProgressText(translated(self._text))
        self.progress(0)

    @property
    def step_end(self) -> float:
        return self._end

    @property
    def step_seconds(self) -> float:
        """The time that all of this step will take at its pace so far; 0 until that is known."""
        return self._pace.whole_seconds

    def check(self) -> None:
        if self._feedback.isCanceled():
            raise CancelledError

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(self._start + fraction * (self._end - self._start))
        self._pace.advance(fraction)
        if left := self._pace.forecast():
            forecast = tr("{step}: {time} left", step=self._text, time=left)
            self._feedback.setProgressText(translated(forecast))

    def inform(self, message: str, keep: bool = True) -> None:
        """Without `keep` it goes to the log alone, because the report says it in its own way."""
        message = redacted(message)
        if message not in self.notes:
            if keep:
                self.notes.append(message)
            self._feedback.pushInfo(translated(message))

    def tell_input_accuracy(self, message: str) -> None:
        self.input_accuracy.append(redacted(message))
        self.inform(message, keep=False)

    def tell_grid(self, grid: Grid, cell_size: str = "") -> None:
        shape = tr("{columns:,} by {rows:,} cells", columns=grid.columns, rows=grid.rows)
        if cell_size:
            shape = tr("{cells} of {size}", cells=shape, size=cell_size)
        self.inform(
            tr("Grid: {shape}, {cells:,} in all", shape=shape, cells=grid.cells), keep=False
        )

    def warn(self, message: str, keep: bool = True) -> None:
        """Without `keep` it stays out of the report, because it is not about the result."""
        text = redacted(message)
        if text not in self.warnings:
            if keep:
                self.warnings.append(type(message)(text))
            self._feedback.pushWarning(translated(text))
