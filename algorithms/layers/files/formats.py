"""What the extension of an output's path stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from urllib.parse import quote, unquote

from osgeo import gdal
from qgis.core import QgsRasterFileWriter, QgsVectorFileWriter

from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import numbered

# Of the metadata items that Soil Mapper writes.
PREFIX = "SOILMAPPER_"
# The setting that lists the names of a raster's classes, which GDAL keeps only in a side file.
CLASSES_SETTING = tr("Classes")
# netCDF puts its own prefix before each key.
_OUR_KEY = re.compile(rf"(?:NC_GLOBAL#(?:GDAL_)?)?{PREFIX}(\w+)")
_LONGEST_STEM = 100
# Statistics, overviews, indexes and journals of an earlier file would misdescribe or corrupt the
# one that replaces it.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_SUFFIXES = {
    ".shp": (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".cpg"),
    ".csv": (".csvt",),
}
# The other files that a format's writer makes.
_PARTS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".id", ".map"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".asc": (".prj",),
    ".bil": (".hdr", ".prj"),
    ".rst": (".rdc",),
    ".sdat": (".sgrd", ".prj"),
}


def item_key(setting: str) -> str:
    """The key of a setting such as 'Back-transform' in the metadata, without the prefix."""
    return setting.upper().replace(" ", "_").replace("-", "_")


def class_list(names: Mapping[int, str]) -> str:
    """The text of the setting `CLASSES_SETTING`, such as '1: sand; 2: clay'."""
    return "; ".join(f"{code}: {name}" for code, name in names.items() if name)


def listed_classes(items: Mapping[str, str]) -> dict[int, str]:
    """The names by their codes, from the items of a raster's metadata."""
    pairs = re.findall(r"(\d+): (.*?)(?=; \d+: |$)", items.get(item_key(CLASSES_SETTING), ""))
    return {int(code): name for code, name in pairs}


def escaped_for_netcdf(metadata: Mapping[str, str]) -> dict[str, str]:
    """GDAL would drop the quotation marks of JSON, so such items are percent-encoded."""
    return {key: quote(text) if text.startswith("{") else text for key, text in metadata.items()}


def our_items(metadata: Mapping[str, str]) -> dict[str, str]:
    """Those that Soil Mapper wrote, by their keys without a prefix."""
    return {
        found[1]: unquote(text) if text.startswith(quote("{")) else text
        for key, text in metadata.items()
        if (found := _OUR_KEY.fullmatch(key))
    }


def table_path(address: str, default_extension: str) -> str:
    """With the extension that QGIS's writer would add or change without saying so."""
    extension = Path(address).suffix[1:]
    driver = QgsVectorFileWriter.driverForExtension(extension.lower()) if extension else ""
    metadata = QgsVectorFileWriter.MetaData()
    if not driver:
        return f"{address}.{default_extension}"
    if extension.lower() == "shp":
        return f"{address[:-3]}shp"
    own = metadata.ext.split() if QgsVectorFileWriter.driverMetadata(driver, metadata) else []
    return address if not own or extension.lower() in own else f"{address}.{own[0]}"


def companions_of(path: Path) -> list[Path]:
    """The files that an earlier one at this path may have beside it."""
    others = [path.with_suffix(suffix) for suffix in _STALE_SUFFIXES.get(path.suffix.lower(), ())]
    return [*(Path(f"{path}{ending}") for ending in _STALE_ENDINGS), *others]


def parts_of(path: Path) -> list[Path]:
    """The files that are written with the one at this path."""
    return [path.with_suffix(suffix) for suffix in _PARTS.get(path.suffix.lower(), ())]


def sharing_parts(path: Path) -> list[Path]:
    """Files of other formats that own one of its parts, as ph.shp and ph.asc both own ph.prj."""
    parts = {part for part in parts_of(path) if part.exists()}
    others = (path.with_suffix(suffix) for suffix in _PARTS if suffix != path.suffix.lower())
    return [other for other in others if other.exists() and parts & set(parts_of(other))]


def raster_driver(path: Path) -> gdal.Driver:
    """By the extension, and only for formats that hold the values themselves."""
    suffix = path.suffix.lower()
    name = (
        "GTiff" if suffix in (".tif", ".tiff") else QgsRasterFileWriter.driverForExtension(suffix)
    )
    driver = gdal.GetDriverByName(name) if name and name != "VRT" else None
    abilities = driver.GetMetadata() if driver else {}
    is_writable = "YES" in (abilities.get("DCAP_CREATE"), abilities.get("DCAP_CREATECOPY"))
    if not is_writable or "Float32" not in abilities.get("DMD_CREATIONDATATYPES", "Float32"):
        raise InputError(
            tr(
                "Cannot write {name}: '{suffix}' is not a raster format that can store decimal "
                "numbers. Use .tif, or another such as .gpkg, .img or .asc.",
                name=path.name,
                suffix=suffix,
            )
        )
    return driver


def file_stems(names: Sequence[str]) -> list[str]:
    """Different from each other, and fit to start a file's name on any system."""
    stems: list[str] = []
    for name in names:
        # Windows takes 'con.x' for a device, and a leading dot hides a file elsewhere.
        stem = re.sub(
            r'[\x00-\x1f<>:"/\\|?*]|^\.|(?<=^(?:con|prn|aux|nul))\.', "_", name, flags=re.I
        )
        stem = stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
        taken = {other.casefold() for other in stems}
        is_taken = partial(_is_among, taken)
        stems.append(numbered(stem, is_taken) if is_taken(stem) else stem)
    return stems


def _is_among(folded: set[str], name: str) -> bool:
    return name.casefold() in folded
