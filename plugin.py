"""Adds the provider to Processing and, in the desktop, the menu."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import SoilMapperProvider


class SoilMapperPlugin:
    """`iface` is None without the desktop."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._menu: Any = None
        self.provider: SoilMapperProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            provider = SoilMapperProvider()
            # The registry deletes a provider that it refuses, as when one has this id already.
            if QgsApplication.processingRegistry().addProvider(provider):
                self.provider = provider

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None and self._menu is None:
            from .desktop.menu import Menu  # late, as it needs the widgets

            self._menu = Menu(self._iface)

    def unload(self) -> None:
        if self._menu is not None:
            self._menu.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("soilmapper")
        self._menu = self.provider = None
