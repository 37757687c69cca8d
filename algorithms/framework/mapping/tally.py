"""Count the predictions that the user should hear about."""

from __future__ import annotations

import numpy as np

from ....core.data.samples import Targets
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, listed, sentences
from ....core.uncertainty.prediction import Prediction
from ....core.validation.method import SpatialModel
from ...layers.read.covariates import Covariates
from ..run import Run

# A few cells nearly always lie beyond the samples' extremes. More than this share is a warning.
_USUAL_EXTRAPOLATION = 0.05


class Tally:
    """The `noun` says what it counts: 'cells' or 'points'."""

    def __init__(
        self,
        noun: str,
        model: SpatialModel,
        covariates: Covariates,
        measured: Array | None,
        nodata_because: str = "",
    ) -> None:
        """`measured` are the samples' values on the scale of the predictions; None for classes."""
        self._are_cells = noun == "cells"
        self._covariates, self._nodata_because = covariates, nodata_because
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
        log, total = monitor or run.log, self._counted(self.count)
        if self._uncovered:
            # A raster cut to a study area leaves cells empty by design, but points were asked for.
            is_usual = self._are_cells and self._uncovered < self.count
            (log.inform if is_usual else log.warn)(
                tr(
                    "{count:,} of {total} are NoData because they lie outside a covariate or on "
                    "its NoData cells: {lacking}.",
                    count=self._uncovered,
                    total=total,
                    lacking=self._lacking(self._gaps[0]),
                )
            )
        if self._estimated:
            log.inform(
                tr(
                    "{count:,} of {total} lack some covariate. The missing values are estimated, "
                    "which adds to the uncertainty: {lacking}.",
                    count=self._estimated,
                    total=total,
                    lacking=self._lacking(self._gaps[1]),
                )
            )
        self._report_missing(run, log)
        if self.extrapolated:
            mapped = self.count - self.missing
            text = tr(
                "Of the {total} with a prediction, {count:,} have covariates outside the sampled "
                "range, or a class without enough samples, so their values are an extrapolation.",
                total=self._counted(mapped),
                count=self.extrapolated,
            )
            if run.algorithm.parameterDefinition("EXTRAPOLATION"):
                output = run.label("EXTRAPOLATION")
                text = sentences(text, tr("{output} maps such places.", output=output))
            (log.caution if self.extrapolated > _USUAL_EXTRAPOLATION * mapped else log.inform)(text)
        if self._wild:
            log.caution(
                tr(
                    "{count:,} of {total} are predicted far outside the samples' values "
                    "({lowest:.4g} to {highest:.4g}). Check the uncertainty there, and give "
                    "{mask} to restrict the map to the surveyed land.",
                    count=self._wild,
                    total=total,
                    lowest=self._lowest,
                    highest=self._highest,
                    mask=run.label("MASK"),
                )
            )
        if self._negative and expects_no_negatives:
            log.caution(
                tr(
                    "{count:,} of {total} are predicted negative, although no sample is negative. "
                    "Set {minimum} to 0, or use the log or sqrt transform.",
                    count=self._negative,
                    total=total,
                    minimum=run.label("MIN_VALUE"),
                )
            )

    def _counted(self, count: int) -> str:
        return counted(count, "cell") if self._are_cells else counted(count, "point")

    def _lacking(self, counts: Array) -> str:
        names = (self._covariates.described[at].name for at in self._covariates.wanted)
        return listed(
            [
                tr("{count:,} lack {name}", count=count, name=name)
                for name, count in zip(names, counts)
                if count
            ]
        )

    def _report_missing(self, run: Run, log: Monitor) -> None:
        """Those that have their covariates, and still no prediction."""
        count, total = self.missing - self._uncovered, self._counted(self.count)
        if count > 0 and self._nodata_because:
            (log.inform if self._are_cells and self.missing < self.count else log.warn)(
                tr(
                    "{count:,} of {total} are NoData because {reason}.",
                    count=count,
                    total=total,
                    reason=self._nodata_because,
                )
            )
        elif count > 0:
            log.warn(
                tr(
                    "{count:,} of {total} are NoData because they have too few neighbours. To "
                    "fill them, widen the search radius or lower the minimum number of neighbours.",
                    count=count,
                    total=total,
                )
            )
