"""Geostatistics on numpy arrays. Needs numpy and scipy, and neither QGIS, Qt nor GDAL.

The names below are the public interface; the modules behind them may change.
"""

from .autocorrelation import morans_i
from .blending.method import AutoMap
from .comparison.baselines import LinearInterpolation, PlainMean
from .comparison.contest import compare
from .comparison.splits import Splitting
from .design.suggestion import assess_sites, suggest_sites
from .errors import CancelledError, InputError, SoilMapperError
from .forest.method import RandomForest
from .grid import Extent, Grid
from .hasm.method import Hasm
from .interpolation.inverse_distance import InverseDistance
from .interpolation.spline import Spline
from .kriging.block import BlockKriging
from .kriging.cokriging import Cokriging
from .kriging.neighbourhood import Neighbourhood
from .kriging.ordinary import OrdinaryKriging
from .kriging.residual import ExternalDriftKriging, LocalMeansKriging, RegressionKriging
from .kriging.zones import predict_zone
from .method import Prediction
from .monitor import Monitor
from .regression.covariates import Covariate
from .regression.drift import Drift
from .regression.method import Regression
from .regression.screening import ScreeningRules
from .samples import Samples, Targets
from .secondaries import Secondary
from .similarity.environment import Integration
from .similarity.method import Similarity
from .similarity.terrain import Terrain, TerrainLayer
from .statistics import frequency_table, summarize
from .terrain.variables import Dem
from .validation import validate
from .variogram.empirical import LagClasses, empirical_variograms
from .variogram.models import Structure, Variogram
from .variogram.notation import format_variogram, parse_coregionalization, parse_variogram
from .variogram.selection import VariogramFitting

__all__ = [
    "AutoMap",
    "BlockKriging",
    "CancelledError",
    "Cokriging",
    "Covariate",
    "Dem",
    "Drift",
    "Extent",
    "ExternalDriftKriging",
    "Grid",
    "Hasm",
    "InputError",
    "Integration",
    "InverseDistance",
    "LagClasses",
    "LinearInterpolation",
    "LocalMeansKriging",
    "Monitor",
    "Neighbourhood",
    "OrdinaryKriging",
    "PlainMean",
    "Prediction",
    "RandomForest",
    "Regression",
    "RegressionKriging",
    "Samples",
    "ScreeningRules",
    "Secondary",
    "Similarity",
    "SoilMapperError",
    "Spline",
    "Splitting",
    "Structure",
    "Targets",
    "Terrain",
    "TerrainLayer",
    "Variogram",
    "VariogramFitting",
    "assess_sites",
    "compare",
    "empirical_variograms",
    "format_variogram",
    "frequency_table",
    "morans_i",
    "parse_coregionalization",
    "parse_variogram",
    "predict_zone",
    "suggest_sites",
    "summarize",
    "validate",
]
