"""Carry the warnings and the validation of a map from one tool to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.runtime.translation import respelled, tr
from ...core.validation.scores import Validation
from ..layers.files.lineage import LINEAGE, MapRecord, lineage_text, read_lineage
from ..layers.read.raster_source import settings_of
from ..layers.write.destinations import OpenRaster
from ..reports.page import column_texts
from .log import Log

_MOST_ROWS = 100


class Lineage:
    """The run's rasters all get its `own` record, unless they have one `by_output`.

    `inputs` are the records of the maps that the run has read, and of those that they rest on.
    """

    def __init__(self, log: Log) -> None:
        self._log = log
        self.own = MapRecord()
        self.by_output: dict[str, MapRecord] = {}
        self.inputs: list[MapRecord] = []
        self._repeated: list[str] = []

    def inherit(self, layer: Any) -> None:
        """Repeat in the log, and so in the report, what a raster of Soil Mapper says of itself."""
        records = self.records_of(layer.name(), settings_of(layer))
        for record in (record.as_input() for record in records):
            if record in self.inputs or not (record.accuracy or record.warnings):
                continue
            self.inputs.append(record)
            if record.accuracy:
                self._log.tell_input_accuracy(
                    tr(
                        "Accuracy of the map {name}: {accuracy}",
                        name=record.name,
                        accuracy=record.accuracy,
                    )
                )
            for warning in record.warnings:
                self._repeated.append(
                    tr(
                        "The map {name} came with a warning: {warning}",
                        name=record.name,
                        warning=warning,
                    )
                )
                self._log.warn(self._repeated[-1])

    def records_of(self, name: str, noted: Mapping[str, str]) -> list[MapRecord]:
        """Those in the metadata of the raster of that name, with its own first."""
        try:
            return read_lineage(noted)
        except ValueError:
            self._log.warn(
                tr(
                    "The metadata item SOILMAPPER_{item} of '{name}' is damaged, so its accuracy "
                    "and any warnings are unknown. See the report of that map.",
                    item=LINEAGE,
                    name=name,
                )
            )
            return []

    def note_result(
        self, summary: str, header: Sequence[str] = (), rows: Sequence[Sequence[Any]] = ()
    ) -> None:
        """The areas and amounts that a map sheet is to show. A very long table is left out."""
        self.own.summary = summary
        if 0 < len(rows) <= _MOST_ROWS:
            columns = map(column_texts, zip(*rows))
            self.own.table = [list(header), *map(list, zip(*columns))]

    def own_warnings(self, subject: str = "", subjects: Iterable[str] = ()) -> list[str]:
        """Without those of the inputs. Of a run with many `subjects`, those that concern one."""
        others = set(subjects) - {subject}
        ends = ": ", " is not mapped"  # not translated, as warnings are compared in English
        starts = tuple(f"{name}{end}" for name in others for end in ends)
        return [
            type(text)(respelled(text, text.removeprefix(f"{subject}: ")))
            for text in self._log.warnings
            if text not in self._repeated and not text.startswith(starts)
        ]

    def text_for(self, output: str, raster: OpenRaster) -> str:
        record = self.by_output.get(output) or replace(self.own, warnings=self.own_warnings())
        named = replace(
            record, subject=raster.subject, method=raster.method, grid=raster.writer.cells
        )
        return lineage_text([named, *self.inputs])


def figures_of(validation: Validation, confidence: float) -> dict[str, float]:
    if not validation.usable.any():
        return {}
    scores = validation.scores()
    found = {
        "mean_error": scores.mean_error,
        "rmse": scores.root_mean_square_error,
        "explained": scores.explained,
        "coverage": scores.coverage,
        "confidence": confidence,
    }
    return {"points": int(scores.count), **{name: float(f"{at:.6g}") for name, at in found.items()}}
