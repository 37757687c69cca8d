"""Geostatistics on numpy arrays. Needs numpy and scipy, and neither QGIS, Qt nor GDAL.

The names below are the public interface; the modules behind them may change.
"""

from .errors import CancelledError, InputError, SoilMapperError
from .kriging.block import BlockKriging
from .kriging.neighbourhood import Neighbourhood
from .kriging.ordinary import OrdinaryKriging
from .kriging.zones import predict_zone
from .method import Prediction
from .monitor import Monitor
from .samples import Samples, Targets
from .statistics import frequency_table, summarize
from .validation import validate
from .variogram.empirical import LagClasses, empirical_variograms
from .variogram.models import Structure, Variogram
from .variogram.notation import format_variogram, parse_variogram
from .variogram.selection import VariogramFitting

__all__ = [
    "BlockKriging",
    "CancelledError",
    "InputError",
    "LagClasses",
    "Monitor",
    "Neighbourhood",
    "OrdinaryKriging",
    "Prediction",
    "Samples",
    "SoilMapperError",
    "Structure",
    "Targets",
    "Variogram",
    "VariogramFitting",
    "empirical_variograms",
    "format_variogram",
    "frequency_table",
    "parse_variogram",
    "predict_zone",
    "summarize",
    "validate",
]
