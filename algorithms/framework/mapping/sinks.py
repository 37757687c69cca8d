"""Where the bands of a map go: to rasters, and to the small map of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ....core.geometry.grid import Grid, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.translation import tr
from ....core.validation.method import Model
from ...layers.space.map_area import MapArea, Preview
from ...layers.write.presentation import Destination
from ...layers.write.ramps import Ramp
from ...layers.write.rasters import Legend, RasterWriter, raster_writer
from ...layers.write.styles import LegendStyle, RampStyle, Style
from .fitted_map import RASTERS, FittedMap


class Raster(NamedTuple):
    """An `output` that holds some `bands` of a map, under their `titles` if there are several.

    Its `style` follows from an even subset of the values in its first band.
    """

    output: Destination
    bands: Sequence[str]
    style: Callable[[Array], Style]
    titles: Sequence[str] = ()
    legend: Legend = ()
    unit: str = ""

    @staticmethod
    def of_classes(output: Destination, band: str, legend: Legend) -> Raster:
        """For a band of codes from 1. The file keeps their names and colours too."""
        return Raster(output, [band], lambda _: LegendStyle(legend), legend=legend)


class RasterSink:
    """For each writer, the names of the bands that it holds."""

    def __init__(self, writers: Sequence[tuple[RasterWriter, Sequence[str]]]) -> None:
        self._writers = writers
        self.bands = [name for _, names in writers for name in names]

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        for writer, names in self._writers:
            for number, name in enumerate(names, 1):
                writer.write(tile, bands[name], number)


class PreviewSink:
    """Fills a blank `preview` from the tiles of a `grid` as they pass."""

    def __init__(self, preview: Preview, grid: Grid) -> None:
        self.preview, self._grid = preview, grid
        self.bands = list(preview.prediction.layers())

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        for name in self.bands:
            self.preview.add(self._grid, tile, bands[name], name)


class RealisationSink:
    """Writes those of some `numbers`, counted from 0."""

    bands = ("realisations",)

    def __init__(self, writer: RasterWriter, numbers: range) -> None:
        self._writer, self._numbers = writer, numbers

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        for number, values in zip(self._numbers, np.moveaxis(bands["realisations"], -1, 0)):
            self._writer.write(tile, values, number + 1)


class CoefficientSink:
    bands = ("coefficients",)

    def __init__(self, writer: RasterWriter) -> None:
        self._writer = writer

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        for number, values in enumerate(np.moveaxis(bands["coefficients"], -1, 0), 1):
            self._writer.write(tile, values, number)


@contextmanager
def band_sink(
    area: MapArea, rasters: Mapping[str, Raster], settings: dict[str, str]
) -> Iterator[RasterSink]:
    """The keys and the settings are metadata. On leaving, the rasters are styled."""
    writers = [
        raster_writer(
            item.output, area, {**settings, tr("Output"): kind}, item.legend, item.titles, item.unit
        )
        for kind, item in rasters.items()
    ]
    yield RasterSink([(writer, item.bands) for writer, item in zip(writers, rasters.values())])
    for writer, item in zip(writers, rasters.values()):
        item.output.present(item.style(writer.some_values()))


def raster_sink(
    fitted: FittedMap[Model],
    outputs: Mapping[str, Destination],
    settings: dict[str, str],
    renamed: Callable[[str], str] = str,
) -> AbstractContextManager[RasterSink]:
    """For some of the `RASTERS` of one property. A map of several has its bands `renamed`."""
    if set(outputs) - {"PREDICTION", "EXTRAPOLATION"}:
        settings = {**settings, tr("Distribution"): fitted.model.scale.shape.as_text()}
    rasters = {
        name: Raster(
            output,
            [renamed(RASTERS[name][0])],
            partial(fitted.style, name),
            unit=fitted.unit_of(name),
        )
        for name, output in outputs.items()
    }
    return band_sink(fitted.area, rasters, _with_scores(fitted, settings))


@contextmanager
def realisation_sinks(
    fitted: FittedMap[Model], output: Destination, count: int, settings: dict[str, str]
) -> Iterator[Callable[[range], RealisationSink]]:
    """One raster for that many."""
    bands = [tr("realisation {number}", number=number) for number in range(1, count + 1)]
    settings, unit = _with_scores(fitted, settings), fitted.unit_of("PREDICTION")
    writer = raster_writer(output, fitted.area, settings, bands=bands, unit=unit)
    yield partial(RealisationSink, writer)
    output.present(fitted.style("PREDICTION", writer.some_values()))


@contextmanager
def coefficient_sink(
    area: MapArea, output: Destination, names: Sequence[str], settings: dict[str, str]
) -> Iterator[CoefficientSink]:
    """Its style shows the first term, which tells more than the intercept before it."""
    writer, shown = raster_writer(output, area, settings, bands=names), min(2, len(names))
    yield CoefficientSink(writer)
    output.present(RampStyle(Ramp.signed(writer.some_values(shown)), band=shown))


def _with_scores(fitted: FittedMap[Model], settings: dict[str, str]) -> dict[str, str]:
    table = fitted.model.scale.transform.table
    return {**settings, tr("Normal scores"): table} if table else settings
