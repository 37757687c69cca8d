"""The samples and the validation points in the working CRS."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....core.data.outliers import remote_rows
from ....core.data.samples import Samples
from ....core.geometry.grid import Extent
from ....core.geometry.ties import distinct, place_keys
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import labelled
from ....core.variogram.secondaries import Secondary
from ..given import Given
from ..space.misplacement import check_placement
from ..space.projection import Crs, Projection, crs_name, may_be_degrees
from .points import Points, SampleInput
from .rows import Rows, named_places, read_rows


@dataclass(frozen=True)
class Survey:
    """The samples in the projection's working CRS, and where they came from."""

    samples: Samples
    projection: Projection
    layer: str
    field: str
    identifiers: Array
    secondaries: Sequence[Secondary] = ()
    unit: str = ""

    @staticmethod
    def of(points: Points, field: str, rows: Rows, projection: Projection, unit: str) -> Survey:
        layer = points.source.sourceName() or tr("the input")
        samples = _placed(points, rows, projection)
        return Survey(samples, projection, layer, field, rows.identifiers, unit=unit)

    @property
    def sites(self) -> Array:
        """Wherever something was measured."""
        others = (item.samples.coordinates for item in self.secondaries)
        return np.vstack([self.samples.coordinates, *others])

    def features_at(self, coordinates: Array) -> Array:
        """The id of the first feature at each of some samples' places."""
        places, firsts = np.unique(place_keys(self.samples.coordinates), return_index=True)
        return np.asarray(self.identifiers[firsts[places.searchsorted(place_keys(coordinates))]])

    def all_features_at(self, coordinates: Array) -> list[int]:
        """The ids of all features at some samples' places."""
        is_there = np.isin(place_keys(self.samples.coordinates), place_keys(coordinates))
        return list(np.unique(self.identifiers[is_there]).tolist())

    def settings(self) -> dict[str, str]:
        return {
            tr("Samples"): tr("{count:,} from {layer}", count=len(self.samples), layer=self.layer),
            tr("Property"): self.field,
            **({tr("Value unit"): self.unit} if self.unit else {}),
            tr("Distances"): tr(
                "in {unit}; CRS {crs}",
                unit=self.projection.unit,
                crs=crs_name(self.projection.working),
            ),
        }


def choose_projection(
    samples: SampleInput, points: Points, rows: Rows, output_crs: Given[Crs | None]
) -> Projection:
    """For those rows of the samples, which are checked to lie where their CRS can hold them."""
    crs, monitor = samples.crs_of(points), samples.monitor
    context, label = samples.features.context.transformContext(), samples.crs.label
    assumed = crs if crs.isValid() else output_crs.value or crs
    check_placement(rows.coordinates, Given(assumed, label), samples.axis_names, context, monitor)
    _require_degrees_throughout(rows, assumed)
    return Projection.choose(rows.coordinates, Given(crs, label), output_crs, context, monitor)


def read_fields(
    samples: SampleInput, fields: Sequence[str], failures: dict[str, str]
) -> dict[str, tuple[Points, Rows]]:
    """Those that can be read. `failures` collects why the others cannot."""
    found, shared = {}, None
    with suppress(InputError):  # each field then gives its own reason
        shared = samples.open(fields)
    for field in fields:
        try:
            points = shared or samples.open([field])
            found[field] = points, read_rows(points, field, labelled(field, ""))
        except InputError as error:
            failures[field] = error.message
    return found


def read_secondary(points: Points, field: str, transform: str | None, survey: Survey) -> Secondary:
    prefix = labelled(tr("Secondary '{field}'", field=field), "")
    rows = read_rows(points, field, prefix, expects_gaps=True)
    samples = _placed(points, rows, survey.projection)
    extent, area = Extent.around(samples.coordinates), Extent.around(survey.samples.coordinates)
    if not extent.overlaps(area.grown(max(area.width, area.height))):
        raise InputError(
            tr(
                "The values of '{field}' ({extent}) and the samples ({samples}) do not overlap. "
                "Check the CRS of each.",
                field=field,
                extent=extent,
                samples=area,
            )
        )
    what, monitor = tr("The values of '{field}'", field=field), points.table.monitor
    warn_if_apart(what, extent, survey.samples.coordinates, monitor)
    return Secondary(
        samples, tr("secondary {field}", field=field) if field == survey.field else field, transform
    )


