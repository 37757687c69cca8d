"""The Soil Mapper entry of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.decide.class_areas import ClassAreasAlgorithm
from .algorithms.decide.exceedance import ExceedanceAlgorithm
from .algorithms.decide.management_zones import ManagementZonesAlgorithm
from .algorithms.decide.map_sheet import MapSheetAlgorithm
from .algorithms.decide.prescription import PrescriptionAlgorithm
from .algorithms.decide.zone_totals import ZoneTotalsAlgorithm
from .algorithms.explore.describe import DescribeAlgorithm
from .algorithms.explore.screen_covariates import ScreenCovariatesAlgorithm
from .algorithms.explore.variogram import VariogramAlgorithm
from .algorithms.framework.base import Algorithm
from .algorithms.framework.settings import add_settings, remove_settings
from .algorithms.map import MAPPING_ALGORITHMS
from .algorithms.map.map_properties import MapPropertiesAlgorithm
from .algorithms.map.simulate import SimulateAlgorithm
from .algorithms.map.soil_classes import SoilClassesAlgorithm
from .algorithms.map.texture import TextureAlgorithm
from .algorithms.plan.sample_design import SampleDesignAlgorithm
from .algorithms.plan.suggest_samples import SuggestSamplesAlgorithm
from .algorithms.prepare.carbon_stock import CarbonStockAlgorithm
from .algorithms.prepare.clean_points import CleanPointsAlgorithm
from .algorithms.prepare.standard_depths import StandardDepthsAlgorithm
from .algorithms.prepare.terrain import TerrainAlgorithm
from .algorithms.validate.compare import CompareAlgorithm
from .algorithms.validate.validate import ValidateAlgorithm
from .core.runtime.translation import set_language
from .files import icon_path, version

ALGORITHMS: tuple[type[Algorithm], ...] = (
    CleanPointsAlgorithm,
    StandardDepthsAlgorithm,
    CarbonStockAlgorithm,
    TerrainAlgorithm,
    DescribeAlgorithm,
    VariogramAlgorithm,
    ScreenCovariatesAlgorithm,
    *MAPPING_ALGORITHMS,
    MapPropertiesAlgorithm,
    SimulateAlgorithm,
    TextureAlgorithm,
    SoilClassesAlgorithm,
    CompareAlgorithm,
    ValidateAlgorithm,
    ClassAreasAlgorithm,
    ExceedanceAlgorithm,
    ZoneTotalsAlgorithm,
    ManagementZonesAlgorithm,
    PrescriptionAlgorithm,
    MapSheetAlgorithm,
    SampleDesignAlgorithm,
    SuggestSamplesAlgorithm,
)


class SoilMapperProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "soilmapper"

    def name(self) -> str:
        return "Soil Mapper"

    def versionInfo(self) -> str:
        return version()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("soilmapper")

    def load(self) -> bool:
        # The first also knows a language that was chosen with `qgis --lang`.
        set_language(QgsApplication.instance().translation() or QgsApplication.locale())
        add_settings(self)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        remove_settings()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
