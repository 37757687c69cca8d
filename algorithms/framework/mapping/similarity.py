"""How a similarity map differs from others: its layers, and its count of what is represented."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ....core.data.samples import Targets
from ....core.methods.similarity.environment import ROUNDING
from ....core.methods.similarity.method import SimilarityModel
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import Model
from ...layers.read.covariates import Covariates
from ...layers.write.ramps import ERROR_COLOURS, Ramp
from ...layers.write.styles import ClassStyle, Style
from ...layers.write.tables import PREDICTION_FIELDS
from ...reports.similarity import THRESHOLDS
from ..run import Run
from .fitted_map import FittedMap
from .tally import Tally

_LITTLE_MAPPED, _MOST_MAPPED = 0.25, 0.8


class RepresentationTally(Tally):
    """`judged` places have every variable, and `mapped` ones a prediction."""

    def __init__(self, noun: str, model: Model, covariates: Covariates, measured: Array) -> None:
        super().__init__(noun, model, covariates, measured)
        self.judged = self._unlike = 0
        self._counts = np.zeros(len(THRESHOLDS))

    @property
    def mapped_share(self) -> float:
        return (self.count - self.missing) / max(self.judged, 1)

    @property
    def shares(self) -> Array:
        """What would be mapped under each of the `THRESHOLDS`."""
        return self._counts.cumsum() / max(self.judged, 1)

    def add(self, targets: Targets, prediction: Prediction) -> None:
        super().add(targets, prediction)
        if prediction.dissimilarity is not None:
            index = prediction.dissimilarity[~np.isnan(prediction.dissimilarity)]
            self.judged += len(index)
            self._unlike += int((index == 1).sum())
            classes = THRESHOLDS.searchsorted(index[index < 1] - ROUNDING)
            self._counts += np.bincount(classes, minlength=len(THRESHOLDS))

    def results(self) -> dict[str, float]:
        return {"MAPPED_SHARE": self.mapped_share}

    def _report_missing(self, run: Run, log: Monitor) -> None:
        if bare := self.count - self.judged - self._uncovered:
            (log.inform if self._are_cells and self.judged else log.warn)(
                tr(
                    "{count:,} of {total} are NoData because they lie outside the terrain rasters "
                    "or on their NoData cells.",
                    count=bare,
                    total=self._counted(self.count),
                )
            )
        if not (unmapped := self.missing - (self.count - self.judged)):
            return
        text = tr(
            "{count:,} of the {total} with every variable have no prediction, because no sample "
            "is similar enough.",
            count=unmapped,
            total=self._counted(self.judged),
        )
        unlike = remedy = ""
        if self._unlike:
            unlike = tr(
                "For {count:,} of them no sample is similar at all, for example because the class "
                "was not sampled or the climate differs too much.",
                count=self._unlike,
            )
        if (shares := self.shares)[-1] * (_MOST_MAPPED - 0.1) > self.mapped_share:
            enough = int(np.argmax(shares >= _MOST_MAPPED * shares[-1]))
            remedy = tr(
                "With {label} at {threshold:g}, {share:.0%} would have a prediction.",
                label=run.label("UNCERTAINTY_THRESHOLD"),
                threshold=THRESHOLDS[enough],
                share=shares[enough],
            )
        is_usual = self._are_cells and self.mapped_share > _LITTLE_MAPPED
        (log.inform if is_usual else log.warn)(sentences(text, unlike, remedy))


class SimilarityMap(FittedMap[SimilarityModel]):
    point_fields: ClassVar = {
        **PREDICTION_FIELDS,
        "error_sd": "error_sd",
        "similar": "most_similar",
    }

    @property
    def threads(self) -> int:
        """The model shares each tile among its own threads, as a whole map is often one tile."""
        return 1

    def tally(self, noun: str) -> Tally:
        return RepresentationTally(noun, self.model, self.covariates, self.measured)

    def bands(self, prediction: Prediction) -> dict[str, Array]:
        """The output that is called the uncertainty is the paper's index."""
        layers, nothing = prediction.layers(), np.nan * prediction.value
        index = layers.get("dissimilarity", nothing)
        return {
            "most_similar": nothing,
            **layers,
            "dissimilarity": index,
            "uncertainty": index,
            "error_sd": layers.get("uncertainty", nothing),
        }

    def unit_of(self, name: str) -> str:
        return "" if name == "UNCERTAINTY" else super().unit_of(name)

    def ramp(self, name: str, values: Array) -> Ramp:
        return (
            Ramp.over(values, ERROR_COLOURS)
            if name == "UNCERTAINTY"
            else super().ramp(name, values)
        )

    def style(self, name: str, values: Array) -> Style:
        if name == "MOST_SIMILAR":
            return ClassStyle(np.unique(self.model.labels).tolist())
        return super().style(name, values)
