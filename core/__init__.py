"""Geostatistics on numpy arrays. Needs numpy and scipy, and neither QGIS, Qt nor GDAL.

The names in `__all__` are the public interface; the modules behind them may change.

A mapping method is a set of frozen settings. Its `fit(samples)` returns a model:

    samples = Samples([[0, 0], [100, 0], [0, 100], [100, 100]], [5.1, 5.9, 6.4, 7.0])
    model = OrdinaryKriging("0.1 Nug + 1 Exp(80)").fit(samples)
    prediction = model.predict([[50, 50]])
    scores = validate(model).scores()

`predict` takes `Targets`, or bare coordinates (n, 2) if the method uses no covariates, and returns
a `Prediction`. With `uncertainty=False` only its value is promised, which may be much quicker.
`model.distribution(targets)` is the `PredictiveDistribution`, with its `cdf` and `quantile`.
`model.samples` are those that were used: sorted, and by all but `AutoMap` averaged where they
coincide. Coordinates must be planar, and every distance is in their unit. The masked entries of a
masked array count as NaN.

Settings that mean the same wherever they appear:

    transform       The scale on which the values are modelled: 'none', 'log', 'log10', 'sqrt',
                    'normalscore' or 'auto'. That tries those which suit the values' skewness and
                    any bounds (see `Samples.within`), and takes an unbiased one with small errors.
    back_transform  'mean' (unbiased) or 'median' in the values' own unit, or 'none' to leave the
                    predictions on the modelled scale.
    confidence      The level of the prediction interval, between 0 and 1.
    variogram       A `Variogram` or its text (see `parse_variogram`); None has one fitted. Under
                    the transform 'auto', its prefix sets the scale, and no prefix means none.
    neighbourhood   A `Neighbourhood`: which samples take part in each prediction.
    calibrates      Whether the uncertainty is fitted to the errors at held-out samples. False is
                    quicker. Kriging's interval is then Gaussian, as it is with a given variogram,
                    and a method without a variance may be left with values alone.
    seed            Of everything random. The same seed gives the same result.
    threads         The most to use; None chooses by the processor.
    monitor         A `Monitor`, which receives progress and warnings and can cancel.

Data or settings that cannot be used raise `InputError`. `set_language` chooses the language of
errors and warnings.
"""

from .cleaning.method import Cleaning
from .data.class_coding import ClassCoding
from .data.covariates import Covariate
from .data.samples import Samples, Targets
from .data.statistics import frequency_table, summarize
from .decisions.fuzzy_c_means import FuzzyPartition
from .decisions.management_zones import ManagementZones
from .decisions.rates import Prescription, RateFormula, RateTable
from .decisions.sieve import sieved
from .decisions.totals import ZoneTotals
from .decisions.zone_skill import zone_skill
from .geometry.grid import Extent, Grid
from .geometry.neighbourhood import Neighbourhood
from .geometry.region import Region
from .methods.ensemble.method import AutoMap
from .methods.forest.method import RandomForest
from .methods.forest.soil_classes import SoilClasses
from .methods.hasm.method import Hasm
from .methods.interpolation.baselines import LinearInterpolation, PlainMean
from .methods.interpolation.inverse_distance import InverseDistance
from .methods.interpolation.spline import Spline
from .methods.kriging.block import BlockKriging
from .methods.kriging.cokriging import Cokriging
from .methods.kriging.gwrk import Gwrk
from .methods.kriging.ordinary import OrdinaryKriging
from .methods.kriging.residual import ExternalDriftKriging, LocalMeansKriging, RegressionKriging
from .methods.kriging.zones import predict_zone
from .methods.regression.drift import Drift
from .methods.regression.method import Regression
from .methods.regression.screening import ScreeningRules
from .methods.similarity.environment import Integration
from .methods.similarity.method import Similarity
from .methods.similarity.terrain import Terrain, TerrainLayer
from .methods.stratified import Stratified
from .methods.texture.classes import texture_classes
from .methods.texture.method import Texture
from .profiles.carbon_stock import CarbonStock
from .profiles.horizons import Horizons
from .profiles.standard_depths import StandardDepths
from .runtime.errors import CancelledError, InputError, SoilMapperError
from .runtime.monitor import Monitor
from .runtime.translation import set_language
from .sampling.design import SampleDesign
from .sampling.suggestion import assess_sites, suggest_sites
from .simulation.method import Simulation
from .terrain.variables import Dem
from .uncertainty.distribution import PredictiveDistribution
from .uncertainty.prediction import Prediction
from .validation.applicability import AreaOfApplicability, covariate_importance
from .validation.autocorrelation import morans_i
from .validation.comparison import compare
from .validation.cross_validation import validate
from .validation.splits import Splitting
from .variogram.cloud import variogram_cloud, variogram_map
from .variogram.empirical import LagClasses, empirical_variograms
from .variogram.models import Structure, Variogram
from .variogram.notation import format_variogram, parse_coregionalization, parse_variogram
from .variogram.secondaries import Secondary
from .variogram.selection import VariogramFitting

__all__ = [
    "AreaOfApplicability",
    "AutoMap",
    "BlockKriging",
    "CancelledError",
    "CarbonStock",
    "ClassCoding",
    "Cleaning",
    "Cokriging",
    "Covariate",
    "Dem",
    "Drift",
    "Extent",
    "ExternalDriftKriging",
    "FuzzyPartition",
    "Grid",
    "Gwrk",
    "Hasm",
    "Horizons",
    "InputError",
    "Integration",
    "InverseDistance",
    "LagClasses",
    "LinearInterpolation",
    "LocalMeansKriging",
    "ManagementZones",
    "Monitor",
    "Neighbourhood",
    "OrdinaryKriging",
    "PlainMean",
    "Prediction",
    "PredictiveDistribution",
    "Prescription",
    "RandomForest",
    "RateFormula",
    "RateTable",
    "Region",
    "Regression",
    "RegressionKriging",
    "SampleDesign",
    "Samples",
    "ScreeningRules",
    "Secondary",
    "Similarity",
    "Simulation",
    "SoilClasses",
    "SoilMapperError",
    "Spline",
    "Splitting",
    "StandardDepths",
    "Stratified",
    "Structure",
    "Targets",
    "Terrain",
    "TerrainLayer",
    "Texture",
    "Variogram",
    "VariogramFitting",
    "ZoneTotals",
    "assess_sites",
    "compare",
    "covariate_importance",
    "empirical_variograms",
    "format_variogram",
    "frequency_table",
    "morans_i",
    "parse_coregionalization",
    "parse_variogram",
    "predict_zone",
    "set_language",
    "sieved",
    "suggest_sites",
    "summarize",
    "texture_classes",
    "validate",
    "variogram_cloud",
    "variogram_map",
    "zone_skill",
]
