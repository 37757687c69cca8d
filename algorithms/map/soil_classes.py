"""soilmapper:soilclasses"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...core.methods.forest.groves import MOST_TREES
from ...core.methods.forest.soil_classes import SoilClasses
from ...core.runtime.translation import tr
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.mapping.points import points_output, targets_parameter
from ..framework.mapping.soil_class_run import FROM_CELLS, RELIABLE_IN_CLASS, SoilClassRun
from ..framework.mapping.tool import MAP_GROUP
from ..framework.options import drift as drift_options
from ..framework.run import Run
from ..framework.settings import chosen_cluster
from ..layers.write.rasters import require_several_bands


class SoilClassesAlgorithm(Algorithm):
    identifier = "soilclasses"
    title = tr("Soil classes")
    section = MAP_GROUP
    keywords = tr(
        "soil types, soil classes, soil groups, categories, classification, probability, random "
        "forest, confusion matrix, digital soil mapping, soil"
    )
    brief = tr("The most probable soil type in each cell, and the probability of every type")
    explanation = tr(
        "Maps named classes, such as soil types, from rasters and location with a random forest. "
        "The probabilities are calibrated on held-out samples: where a class has a probability of "
        "0.7, about seven in ten samples would belong to it.\n"
        "The report includes the confusion matrix, and compares the map with predicting the most "
        "common class everywhere. To estimate how much land a class covers, use its expected "
        "area.\n"
        "Every class is kept, but a class with fewer than {minimum} samples is rarely the most "
        "probable class in any cell. Rare classes can be merged under the advanced parameters.",
        minimum=RELIABLE_IN_CLASS,
    )
    source = tr(
        "Breiman (2001), on random forests; Agarwal et al. (2022), on hierarchical shrinkage."
    )
    page = "soil-classes"
    main_output = "CLASSES"

    def define(self) -> Iterator[Any]:
        yield shared_parameters.sample_layer()
        yield parameters.field(
            "FIELD", tr("Class"), tr("The field with the classes, as text or as codes.")
        )
        yield from drift_options.covariates()
        yield from shared_parameters.grid()
        yield parameters.number(
            "MIN_CLASS_SAMPLES",
            tr("Minimum samples per class"),
            tr(
                "If several classes have fewer samples than this, they are merged as 'Other'. A "
                "value of 1 keeps all classes."
            ),
            default=1,
            minimum=1,
            whole=True,
        )
        yield parameters.number(
            "TREES",
            tr("Number of trees"),
            tr(
                "Up to {maximum:,}. Fewer trees are faster, but give less precise probabilities.",
                maximum=MOST_TREES,
            ),
            default=SoilClasses.trees,
            whole=True,
        )
        yield shared_parameters.area_unit(advanced=True)
        yield targets_parameter()
        yield from shared_parameters.validation(
            tr(
                "Independent observations for validating the map. If empty, each sample is "
                "predicted from the other samples."
            )
        )
        yield from shared_parameters.place_options()
        yield shared_parameters.seed()
        yield from _outputs()

    def execute(self, run: Run) -> None:
        if run.destinations.wants("PROBABILITIES"):
            require_several_bands(run.output("PROBABILITIES"))
        obstacle = "" if run.outputs(FROM_CELLS) else tr("no raster output is requested")
        with chosen_cluster(run.log, obstacle) as cluster:
            SoilClassRun(run, cluster).finish(self.title)


def _outputs() -> Iterator[Any]:
    raster, table = parameters.raster_output, parameters.table_output
    yield raster(
        "CLASSES",
        tr("Most probable class"),
        tr(
            "The legend shows the class names. Classes that are whole numbers from 1 to 255 keep "
            "these numbers as their codes. Other classes are numbered from 1, in the order of "
            "their names."
        ),
        True,
    )
    yield raster(
        "PROBABILITIES",
        tr("Probabilities"),
        tr("One named band for each class, in the order of the codes. The probabilities sum to 1."),
        True,
    )
    yield raster(
        "UNCERTAINTY",
        tr("Uncertainty"),
        tr("The probability that the most probable class is wrong, from 0 to 1."),
        True,
    )
    yield from drift_options.applicability_outputs()
    yield table(
        "AREAS",
        tr("Areas of the classes"),
        parameters.TABLE,
        tr(
            "For each class: the code, the number of samples, the area where it is the most "
            "probable class, the expected_area (the sum of cell area times probability), and the "
            "unit of area."
        ),
        False,
    )
    yield table(
        "CONFUSION",
        tr("Confusion matrix"),
        parameters.TABLE,
        tr(
            "The number of validated points for each combination of the class found and the class "
            "predicted."
        ),
        False,
    )
    yield points_output(
        (
            tr("pred for the class"),
            tr("prob for its probability"),
            tr("prob_1 and so on for the probability of each class code"),
        )
    )
    yield shared_parameters.report_output()
    yield QgsProcessingOutputNumber(
        "ACCURACY", tr("Proportion of held-out samples classified correctly")
    )
    yield QgsProcessingOutputNumber("BRIER_SCORE", tr("Brier score"))
    yield QgsProcessingOutputNumber("ACCURACY_COMMONEST", tr("Accuracy of the most common class"))
    yield QgsProcessingOutputNumber(
        "BRIER_SCORE_SHARES", tr("Brier score of the class proportions")
    )
