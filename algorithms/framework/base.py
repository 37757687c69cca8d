"""The base of every toolbox entry."""

from __future__ import annotations

import traceback
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

from qgis.core import (
    QgsMapLayer,
    QgsMessageLog,
    QgsProcessingAlgorithm,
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
from ...files import icon_path, manual_address
from ...core.runtime.translation import tr
from ..layers.files.claims import file_behind
from .batch import withhold_reports
from .run import Run, plain_values

UNFORESEEN = "Soil Mapper met a case that it does not foresee"
Tool = TypeVar("Tool", bound="Algorithm")


class Algorithm(QgsProcessingAlgorithm):
    """Its texts, and those of its parameters, are written in English and translated here."""

    identifier: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[str]
    keywords: ClassVar[str]
    brief: ClassVar[str]  # the toolbox's tooltip
    explanation: ClassVar[str]  # when to use it; a line is a paragraph
    source: ClassVar[str]
    page: ClassVar[str]  # of the manual
    main_output: ClassVar[str] = "PREDICTION"  # the raster that lies above the others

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
        return f"{cls.title}: report"

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(self.section)

    def groupId(self) -> str:
        return self.section.lower()

    def tags(self) -> list[str]:
        """English ones stay, as the literature and the manual use them."""
        return list(dict.fromkeys(f"{tr(self.keywords)}, {self.keywords}".split(", ")))

    def shortDescription(self) -> str:
        return tr(self.brief)

    def shortHelpString(self) -> str:
        return f"{tr(self.explanation)}\n{tr('Source:')} {tr(self.source)}"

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
            definition.setDescription(tr(definition.description()))
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                definition.setHelp(tr(definition.help()))
                self._add_parameter(definition)

    def _add_parameter(self, definition: Any) -> None:
        """QGIS would list every tool's report as 'Report' in the Results Viewer."""
        is_report = definition.name() == "REPORT"
        self.addParameter(definition, not is_report)
        if is_report:
            self.addOutput(QgsProcessingOutputHtml("REPORT", tr(self.report_name())))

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
                return False, f"{message}. {_remedy(definition)}"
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
            message = str(error)
        except MemoryError:
            message = "Out of memory. Use fewer neighbours or samples, or close other programs."
        except OSError as error:
            message = (
                f"Could not write the outputs: {error}. Check that the disk has room and that the "
                "folder can be written to."
            )
        except QgsProcessingException as error:
            message = str(error)
        except Exception as error:
            QgsMessageLog.logMessage(redacted(traceback.format_exc(), sources), "Soil Mapper")
            message = (
                f"{UNFORESEEN} ({type(error).__name__}: {error}). No output was written. Try other "
                "settings, and report it with the details under View > Panels > Log Messages."
            )
        raise QgsProcessingException(redacted(message, sources))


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
        return f"Choose one of: {', '.join(definition.options())}."
    if definition.type() == "number":
        limits = {"from": definition.minimum(), "up to": definition.maximum()}
        words = "".join(f" {word} {end:g}" for word, end in limits.items() if abs(end) < 1e300)
        return f"Give a number{words}, with a decimal point."
    return f"'{definition.description()}': {definition.help()}"
