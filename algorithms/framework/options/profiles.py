"""The parameters, the reading and the writing that the tools for soil profiles share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource

from ....core.parsing.depths import DEPTH_UNITS
from ....core.profiles.depth_functions import METHODS, SMOOTHING
from ....core.profiles.findings import Finding
from ....core.profiles.horizons import OVERLAPS
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, joined, labelled, unused
from ...layers.given import Given
from ...layers.read.profiles import ProfileTable
from ...layers.write.styles import GradedStyle
from ...layers.write.tables import PLAIN_TABLES, write_points_table
from .. import parameters, shared_parameters
from ..inputs import sample_input
from ..run import Run

_LONGEST_IN_SHAPEFILE = 10
# In cm. Hardly any study ends this near the surface, and many end at as many metres.
_LIKE_METRES = 2


def horizons(hides_profile_field: bool = False) -> Iterator[Any]:
    yield parameters.explained(
        QgsProcessingParameterFeatureSource(
            "INPUT", tr("Horizons"), [parameters.POINTS, parameters.TABLE]
        ),
        tr(
            "A row for each horizon or sampled layer. For a table with coordinate columns, set "
            "the X and Y fields under the advanced parameters."
        ),
    )
    yield parameters.optional_field(
        "PROFILE_FIELD",
        tr("Name of the profile"),
        "INPUT",
        tr(
            "Rows with the same name form one profile. If empty, rows at the same location form "
            "one profile."
        ),
        advanced=hides_profile_field,
    )
    yield parameters.field(
        "TOP_FIELD",
        tr("Top, or whole depth interval"),
        tr("The depth of the horizon's top, or text with both depths, like 0-20."),
    )
    yield parameters.optional_field(
        "BOTTOM_FIELD",
        tr("Bottom"),
        "INPUT",
        tr("The depth of the horizon's bottom. Leave it empty if one field has both depths."),
        advanced=False,
    )


def method(advanced: bool) -> Any:
    return parameters.choice(
        "METHOD",
        tr("Method"),
        METHODS,
        tr(
            "'spline' lets the property change smoothly with depth, and stays close to the mean "
            "of each horizon. 'weighted' treats each horizon as uniform, which suits abrupt "
            "boundaries."
        ),
        advanced,
    )


def advanced_options() -> Iterator[Any]:
    yield parameters.number(
        "SMOOTHING",
        tr("Smoothing of the spline"),
        tr(
            "The spline's parameter lambda. With 0, the spline preserves the mean of each "
            "horizon, unless it overshoots and is clipped to a minimum or maximum value. A carbon "
            "stock preserves the amount in each horizon with any lambda."
        ),
        default=SMOOTHING,
    )
    yield parameters.choice(
        "DEPTH_UNIT",
        tr("Unit of the horizons' depths"),
        ("auto", *DEPTH_UNITS),
        tr(
            "For entries that state no unit. 'auto' uses the unit at the end of the field's name, "
            "as in top_m. Otherwise it uses metres if most horizons have a thickness below 1, and "
            "centimetres if not."
        ),
    )
    yield from shared_parameters.place_options()
    yield parameters.choice(
        "NON_DETECTS",
        tr("Values below the detection limit"),
        ("half", "skip"),
        tr(
            "For entries such as <0.05 or ND. 'half' uses half the limit. 'skip' treats them as "
            "missing, which makes the results too high."
        ),
    )
    yield shared_parameters.detection_limit()


def warn_if_metres(run: Run, parameter: str, deepest: float) -> None:
    if deepest <= _LIKE_METRES:
        run.log.warn(
            tr(
                "{label} is in centimetres, so the result ends {depth:g} cm below the surface. If "
                "you mean {depth:g} m, write {centimetres:g}.",
                label=run.label(parameter),
                depth=deepest,
                centimetres=100 * deepest,
            )
        )


def read_profiles(run: Run, fields: Sequence[str]) -> ProfileTable:
    run.log.step(tr("Reading the horizons"), 55)
    if not run.is_given("TOP_FIELD"):
        raise InputError(
            tr("Give the field with the depths as {label}.", label=run.label("TOP_FIELD"))
        )
    depths = [run.text(name) for name in ("TOP_FIELD", "BOTTOM_FIELD") if run.is_given(name)]
    table = ProfileTable(
        sample_input(run),
        fields,
        run.given("PROFILE_FIELD", run.text("PROFILE_FIELD")),
        Given(
            depths,
            joined([run.label("TOP_FIELD"), run.label("BOTTOM_FIELD")]),
        ),
        run.given("DEPTH_UNIT", run.choice("DEPTH_UNIT")),
    )
    found = table.horizons
    run.log.inform(
        tr(
            "Read {horizons} in {profiles}.",
            horizons=counted(len(found.rows), "horizon"),
            profiles=counted(len(found), "profile"),
        ),
        keep=False,
    )
    if not run.is_given("PROFILE_FIELD"):
        is_torn = np.mean(found.tops[np.diff(found.profiles, prepend=-1) > 0] > 0) > 1 / 3
        if is_torn or any(finding.case is OVERLAPS for finding in found.findings):
            run.log.warn(
                tr(
                    "Rows at the same location were treated as one profile. If several profiles "
                    "share a location, or the rows of one profile have different locations, give "
                    "{label}.",
                    label=run.label("PROFILE_FIELD"),
                )
            )
    return table


def tell(findings: Iterable[Finding], run: Run, subject: str = "") -> None:
    """Those that gave no warning. The report has them all in a table."""
    for finding in findings:
        if not finding.case.is_doubtful:
            run.log.inform(labelled(subject, finding) if subject else str(finding), keep=False)


def write_profiles(
    run: Run,
    table: ProfileTable,
    columns: Mapping[str, Array | list[str]],
    subject: str,
    units: Mapping[str, str],
) -> None:
    """A point for each profile, coloured by the first of the `columns` that has a number."""
    run.log.step(tr("Writing the profiles"), 92)
    suffix = run.destinations.suffix("OUTPUT")
    if suffix in PLAIN_TABLES:
        columns = {**columns, **dict(zip("xy", table.places.T))}
    names, taken = table.horizons.names, {name.lower() for name in columns}
    key = run.text("PROFILE_FIELD") or "profile"
    key = unused(key.lower(), taken) if key.lower() in taken else key
    numbers = {name: cells for name, cells in columns.items() if isinstance(cells, np.ndarray)}
    kinds = {key: type(names[0]), **{name: float if name in numbers else str for name in columns}}
    if suffix == ".shp" and (harm := _harm_of_cutting(list(kinds))):
        run.log.warn(
            tr(
                "A shapefile cuts field names to {length} characters, so {consequence}. Save to a "
                "GeoPackage instead.",
                length=_LONGEST_IN_SHAPEFILE,
                consequence=harm,
            )
        )
    shown = next(name for name, cells in numbers.items() if np.isfinite(cells).any())
    lists = (numbers[name].tolist() if name in numbers else columns[name] for name in columns)
    style = GradedStyle(shown, numbers[shown], units.get(shown, ""), points=True)
    output = run.output("OUTPUT", subject)
    write_points_table(output, kinds, zip(names, *lists), table.places, table.crs, style)


def _harm_of_cutting(names: list[str]) -> str:
    """The worst that a shapefile does to these names, if it cuts any."""
    length = _LONGEST_IN_SHAPEFILE
    firsts: dict[str, str] = {}
    for name in names:
        if (first := firsts.setdefault(name[:length].lower(), name)) != name:
            return tr(
                "'{first}' and '{second}' both start with '{start}' and can be confused",
                first=first,
                second=name,
                start=name[:length],
            )
    # A number that loses its last digits is another depth.
    if cut := [name for name in names if name[length:] and name[length - 1 : length + 1].isdigit()]:
        return tr(
            "'{name}' becomes '{short}', which can be confused with another depth",
            name=cut[0],
            short=cut[0][:length],
        )
    longest = max(names, key=len)
    return tr("'{name}' will be hard to recognise", name=longest) if len(longest) > length else ""


def settings(run: Run, table: ProfileTable) -> dict[str, str]:
    """For the report."""
    spline = tr(
        "equal-area spline, with a smoothing of {smoothing:g}", smoothing=run.number("SMOOTHING")
    )
    return {
        tr("Horizons"): tr(
            "{count:,} from {name}", count=len(table.horizons.rows), name=table.name
        ),
        tr("Profiles"): tr(
            "{count:,}, by {key}",
            count=len(table.horizons),
            key=run.text("PROFILE_FIELD") or tr("their locations"),
        ),
        tr("Unit of the depths"): table.unit,
        tr("Method"): spline if run.choice("METHOD") == "spline" else tr("weighted by thickness"),
    }
