"""The .qml file beside a raster, which QGIS reads as the raster's default style."""

from __future__ import annotations

import glob
import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import Qgis, QgsObjectCustomProperties
from qgis.PyQt.QtXml import QDomDocument

from ....core.runtime.errors import InputError
from ....core.runtime.translation import translated
from ..files.formats import raster_driver
from ..files.gdal_errors import gdal_may_fail
from .addresses import Output
from .style_marks import CAPTION_PROPERTY, STYLE_PROPERTY, fingerprint

# QGIS drops this last line when the user saves a style, and any other edit breaks its checksum.
_SIGNATURE = b"<!-- Soil Mapper replaces this file unless it is changed. Checksum: %s -->\n"
_SIGNED = re.compile(b"(.*)" + _SIGNATURE % rb"(\w+)", re.DOTALL)


def style_paths(output: Output) -> list[Path]:
    """Two for a link, because QGIS looks beside the path that it was given."""
    rasters = (Path(output.path), output.file)
    return list(dict.fromkeys(path.parent.resolve() / f"{path.stem}.qml" for path in rasters))


def style_content(renderer: Any, caption: str) -> bytes:
    """Made without a layer, so that any thread can do it and the raster stays closed."""
    document = QDomDocument()
    root, pipe = document.createElement("qgis"), document.createElement("pipe")
    root.setAttribute("version", Qgis.version())
    root.setAttribute("styleCategories", "Symbology|CustomProperties")
    document.appendChild(root)
    root.appendChild(pipe)
    renderer.writeXml(document, pipe)
    properties = QgsObjectCustomProperties()
    properties.setValue(STYLE_PROPERTY, fingerprint(renderer))
    properties.setValue(CAPTION_PROPERTY, translated(caption))
    properties.writeXml(root, document)
    body = bytes(document.toByteArray(2))
    return body + _SIGNATURE % _checksum(body)


def is_our_style_file(path: Path) -> bool:
    signed = _SIGNED.fullmatch(_read(path).replace(b"\r\n", b"\n"))
    return signed is not None and signed[2] == _checksum(signed[1])


def holds_raster_style(path: Path) -> bool:
    return b"<rasterrenderer" in _read(path)


def holds_renderer(path: Path, renderer: Any) -> bool:
    return fingerprint(renderer).encode() in _read(path)


def rasters_sharing(style_path: Path) -> list[Path]:
    """The maps that would open with this style, such as 'ph.tif' and 'ph.asc' for 'ph.qml'."""
    siblings = style_path.parent.glob(f"{glob.escape(style_path.stem)}.*")
    return sorted(path for path in siblings if path.stem == style_path.stem and _is_map(path))


def _is_map(path: Path) -> bool:
    """A picture or a PDF of the map does not count."""
    with suppress(InputError), gdal_may_fail():
        if path.suffix.lower() == ".vrt" or raster_driver(path):
            return gdal.OpenEx(str(path), gdal.OF_RASTER) is not None
    return False


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:16].encode()


def _read(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""
