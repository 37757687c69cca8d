"""The automatic map: an ensemble of the methods that suit the samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.covariates import Covariate, named_covariates
from ...data.preparation import snapped_to_places
from ...data.samples import RELIABLE_SAMPLES, Samples
from ...geometry.ties import distinct
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.scale import OutputScale
from ...variogram.non_detects import imputed
from ...variogram.secondaries import Secondary, check_secondaries
from ...variogram.transform_choice import modelled_samples
from .inputs import MemberInputs
from .members import suitable_members
from .model import AutoModel, Ensemble

# With this many times as many places as the samples have, a secondary variable is a dense survey.
_DENSE_RATIO = 5


@dataclass(frozen=True)
class AutoMap:
    """Cross-validate kriging and a forest, and blend them with weights from their errors.

    `covariates` describe the columns that the samples and targets carry; None takes all as
    continuous. Columns that vary bring in kriging with a ridge drift, and a Gaussian process. A
    covariate that a place lacks is estimated, but a target that lacks all of them gets NaN. Under
    20 samples it is ordinary kriging alone.

    `secondaries` holds a `Secondary` for each of up to 7 other variables. One with five times as
    many places as the samples is kriged, and becomes a covariate. The others bring in cokriging.

    The model has the `weights` of the methods by name, and the `reasons` why others were left out.
    Its `skill().is_gain` tells whether it clearly beats the plain mean, and `responses()` give the
    partial dependence on each covariate.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    covariates: Sequence[Covariate] | None = None
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0
    threads: int | None = None
    secondaries: Sequence[Secondary] = ()

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> AutoModel:
        given = named_covariates(samples, self.covariates)
        samples = imputed(snapped_to_places(samples), given, monitor).in_order()
        places, _, transform = modelled_samples(samples, self.transform, monitor)
        scale = OutputScale(transform, self.back_transform, self.confidence)
        if len(places) < RELIABLE_SAMPLES and np.ptp(places.values):
            monitor.caution(
                tr(
                    "With {count} samples the variogram, the map and its stated accuracy are all "
                    "unreliable: {minimum} is a bare minimum, and 100 is better.",
                    count=len(places),
                    minimum=RELIABLE_SAMPLES,
                )
            )
        dense, sparse = self._by_density(len(places), monitor)
        inputs = MemberInputs.fit(samples, given, dense, self.seed, monitor)
        members, reasons = suitable_members(
            inputs.covariates, sparse, len(places), scale, self.seed
        )
        model = Ensemble(members, self.seed, self.threads).fit(samples, scale, inputs, monitor)
        reasons = {
            name: reason
            for name, reason in {**reasons, **model.reasons}.items()
            if name not in model.members
        }
        has_covariates = any(member.used_covariates for member in model.members.values())
        return replace(model, reasons=reasons, inputs=inputs if has_covariates else inputs.unused())

    def _by_density(self, places: int, monitor: Monitor) -> tuple[list[Secondary], list[Secondary]]:
        """The secondary variables that are dense beside that many places, and the others."""
        dense, sparse = list[Secondary](), list[Secondary]()
        if self.secondaries:
            check_secondaries(self.secondaries)
        for item in self.secondaries:
            if len(item.samples) and not np.ptp(item.samples.values):
                monitor.warn(
                    tr(
                        "The secondary variable '{name}' is constant, so it is dropped.",
                        name=item.name,
                    )
                )
                continue
            is_dense = len(distinct(item.samples.coordinates)[0]) >= _DENSE_RATIO * places
            (dense if is_dense else sparse).append(item)
        return dense, sparse
