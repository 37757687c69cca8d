"""Start QGIS without a window, for scripts that run outside it."""

from __future__ import annotations

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from . import classFactory

# The application and the plugin stop working once Python lets go of them.
_ALIVE: list[Any] = []


@cache
def start_processing() -> Any:
    """QGIS's `processing` module, with Soil Mapper's algorithms in it.

    A QGIS that is running already is used. One that is started here lasts as long as the process.
    """
    processing = start_qgis()
    plugin = classFactory(None)
    plugin.initProcessing()
    _ALIVE.append(plugin)
    return processing


@cache
def start_qgis() -> Any:
    """The same with QGIS's own algorithms only."""
    try:
        from qgis.core import QgsApplication
        from qgis.PyQt import sip
    except ImportError as error:
        # not translated, as the language is that of QGIS
        raise ImportError(
            f"This Python cannot load QGIS ({error}). Run the script with the one that comes with "
            "QGIS, or use soilmapper.core, which does without it."
        ) from None
    if QgsApplication.instance() is None:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        application = QgsApplication([], False)
        application.initQgis()
        # It is never ended, as a layer that outlives QGIS crashes the interpreter as it exits.
        sip.transferto(application, None)
        _ALIVE.append(application)
    plugins = str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins")
    if plugins not in sys.path:
        sys.path.append(plugins)
    import_module("processing.core.Processing").Processing.initialize()
    return import_module("processing")
