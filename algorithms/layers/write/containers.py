"""Refuse an output that would destroy other data in a file that can hold several data sets."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from ..files.formats import PREFIX
from ..files.gdal_errors import gdal_may_fail
from ..files.geopackages import PROJECTS, STYLES, contents_of, is_database
from .addresses import Output

_WORKBOOKS = (".xlsx", ".ods", ".xls")
# A table or a raster is all that most other formats can hold, so their files are not opened.
_WITH_LAYERS = (*_WORKBOOKS, ".kml", ".kmz", ".gml", ".gpx", ".zip")
_WITH_RASTERS = (".tif", ".tiff", ".ntf", ".fits", ".pdf")
_WITH_VARIABLES = (".nc", ".nc4", ".h5", ".hdf5")
_LONGEST_SHEET_NAME = 31
_IN_WORDS = {STYLES: tr("saved styles"), PROJECTS: tr("saved QGIS projects")}


def joins_database(output: Output) -> bool:
    """Whether the output is a table that can be added to the file at its path."""
    return (
        output.is_in_database and is_database(output.file) and contents_of(output.file).takes_layers
    )


def require_nothing_lost(output: Output) -> None:
    path = output.file
    if joins_database(output):
        reserved = [*contents_of(path).rasters, STYLES, PROJECTS]
        if output.table.lower() in (name.lower() for name in reserved):
            raise InputError(
                tr(
                    "Cannot write {name} as '{table}' in {path}: that name belongs to a raster, "
                    "or to QGIS's saved styles or projects. Choose another layer name.",
                    name=output.name,
                    table=output.table,
                    path=path,
                )
            )
    elif path.is_file() and (others := _other_data(output)):
        shown = [_IN_WORDS.get(name, f"'{name}'") for name in others]
        raise InputError(
            tr(
                "Cannot write {name} to {path}: that would overwrite the whole file, which "
                "contains other data ({shown}). Choose a new file, or delete this one if you no "
                "longer need it.",
                name=output.name,
                path=path,
                shown=listed(shown),
            )
        )
    elif output.table and path.is_file() and path.stat().st_size and not is_database(path):
        raise InputError(
            tr(
                "Cannot add {name} to {path}, which is not a GeoPackage or an SQLite database. "
                "Choose another file.",
                name=output.name,
                path=path,
            )
        )


def _other_data(output: Output) -> list[str]:
    """The names of all that the file holds, unless that is only this output's earlier result."""
    path, suffix = output.file, output.file.suffix.lower()
    if is_database(path):
        names = contents_of(path).tables
        own = contents_of(path).rasters if _is_earlier_raster(output) else []
        return [name for name in names if name not in own]
    if suffix in _WITH_VARIABLES:
        names = _variables(path)
        if output.is_table and _holds_features(path):  # the variables are a table's fields
            return _other_layers(output)
        return [] if len(names) == 1 and _is_earlier_raster(output) else names
    if suffix in _WITH_RASTERS:
        return _subdatasets(path)
    return _other_layers(output) if suffix in _WITH_LAYERS else []


def _is_earlier_raster(output: Output) -> bool:
    with gdal_may_fail():
        dataset = gdal.OpenEx(str(output.file), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
        # netCDF puts its own prefix before each key.
        return dataset.RasterCount == 1 and any(
            key.endswith(f"{PREFIX}OUTPUT") and value == output.name
            for key, value in dataset.GetMetadata().items()
        )
    return False


def _holds_features(path: Path) -> bool:
    with gdal_may_fail():
        return gdal.OpenEx(str(path), gdal.OF_VECTOR) is not None
    return False


def _other_layers(output: Output) -> list[str]:
    names = []
    with gdal_may_fail():
        store = gdal.OpenEx(str(output.file), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layers = map(store.GetLayer, range(store.GetLayerCount()))
        names = [layer.GetName() for layer in layers if layer.GetNextFeature() is not None]
    if len(names) != 1 or not output.is_table:
        return names
    # QGIS names the only sheet after the file; older versions stop at the first dot.
    stem = output.file.stem
    is_own_sheet = names[0] in (stem, stem.split(".")[0], stem[:_LONGEST_SHEET_NAME])
    return names if output.file.suffix.lower() in _WORKBOOKS and not is_own_sheet else []


def _subdatasets(path: Path) -> list[str]:
    with gdal_may_fail():
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
        return [description for _, description in dataset.GetSubDatasets()]
    return []


def _variables(path: Path) -> list[str]:
    """With any groups, and without the coordinates and the CRS."""
    with gdal_may_fail():
        dataset = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR)
        root = dataset.GetRootGroup()
        axes = {dimension.GetName() for dimension in root.GetDimensions()}
        names = [
            name
            for name in root.GetMDArrayNames() or ()
            if name not in axes and root.OpenMDArray(name).GetDimensionCount()
        ]
        return [*names, *(root.GetGroupNames() or ())]
    return []
