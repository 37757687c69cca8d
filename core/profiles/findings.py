"""The awkward cases that a survey's horizons hold, each with its rule and its count."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from ..runtime.monitor import Monitor
from ..runtime.translation import tr
from ..runtime.wording import counted, listed, sentences

_EXAMPLES = 4


@dataclass(frozen=True)
class Case:
    """It is counted in horizons or profiles, as the `noun` says. A doubtful one gets a warning."""

    noun: str
    what: str
    rule: str
    is_doubtful: bool = True


@dataclass(frozen=True)
class Finding:
    """How often a `case` was met, and the names of the `profiles` that have it."""

    case: Case
    count: int
    profiles: list[object]

    @property
    def cases(self) -> str:
        counts = {
            "horizon": counted(self.count, "horizon"),
            "profile": counted(self.count, "profile"),
            "stock": counted(self.count, "stock"),
            "value": counted(self.count, "value"),
        }
        return counts[self.case.noun] + " " + self.case.what

    @property
    def examples(self) -> str:
        return listed(self.profiles, _EXAMPLES)

    def __str__(self) -> str:
        found = (
            tr("{cases} (profile {name}).", cases=self.cases, name=self.examples)
            if len(self.profiles) == 1
            else tr("{cases} (profiles {names}).", cases=self.cases, names=self.examples)
        )
        return sentences(found, self.case.rule)


class Findings:
    """Those of one step, among profiles with these `names`. The `monitor` gets the warnings."""

    def __init__(self, names: Sequence[object], monitor: Monitor) -> None:
        self.names, self._monitor = names, monitor
        self._found: list[Finding] = []

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._found)

    def add(self, case: Case, profiles: Array) -> None:
        """`profiles` has the number of a profile for each time that the case was met."""
        if len(profiles):
            names = [self.names[at] for at in np.unique(profiles).tolist()]
            self._found.append(finding := Finding(case, len(profiles), names))
            if case.is_doubtful:
                self._monitor.warn(str(finding))
