"""The Soil Mapper entry of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.base import icon_path
from .algorithms.block_kriging import BlockKrigingAlgorithm
from .algorithms.describe import DescribeAlgorithm
from .algorithms.ordinary_kriging import OrdinaryKrigingAlgorithm
from .algorithms.variogram import VariogramAlgorithm

ALGORITHMS = (
    DescribeAlgorithm,
    VariogramAlgorithm,
    OrdinaryKrigingAlgorithm,
    BlockKrigingAlgorithm,
)


class SoilMapperProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "soilmapper"

    def name(self) -> str:
        return "Soil Mapper"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("soilmapper")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
