"""The parameter METHOD, by which one tool borrows the method of a mapping tool."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ....core.runtime.translation import tr
from ....core.validation.method import Model
from .. import parameters
from ..run import Run
from .tool import MappingAlgorithm

# Shared parameters that only some methods have.
_SOMETIMES_USED = ("COVARIATES", "CATEGORICAL_COVARIATES", "VARIOGRAM")


class MethodChoice:
    """Among those of the `tools` that need no other input."""

    def __init__(self, tools: Sequence[type[MappingAlgorithm[Model]]]) -> None:
        self._tools = {tool.identifier: tool for tool in tools if not tool.needs_other_input}

    def parameter(self) -> Any:
        return parameters.choice(
            "METHOD",
            tr("Method"),
            list(self._tools),
            tr("The id of a mapping tool. Settings that are not offered here keep their defaults."),
            advanced=False,
        )

    def read(self, run: Run) -> MappingAlgorithm[Model]:
        tool = self._tools[run.choice("METHOD")].ready()
        for name in _SOMETIMES_USED:
            if run.is_given(name) and not tool.parameterDefinition(name):
                run.log.warn(
                    tr(
                        "{label} is not used by the method '{method}'.",
                        label=run.label(name),
                        method=tool.identifier,
                    )
                )
        return tool
