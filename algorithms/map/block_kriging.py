"""soilmapper:blockkriging"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from ...core.methods.kriging.block import BlockKriging, BlockModel
from ...core.methods.kriging.zones import predict_zone
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.mapping.zones import write_zones
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..reports.page import Page
from .ordinary_kriging import AnyKriging, OrdinaryKrigingAlgorithm


class BlockKrigingAlgorithm(OrdinaryKrigingAlgorithm):
    identifier = "blockkriging"
    title = tr("Block kriging")
    keywords = tr("kriging, block, mean, field average, zones, polygons, geostatistics, soil")
    brief = tr("Means over squares and over polygons, with their errors")
    explanation = tr(
        "Maps the mean of a property over a square block around each cell, and over polygons such "
        "as farm fields, with the error of each mean. Use it when decisions are made for areas, "
        "or when the samples are sparse and noisy. Short-range variation averages out, so the "
        "mean of a block is estimated much more precisely than the value at any point in it."
    )
    blocks_by_default: ClassVar[bool] = True

    def own_parameters(self) -> Iterator[Any]:
        if_empty = (
            tr("Default: the cell size.")
            if self.blocks_by_default
            else tr("Leave empty to predict at points.")
        )
        yield parameters.number(
            "BLOCK_SIZE",
            tr("Block size"),
            sentences(
                tr("The side length of the square around the centre of each cell."),
                parameters.DISTANCE_UNIT,
                if_empty,
            ),
            advanced=not self.blocks_by_default,
        )
        yield parameters.features(
            "ZONES",
            tr("Zones"),
            parameters.POLYGONS,
            tr("The polygons for which to estimate means. Also turn on the output 'Zone means'."),
            advanced=not self.blocks_by_default,
        )
        yield from super().own_parameters()

    def own_outputs(self) -> Iterator[Any]:
        yield from super().own_outputs()
        yield parameters.table_output(
            "OUTPUT_ZONES",
            tr("Zone means"),
            parameters.POLYGONS,
            tr(
                "The zones in their original order. The fields pred, uncert, lower and upper "
                "describe the mean of each zone."
            ),
            False,
        )

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[AnyKriging]:
        area, size = inputs.area, run.distance("BLOCK_SIZE")
        if not (size or self.blocks_by_default):
            return self.kriging(run, inputs, effort)
        size = size or area.cell_size
        if size < area.cell_size / 1000:
            run.log.warn(
                tr(
                    "Blocks of {size:g} are tiny compared with cells of {cell_size:g}. The block "
                    "size is in {unit}.",
                    size=size,
                    cell_size=area.cell_size,
                    unit=area.projection.unit,
                )
            )
        return BlockKriging(size, self.kriging(run, inputs, effort))

    def settings(self, model: AnyKriging) -> dict[str, str]:
        block = (
            {tr("Block size"): f"{model.support.size:g}"} if isinstance(model, BlockModel) else {}
        )
        return {**super().settings(model), **block}

    def after_fitting(self, outcome: Outcome[AnyKriging]) -> None:
        super().after_fitting(outcome)
        model, run = outcome.model.for_points(), outcome.run
        write_zones(run, outcome.fitted, partial(predict_zone, model, monitor=run.log))

    def own_report(
        self, page: Page, outcome: Outcome[AnyKriging], preview: Preview, validation: MapValidation
    ) -> None:
        if isinstance(outcome.model, BlockModel):
            page.paragraph(
                tr(
                    "Only points were measured, so these figures are for point kriging with the "
                    "same model. The errors of block means are smaller."
                )
            )
        super().own_report(page, outcome, preview, validation)
