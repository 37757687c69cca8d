"""The Soil Mapper entry of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.base import icon_path
from .algorithms.block_kriging import BlockKrigingAlgorithm
from .algorithms.class_areas import ClassAreasAlgorithm
from .algorithms.cokriging import CokrigingAlgorithm
from .algorithms.describe import DescribeAlgorithm
from .algorithms.exceedance import ExceedanceAlgorithm
from .algorithms.external_drift_kriging import ExternalDriftKrigingAlgorithm
from .algorithms.hasm import HasmAlgorithm
from .algorithms.idw import IdwAlgorithm
from .algorithms.oklm import OklmAlgorithm
from .algorithms.ordinary_kriging import OrdinaryKrigingAlgorithm
from .algorithms.regression import RegressionAlgorithm
from .algorithms.regression_kriging import RegressionKrigingAlgorithm
from .algorithms.screen_covariates import ScreenCovariatesAlgorithm
from .algorithms.similarity import SimilarityAlgorithm
from .algorithms.spline import SplineAlgorithm
from .algorithms.suggest_samples import SuggestSamplesAlgorithm
from .algorithms.terrain import TerrainAlgorithm
from .algorithms.variogram import VariogramAlgorithm

ALGORITHMS = (
    DescribeAlgorithm,
    VariogramAlgorithm,
    ScreenCovariatesAlgorithm,
    TerrainAlgorithm,
    OrdinaryKrigingAlgorithm,
    BlockKrigingAlgorithm,
    CokrigingAlgorithm,
    RegressionAlgorithm,
    RegressionKrigingAlgorithm,
    OklmAlgorithm,
    ExternalDriftKrigingAlgorithm,
    HasmAlgorithm,
    IdwAlgorithm,
    SplineAlgorithm,
    SimilarityAlgorithm,
    ClassAreasAlgorithm,
    ExceedanceAlgorithm,
    SuggestSamplesAlgorithm,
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
