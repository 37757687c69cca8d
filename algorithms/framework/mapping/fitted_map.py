"""A fitted model with all that is needed to map it."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ....core.data.transforms import is_skewed
from ....core.geometry.grid import Grid
from ....core.runtime.arrays import Array
from ....core.uncertainty.prediction import Bounds, Derivation, Prediction
from ....core.validation.method import Model, SpatialModel
from ...layers.read.covariates import Covariates
from ...layers.read.samples import Survey
from ...layers.space.map_area import MapArea, Preview
from ...layers.write.ramps import ERROR_COLOURS, VALUE_COLOURS, Ramp
from ...layers.write.styles import RampStyle, Style
from ...layers.write.tables import PREDICTION_FIELDS, Labels
from ..settings import thread_limit
from .tally import Tally

AnyModel = TypeVar("AnyModel", bound=SpatialModel, covariant=True)
ModelType = TypeVar("ModelType", bound=Model, covariant=True)
SameMap = TypeVar("SameMap", bound="BandMap[SpatialModel]")
# Output name: the band that it holds, and its colours.
RASTERS = {
    "PREDICTION": ("value", VALUE_COLOURS),
    "UNCERTAINTY": ("uncertainty", ERROR_COLOURS),
    "LOWER": ("lower", VALUE_COLOURS),
    "UPPER": ("upper", VALUE_COLOURS),
    "VARIANCE": ("variance", ERROR_COLOURS),
    "EXTRAPOLATION": ("extrapolation", ERROR_COLOURS),
    "ERROR_SD": ("error_sd", ERROR_COLOURS),
    "MOST_SIMILAR": ("most_similar", VALUE_COLOURS),
}
_PREVIEW_CELLS_ACROSS = 120
_NO_BOUNDS = Bounds()


@dataclass(frozen=True, eq=False)
class BandMap(Generic[AnyModel]):
    """Any model whose prediction has named bands. The mapping job needs no more.

    `covariates` are those that the model uses, and `bounds` are on its output scale. A place that
    has its covariates, but no prediction, is `nodata_because` it lies outside some other input. If
    that is empty, it has too few neighbours. The `derived` bands are computed only for a sink that
    takes them.
    """

    survey: Survey
    area: MapArea
    covariates: Covariates
    model: AnyModel
    bounds: Bounds = _NO_BOUNDS
    nodata_because: str = ""
    derived: Mapping[str, Derivation] = field(default_factory=dict)
    # Field name: the band that it holds.
    point_fields: ClassVar[dict[str, str]] = PREDICTION_FIELDS
    # The bands that the model gives even if it is not asked for its uncertainty.
    without_errors: ClassVar[Set[str]] = {"value", "extrapolation", "dissimilarity", "most_similar"}

    @property
    def threads(self) -> int:
        """How many of its tiles may be predicted at once."""
        return thread_limit()

    @property
    def expects_no_negatives(self) -> bool:
        return False

    @property
    def preview_grid(self) -> Grid:
        return self.area.grid.resampled(_PREVIEW_CELLS_ACROSS)

    def deriving(self: SameMap, **bands: Derivation) -> SameMap:
        return replace(self, derived={**self.derived, **bands})

    def blank_preview(self, *layers: str) -> Preview:
        """With room for the value and for those other layers of a prediction."""
        grid, samples = self.preview_grid, self.model.samples.coordinates
        blank = Prediction.of({name: np.full(grid.shape, np.nan) for name in ("value", *layers)})
        return Preview(
            grid, blank, self.area.in_output_crs(samples), np.empty((0, 2)), self.area.crs
        )

    def tally(self, noun: str) -> Tally:
        return Tally(noun, self.model, self.covariates, None, self.nodata_because)

    def bands(self, prediction: Prediction) -> dict[str, Array]:
        """By the names that sinks and `point_fields` use."""
        layers = prediction.layers()
        if "extrapolation" not in layers:  # HASM without a drift has nothing to extrapolate
            layers["extrapolation"] = 0 * prediction.value
        return layers

    def point_columns(self, prediction: Prediction) -> dict[str, Array | Labels]:
        """By field. If no point has a place, the prediction lacks a model's own bands."""
        bands, nothing = self.bands(prediction), np.nan * prediction.value
        return {field: bands.get(band, nothing) for field, band in self.point_fields.items()}

    def point_style(self) -> Style | None:
        return None


@dataclass(frozen=True, eq=False)
class FittedMap(BandMap[ModelType]):
    """That of one property, whose bands are those in `RASTERS`."""

    @property
    def is_in_own_units(self) -> bool:
        """False when the outputs stay on a transformed scale."""
        values = self.survey.samples.values
        return np.array_equal(self.model.on_output_scale(values), values)

    @property
    def expects_no_negatives(self) -> bool:
        return self.is_in_own_units and bool(self.survey.samples.values.min() >= 0)

    @property
    def measured(self) -> Array:
        return self.model.on_output_scale(self.model.samples.values)

    def tally(self, noun: str) -> Tally:
        return Tally(noun, self.model, self.covariates, self.measured, self.nodata_because)

    @property
    def unit(self) -> str:
        """That of the predictions and their errors."""
        return self.survey.unit if self.is_in_own_units else self._modelled_unit

    @property
    def _modelled_unit(self) -> str:
        unit, transform = self.survey.unit, self.model.transform
        return unit if transform.is_identity or not unit else f"{transform.name}({unit})"

    def unit_of(self, name: str) -> str:
        """For one of the `RASTERS`."""
        if name == "VARIANCE":
            return f"({self._modelled_unit})\N{SUPERSCRIPT TWO}" if self.survey.unit else ""
        return "" if name in ("EXTRAPOLATION", "MOST_SIMILAR") else self.unit

    def ramp(self, name: str, values: Array) -> Ramp:
        transform = self.model.transform
        has_long_tail = not transform.is_identity and is_skewed(self.survey.samples.values)
        is_of_property = self.is_in_own_units and name not in ("VARIANCE", "EXTRAPOLATION")
        grows = is_of_property and (transform.is_logarithm or has_long_tail)
        return Ramp.over(values, RASTERS[name][1], grows)

    def style(self, name: str, values: Array) -> Style:
        return RampStyle(self.ramp(name, values), self.unit_of(name))
