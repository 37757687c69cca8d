"""A file of several layers that is given by its path alone, of which QGIS opens only the first."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsFeature, QgsField, QgsVectorLayer

from ....core.parsing.headers import columns_named, has_columns
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, listed, sentences, unused
from ..files.compatibility import make_field, none_if_null
from ..files.datasets import layer_names
from ..space.geometries import Shape

# In these, a layer is only a folder of the same document.
_WITH_FOLDERS = (".kml", ".kmz")


def fitting_layers(
    first: QgsVectorLayer, path: Path, wanted: Sequence[str], shape: Shape | None, monitor: Monitor
) -> QgsVectorLayer | None:
    """What the user means by the file, or None if that is its `first` layer.

    The folders of a KML file are joined. Layers of other formats may be different surveys, so one
    that fits is taken, and the user hears of any others.
    """
    if "|" in first.source() or first.dataProvider().subLayerCount() < 2:
        return None
    layers = [
        QgsVectorLayer(f"{first.source()}|layerid={at}", name, "ogr")
        for at, name in enumerate(layer_names(first.source()))
    ]
    filled = [one for one in layers if one.isValid() and one.featureCount()]
    shaped = [one for one in filled if shape is None or shape.is_in(one)]
    fitting = [one for one in shaped if has_columns(one.fields().names(), wanted)]
    if not fitting:
        return None
    names = listed([repr(one.name()) for one in fitting])
    has_folders = path.suffix.lower() in _WITH_FOLDERS
    lacking = [repr(one.name()) for one in shaped if one not in fitting]
    if has_folders and shape is Shape.POINT and lacking:
        monitor.warn(
            tr(
                "Left out the points of '{name}' in {folders}, which have no field '{field}'. If "
                "they are samples, give the field the same name in every folder.",
                name=path.name,
                folders=listed(lacking),
                field=wanted[0],
            )
        )
    if len(fitting) > 1 and has_folders:
        monitor.inform(
            tr("Read the folders {names} of '{name}' together.", names=names, name=path.name)
        )
        return _joined(fitting, path.stem, shape or Shape.POINT, monitor)
    if len(fitting) > 1:
        message = tr(
            "'{name}' has several suitable layers: {names}. Add the layer that you want to the "
            "project, or give {name}|layername={layer}. To use them all, join them with 'Merge "
            "vector layers'.",
            name=path.name,
            names=names,
            layer=fitting[0].name(),
        )
        if fitting[0] is not layers[0]:
            raise InputError(message)
        monitor.warn(sentences(message, tr("The first is used.")))
    if fitting[0] is layers[0]:
        return None
    monitor.inform(tr("Read the layer {names} of '{name}'.", names=names, name=path.name))
    return fitting[0]


def _joined(
    folders: list[QgsVectorLayer], title: str, shape: Shape, monitor: Monitor
) -> QgsVectorLayer:
    """With the fields of all, and one more that names each feature's folder."""
    joined = QgsVectorLayer(f"Multi{shape.value}", title, "memory")
    joined.setCrs(folders[0].crs())
    fields: list[QgsField] = []
    for field in (field for folder in folders for field in folder.fields()):
        earlier = columns_named([other.name() for other in fields], field.name())
        if not earlier:
            fields.append(field)
        elif (other := fields[earlier[0]]).type() != field.type():  # neither may be rounded
            kind = float if other.isNumeric() and field.isNumeric() else str
            fields[earlier[0]] = make_field(other.name(), kind)
    names = [field.name() for field in fields]
    joined.dataProvider().addAttributes([*fields, make_field(unused("folder", names), str)])
    joined.updateFields()
    skipped = 0
    for folder in folders:
        columns = [columns_named(folder.fields().names(), name) for name in names]
        for feature in folder.getFeatures():
            monitor.check()
            geometry, copy = shape.of(feature.geometry()), QgsFeature()
            if geometry.isEmpty() and not feature.geometry().isEmpty():
                skipped += 1
                continue
            cells = [none_if_null(feature[found[0]]) if found else None for found in columns]
            copy.setGeometry(geometry)
            copy.setAttributes([*cells, folder.name()])
            if not joined.dataProvider().addFeature(copy):
                raise InputError(
                    tr(
                        "The folders of '{title}' contain different types of data under one field "
                        "name. Give one folder as a layer, or join them with 'Merge vector "
                        "layers'.",
                        title=title,
                    )
                )
    if skipped:
        features = counted(skipped, "feature")
        monitor.warn(
            tr("Skipped {features} of '{title}' without a point.", features=features, title=title)
            if shape is Shape.POINT
            else tr(
                "Skipped {features} of '{title}' without a polygon.", features=features, title=title
            )
        )
    return joined
