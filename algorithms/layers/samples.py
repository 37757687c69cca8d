"""Read measurements and their places from a layer, accounting for every row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsProcessingFeatureSource

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Extent
from ...core.monitor import counted, listed
from ...core.numbers import read_column
from ...core.samples import Samples
from ...core.statistics import suspicious_rows
from ..run import Run
from .compatibility import is_null
from .features import each_feature, field_index, has_points, points_of, require_points
from .projection import Crs, Frame, crs_name


@dataclass(frozen=True)
class Survey:
    """The samples in the frame's working CRS, and where they came from."""

    samples: Samples
    frame: Frame
    layer: str
    field: str

    def settings(self) -> dict[str, str]:
        return {
            "Samples": f"{len(self.samples):,} from {self.layer}",
            "Property": self.field,
            "Distances": f"in {self.frame.unit}; CRS {crs_name(self.frame.working)}",
        }


def read_survey(run: Run) -> Survey:
    """From INPUT and FIELD, with the coordinate columns and the CRS parameters."""
    source, field = _required_source(run), run.text("FIELD")
    columns = [run.text(name) for name in ("X_FIELD", "Y_FIELD") if run.is_given(name)]
    if len(columns) == 1:
        raise InputError("Give both X_FIELD and Y_FIELD, or neither.")
    if not columns:
        require_points(run, "INPUT", source)
    coordinates, values = _read_rows(run, source, field, columns)
    crs = run.crs("INPUT_CRS") or source.sourceCrs()
    frame = Frame.choose(run, coordinates, crs, _wanted_crs(run))
    samples = _placed(run, "INPUT", frame, frame.samples, coordinates, values)
    return Survey(samples, frame, source.sourceName(), field)


def read_values(run: Run) -> tuple[Array, dict[str, str]]:
    """The measurements alone, for which a plain table will do; and where they came from."""
    source, field = _required_source(run), run.text("FIELD")
    values = _read_rows(run, source, field, [])[1]
    return values, {"Samples": f"{len(values):,} from {source.sourceName()}", "Property": field}


def read_validation(run: Run, survey: Survey) -> Samples | None:
    source = run.source("VALIDATION")
    if source is None:
        return None
    require_points(run, "VALIDATION", source)
    field = run.text("VALIDATION_FIELD") or survey.field
    crs = survey.frame.crs_of(run, "VALIDATION", source.sourceCrs())
    rows = _read_rows(run, source, field, [], "Validation: ")
    samples = _placed(run, "VALIDATION", survey.frame, crs, *rows)
    warn_if_apart(
        run,
        "The validation samples",
        Extent.around(samples.coordinates),
        survey.samples.coordinates,
    )
    shared = int(np.isin(samples.coordinates @ (1, 1j), survey.samples.coordinates @ (1, 1j)).sum())
    if shared:
        run.log.warn(
            f"{shared:,} of the {len(samples):,} validation points lie exactly on a sample. If "
            "they are the same measurements, the accuracy is flattered."
        )
    return samples


def warn_if_apart(run: Run, what: str, extent: Extent, sample_coordinates: Array) -> None:
    """A small area between samples, or just beside them, is no cause for alarm."""
    samples = Extent.around(sample_coordinates)
    if not extent.overlaps(samples.grown(max(samples.width, samples.height) / 10)):
        run.log.warn(
            f"{what} ({extent}) and the samples ({samples}) do not overlap. Check the CRS of each."
        )


def _required_source(run: Run) -> QgsProcessingFeatureSource:
    source = run.source("INPUT")
    if source is None:
        raise InputError("Give a layer of samples as INPUT.")
    return source


def _wanted_crs(run: Run) -> Crs | None:
    has_grid = run.algorithm.parameterDefinition("TEMPLATE") is not None
    template = run.layer("RasterLayer", "TEMPLATE") if has_grid else None
    if template is None:
        return run.crs("TARGET_CRS")
    return template.crs() if template.crs().isValid() else None


def _placed(
    run: Run, name: str, frame: Frame, crs: Crs, coordinates: Array, values: Array
) -> Samples:
    converted = frame.convert(coordinates, crs, frame.working)
    lost = np.isnan(converted[:, 0])
    if lost.any():
        raise InputError(
            f"{counted(int(lost.sum()), 'point')} of {run.label(name)} cannot be projected from "
            f"{crs_name(crs)} to {crs_name(frame.working)}; the first is at "
            f"{coordinates[lost][0].tolist()}. Check the coordinates and both CRSs."
        )
    return Samples(converted, values)


def _read_rows(
    run: Run, source: QgsProcessingFeatureSource, field: str, columns: list[str], prefix: str = ""
) -> tuple[Array, Array]:
    """Coordinates and values of the usable rows. Each point of a multipoint is a row."""
    names = [field, *columns]
    indices = [field_index(source, name) for name in names]
    uses_geometry = has_points(source) and not columns
    identifiers, places = [], []
    cells: list[list[object]] = [[] for _ in names]
    for feature in each_feature(run, source, indices):
        for place in points_of(feature.geometry()) if uses_geometry else [(0.0, 0.0)]:
            identifiers.append(feature.id())
            places.append(place)
            for column, index in zip(cells, indices):
                cell = feature[index]
                column.append(None if is_null(cell) else cell)

    def named(rows: list[int] | Array) -> str:
        return listed([f"feature {identifiers[row]} ({str(cells[0][row])[:30]})" for row in rows])

    measured, *axes = (read_column(column, name) for column, name in zip(cells, names))
    coordinates = np.column_stack([axis.values for axis in axes]) if axes else np.array(places)
    coordinates = coordinates.reshape(-1, 2)
    has_value, has_place = np.isfinite(measured.values), np.isfinite(coordinates).all(axis=1)
    usable = np.flatnonzero(has_value & has_place)
    if len(usable) == 0:
        reason = "it is empty" if not places else "no row with a number has a location"
        if places and not has_value.any():
            reason = f"'{field}' holds no numbers: {named(measured.unreadable[:3]) or 'all empty'}"
        raise InputError(
            f"No usable rows in '{source.sourceName()}': {reason}. Check the fields, and any "
            "selection or filter."
        )

    log, total = run.log, len(places)
    missing = int((~has_value).sum()) - len(measured.unreadable)
    unplaced = int((has_value & ~has_place).sum())
    if len(usable) < total:
        counts = {"without a value": missing, "with unreadable text": len(measured.unreadable)}
        counts["without a location"] = unplaced
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
        log.warn(f"{prefix}Skipped {total - len(usable):,} of {total:,} rows: {reasons}.")
    if measured.unreadable:
        log.warn(
            f"{prefix}Text that is not a number was skipped: {named(measured.unreadable)}. "
            "To keep a value below the detection limit, write it like <0.05."
        )
    if measured.censored:
        log.warn(
            f"{prefix}Took {counted(len(measured.censored), 'value')} below a detection limit as "
            f"half that limit: {named(measured.censored)}."
        )
    wild = usable[suspicious_rows(measured.values[usable])]
    if len(wild):
        log.warn(
            f"{prefix}Far from the other values, and used as given: {named(wild)}. If these are "
            "mistakes or missing-value codes, correct them or filter them out."
        )
    return coordinates[usable], measured.values[usable]
