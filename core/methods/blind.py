"""Test a method with secondary variables without telling it about the held-out sites."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..data.samples import Samples
from ..runtime.monitor import UNWATCHED, Monitor
from ..validation.method import Model
from ..variogram.secondaries import without_held_out
from .ensemble.method import AutoMap
from .kriging.cokriging import Cokriging


@dataclass(frozen=True, eq=False)
class Blind:
    """Fitted to part of the `survey`, it also does without the secondary values at the rest."""

    method: Cokriging | AutoMap
    survey: Samples

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> Model:
        secondaries = without_held_out(self.method.secondaries, self.survey, samples, monitor)
        return replace(self.method, secondaries=secondaries).fit(samples, monitor)
