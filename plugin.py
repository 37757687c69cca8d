"""Adds the provider to Processing, in the desktop and headless."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import SoilMapperProvider


class SoilMapperPlugin:
    def __init__(self) -> None:
        self.provider: SoilMapperProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            provider = SoilMapperProvider()
            # The registry deletes a provider that it refuses, as when one has this id already.
            if QgsApplication.processingRegistry().addProvider(provider):
                self.provider = provider

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("soilmapper")
            self.provider = None
