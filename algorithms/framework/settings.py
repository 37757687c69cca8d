"""Where the work runs, as the user has set it under Settings > Options: threads, or a cluster.

The cluster is a setting of the provider and never a parameter, so that a shared model or script's
parameters cannot send the samples elsewhere.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider, QgsSettings

from ...core.runtime.blas_probe import speeds
from ...core.runtime.cluster import Cluster, ClusterError, connected, require_address
from ...core.runtime.installation import blas_remedy
from ...core.runtime.monitor import Monitor
from ...core.runtime.parallel import default_threads
from ...core.runtime.translation import tr, translated
from ...core.runtime.wording import sentences
from .log import Log

SCHEDULER = "SOILMAPPER_DASK_SCHEDULER"
# The first run that tells of a slow BLAS takes this, and never gives it back.
_SLOW_BLAS_TOLD = threading.Lock()


def add_settings(provider: QgsProcessingProvider) -> None:
    with suppress(ImportError):  # a script may run the algorithms without the Processing plugin
        module = _configuration()
        setting = module.Setting(
            provider.name(),
            SCHEDULER,
            translated(
                tr(
                    "Dask scheduler that receives the samples and computes maps (empty: this "
                    "computer)"
                )
            ),
            "",
            validator=_validate,
            placeholder="tcp://host:8786",
        )
        setting.read()
        module.ProcessingConfig.settingIcons[provider.name()] = provider.icon()
        module.ProcessingConfig.addSetting(setting)


def remove_settings() -> None:
    with suppress(ImportError, KeyError):
        _configuration().ProcessingConfig.removeSetting(SCHEDULER)


def thread_limit() -> int:
    """Within the limit in QGIS's rendering options, if the user has set one."""
    limit = QgsApplication.maxThreads()
    return min(default_threads(), limit) if limit > 0 else default_threads()


def tell_once_of_slow_blas(log: Log) -> None:
    """It says nothing about the map, so it stays out of the report."""
    if not speeds().has_fast_blas and _SLOW_BLAS_TOLD.acquire(blocking=False):
        log.inform(
            tr(
                "Neither numpy nor scipy has a fast linear algebra library (BLAS) in this "
                "installation. With such a library, kriging can be several times faster. {remedy}",
                remedy=blas_remedy(),
            ),
            keep=False,
        )


def scheduler_address() -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{SCHEDULER}") or "").strip()


@contextmanager
def chosen_cluster(monitor: Monitor, obstacle: str) -> Iterator[Cluster | None]:
    """None without a scheduler, or if there is an `obstacle` to using it."""
    address = scheduler_address()
    if address and obstacle:
        monitor.inform(tr("The Dask cluster is not used, as {obstacle}.", obstacle=obstacle))
    if obstacle or not address:
        yield None
        return
    try:
        with connected(address, monitor) as cluster:
            monitor.inform(
                tr(
                    "The samples are sent to the Dask cluster at {address}, which computes the "
                    "map.",
                    address=address,
                )
            )
            yield cluster
    except ClusterError as error:
        remedy = tr(
            "To map on this computer, clear the Dask scheduler under Settings > Options > "
            "Processing > Providers > Soil Mapper."
        )
        raise ClusterError(sentences(error.message, remedy)) from error


def _configuration() -> Any:
    return import_module("processing.core.ProcessingConfig")


def _validate(address: str | None) -> None:
    """The options dialog shows the message of a ValueError."""
    if address and address.strip():
        require_address(address.strip())
