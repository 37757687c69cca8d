"""How long computations report to their caller, and learn that they should stop."""

from __future__ import annotations

import warnings
from typing import Callable

from .translation import Message, translated
from .wording import labelled


class Caution(Message):
    """A warning that whoever relies on the map must hear, and not only its maker."""


class Monitor:
    """Receives the progress and the messages of long work, and can stop it.

    This one never cancels, and turns warnings into Python warnings. Subclass it to do more, and
    pass an instance as `monitor`.
    """

    def check(self) -> None:
        """Raise `CancelledError` to stop the work. Called often, from any thread."""

    def progress(self, fraction: float) -> None:
        """The share of the current step that is done, from 0 to 1."""

    def inform(self, message: str) -> None:
        """Something that was decided or counted."""

    def warn(self, message: str) -> None:
        """Something that may make the result wrong."""
        warnings.warn(translated(message), stacklevel=2)

    def caution(self, message: str) -> None:
        """A warning that the result cannot be trusted. It reaches `warn` as a `Caution`."""
        self.warn(Caution(message))


UNWATCHED = Monitor()


class Quiet(Monitor):
    """For work behind the scenes, which can be cancelled but whose notes would only confuse."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def check(self) -> None:
        self._monitor.check()

    def warn(self, message: str) -> None:
        pass


class Part(Monitor):
    """For a piece of work that takes the progress from `start` to `end`."""

    def __init__(self, monitor: Monitor, start: float, end: float) -> None:
        self._monitor, self._start, self._end = monitor, start, end

    def check(self) -> None:
        self._monitor.check()

    def progress(self, fraction: float) -> None:
        self._monitor.progress(self._start + fraction * (self._end - self._start))

    def inform(self, message: str) -> None:
        self._monitor.inform(message)

    def warn(self, message: str) -> None:
        self._monitor.warn(message)


class Steady(Part):
    """For one of many jobs, whose caller tells the progress."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor, 0, 0)

    def progress(self, fraction: float) -> None:
        pass


class Postponed(Steady):
    """For work that may be thrown away. Its messages wait until it is asked to `tell` them."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(monitor)
        self._messages: list[tuple[Callable[[str], None], str]] = []

    def inform(self, message: str) -> None:
        self._messages.append((super().inform, message))

    def warn(self, message: str) -> None:
        self._messages.append((super().warn, message))

    def tell(self) -> None:
        for send, message in self._messages:
            send(message)


class About(Part):
    """For work on one of several subjects, whose name starts each of its messages."""

    def __init__(self, monitor: Monitor, subject: str, start: float = 0, end: float = 1) -> None:
        super().__init__(monitor, start, end)
        self._subject = subject

    def inform(self, message: str) -> None:
        super().inform(labelled(self._subject, message))

    def warn(self, message: str) -> None:
        super().warn(type(message)(labelled(self._subject, message)))
