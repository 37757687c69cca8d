"""Notice GDAL's failures whether or not the process has turned on its exceptions."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from osgeo import gdal, ogr

from ....core.runtime.errors import SoilMapperError
from ....core.runtime.translation import tr


@contextmanager
def gdal_checked(action: str, remedy: str, harmless: str | None = None) -> Iterator[None]:
    """Raise 'Could not <action>' for any failure inside. The handler is this thread's alone.

    A failure with the `harmless` message is none.
    """
    failures: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure and message != harmless:
            failures.append(message)

    gdal.ErrorReset()
    gdal.PushErrorHandler(collect)
    try:
        with _without_exceptions():
            yield
    except RuntimeError as error:
        failures.append(str(error))
    except AttributeError:
        if not failures:  # else it came of using the None that a failed call returned
            raise
    finally:
        gdal.PopErrorHandler()
    if not failures and gdal.GetLastErrorType() >= gdal.CE_Failure:
        collect(gdal.CE_Failure, 0, gdal.GetLastErrorMsg())
    if failures:
        cause = textwrap.shorten(failures[0], 300).rstrip(".")
        raise SoilMapperError(
            tr("Could not {action}: {cause}. {remedy}", action=action, cause=cause, remedy=remedy)
        )


@contextmanager
def gdal_may_fail() -> Iterator[None]:
    """Carry on after any failure inside, of which the user hears nothing."""
    with suppress(SoilMapperError), gdal_checked("", ""):
        yield


def _without_exceptions() -> ExitStack:
    """On this thread. QGIS 3.38 turns them on, but one from closing a file cannot be caught."""
    stack = ExitStack()
    for module in (gdal, ogr):
        if hasattr(module, "ExceptionMgr"):  # GDAL 3.7 and later
            stack.enter_context(module.ExceptionMgr(useExceptions=False))
    return stack
