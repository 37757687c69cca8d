"""The base of every toolbox entry."""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

from qgis.core import (
    QgsMapLayer,
    QgsMessageLog,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputHtml,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ...core.runtime.deferred import require_scipy
from ...core.runtime.errors import SoilMapperError
from ...core.runtime.redaction import redacted
from ...core.runtime.translation import Message, tr, translated
from ...core.runtime.wording import paragraphs, separated
from ...files import icon_path, manual_address
from ..layers.files.claims import file_behind
from .batch import withhold_reports
from .run import LabelledAlgorithm, Run, plain_values

UNFORESEEN = tr("Soil Mapper stopped with an unexpected error")
Tool = TypeVar("Tool", bound="Algorithm")


class Algorithm(LabelledAlgorithm):
    """Its texts, and the labels of its parameters, are translated here."""

    identifier: ClassVar[str]
    section: ClassVar[str]
    keywords: ClassVar[str]
    brief: ClassVar[str]  # the toolbox's tooltip
    explanation: ClassVar[str]  # when to use it; a line is a paragraph
    source: ClassVar[str]
    page: ClassVar[str]  # of the manual
    main_output: ClassVar[str] = "PREDICTION"  # the raster that lies above the others

    def __init__(self) -> None:
        super().__init__()
        self._labels: dict[str, str] = {}

    def define(self) -> Iterable[Any]:
        """The definitions of the parameters and outputs, in the dialog's order."""
        raise NotImplementedError

    def execute(self, run: Run) -> None:
        """Do the work, and put what is not a file or a layer into `run.results`."""
        raise NotImplementedError

    @classmethod
    def ready(cls: type[Tool]) -> Tool:
        """With its parameters defined, for another tool to borrow its method."""
        tool = cls()
        tool.initAlgorithm()
        return tool

    @classmethod
    def report_name(cls) -> str:
        return tr("{title}: report", title=cls.title)

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return translated(self.title)

    def group(self) -> str:
        return translated(self.section)

    def groupId(self) -> str:
        return self.section.lower()

    def tags(self) -> list[str]:
        """English ones stay, as the literature and the manual use them."""
        keywords = f"{translated(self.keywords)}, {self.keywords}"
        return list(
            dict.fromkeys(re.split(", |\N{FULLWIDTH COMMA}|\N{IDEOGRAPHIC COMMA}", keywords))
        )

    def shortDescription(self) -> str:
        return translated(self.brief)

    def shortHelpString(self) -> str:
        return translated(paragraphs(self.explanation, tr("Source: {source}", source=self.source)))

    def helpUrl(self) -> str:
        return manual_address(self.page)

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.identifier)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.define():
            # QGIS has kept only the English, so a label must be a template without values.
            label = self._labels[definition.name()] = Message(definition.description())
            definition.setDescription(translated(label))
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self._add_parameter(definition)

    def label_of(self, name: str) -> str:
        return self._labels[name]

    def _add_parameter(self, definition: Any) -> None:
        """QGIS would list every tool's report as 'Report' in the Results Viewer."""
        is_report = definition.name() == "REPORT"
        self.addParameter(definition, not is_report)
        if is_report:
            self.addOutput(QgsProcessingOutputHtml("REPORT", translated(self.report_name())))

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """QGIS's check, with the remedy. A file that it cannot open is left to the run."""
        checked = plain_values(parameters)
        for definition in self.parameterDefinitions():
            name = definition.name()
            if definition.type() in ("source", "raster") and file_behind(checked.get(name)):
                checked[name] = QgsProperty.fromExpression("''")
        is_accepted, message = super().checkParameterValues(checked, context)
        message = redacted(message, _sources(parameters.values()))
        for definition in () if is_accepted else self.parameterDefinitions():
            if not definition.checkValueIsAcceptable(checked.get(definition.name()), context):
                return False, translated(
                    tr("{fault}. {remedy}", fault=message, remedy=_remedy(definition))
                )
        return is_accepted, message

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        sources = _sources(parameters.values())
        try:
            require_scipy()
            listener = feedback or QgsProcessingFeedback()
            with Run(self, parameters, context, listener, self.main_output) as run:
                self.execute(run)
            withhold_reports(run, feedback)
            return run.results
        except SoilMapperError as error:
            message = error.message
        except MemoryError:
            message = tr("Out of memory. Use fewer neighbours or samples, or close other programs.")
        except OSError as error:
            message = tr(
                "Could not write the outputs: {error}. Check that the disk has enough free space "
                "and that the folder can be written to.",
                error=error,
            )
        except QgsProcessingException as error:
            message = str(error)
        except Exception as error:
            QgsMessageLog.logMessage(redacted(traceback.format_exc(), sources), "Soil Mapper")
            message = tr(
                "{unforeseen} ({kind}: {error}). No output was written. Try other settings, and "
                "report the error with the details under View > Panels > Log Messages.",
                unforeseen=UNFORESEEN,
                kind=type(error).__name__,
                error=error,
            )
        raise QgsProcessingException(translated(redacted(message, sources)))


def _sources(values: Iterable[Any]) -> list[str]:
    """The texts and the layers' sources among the parameters' values, which may hold secrets."""
    sources = []
    for value in values:
        if isinstance(value, (list, tuple)):
            sources += _sources(value)
        elif isinstance(value, QgsMapLayer):
            sources.append(value.source())
        elif isinstance(value, str):
            sources.append(value)
    return sources


def _remedy(definition: Any) -> str:
    if definition.type() == "enum":
        return tr("Choose one of: {options}.", options=separated(definition.options()))
    if definition.type() == "number":
        return _number_remedy(definition.minimum(), definition.maximum())
    return tr("'{label}': {help}", label=definition.description(), help=definition.help())


def _number_remedy(lowest: float, highest: float) -> str:
    """QGIS gives the largest float for a limit that is not set."""
    if abs(lowest) > 1e300:
        return tr("Give a number, with a decimal point.")
    if highest > 1e300:
        return tr("Give a number of {lowest:g} or more, with a decimal point.", lowest=lowest)
    return tr(
        "Give a number from {lowest:g} to {highest:g}, with a decimal point.",
        lowest=lowest,
        highest=highest,
    )
