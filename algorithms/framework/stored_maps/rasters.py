"""Open the rasters of a finished map, and check that each is what it is given as."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ....core.geometry.grid import Extent, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ....core.uncertainty.distribution import PredictiveDistribution
from ...layers.read.raster_source import RasterSource
from ...layers.read.scan import each_tile
from ...layers.space.projection import crs_name
from ..inputs import single_bands
from ..run import Run
from .metadata import check_kind, read_scale, shared_settings, stored_shape

_ROLES = {
    "PREDICTION": tr("prediction"),
    "UNCERTAINTY": tr("uncertainty"),
    "LOWER": tr("lower limit"),
    "UPPER": tr("upper limit"),
}
# Until their rasters held a distribution, their limits rested on quantiles of the samples, whose
# midpoint is a poor centre.
_LOPSIDED = ("soilmapper:randomforest", "soilmapper:automap")
_VARIANCE_IN_NAME = re.compile(r"variance|(?<![a-z])var(?![a-z0-9])", re.IGNORECASE)


class MapLayers:
    """`first` sets the grid. `noted` is what Soil Mapper wrote in the rasters, if it made them.

    `cut_off` counts the cells so far in which a bound hid part of the distribution.
    """

    def __init__(self, run: Run, prediction: str = "PREDICTION") -> None:
        """`prediction` names the parameter that holds it."""
        self._run, self._sources = run, _open(run, prediction)
        for name, source in self._sources.items():
            check_kind(run, source, name)
            _check_spread(run, name, source)
            _check_grid(run, name, source, next(iter(self._sources.values())))
        self.noted = shared_settings(run, self._sources)
        self.has_distribution = "DISTRIBUTION" in self.noted
        self.is_lopsided = self.noted.get("ALGORITHM") in _LOPSIDED and not self.has_distribution
        if self.is_lopsided and "LOWER" in self._sources:
            self._avoid_interval()
        if stored_shape(self.noted).mapping and len(self._sources) == len(_ROLES):
            del self._sources["LOWER"], self._sources["UPPER"]  # a limit on a tie tells less
        self.has_interval = "LOWER" in self._sources
        self.first = self._sources["LOWER" if self.has_interval else "PREDICTION"]
        self.reading = read_scale(run, self.noted, self.has_interval)
        self._is_variance = run.switch("IS_VARIANCE")
        self._mapped = self._partial = self._wide = self._positive = self.cut_off = 0
        spread = self._sources.get("UNCERTAINTY")
        is_variance_of_ours = spread and spread.settings.get("OUTPUT") == "VARIANCE"
        if is_variance_of_ours and not (
            self._is_variance and self.reading.scale.undone.name == "none"
        ):
            raise InputError(
                tr(
                    "{label} is the kriging variance, not a standard deviation in the "
                    "prediction's units. Give the output UNCERTAINTY.",
                    label=run.label("UNCERTAINTY"),
                )
            )

    @property
    def unit(self) -> str:
        """That of the property, also if the rasters are on a transformed scale."""
        return self.noted.get("VALUE_UNIT") or self.first.unit

    @property
    def names(self) -> str:
        return ", ".join(source.name for source in self._sources.values())

    def distributions(
        self, within: Extent | None = None
    ) -> Iterator[tuple[Tile, PredictiveDistribution]]:
        for tile, own in each_tile(self.first, self._run.log, within):
            layers = {
                name: own if source is self.first else self._beside(source, tile)
                for name, source in self._sources.items()
            }
            value, deviation = layers.get("PREDICTION"), layers.get("UNCERTAINTY")
            if deviation is not None and self._is_variance:
                # Other programs leave a variance of -3e-16 on a sample.
                deviation = np.where(deviation < -1e-9, -1, 1) * np.sqrt(np.abs(deviation))
            if self.has_interval:
                pair = layers["LOWER"], layers["UPPER"]
                found = self.reading.from_interval(*pair, value, deviation)
            else:
                pair = layers["PREDICTION"], np.asarray(deviation)
                found = self.reading.from_moments(*pair)
                self._wide += int((pair[1] > np.abs(pair[0])).sum())
                self._positive += int((pair[0] + 0 * pair[1] >= 0).sum())
            is_mapped = ~np.isnan(found.centre + found.spread)
            is_cut_off = self.reading.is_cut_off(pair[0])
            if self.has_interval:
                is_cut_off |= self.reading.is_cut_off(pair[1])
            self.cut_off += int((is_cut_off & is_mapped).sum())
            self._mapped += int(is_mapped.sum())
            self._partial += int((~np.isnan(np.fmax(*pair)) & ~is_mapped).sum())
            yield tile, found
        self._finish()

    def _avoid_interval(self) -> None:
        run = self._run
        if {"PREDICTION", "UNCERTAINTY"} <= self._sources.keys():
            del self._sources["LOWER"], self._sources["UPPER"]
            run.log.inform(
                tr(
                    "This method's limits are not symmetric about its prediction, so the "
                    "prediction and its uncertainty are used instead."
                )
            )
        else:
            run.log.warn(
                tr(
                    "This method's limits are not symmetric about its prediction, so they give "
                    "less accurate probabilities. Give {prediction} and {uncertainty}.",
                    prediction=run.label("PREDICTION"),
                    uncertainty=run.label("UNCERTAINTY"),
                )
            )

    def _beside(self, source: RasterSource, tile: Tile) -> Array:
        """Its values on a tile of the first raster."""
        log = self._run.log
        if source.grid == self.first.grid:
            return source.on_tile(tile, log)
        centres = self.first.grid.centres(tile).reshape(-1, 2)
        return source.read(centres, source.bands, False, log).reshape(tile.grid.shape)

    def _finish(self) -> None:
        log = self._run.log
        if not self._mapped:
            raise InputError(
                tr(
                    "No cell has a value in all of the rasters ({names}). Give rasters that "
                    "belong to the same map.",
                    names=self.names,
                )
            )
        if self._partial:
            log.warn(
                tr(
                    "Left out {cells} where one raster has no value.",
                    cells=counted(self._partial, "cell"),
                )
            )
        if not self.noted and self._positive == self._mapped and self._wide > 0.9 * self._mapped:
            log.warn(
                tr(
                    "The uncertainty exceeds the prediction nearly everywhere. Check that they "
                    "are not swapped, and that the uncertainty is not a variance."
                )
            )


def _open(run: Run, prediction: str) -> dict[str, RasterSource]:
    remedy = tr("so extract the one that is meant (Rearrange bands).")
    names = {prediction if name == "PREDICTION" else name: name for name in _ROLES}
    sources = single_bands(run, {given: _ROLES[name] for given, name in names.items()}, remedy)
    has_ends = {"LOWER", "UPPER"} & sources.keys()
    if len(has_ends) == 1 or not (has_ends or len(sources) == 2):
        raise InputError(
            tr(
                "Give both {prediction} and {uncertainty}, or both {lower} and {upper}, or all "
                "four.",
                prediction=run.label("PREDICTION"),
                uncertainty=run.label("UNCERTAINTY"),
                lower=run.label("LOWER"),
                upper=run.label("UPPER"),
            )
        )
    for one, other in itertools.combinations(sources, 2):
        if run.is_same_layer(one, other):
            raise InputError(
                tr(
                    "{first} and {second} are the same raster. Give a different raster for each.",
                    first=run.label(one),
                    second=run.label(other),
                )
            )
    return {names[given]: source for given, source in sources.items()}


def _check_spread(run: Run, name: str, source: RasterSource) -> None:
    kind, is_spread = source.settings.get("OUTPUT"), name == "UNCERTAINTY"
    is_deviation = kind in ("UNCERTAINTY", "ERROR_SD")
    if is_spread and is_deviation and run.switch("IS_VARIANCE"):
        raise InputError(
            tr(
                "'{name}' is a standard deviation. Turn off {label}.",
                name=source.name,
                label=run.label("IS_VARIANCE"),
            )
        )
    is_doubtful = is_spread and kind is None and not run.switch("IS_VARIANCE")
    if is_doubtful and _VARIANCE_IN_NAME.search(source.name):
        run.log.warn(
            tr(
                "'{name}' is read as a standard deviation. If it is a variance, as its name "
                "suggests, turn on {label}.",
                name=source.name,
                label=run.label("IS_VARIANCE"),
            )
        )


def _check_grid(run: Run, name: str, source: RasterSource, first: RasterSource) -> None:
    is_other_crs = source.crs.isValid() and first.crs.isValid() and source.crs != first.crs
    if is_other_crs or not (first.grid.cell_size > 0 and first.grid.shares_lattice(source.grid)):
        one, other = (
            tr(
                "cells of {cell_size:g}; {extent}; CRS {crs}",
                cell_size=each.grid.cell_size,
                extent=each.grid.extent,
                crs=crs_name(each.crs),
            )
            for each in (source, first)
        )
        raise InputError(
            tr(
                "{label} ({grid}) is not on the grid of '{name}' ({other_grid}). Give rasters of "
                "one run, or align them first (Align Rasters).",
                label=run.label(name),
                grid=one,
                name=first.name,
                other_grid=other,
            )
        )
