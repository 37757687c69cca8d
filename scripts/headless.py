"""Start QGIS without a window, with Processing and this checkout's plugin."""

from __future__ import annotations

import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


def import_plugin() -> ModuleType:
    """The checkout as the package `soilmapper`, whatever its folder is called."""
    if "soilmapper" not in sys.modules:
        spec = importlib.util.spec_from_file_location("soilmapper", CHECKOUT / "__init__.py")
        sys.modules["soilmapper"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return sys.modules["soilmapper"]


@contextmanager
def bare_processing() -> Iterator[Any]:
    """Yields the `processing` module, without the plugin."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
    import processing
    from processing.core.Processing import Processing

    Processing.initialize()
    try:
        yield processing
    finally:
        gc.collect()  # a layer that outlives QGIS crashes the interpreter as it exits
        application.exitQgis()


@contextmanager
def qgis_processing() -> Iterator[Any]:
    """Yields the `processing` module."""
    with bare_processing() as processing:
        plugin = import_plugin().classFactory(None)
        plugin.initProcessing()
        try:
            yield processing
        finally:
            plugin.unload()
