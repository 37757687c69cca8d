"""One run of an algorithm: its parameter values, log, and outputs."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.runtime.errors import InputError, require_choice
from ...core.runtime.redaction import redacted
from ...core.runtime.translation import plain, tr
from ..layers.files.claims import file_behind, layer_behind
from ..layers.files.compatibility import is_null
from ..layers.files.datasets import without_credentials
from ..layers.files.sources import paths_in
from ..layers.files.subdatasets import require_one_raster
from ..layers.given import Given, Value, VectorInput, could_not_open
from ..layers.write.destinations import Destinations
from ..layers.write.presentation import Destination, Presentation
from .choice_list import option_named
from .lineage import Lineage
from .log import Log


def plain_values(parameters: dict[str, Any]) -> dict[str, Any]:
    """QGIS reads a numpy scalar, such as `values.max()`, as 0, and refuses a `Path`.

    A local file needs no credentials, and older versions of QGIS cannot open a path with them.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, str) and (bare := without_credentials(value)) != value:
            return bare if paths_in(bare) else value
        return str(value) if isinstance(value, PurePath) else value

    return {name: plain(value) for name, value in parameters.items()}


class LabelledAlgorithm(QgsProcessingAlgorithm):
    """What a run needs of its algorithm, besides the methods that QGIS defines."""

    title: ClassVar[str]

    def label_of(self, name: str) -> str:
        """The label of a parameter or an output, in English and still translatable."""
        raise NotImplementedError


