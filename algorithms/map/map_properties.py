"""soilmapper:mapproperties"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterField,
    QgsProcessingParameterFolderDestination,
)

from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences, separated
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.mapping.choice import MethodChoice
from ..framework.mapping.properties import PropertySheet
from ..framework.mapping.tool import MAP_GROUP
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..framework.settings import chosen_cluster
from ..reports import properties as sections
from . import MAPPING_ALGORITHMS

_METHODS = MethodChoice(MAPPING_ALGORITHMS)


class MapPropertiesAlgorithm(Algorithm):
    identifier = "mapproperties"
    title = tr("Map many properties")
    section = MAP_GROUP
    keywords = tr(
        "many, several, all, batch, laboratory sheet, nutrients, fields, farm, stratified, "
        "interpolate, soil"
    )
    brief = tr(
        "Maps of every column of a laboratory sheet in one run, with one table of their accuracy"
    )
    explanation = tr(
        "Maps several fields of the sample layer on one grid. Each map is the same as from the "
        "chosen method's own tool. One table and one report show which maps are reliable. A "
        "column that cannot be mapped is reported, and the other columns are still mapped.\n"
        "If the fields of a farm were managed differently, give their polygons as the area to "
        "map, and map each polygon from its own samples."
    )
    source = tr("see the chosen method. For its validation, see Linnenbrink et al. (2024).")
    page = "properties"

    def define(self) -> Iterator[Any]:
        yield shared_parameters.sample_layer()
        yield parameters.explained(
            QgsProcessingParameterField(
                "FIELDS", tr("Properties"), None, "INPUT", allowMultiple=True
            ),
            tr("The fields with the measurements. Numbers in a text field are also read."),
        )
        yield _METHODS.parameter()
        yield from drift_options.covariates()
        yield from shared_parameters.grid()
        yield parameters.switch(
            "SEPARATELY",
            tr("Map each polygon from its own samples"),
            tr(
                "A separate model is fitted for each feature of the area to map, and the results "
                "are combined in one raster. Each feature must contain enough samples."
            ),
            False,
            advanced=False,
        )
        yield parameters.text(
            "VARIOGRAM",
            tr("Variogram, for kriging"),
            sentences(
                tr("The same variogram is used for every property."), kriging_options.MODEL_HELP
            ),
        )
        yield shared_parameters.transform()
        yield shared_parameters.back_transform()
        yield shared_parameters.confidence()
        yield from shared_parameters.bounds()
        yield from shared_parameters.sample_options(has_many_fields=True)
        yield shared_parameters.seed()
        yield parameters.switch(
            "LOAD_LAYERS",
            tr("Add the maps to the project"),
            tr("The maps are added in one group, and the first prediction is visible."),
            True,
        )
        yield parameters.explained(
            QgsProcessingParameterFolderDestination(
                "OUTPUT_FOLDER", tr("Folder for the maps"), None, True
            ),
            tr(
                "A prediction raster and an uncertainty raster are written here for each field, "
                "such as pH_prediction.tif."
            ),
        )
        yield parameters.table_output(
            "SUMMARY",
            tr("Summary"),
            parameters.TABLE,
            tr(
                "One row for each property, with the fields {fields}.",
                fields=separated(sections.SUMMARY_COLUMNS),
            ),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputMultipleLayers("PREDICTIONS", tr("The predictions, in order"))

    def execute(self, run: Run) -> None:
        tool, fields = _METHODS.read(run), list(dict.fromkeys(run.fields("FIELDS")))
        if not fields:
            raise InputError(tr("Give at least one field as {fields}.", fields=run.label("FIELDS")))
        if run.switch("SEPARATELY") and not run.is_given("MASK"):
            raise InputError(
                tr(
                    "{separately} needs the polygons as {mask}.",
                    separately=run.label("SEPARATELY"),
                    mask=run.label("MASK"),
                )
            )
        with chosen_cluster(run.log, tool.local_reason(run)) as cluster:
            PropertySheet(run, tool, fields, cluster).map()
