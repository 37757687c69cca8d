"""A map of soil classes as the mapping job takes it, and the sink that sums their areas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ....core.data.class_coding import ClassCoding
from ....core.geometry.grid import Tile
from ....core.methods.forest.soil_classes import SoilClassModel
from ....core.runtime.arrays import Array
from ....core.uncertainty.prediction import Prediction
from ...layers.read.ground_areas import GroundAreas
from ...layers.write.presentation import Destination
from ...layers.write.ramps import ERROR_COLOURS, PROBABILITY_COLOURS, Ramp
from ...layers.write.styles import (
    SOIL_COLOURS,
    CategoryStyle,
    LegendStyle,
    RampStyle,
    Style,
    distinct_colours,
)
from ...layers.write.tables import Labels
from ...reports.soil_classes import ClassRow
from .fitted_map import BandMap
from .sinks import Raster

RASTER_OUTPUTS = ("CLASSES", "PROBABILITIES", "UNCERTAINTY")


@dataclass(frozen=True, eq=False)
class SoilClassMap(BandMap[SoilClassModel]):
    """The model's classes are codes of the `coding`."""

    coding: ClassCoding = field(default_factory=lambda: ClassCoding({}))

    @property
    def names(self) -> dict[int, str]:
        """By code. A class is missing if all its samples lack a covariate."""
        return {int(code): self.coding.names[int(code)] for code in self.model.classes}

    @property
    def colours(self) -> dict[int, str]:
        """By code. The commonest classes get those that are the easiest to tell apart."""
        ranks = np.argsort(-self.model.counts, kind="stable").argsort()
        colours = [*SOIL_COLOURS, *distinct_colours(len(ranks))]
        return {code: colours[rank] for code, rank in zip(self.names, ranks)}

    def rasters(self, outputs: Mapping[str, Destination]) -> dict[str, Raster]:
        """For some of the `RASTER_OUTPUTS`."""
        names, colours = self.names, self.colours
        entries = {code: (names[code], colours[code]) for code in names}
        # A raster's table of colours has a row for every number up to the highest code.
        table = [entries.get(code, ("", "#000000")) for code in range(1, max(names) + 1)]
        legend = LegendStyle(list(entries.values()), codes=list(entries))
        commonest = RampStyle(
            Ramp.between(0, 1, PROBABILITY_COLOURS), band=int(self.model.counts.argmax()) + 1
        )
        errors = RampStyle(Ramp.between(0, 1, ERROR_COLOURS))
        contents = {
            "CLASSES": (["value"], lambda _: legend, (), table),
            "PROBABILITIES": (self.model.bands, lambda _: commonest, list(names.values()), ()),
            "UNCERTAINTY": (["uncertainty"], lambda _: errors, (), ()),
        }
        return {name: Raster(output, *contents[name]) for name, output in outputs.items()}

    def point_columns(self, prediction: Prediction) -> dict[str, Array | Labels]:
        labels, layers = self._labels, prediction.layers()
        by_code = [labels.get(code, labels[max(labels)]) for code in range(1, max(labels) + 1)]
        # Classes that are numbers name their fields, as a code might be taken for another class.
        numbers = labels.values() if self.coding.are_numbers else labels
        columns = (layers.get(band, np.nan * prediction.value) for band in self.model.bands)
        return {
            "pred": Labels(prediction.value, by_code),
            "prob": 1 - layers["uncertainty"],
            **{f"prob_{number}": column for number, column in zip(numbers, columns)},
        }

    def point_style(self) -> Style:
        return CategoryStyle("pred", dict(zip(self._labels.values(), self.colours.values())))

    @property
    def _labels(self) -> dict[int, str | int]:
        """The classes as the samples had them."""
        as_given = int if self.coding.are_numbers else str
        return {code: as_given(name) for code, name in self.names.items()}


class AreaSums:
    """A sink. For each class it sums the cells where it is likeliest, and its probabilities."""

    def __init__(self, fitted: SoilClassMap, ground: GroundAreas) -> None:
        self._fitted, self._ground = fitted, ground
        self.bands = ["value", *fitted.model.bands]
        self._likeliest, self._expected = np.zeros((2, len(fitted.model.classes)))

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        model, is_mapped = self._fitted.model, np.isfinite(bands["value"])
        areas = self._ground.of(tile, is_mapped)[is_mapped]
        members = model.classes.searchsorted(bands["value"][is_mapped])
        self._likeliest += np.bincount(members, areas, len(model.classes))
        self._expected += [bands[name][is_mapped] @ areas for name in model.bands]

    def rows(self) -> list[ClassRow]:
        names, counts = self._fitted.names, self._fitted.model.counts
        columns = (column.tolist() for column in (counts, self._likeliest, self._expected))
        return [ClassRow(*row) for row in zip(names, names.values(), *columns)]
