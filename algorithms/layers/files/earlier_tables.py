"""Choose the name of a table in a database, so that it replaces only its own earlier result."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal, ogr

from ....core.runtime.translation import tr
from .formats import PREFIX
from .gdal_errors import gdal_checked, gdal_may_fail
from .geopackages import contents_of, tables_in


class Origin(NamedTuple):
    """What made a table. `own_fields` are its last fields: those that no input gave."""

    algorithm: str
    output: str
    own_fields: Sequence[str]
    copies_fields: bool

    def metadata(self, table: ogr.Layer) -> dict[str, str]:
        """With the fields, so that a table to which the user has added one is not replaced."""
        return {
            f"{PREFIX}ALGORITHM": self.algorithm,
            f"{PREFIX}OUTPUT": self.output,
            f"{PREFIX}FIELDS": json.dumps([field.GetName() for field in table.schema]),
        }

    def made(self, table: ogr.Layer) -> bool:
        """A table of an SQLite file, or of version 0.6.0, has only its fields to show that."""
        if self.metadata(table).items() <= table.GetMetadata().items():
            return True
        fields = [field.GetName().lower() for field in table.schema]
        own = [name.lower() for name in self.own_fields]
        if self.copies_fields:
            fields = list(itertools.dropwhile(own[0].__ne__, fields))
        is_most_of_own = len(fields) >= max(2, len(own) / 2) and set(fields) <= set(own)
        return is_most_of_own and fields[0] == own[0]


def record_origin(staged: Path, origin: Origin) -> None:
    """In the metadata of a new GeoPackage's only table."""
    with gdal_checked(
        tr("write {name}", name=staged.name), tr("Check that the disk has enough free space.")
    ):
        store = gdal.OpenEx(str(staged), gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        try:
            store.GetLayer(0).SetMetadata(origin.metadata(store.GetLayer(0)))
        finally:
            del store


def table_name(staged: Path, final: Path, origin: Origin) -> str:
    """The first of 'name', 'name_2', ... that is free in the `final` file, or an earlier result."""
    wanted = tables_in(staged)[0]
    taken = {name.lower(): name for name in contents_of(final).tables}
    name = wanted
    for number in itertools.count(2):
        if name.lower() not in taken or _is_earlier_result(final, taken[name.lower()], origin):
            break
        name = f"{wanted}_{number}"
    return taken.get(name.lower(), name)


def results_in(path: Path) -> list[str]:
    """The tables of a GeoPackage that some tool of ours has written."""
    with gdal_may_fail():
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        tables = map(store.GetLayer, range(store.GetLayerCount()))
        return [table.GetName() for table in tables if f"{PREFIX}OUTPUT" in table.GetMetadata()]
    return []


def _is_earlier_result(path: Path, name: str, origin: Origin) -> bool:
    with gdal_may_fail():
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        table = store.GetLayerByName(name)
        return table is not None and origin.made(table)
    return False
