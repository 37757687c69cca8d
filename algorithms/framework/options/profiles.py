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
from ....core.runtime.wording import counted, unused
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
            "INPUT", "Horizons", [parameters.POINTS, parameters.TABLE]
        ),
        "A row for each horizon or sampled layer. For a table with coordinate columns, set the X "
        "and Y fields under the advanced parameters.",
    )
    yield parameters.optional_field(
        "PROFILE_FIELD",
        "Name of the profile",
        "INPUT",
        "Rows with the same name are one profile. Default: the rows at one place are.",
        advanced=hides_profile_field,
    )
    yield parameters.field(
        "TOP_FIELD",
        "Top, or whole depth interval",
        "The depth of the horizon's top, or text with both depths, like 0-20.",
    )
    yield parameters.optional_field(
        "BOTTOM_FIELD",
        "Bottom",
        "INPUT",
        "The depth of the horizon's bottom. Leave it empty if one field has both depths.",
        advanced=False,
    )


def method(advanced: bool) -> Any:
    return parameters.choice(
        "METHOD",
        "Method",
        METHODS,
        "'spline' lets the property change smoothly with depth, and keeps close to the mean of "
        "each horizon. 'weighted' takes each horizon as uniform, which suits abrupt boundaries.",
        advanced,
    )


def advanced_options() -> Iterator[Any]:
    yield parameters.number(
        "SMOOTHING",
        "Smoothing of the spline",
        "Its lambda. With 0 it keeps the mean of each horizon, unless it overshoots and is held at "
        "a lowest or highest value. A stock keeps the amount of each horizon with any lambda.",
        default=SMOOTHING,
    )
    yield parameters.choice(
        "DEPTH_UNIT",
        "Unit of the horizons' depths",
        ("auto", *DEPTH_UNITS),
        "For cells that name none. 'auto' takes the unit that ends the field's name, as in top_m; "
        "else metres if most horizons are less than 1 thick, and else centimetres.",
    )
    yield from shared_parameters.place_options()
    yield parameters.choice(
        "NON_DETECTS",
        "Values below the detection limit",
        ("half", "skip"),
        "For cells such as <0.05 or ND. 'half' takes half the limit. 'skip' takes them as missing, "
        "which makes the results too high.",
    )
    yield shared_parameters.detection_limit()


def warn_if_metres(run: Run, parameter: str, deepest: float) -> None:
    if deepest <= _LIKE_METRES:
        run.log.warn(
            f"{run.label(parameter)} is in centimetres, so the result ends {deepest:g} cm below "
            f"the surface. If you mean {deepest:g} m, write {100 * deepest:g}."
        )


def read_profiles(run: Run, fields: Sequence[str]) -> ProfileTable:
    run.log.step("Reading the horizons", 55)
    if not run.is_given("TOP_FIELD"):
        raise InputError(f"Give the field with the depths as {run.label('TOP_FIELD')}.")
    depths = [run.text(name) for name in ("TOP_FIELD", "BOTTOM_FIELD") if run.is_given(name)]
    table = ProfileTable(
        sample_input(run),
        fields,
        run.given("PROFILE_FIELD", run.text("PROFILE_FIELD")),
        Given(depths, f"{run.label('TOP_FIELD')} and {run.label('BOTTOM_FIELD')}"),
        run.given("DEPTH_UNIT", run.choice("DEPTH_UNIT")),
    )
    found = table.horizons
    run.log.inform(
        f"Read {counted(len(found.rows), 'horizon')} in {counted(len(found), 'profile')}.",
        keep=False,
    )
    if not run.is_given("PROFILE_FIELD"):
        is_torn = np.mean(found.tops[np.diff(found.profiles, prepend=-1) > 0] > 0) > 1 / 3
        if is_torn or any(finding.case is OVERLAPS for finding in found.findings):
            run.log.warn(
                "The rows at one place were taken as a profile. If several profiles share a place, "
                f"or the places of a profile's rows differ, give {run.label('PROFILE_FIELD')}."
            )
    return table


def tell(findings: Iterable[Finding], run: Run, subject: str = "") -> None:
    """Those that gave no warning. The report has them all in a table."""
    for finding in findings:
        if not finding.case.is_doubtful:
            run.log.inform(f"{subject}: {finding}" if subject else str(finding), keep=False)


def write_profiles(
    run: Run,
    table: ProfileTable,
    columns: Mapping[str, Array | list[str]],
    subject: str,
    units: Mapping[str, str],
) -> None:
    """A point for each profile, coloured by the first of the `columns` that has a number."""
    run.log.step("Writing the profiles", 92)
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
            f"A shapefile cuts the names of fields to {_LONGEST_IN_SHAPEFILE} letters, so {harm}. "
            "Save to a GeoPackage instead."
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
            return f"'{first}' and '{name}' both start with '{name[:length]}' and can be confused"
    # A number that loses its last digits is another depth.
    if cut := [name for name in names if name[length:] and name[length - 1 : length + 1].isdigit()]:
        return f"'{cut[0]}' becomes '{cut[0][:length]}', which can be confused with another depth"
    longest = max(names, key=len)
    return f"'{longest}' will be hard to recognise" if len(longest) > length else ""


def settings(run: Run, table: ProfileTable) -> dict[str, str]:
    """For the report."""
    spline = f"equal-area spline, with a smoothing of {run.number('SMOOTHING'):g}"
    return {
        "Horizons": f"{len(table.horizons.rows):,} from {table.name}",
        "Profiles": f"{len(table.horizons):,}, by {run.text('PROFILE_FIELD') or 'their places'}",
        "Unit of the depths": table.unit,
        "Method": spline if run.choice("METHOD") == "spline" else "weighted by thickness",
    }
