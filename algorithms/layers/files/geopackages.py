"""Read what a GeoPackage or an SQLite file holds, and put tables into it: all of them, or none."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ....core.runtime.translation import tr
from .datasets import layer_names
from .gdal_errors import gdal_checked, gdal_may_fail

DATABASE_SUFFIXES = (".gpkg", ".sqlite")
STYLES, PROJECTS = "layer_styles", "qgis_projects"
_UPDATE = gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
_THREADED_INDEX = "OGR_GPKG_ALLOW_THREADED_RTREE"
_REMEDY = tr(
    "Check that the disk has enough free space and that no layer of the file is being edited, or "
    "choose another file."
)
_ALL_TABLES = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"  # not translated
# The statements are listed by the register that they need. These delete no row.
_TAKING_LOCK = {
    "gpkg_contents": "DELETE FROM gpkg_contents WHERE 0",
    "geometry_columns": "DELETE FROM geometry_columns WHERE 0",
}
# A replaced table keeps its place: a project that gives only the path opens the first layer.
_SAVING_ORDER = {  # not translated
    "gpkg_contents": """CREATE TEMP TABLE content_order AS
        SELECT rowid AS place, lower(table_name) AS name FROM gpkg_contents""",
    "gpkg_geometry_columns": """CREATE TEMP TABLE geometry_order AS
        SELECT rowid AS place, lower(table_name) AS name FROM gpkg_geometry_columns""",
}
_RESTORING_ORDER = {  # not translated
    "gpkg_contents": """UPDATE OR IGNORE gpkg_contents SET rowid = coalesce(
        (SELECT place FROM content_order WHERE name = lower(table_name)), rowid)""",
    "gpkg_geometry_columns": """UPDATE OR IGNORE gpkg_geometry_columns SET rowid = coalesce(
        (SELECT place FROM geometry_order WHERE name = lower(table_name)), rowid)""",
}
# The tables that the formats keep for themselves.
_INTERNAL = re.compile(r"(gpkg|rtree|sqlite)_.*|geometry_columns|spatial_ref_sys|ogr_empty_table")


class Contents(NamedTuple):
    """`tables` has every table and view with the user's data, and so also the `rasters`."""

    tables: list[str]
    rasters: list[str]
    takes_layers: bool


class Merge(NamedTuple):
    """The only layer of the `staged` file is to be the `table` of the `final` one."""

    staged: Path
    final: Path
    table: str


def is_database(path: Path) -> bool:
    """By its first bytes, whatever its extension."""
    if not path.is_file():
        return False
    # GDAL is asked first: on Linux and macOS, closing a file here would drop QGIS's locks on it.
    with gdal_may_fail():
        if gdal.IdentifyDriverEx(str(path), allowed_drivers=["GPKG"]):
            return True
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def contents_of(path: Path) -> Contents:
    """Of a database. GDAL's list of layers would leave out rasters, projects and other tables."""
    remedy = tr("Close any program that is writing to it, or choose another file.")
    with gdal_checked(tr("read the contents of {name}", name=path.name), remedy):
        store = gdal.OpenEx(f"SQLITE:{path}", gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        names = _column(store, _ALL_TABLES)
        rasters = []
        if "gpkg_tile_matrix_set" in names:
            rasters = _column(store, "SELECT table_name FROM gpkg_tile_matrix_set")
        del store
    tables = [name for name in names if not _INTERNAL.fullmatch(name.lower())]
    return Contents(tables, rasters, _register(path) in names)


def _register(path: Path) -> str:
    """The table in which GDAL lists the layers."""
    return "gpkg_contents" if path.suffix.lower() == ".gpkg" else "geometry_columns"


def tables_in(path: Path) -> list[str]:
    """The vector layers and plain tables of a database file; none for any other file."""
    return layer_names(str(path)) if path.suffix.lower() in DATABASE_SUFFIXES else []


def require_unlocked(path: Path) -> None:
    """Raise if another program, or an edit in QGIS, holds the database's write lock."""
    with gdal_checked(tr("write to {name}", name=path.name), _REMEDY):
        store = gdal.OpenEx(str(path), _UPDATE)
        try:
            store.StartTransaction()
            store.ExecuteSQL(_TAKING_LOCK[_register(path)])
            store.RollbackTransaction()
        finally:
            del store


def merge_tables(merges: Sequence[Merge]) -> None:
    """Each table replaces any namesake, and the rest of its file stays."""
    stores: dict[Path, gdal.Dataset] = {}
    restoring: dict[Path, list[str]] = {}
    with ExitStack() as undo:
        # From GDAL 3.6, a thread indexes a large layer, and that fails within a transaction.
        undo.callback(gdal.SetThreadLocalConfigOption, _THREADED_INDEX, None)
        gdal.SetThreadLocalConfigOption(_THREADED_INDEX, "NO")
        undo.callback(_abandon, stores)
        for staged, final, table in merges:
            with gdal_checked(tr("write to {name}", name=final.name), _REMEDY):
                if final not in stores:
                    stores[final] = gdal.OpenEx(str(final), _UPDATE)
                    stores[final].StartTransaction()
                    restoring[final] = _save_order(stores[final])
                _copy(staged, stores[final], table)
        for final in list(stores):
            with gdal_checked(tr("write to {name}", name=final.name), _REMEDY):
                for statement in restoring[final]:
                    stores[final].ExecuteSQL(statement)
                stores[final].CommitTransaction()
            # Committed, so a failure to tidy up must not be called a failure to write.
            with gdal_may_fail():
                del stores[final]


def _copy(staged: Path, store: gdal.Dataset, name: str) -> None:
    source = gdal.OpenEx(str(staged), gdal.OF_VECTOR)
    try:
        _copy_layer(source.GetLayer(0), store, name)
    finally:
        del source  # an error's traceback would keep it open, and Windows could not delete it


def _copy_layer(table: ogr.Layer, store: gdal.Dataset, name: str) -> None:
    options = ["OVERWRITE=YES", f"FID={table.GetFIDColumn()}"]
    if table.GetGeometryColumn():
        options.append(f"GEOMETRY_NAME={table.GetGeometryColumn()}")
    is_geopackage = store.GetDriver().ShortName == "GPKG"
    if not is_geopackage:
        options.append("LAUNDER=NO")  # or the table gets another name than the result says
    # Not CopyLayer, which starts a transaction of its own.
    copy = store.CreateLayer(name, table.GetSpatialRef(), table.GetGeomType(), options)
    copy.CreateFields(table.schema)
    if is_geopackage:
        copy.SetMetadata(table.GetMetadata())
    for row in table:
        feature = ogr.Feature(copy.GetLayerDefn())
        feature.SetFrom(row)
        if copy.CreateFeature(feature):
            raise RuntimeError(gdal.GetLastErrorMsg())
    copy.SyncToDisk()  # or the spatial index is built on closing, outside the transaction


def _save_order(store: gdal.Dataset) -> list[str]:
    """Of the layers. Returns the statements that restore it."""
    registers = _SAVING_ORDER.keys() & set(_column(store, _ALL_TABLES))
    for register in registers:
        store.ExecuteSQL(_SAVING_ORDER[register])
    return [_RESTORING_ORDER[register] for register in registers]


def _column(store: gdal.Dataset, query: str) -> list[Any]:
    rows = store.ExecuteSQL(query)
    try:
        return [row.GetField(0) for row in rows]
    finally:
        store.ReleaseResultSet(rows)


def _abandon(stores: dict[Path, gdal.Dataset]) -> None:
    while stores:
        with gdal_may_fail():
            stores.popitem()[1].RollbackTransaction()
