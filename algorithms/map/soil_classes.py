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
from ..framework.options import drift as drift_options
from ..framework.run import Run
from ..framework.settings import chosen_cluster
from ..layers.write.rasters import require_several_bands


class SoilClassesAlgorithm(Algorithm):
    identifier = "soilclasses"
    title = tr("Soil classes")
    section = tr("Map")
    keywords = tr(
        "soil types, soil classes, soil groups, categories, classification, probability, random "
        "forest, confusion matrix, digital soil mapping, soil"
    )
    brief = tr("The likeliest soil type in each cell, and the probability of every type")
    explanation = tr(
        "Maps named classes, such as soil types, from rasters and position by a random forest. "
        "The probabilities are calibrated on held-out samples: where a class has 0.7, about seven "
        "of ten samples would be of it.\n"
        "The report has the confusion matrix, and compares the map with taking the commonest "
        "class everywhere. For the land that a class covers, use its expected area.\n"
        "Every class is kept, but one with fewer than {reliable_in_class} samples is seldom the "
        "likeliest. Rare classes can be merged under the advanced parameters.",
        reliable_in_class=RELIABLE_IN_CLASS,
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
            tr("Least samples of a class"),
            tr("If several classes have fewer, they are merged as 'Other'. With 1, all are kept."),
            default=1,
            minimum=1,
            whole=True,
        )
        yield parameters.number(
            "TREES",
            tr("Number of trees"),
            tr(
                "Up to {most_trees:,}. Fewer are quicker, and give rougher probabilities.",
                most_trees=MOST_TREES,
            ),
            default=SoilClasses.trees,
            whole=True,
        )
        yield shared_parameters.area_unit(advanced=True)
        yield targets_parameter()
        yield from shared_parameters.validation(
            tr(
                "Independent observations to check the map against. Without them each sample is "
                "predicted from the others."
            )
        )
        yield from shared_parameters.place_options()
        yield shared_parameters.seed()
        yield from _outputs()

    def execute(self, run: Run) -> None:
        if run.destinations.wants("PROBABILITIES"):
            require_several_bands(run.output("PROBABILITIES"))
        obstacle = "" if run.outputs(FROM_CELLS) else tr("no raster is asked for")
        with chosen_cluster(run.log, obstacle) as cluster:
            SoilClassRun(run, cluster).finish(self.title)


def _outputs() -> Iterator[Any]:
    raster, table = parameters.raster_output, parameters.table_output
    yield raster(
        "CLASSES",
        tr("Likeliest class"),
        tr(
            "With the names in its legend. Whole numbers from 1 to 255 stay the codes. Any other "
            "classes are numbered from 1, in the order of their names."
        ),
        True,
    )
    yield raster(
        "PROBABILITIES",
        tr("Probabilities"),
        tr("A named band for each class, in the order of the codes. They sum to 1."),
        True,
    )
    yield raster(
        "UNCERTAINTY",
        tr("Uncertainty"),
        tr("The probability that the likeliest class is wrong, from 0 to 1."),
        True,
    )
    yield from drift_options.applicability_outputs()
    yield table(
        "AREAS",
        tr("Areas of the classes"),
        parameters.TABLE,
        tr(
            "For each class its code, its samples, the area where it is the likeliest, its "
            "expected_area, which sums its probability, and their unit."
        ),
        False,
    )
    yield table(
        "CONFUSION",
        tr("Confusion matrix"),
        parameters.TABLE,
        tr("The number of validated points for each pair of a class found and a class predicted."),
        False,
    )
    yield points_output(
        (tr("pred for the class"), tr("prob for its probability"), tr("prob_1 and so on by code"))
    )
    yield shared_parameters.report_output()
    yield QgsProcessingOutputNumber("ACCURACY", tr("Share of held-out samples in the right class"))
    yield QgsProcessingOutputNumber("BRIER_SCORE", tr("Brier score"))
    yield QgsProcessingOutputNumber("ACCURACY_COMMONEST", tr("Accuracy of the commonest class"))
    yield QgsProcessingOutputNumber("BRIER_SCORE_SHARES", tr("Brier score of the classes' shares"))
