"""What differs between QGIS versions, or is missing from the stubs that mypy reads."""

from __future__ import annotations

from typing import Any

from qgis.core import NULL, Qgis, QgsCsException, QgsField  # type: ignore[attr-defined]
from qgis.PyQt import QtCore

from ....core.runtime.translation import plain

__all__ = [
    "QgsCsException",
    "holds_integers",
    "is_null",
    "make_field",
    "none_if_null",
    "nones_for_nulls",
    "storable",
]
_NULL_TYPE = type(NULL)


def is_null(value: object) -> bool:
    """NULL is a QVariant on Qt 5 and None on Qt 6."""
    return value is None or (type(value) is _NULL_TYPE and value == NULL)


def none_if_null(value: object) -> object:
    return None if is_null(value) else value


def nones_for_nulls(values: list[object]) -> list[object]:
    """Quick for the usual column, which has none."""
    return list(map(none_if_null, values)) if _NULL_TYPE in set(map(type, values)) else values


def storable(value: object) -> object:
    """For a QVariant, which would hold a message as a Python object that QGIS cannot save."""
    return plain(value) if isinstance(value, str) else value


def holds_integers(field: QgsField) -> bool:
    return bool(field.isNumeric() and field.type() != make_field("", float).type())


def make_field(name: str, kind: type) -> QgsField:
    kind = str if issubclass(kind, str) else kind  # such as a message
    types: Any
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        return QgsField(name, {float: types.Double, int: types.LongLong, str: types.QString}[kind])
    types = QtCore.QVariant
    return QgsField(name, {float: types.Double, int: types.LongLong, str: types.String}[kind])
