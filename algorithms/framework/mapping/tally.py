"""Count the predictions that the user should hear about."""

from __future__ import annotations

import numpy as np

from ....core.data.samples import Targets
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Monitor
from ....core.runtime.wording import listed
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import SpatialModel
from ...layers.read.covariates import Covariates
from ..run import Run

# A few cells nearly always lie beyond the samples' extremes. More than this share is a warning.
_USUAL_EXTRAPOLATION = 0.05


class Tally:
    def __init__(
        self,
        noun: str,
        model: SpatialModel,
        covariates: Covariates,
        measured: Array | None,
        nodata_because: str = "",
    ) -> None:
        """`measured` are the samples' values on the scale of the predictions; None for classes."""
        self._noun, self._covariates, self._nodata_because = noun, covariates, nodata_because
        measured = np.array([-np.inf, np.inf]) if measured is None else measured
        self._lowest, self._highest, self._wild = float(measured.min()), float(measured.max()), 0
        self.count = self.missing = self.extrapolated = self._negative = self._uncovered = 0
        self._model, self._estimated = model, 0
        # For each covariate, how many lack it: of the uncovered, and of those that are estimated.
        self._gaps = np.zeros((2, len(covariates.wanted)), dtype=np.int64)

    def add(self, targets: Targets, prediction: Prediction) -> None:
        """The prediction may be spread over a tile, with NaN in cells that are not targets."""
        values = prediction.value
        self.count += len(targets)
        self.missing += len(targets) - int(np.isfinite(values).sum())
        self._negative += int((values < -1e-12 * np.nanmax(np.abs(values), initial=0)).sum())
        spread = self._highest - self._lowest or np.inf
        self._wild += int(
            ((values < self._lowest - spread) | (values > self._highest + spread)).sum()
        )
        if prediction.extrapolation is not None:
            self.extrapolated += int((prediction.extrapolation > 0).sum())
        if targets.covariates is not None:
            is_gap = np.isnan(targets.covariates[:, self._covariates.wanted])
            if is_gap.any():
                is_covered = self._model.covers(targets)
                self._uncovered += int((~is_covered).sum())
                self._estimated += int(is_gap[is_covered].any(axis=1).sum())
                self._gaps += is_gap[~is_covered].sum(axis=0), is_gap[is_covered].sum(axis=0)

    def results(self) -> dict[str, float]:
        """For the outputs of these names, if the tool has them."""
        return {"EXTRAPOLATED_CELLS": self.extrapolated}

    def report(self, run: Run, expects_no_negatives: bool, monitor: Monitor | None = None) -> None:
        log, among = monitor or run.log, f"of {self.count:,} {self._noun}"
        if self._uncovered:
            # A raster cut to a study area leaves cells empty by design, but points were asked for.
            is_usual = self._noun == "cells" and self._uncovered < self.count
            (log.inform if is_usual else log.warn)(
                f"{self._uncovered:,} {among} are nodata because they lie outside a covariate or "
                f"on its nodata: {self._lacking(self._gaps[0])}."
            )
        if self._estimated:
            log.inform(
                f"{self._estimated:,} {among} lack some covariate. It is estimated there, which "
                f"adds to the uncertainty: {self._lacking(self._gaps[1])}."
            )
        self._report_missing(run, log)
        if self.extrapolated:
            mapped, where = self.count - self.missing, ""
            if run.algorithm.parameterDefinition("EXTRAPOLATION"):
                where = f" {run.label('EXTRAPOLATION')} maps such places."
            (log.caution if self.extrapolated > _USUAL_EXTRAPOLATION * mapped else log.inform)(
                f"{self.extrapolated:,} of the {mapped:,} predicted {self._noun} have covariates "
                "outside the sampled range, or a class without enough samples, so their values "
                f"are an extrapolation.{where}"
            )
        if self._wild:
            log.caution(
                f"{self._wild:,} {among} are predicted far outside the samples' values "
                f"({self._lowest:.4g} to {self._highest:.4g}). Check the uncertainty there, and "
                f"give {run.label('MASK')} to keep the map to the surveyed land."
            )
        if self._negative and expects_no_negatives:
            log.caution(
                f"{self._negative:,} {among} are predicted negative, though "
                f"no sample is. Set {run.label('MIN_VALUE')} to 0, or transform by log or sqrt."
            )

    def _lacking(self, counts: Array) -> str:
        names = (self._covariates.described[at].name for at in self._covariates.wanted)
        return listed([f"{count:,} lack {name}" for name, count in zip(names, counts) if count])

    def _report_missing(self, run: Run, log: Monitor) -> None:
        """Those that have their covariates, and still no prediction."""
        among = f"of {self.count:,} {self._noun}"
        if self.missing > self._uncovered and self._nodata_because:
            (log.inform if self._noun == "cells" and self.missing < self.count else log.warn)(
                f"{self.missing - self._uncovered:,} {among} are nodata because "
                f"{self._nodata_because}."
            )
        elif self.missing > self._uncovered:
            log.warn(
                f"{self.missing - self._uncovered:,} {among} are nodata because they have too "
                "few neighbours. Widen the search radius or lower the minimum to fill them."
            )
