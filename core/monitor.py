"""How long computations report to their caller, and learn that they should stop."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Container, Sequence
from typing import Callable


class Monitor:
    """Never cancels, and turns warnings into Python warnings. Subclass it to do more."""

    def check(self) -> None:
        """Raise `CancelledError` to stop the work. Called often, from any thread."""

    def progress(self, fraction: float) -> None:
        """The share of the current step that is done, from 0 to 1."""

    def inform(self, message: str) -> None:
        """Something that was decided or counted."""

    def warn(self, message: str) -> None:
        """Something that may make the result wrong."""
        warnings.warn(message, stacklevel=2)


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


def counted(count: int, noun: str) -> str:
    """'1 row', '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_sentence(title: str) -> str:
    """In lower case, but for abbreviations."""
    return " ".join(word if word.isupper() else word.lower() for word in title.split())


def numbered(name: str, is_taken: Callable[[str], bool], first: int = 1) -> str:
    """The first of 'name_1', 'name_2', ... that is free."""
    return next(
        itertools.filterfalse(is_taken, (f"{name}_{number}" for number in itertools.count(first)))
    )


def unused(name: str, taken: Container[str]) -> str:
    """The name itself, or else 'name_2', 'name_3', ..."""
    return numbered(name, taken.__contains__, first=2) if name in taken else name


def joined(items: Sequence[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
