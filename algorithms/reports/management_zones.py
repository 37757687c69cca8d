"""The report's account of management zones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.decisions.management_zones import ZoneRanges, Zoning
from ...core.decisions.zone_skill import FEWEST_SITES, ZoneSkill
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, sentences
from ..layers.read.field import Field
from ..layers.read.scan import preview_of
from ..layers.write.field_patches import Patch
from ..layers.write.rasters import Legend
from .decisions import area_table, draw_classes
from .figures import BLUE, GREY, LINE_COLOURS, label
from .maps import map_height
from .page import Page, Table, p_value, readable


def in_words(
    zoning: Zoning, count: int, area: float, field: Field, skills: Mapping[str, ZoneSkill]
) -> str:
    size = tr(
        "The map has {zones} on {area} {unit}.",
        zones=counted(count, "zone"),
        area=readable(area),
        unit=field.ground.unit,
    )
    if zoning.natural_count:
        groups = tr("The layers fall clearly into {count} groups.", count=zoning.natural_count)
    else:
        groups = tr(
            "The layers change gradually, so a different number of zones would work about as well."
        )
    if not skills:
        untested = tr(
            "Without samples, there is no evidence that the soil differs between the zones."
        )
        return sentences(size, groups, untested)
    return sentences(size, groups, *(_verdict(name, skill) for name, skill in skills.items()))


def _verdict(name: str, skill: ZoneSkill) -> str:
    if skill.verdict == tr("too few samples"):
        return tr(
            "For {name}, the test needs at least {fewest} sites, but has only {count}.",
            name=name,
            fewest=FEWEST_SITES,
            count=skill.sites,
        )
    errors = tr(
        "the cross-validated RMSE is {rmse}, compared with {uniform_rmse}",
        rmse=readable(skill.rmse),
        uniform_rmse=readable(skill.uniform_rmse),
    )
    if skill.verdict == "better":
        return tr(
            "For {name}, the zones predict better than one uniform field: {errors}.",
            name=name,
            errors=errors,
        )
    if skill.verdict == tr("no clear gain"):
        return tr(
            "For {name}, the zones are not clearly better than one uniform field: {errors}. The "
            "difference may be due to chance.",
            name=name,
            errors=errors,
        )
    return tr(
        "For {name}, the zones are no better than one uniform field: {errors}.",
        name=name,
        errors=errors,
    )


def zone_table(field: Field, patches: Sequence[Patch], ranges: Mapping[str, ZoneRanges]) -> Table:
    """For a map sheet: each zone's area, and its mean in the first layer."""
    (name, first), areas = next(iter(ranges.items())), _areas(patches)
    codes = [str(code) for code in range(1, len(areas) + 1)]
    header, rows = area_table(tr("Zone"), codes, areas, field.ground.unit)
    means = [*first.mean, float(first.mean @ areas / areas.sum())]
    return (*header, tr("Mean of {name}", name=name)), [
        (*row, mean) for row, mean in zip(rows, means)
    ]


def _areas(patches: Sequence[Patch]) -> Array:
    return np.bincount([patch.code for patch in patches], [patch.area for patch in patches])[1:]


def zones_section(
    page: Page,
    field: Field,
    zones: Array,
    legend: Legend,
    patches: Sequence[Patch],
    ranges: Mapping[str, ZoneRanges],
) -> None:
    preview = preview_of(field, np.where(zones > 0, zones.astype(np.float32), np.nan))
    areas, counts = _areas(patches), np.bincount([patch.code for patch in patches])[1:]
    page.heading(tr("Zones"))
    page.figure(
        lambda figure: draw_classes(
            figure, preview, legend, areas, tr("Zones"), tr("Area of each zone")
        ),
        max(3.0, map_height(preview)),
        tr("The zones are numbered from low to high values of the first layer."),
    )
    rows = zip(range(1, len(areas) + 1), areas, np.round(100 * areas / areas.sum(), 1), counts)
    page.table(
        (tr("Zone"), tr("Area ({unit})", unit=field.ground.unit), tr("Percent"), tr("Patches")),
        rows,
    )
    page.table(
        (
            tr("Layer"),
            tr("Zone"),
            tr("Mean"),
            tr("Minimum"),
            tr("10th percentile"),
            tr("90th percentile"),
            tr("Maximum"),
        ),
        [
            (name if code == 1 else "", code, *figures)
            for name, own in ranges.items()
            for code, figures in enumerate(zip(*own), 1)
        ],
    )


def skill_section(page: Page, skills: Mapping[str, ZoneSkill]) -> None:
    if not skills:
        return
    page.heading(tr("Validation with samples"))
    page.table(
        (
            tr("Property"),
            tr("Number of sites"),
            tr("RMSE, zones"),
            tr("RMSE, uniform"),
            "p",
            tr("Verdict"),
        ),
        [(name, *own[:3], p_value(own.p_value), own.verdict) for name, own in skills.items()],
    )
    page.paragraph(
        tr(
            "Each site is left out in turn, and is predicted by the mean of the other sites in "
            "its zone, or in the whole field. A paired t test compares the squared errors. The "
            "table below gives the mean of each zone, with the number of sites in brackets."
        )
    )
    count = len(next(iter(skills.values())).means)
    page.table(
        (tr("Property"), *(tr("Zone {code}", code=code) for code in range(1, count + 1))),
        [
            (name, *(f"{readable(mean)} ({sites:,})" for mean, sites in zip(own.means, own.counts)))
            for name, own in skills.items()
        ],
    )


def indices_section(page: Page, zoning: Zoning) -> None:
    rows = np.array([(at.zone_count, *at.indices, 100 * at.explains) for at in zoning.candidates])
    counts, fpi, nce, _, explained = rows.T

    def draw(figure: Any) -> None:
        elbow, fuzziness = figure.subplots(1, 2)
        elbow.plot(np.r_[1, counts], np.r_[0, explained], "o-", color=BLUE)
        label(elbow, tr("Explained variance, %"), tr("Number of zones"))
        for name, values, colour in zip(("FPI", "NCE"), (fpi, nce), LINE_COLOURS):
            fuzziness.plot(counts, values, "o-", color=colour, label=name)
        fuzziness.legend(frameon=False)
        label(fuzziness, tr("Fuzziness (lower is better)"), tr("Number of zones"))
        for axes in (elbow, fuzziness):
            axes.axvline(zoning.chosen.zone_count, color=GREY, linestyle=":")
            axes.locator_params("x", integer=True)

    page.heading(tr("Number of zones"))
    page.figure(
        draw,
        3.2,
        tr(
            "The indices are calculated from the standardised and smoothed layers. The dotted "
            "line marks the number of zones used."
        ),
    )
    page.table(
        (tr("Number of zones"), "FPI", "NCE", "Xie-Beni", tr("Explained variance, %")),
        [(int(count), *figures) for count, *figures in rows.round(3)],
        marked=zoning.chosen.zone_count - 2,
    )
    page.paragraph(
        tr(
            "FPI is the fuzziness performance index, and NCE is the normalised classification "
            "entropy. Unless you enter a number of zones, the number at the elbow of the "
            "explained variance curve is used."
        )
    )