class Run:
    """A context manager: output files reach their paths only if it ends without an error."""

    def __init__(
        self,
        algorithm: LabelledAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        main_output: str = "PREDICTION",
    ) -> None:
        self.algorithm = self._user_algorithm = algorithm
        self.parameters = plain_values(parameters)
        self.context = context
        self.log = Log(feedback)
        self.results: dict[str, Any] = {}
        self.lineage = Lineage(self.log)
        self.destinations = Destinations(algorithm, self.parameters, context, self.log)
        upper = ("APPLICABILITY", main_output)
        self.presentation = Presentation(self.destinations, context, self.log, upper)

    def __enter__(self) -> Run:
        try:
            self.destinations.claim()
        except BaseException:
            self.destinations.discard()
            raise
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        try:
            if error_type is None:
                self.log.check()
                for name, value in self.results.items():
                    if isinstance(value, str):
                        self.results[name] = plain(redacted(value))
                for name, raster in self.destinations.open_rasters.items():
                    raster.writer.finish(self.log, self.lineage.text_for(name, raster))
                self.presentation.save_styles()
                self.results.update(self.destinations.publish())
                self.presentation.show(names_method=self.algorithm.groupId() == "map")
                self.log.progress(1)
        finally:
            self.destinations.discard()

    def on_behalf_of(self, algorithm: LabelledAlgorithm, **fixed: Any) -> Run:
        """For reading another algorithm's parameters, with its defaults for those not given."""
        run = copy.copy(self)
        run.algorithm, run.parameters = algorithm, {**self.parameters, **fixed}
        return run

    def offers(self, name: str) -> bool:
        """Whether the user's algorithm has it, also when another's parameters are being read."""
        return self._user_algorithm.parameterDefinition(name) is not None

    def is_given(self, name: str) -> bool:
        """False also for a parameter that this algorithm does not have."""
        value = self.value(name) if self.algorithm.parameterDefinition(name) else None
        return not is_null(value) and value not in ("", [])

    def value(self, name: str) -> Any:
        """As it was given, with any expression evaluated."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            return value.value(self.context.expressionContext())[0]
        return value

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """The value through QGIS's `parameterAs<kind>`."""
        reader = getattr(self.algorithm, f"parameterAs{kind}")
        return reader(self.parameters, name, self.context, *more)

    def text(self, name: str) -> str:
        return str(self.read("String", name))

    def value_unit(self) -> str:
        """That of the property, as the user typed it; else empty."""
        return " ".join(self.text("VALUE_UNIT").split()) if self.is_given("VALUE_UNIT") else ""

    def choice(self, name: str) -> str:
        """QGIS would take the default for a misspelt one, which a model can pass unchecked."""
        definition = self.algorithm.parameterDefinition(name)
        if not self.is_given(name):
            return str(definition.defaultValue())
        chosen = option_named(definition.options(), str(self.value(name)))
        require_choice(
            tr("value of {label}:", label=self.label(name)), chosen, definition.options()
        )
        return chosen

    def listing(self, name: str) -> str:
        """Text. A script may give a list instead, which QGIS would read as empty."""
        given = self.value(name)
        is_list = isinstance(given, (list, tuple, np.ndarray))
        return "".join(f"{item};" for item in given) if is_list else self.text(name).strip()

    def choices(self, name: str) -> list[str]:
        """Of a `ChoiceList`."""
        return list(self.algorithm.parameterDefinition(name).names(self.value(name)))

    def switch(self, name: str) -> bool:
        return bool(self.read("Boolean", name))

    def fields(self, name: str) -> list[str]:
        # not translated: parts of the names of QGIS's methods
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return list(self.read(kind, name)) if self.is_given(name) else []

    def integer(self, name: str) -> int:
        return round(self.number(name))

    def number(self, name: str) -> float:
        """Not through QGIS, which reads whatever it cannot convert as 0."""
        definition = self.algorithm.parameterDefinition(name)
        given = self.value(name) if self.is_given(name) else definition.defaultValue()
        try:
            value = float(given)
        except (TypeError, ValueError):
            value = math.nan
        if not definition.minimum() <= value <= definition.maximum():
            raise InputError(
                tr(
                    "{label} cannot be '{given}'. Give a number within its allowed range, with a "
                    "decimal point.",
                    label=self.label(name),
                    given=given,
                )
            )
        return value

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.is_given(name) else None

    def distance(self, name: str) -> float | None:
        """None for empty, and for 0, which QGIS's own tools take to mean the same."""
        return self.optional_number(name) or None

    def crs(self, name: str) -> QgsCoordinateReferenceSystem | None:
        if not self.is_given(name):
            return None
        crs = self.read("Crs", name)
        if not crs.isValid() and isinstance(self.parameters[name], str):
            raise InputError(
                tr(
                    "{label} is not a known CRS. Give a code like EPSG:32650.",
                    label=self.label(name),
                )
            )
        return crs if crs.isValid() else None

    def vector(self, name: str) -> VectorInput:
        if not self.is_given(name):
            raise InputError(tr("Give a layer as {label}.", label=self.label(name)))
        value = self.value(name)
        layer = layer_behind(self.algorithm.parameterDefinition(name), value, self.context)
        layer = layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None
        is_selection = is_partial = False
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            is_selection = value.selectedFeaturesOnly
            is_filtered = bool(getattr(value, "filterExpression", None))  # QGIS 3.32 and later
            is_partial = is_selection or is_filtered or value.featureLimit >= 0
        path, source = file_behind(value if layer is None else layer), self.read("Source", name)
        return VectorInput(
            self.label(name), layer, source, path, is_partial, is_selection, self.context
        )

    def raster(self, name: str, only_grid: bool = False) -> Given[QgsRasterLayer] | None:
        """None if the parameter is empty. Its warnings are repeated, unless `only_grid` is used."""
        if not self.is_given(name):
            return None
        layer = self.read("RasterLayer", name)
        if layer is None:
            require_one_raster(file_behind(self.value(name)))
            raise could_not_open(self.label(name))
        self._name_without_secrets(layer)
        if not only_grid:
            self.lineage.inherit(layer)
        return self.given(name, layer)

    def _name_without_secrets(self, layer: Any) -> None:
        """QGIS names a layer that it opens after the end of its source, which may be a token."""
        is_temporary = self.context.temporaryLayerStore().mapLayer(layer.id()) is not None
        if is_temporary and redacted(layer.source()) != layer.source():
            public = re.split(r"[|?]", redacted(without_credentials(layer.source())))[0]
            layer.setName(PurePath(public).stem)

    def is_same_layer(self, first: str, second: str) -> bool:
        one, other = (
            layer_behind(
                self.algorithm.parameterDefinition(name), self.parameters[name], self.context
            )
            for name in (first, second)
        )
        return one is not None and other is not None and one.source() == other.source()

    def rasters(self, name: str) -> list[Given[QgsRasterLayer]]:
        """One at a time, because QGIS passes over those that it cannot open."""
        given = self.value(name) if self.is_given(name) else []
        layers: list[Any] = []
        for item in given if isinstance(given, (list, tuple)) else [given]:
            found = self.algorithm.parameterAsLayerList({name: item}, name, self.context)
            if not found or not all(layer.isValid() for layer in found):
                require_one_raster(file_behind(item))
                source = item.source() if isinstance(item, QgsMapLayer) else str(item)
                raise InputError(
                    tr(
                        "Could not open '{source}' of {label}. Check its path and its format.",
                        source=without_credentials(source),
                        label=self.label(name),
                    )
                )
            for layer in found:
                self._name_without_secrets(layer)
                self.lineage.inherit(layer)
            layers += found
        return [self.given(name, layer) for layer in layers]

    def label(self, name: str) -> str:
        """The parameter as both dialog users and script writers know it."""
        owner = self._user_algorithm if self.offers(name) else self.algorithm
        if not owner.parameterDefinition(name):
            return name
        return tr("'{label}' ({name})", label=owner.label_of(name), name=name)

    def given(self, name: str, value: Value) -> Given[Value]:
        """The value that was read from that parameter, for a reader that may have to name it."""
        return Given(value, self.label(name))

    def output(self, name: str, subject: str = "") -> Destination:
        """The `subject` starts its layer's name, and is by default the mapped field."""
        subject = subject or self.text("FIELD")
        return Destination(name, subject, self.destinations, self.presentation, self.log)

    def outputs(self, names: Iterable[str], subject: str = "") -> dict[str, Destination]:
        """Those of them that were asked for."""
        return {name: self.output(name, subject) for name in names if self.destinations.wants(name)}

    def wants_pair(self, input_name: str, output_name: str) -> bool:
        """Whether both an optional input and its output are set; one alone is a mistake."""
        has_input, has_output = self.is_given(input_name), self.destinations.wants(output_name)
        if has_input != has_output:
            self.log.warn(
                tr(
                    "{output} was not created: set both this output and {input}.",
                    output=self.label(output_name),
                    input=self.label(input_name),
                )
            )
        return has_input and has_output
