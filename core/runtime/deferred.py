"""scipy's modules, imported at first use.

QGIS then starts without paying for them, and the plugin still loads, and can say what to install,
where scipy is missing or broken.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import Any

from .errors import SoilMapperError
from .installation import package_remedy
from .translation import tr
from .wording import sentences

_MODULE_NAMES: list[str] = []


def _load(name: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:  # one built for another numpy, or short of a library, raises any
        problem = tr(
            "Soil Mapper needs scipy, which this Python cannot load ({error}).", error=error
        )
        raise SoilMapperError(sentences(problem, package_remedy("scipy", error))) from error


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name
        _MODULE_NAMES.append(name)

    def __getattr__(self, attribute: str) -> Any:
        value = getattr(_load(self._name), attribute)
        setattr(self, attribute, value)
        return value


def require_scipy() -> None:
    """Fail now, with the remedy, rather than in the middle of the work.

    Every module is tried, because a broken scipy may load some and fail on others.
    """
    for name in _MODULE_NAMES:
        _load(name)


cython_blas = _Deferred("scipy.linalg.cython_blas")
cython_lapack = _Deferred("scipy.linalg.cython_lapack")
distance = _Deferred("scipy.spatial.distance")
graphs = _Deferred("scipy.sparse.csgraph")
linalg = _Deferred("scipy.linalg")
ndimage = _Deferred("scipy.ndimage")
optimize = _Deferred("scipy.optimize")
sparse = _Deferred("scipy.sparse")
sparse_linalg = _Deferred("scipy.sparse.linalg")
spatial = _Deferred("scipy.spatial")
special = _Deferred("scipy.special")
