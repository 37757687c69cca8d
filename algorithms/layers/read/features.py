"""Read the features of a source, and their fields."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Callable

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
)
from qgis.PyQt.QtCore import Qt

from ....core.parsing.headers import GARBLED, columns_named
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from ..files.compatibility import is_null
from ..space.geometries import UNCHECKED

# Asking QGIS whether the run is cancelled takes a third as long as reading a point.
_FEATURES_PER_CHECK = 16


@dataclass(frozen=True)
class Table:
    """Features that are ready to be read. Reading reports to the `monitor`.

    If the features are just the rows of a text file, numbered from 1, `text_rows` gives their cells
    several times faster than QGIS does.
    """

    label: str
    source: QgsProcessingFeatureSource
    is_selection: bool
    monitor: Monitor
    text_rows: Callable[[], Iterator[list[str]]] | None = None

    def features(
        self, fields: Sequence[int] | None = None, identifiers: Sequence[int] | None = None
    ) -> Iterator[QgsFeature]:
        """Invalid geometries included: the readers mend or count them, where QGIS would stop."""
        request = QgsFeatureRequest()
        if fields is not None:
            request.setSubsetOfAttributes(list(fields))
        if identifiers is not None:
            request.setFilterFids(list(identifiers))
        # These would come in the order of a hash table.
        if self.is_selection or identifiers is not None:
            request.addOrderBy("$id")
        for count, feature in enumerate(self.source.getFeatures(request, UNCHECKED)):
            if count % _FEATURES_PER_CHECK == 0:
                self.monitor.check()
            yield feature


def field_index(source: QgsProcessingFeatureSource, name: str) -> int:
    """Of a field that `open_table` was asked for."""
    names = source.fields().names()
    alike = columns_named(names, name)
    if len(alike) != 1:
        found = listed([repr(names[at]) for at in alike]) or tr("none")
        raise InputError(
            tr(
                "Cannot determine which field of '{layer}' is '{name}': found {found}. Give its "
                "exact name.",
                layer=source.sourceName(),
                name=name,
                found=found,
            )
        )
    return alike[0]


def as_text(value: object) -> str:
    """An attribute as the attribute table shows it; empty for NULL."""
    if is_null(value):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if hasattr(value, "toString"):  # a date or a time
        value = value.toString(Qt.DateFormat.ISODate)
    return str(value).strip()


def warn_if_garbled(
    what: str, values: Iterable[object], consequence: str, monitor: Monitor
) -> None:
    """The `consequence` is a whole sentence."""
    if any(isinstance(value, str) and GARBLED in value for value in values):
        monitor.warn(
            tr(
                "Some text of {what} is garbled. {consequence} Set the layer's encoding (Layer "
                "Properties > Source), or save the file as UTF-8.",
                what=what,
                consequence=consequence,
            )
        )
