"""What the user gave, with the label by which a message tells where to change it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsVectorLayer

from ...core.runtime.errors import InputError
from ...core.runtime.translation import tr

Value = TypeVar("Value")
Held = TypeVar("Held", covariant=True)


@dataclass(frozen=True)
class Given(Generic[Held]):
    value: Held
    label: str


@dataclass(frozen=True)
class VectorInput:
    """Features as QGIS opened them. If it could not, the file at `path` may still be readable.

    The `source` is the `layer` after any selection, filter or limit, and then it `is_partial`.
    """

    label: str
    layer: QgsVectorLayer | None
    source: QgsProcessingFeatureSource | None
    path: Path | None
    is_partial: bool
    is_selection: bool
    context: QgsProcessingContext

    def has_layer_of(self, other: VectorInput) -> bool:
        if self.layer is None or other.layer is None:
            return False
        return bool(self.layer.source() == other.layer.source())


def could_not_open(label: str) -> InputError:
    return InputError(
        tr(
            "Could not open {label}. Check its path and its format, and that the file is neither "
            "empty nor truncated.",
            label=label,
        )
    )