def read_independent(points: Points, field: str, survey: Survey) -> Samples:
    """Measurements to check the survey's map against."""
    rows = read_rows(points, field, labelled(tr("Validation"), ""))
    return independent_samples(points, rows, survey)


def independent_samples(points: Points, rows: Rows, survey: Survey) -> Samples:
    samples = _placed(points, rows, survey.projection)
    own, others, monitor = samples.coordinates, survey.samples.coordinates, points.table.monitor
    warn_if_apart(tr("The validation samples"), Extent.around(own), others, monitor)
    if shared := int(np.isin(place_keys(own), place_keys(others)).sum()):
        monitor.warn(
            tr(
                "{shared:,} of the {count:,} validation points lie exactly on a sample. If they "
                "are the same measurements, the accuracy is overestimated.",
                shared=shared,
                count=len(samples),
            )
        )
    return samples


def warn_if_constant(values: Array, monitor: Monitor) -> None:
    """For the tools that fit no model, which would say so itself."""
    if np.ptp(values) == 0:
        monitor.warn(
            tr("All values equal {value:g}. Check that this is the right field.", value=values[0])
        )


def _require_degrees_throughout(rows: Rows, crs: Crs) -> None:
    """If most rows are no degrees, the fault is in the CRS, which `Projection.choose` explains."""
    strays = np.flatnonzero(~may_be_degrees(rows.coordinates))
    if crs.isGeographic() and 0 < 2 * len(strays) < len(rows.values):
        raise InputError(
            tr(
                "Some samples are not in longitude/latitude, unlike the others: {named}. Check "
                "whether their x and y are swapped or in another CRS. Correct them, or filter "
                "them out.",
                named=named_places(rows.identifiers, rows.coordinates, strays),
            )
        )


def warn_if_apart(what: str, extent: Extent, sample_coordinates: Array, monitor: Monitor) -> None:
    """A small area between samples, or just beside them, is no cause for alarm."""
    samples = Extent.around(sample_coordinates)
    if not extent.overlaps(samples.grown(max(samples.width, samples.height) / 10)):
        monitor.warn(
            tr(
                "{what} ({extent}) and the samples ({samples}) do not overlap. Check the CRS of "
                "each.",
                what=what,
                extent=extent,
                samples=samples,
            )
        )


def _placed(points: Points, rows: Rows, projection: Projection) -> Samples:
    crs, label, monitor = points.crs(projection), points.table.label, points.table.monitor
    named = partial(named_places, rows.identifiers, rows.coordinates)
    converted = projection.convert(rows.coordinates, crs, projection.working)
    lost = np.flatnonzero(np.isnan(converted[:, 0]))
    if len(lost):
        raise InputError(
            tr(
                "Some of {label} cannot be projected from {source} to {target}: {named}. Check "
                "the coordinates and both CRSs.",
                label=label,
                source=crs_name(crs),
                target=crs_name(projection.working),
                named=named(lost),
            )
        )
    places, numbers = distinct(converted)  # rows at one wrong place must not outvote the rest
    remote = np.flatnonzero(np.isin(numbers, remote_rows(places)))
    if len(remote):
        monitor.warn(
            tr(
                "These points are far from the rest of {label}, but are used as given: {named}. "
                "If these are failed position fixes, filter them out, because they enlarge the "
                "grid and distort the variogram.",
                label=label,
                named=named(remote),
            )
        )
    samples = Samples(converted, rows.values)
    return samples if np.isnan(rows.limits).all() else samples.censored(rows.limits)
