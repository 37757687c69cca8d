"""Finished maps, and the uncertainty of the first, at measured points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....core.methods.interpolation.baselines import PLAIN_MEAN
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, unused
from ....core.uncertainty.prediction import Prediction
from ....core.uncertainty.reading import MapReading
from ....core.uncertainty.scale import OutputScale
from ...layers.read.raster_source import RasterSource
from ...layers.read.samples import Survey
from ..inputs import single_bands
from ..run import Run
from .metadata import check_kind, shared_settings, stored_shape, stored_transform

SAMPLINGS = ("cell", "bilinear")
_ROLES = {
    "RASTER": tr("map"),
    "UNCERTAINTY": tr("uncertainty"),
    "LOWER": tr("limit"),
    "UPPER": tr("limit"),
}
_USUAL_CONFIDENCE = 0.9


class MapsAtPoints:
    """`predictions` are in the property's units, by name. The first is the `subject`."""

    def __init__(self, run: Run, survey: Survey) -> None:
        self._run, self._survey, self.sampling = run, survey, run.choice("SAMPLING")
        sources = _open(run)
        stated = shared_settings(run, sources).get("CONFIDENCE")
        given = run.optional_number("CONFIDENCE")
        self.confidence = float(stated or _USUAL_CONFIDENCE) if given is None else given
        if "LOWER" in sources and stated and stated != f"{self.confidence:g}":
            run.log.warn(
                tr(
                    "The limits were made for a confidence level of {stated}, but are assessed at "
                    "{confidence:g}. Leave {label} empty.",
                    stated=stated,
                    confidence=self.confidence,
                    label=run.label("CONFIDENCE"),
                )
            )
        self.unit = sources["RASTER"].settings.get("VALUE_UNIT", "")
        self.subject = unused(sources["RASTER"].name, {PLAIN_MEAN})
        self.predictions = {self.subject: self._with_uncertainty(sources)}
        for layer in run.rasters("OTHER_RASTERS"):
            source = RasterSource(layer, tr("map"))
            check_kind(run, source, "PREDICTION")
            for band in source.bands:
                name = unused(source.band_name(band), {PLAIN_MEAN, *self.predictions})
                found = self._read(source, band)
                if _is_modelled(source):
                    found = self._scale_of(source).transform.inverse(found)
                self.predictions[name] = Prediction(found)
                self._check(source, name)
        self._check(sources["RASTER"], self.subject)

    def _with_uncertainty(self, sources: dict[str, RasterSource]) -> Prediction:
        layers = {name: self._read(source, source.bands[0]) for name, source in sources.items()}
        deviation, lower, upper = map(layers.get, ("UNCERTAINTY", "LOWER", "UPPER"))
        scale = self._scale_of(sources["RASTER"])
        found = Prediction(layers["RASTER"], deviation, lower, upper)
        for name, layer in layers.items():
            if gaps := int((np.isnan(layer) & ~np.isnan(found.value)).sum()):
                self._run.log.warn(
                    tr(
                        "'{name}' has no value at {points} of the map. These points are left out "
                        "of the uncertainty statistics.",
                        name=sources[name].name,
                        points=counted(gaps, "point"),
                    )
                )
        if lower is not None and upper is not None and (lower > upper).any():
            raise InputError(
                tr("The lower limit lies above the upper limit. Check that they are not swapped.")
            )
        if deviation is not None:
            MapReading(scale).from_moments(found.value, deviation)  # refuses impossible values
            if lower is None:
                noted = sources["UNCERTAINTY"].settings
                self._run.log.inform(
                    tr("The interval is calculated from the uncertainty.")
                    if "DISTRIBUTION" in noted
                    else tr(
                        "The interval is calculated from the uncertainty, assuming Gaussian errors."
                    )
                )
                found = replace(scale, shape=stored_shape(noted)).with_interval(found)
        if _is_modelled(sources["RASTER"]):
            undone = {name: scale.transform.inverse(at) for name, at in found.layers().items()}
            found = replace(Prediction.of(undone), uncertainty=None)
        return found

    def _scale_of(self, source: RasterSource) -> OutputScale:
        noted = source.settings
        transform = stored_transform(noted)
        return OutputScale(transform, noted.get("BACK_TRANSFORM", "mean"), self.confidence)

    def _read(self, source: RasterSource, band: int) -> Array:
        run, projection, points = (
            self._run,
            self._survey.projection,
            self._survey.samples.coordinates,
        )
        crs = projection.crs_of(source.label, source.crs, run.log)
        places = projection.onto(source.grid, projection.working, crs, points)
        values = source.read(places, [band], self.sampling == "bilinear", run.log)[:, 0]
        if np.isnan(values).all():
            raise InputError(
                source.apart_from(
                    points, projection, crs, tr("'{name}'", name=source.band_name(band))
                )
            )
        return values

    def _check(self, source: RasterSource, name: str) -> None:
        """Warn of whatever makes the figures mean less than they seem to."""
        log, survey, noted = self._run.log, self._survey, source.settings
        values, measured = self.predictions[name].value, survey.samples.values
        if missing := int(np.isnan(values).sum()):
            log.warn(
                tr(
                    "{count:,} of {total:,} points lie outside '{name}' or on its NoData cells.",
                    count=missing,
                    total=len(values),
                    name=name,
                )
            )
        if _is_modelled(source):
            log.warn(
                tr(
                    "'{name}' is on the {transform} scale, and is transformed back to the median, "
                    "which lies below the mean.",
                    name=name,
                    transform=noted["TRANSFORM"],
                )
            )
        if all(
            noted.get(key.upper()) == survey.settings()[key]
            for key in (tr("Samples"), tr("Property"))
        ):
            log.warn(
                tr(
                    "'{name}' seems to be made from these same samples, so its accuracy is "
                    "overestimated. Give independent points, or use 'Compare methods'.",
                    name=name,
                )
            )
        if noted.get("PROPERTY", survey.field).lower() != survey.field.lower():
            log.warn(
                tr(
                    "'{name}' maps '{property}', but the points contain '{field}'.",
                    name=name,
                    property=noted["PROPERTY"],
                    field=survey.field,
                )
            )
        sizes = [float(np.nanmean(np.abs(at))) for at in (values, measured + 0 * values)]
        if max(sizes) > 5 * min(sizes):
            log.warn(
                tr(
                    "At the points, '{name}' is about {mapped:.3g} and the measurements about "
                    "{measured:.3g}. Check that their units are the same.",
                    name=name,
                    mapped=sizes[0],
                    measured=sizes[1],
                )
            )


def _is_modelled(source: RasterSource) -> bool:
    """Whether it still holds logarithms or square roots."""
    noted = source.settings
    is_transformed = not stored_transform(noted).is_identity
    return is_transformed and noted.get("BACK_TRANSFORM") == "none"


def _open(run: Run) -> dict[str, RasterSource]:
    remedy = tr(
        "so extract the band that you need, or give the raster as {label}.",
        label=run.label("OTHER_RASTERS"),
    )
    sources = single_bands(run, _ROLES, remedy)
    if "RASTER" not in sources:
        raise InputError(tr("Give {label}.", label=run.label("RASTER")))
    if ("LOWER" in sources) != ("UPPER" in sources):
        raise InputError(
            tr(
                "Give both {first} and {second}, or neither.",
                first=run.label("LOWER"),
                second=run.label("UPPER"),
            )
        )
    for name, source in sources.items():
        check_kind(run, source, "PREDICTION" if name == "RASTER" else name)
    return sources
