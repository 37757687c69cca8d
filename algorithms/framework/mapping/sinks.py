"""Where the bands of a map go: to rasters, and to the small map of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ....core.geometry.grid import Grid, Tile
from ....core.runtime.arrays import Array
from ....core.validation.method import Model
from ...layers.space.map_area import Preview
from ...layers.write.presentation import Destination
from ...layers.write.rasters import RasterWriter, raster_writers
from .fitted_map import RASTERS, FittedMap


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


@contextmanager
def raster_sink(
    fitted: FittedMap[Model], outputs: Mapping[str, Destination], settings: dict[str, str]
) -> Iterator[RasterSink]:
    """For some of the `RASTERS`. On leaving they are finished, and get their styles."""
    if set(outputs) - {"PREDICTION", "EXTRAPOLATION"}:
        settings = {**settings, "Distribution": fitted.model.scale.shape.as_text()}
    if table := fitted.model.scale.transform.table:
        settings = {**settings, "Normal scores": table}
    grid, crs = fitted.area.grid, fitted.area.projection.output
    with raster_writers(outputs, grid, crs, settings) as writers:
        yield RasterSink([(writer, [RASTERS[name][0]]) for name, writer in writers.items()])
    for name, writer in writers.items():
        limits = (writer.minimum, writer.maximum) if writer.minimum <= writer.maximum else (0, 1)
        outputs[name].present(fitted.style(name, *limits))
