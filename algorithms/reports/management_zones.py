"""The report's account of management zones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.decisions.management_zones import ZoneRanges, Zoning
from ...core.decisions.zone_skill import FEWEST_SITES, ZoneSkill
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted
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
    text = tr(
        "{zones} on {area} {unit}. ",
        zones=counted(count, "zone"),
        area=readable(area),
        unit=field.ground.unit,
    )
    if zoning.natural_count:
        text += tr(
            "The layers fall clearly into {natural_count} groups.",
            natural_count=zoning.natural_count,
        )
    else:
        text += tr(
            "The layers change gradually, so another number of zones would serve about as well."
        )
    if not skills:
        return tr(
            "{text} Without samples, nothing shows that the soil differs between the zones.",
            text=text,
        )
    return " ".join([text, *(_verdict(name, skill) for name, skill in skills.items())])


def _verdict(name: str, skill: ZoneSkill) -> str:
    if skill.verdict == "too few samples":
        return tr(
            "For {name}, a test needs at least {fewest_sites} sites, but it has {sites}.",
            name=name,
            fewest_sites=FEWEST_SITES,
            sites=skill.sites,
        )
    errors = tr(
        "a held-out RMSE of {rmse} against {uniform_rmse}",
        rmse=readable(skill.rmse),
        uniform_rmse=readable(skill.uniform_rmse),
    )
    return {
        "better": tr(
            "For {name}, the zones beat one uniform field, with {errors}.", name=name, errors=errors
        ),
        tr("no clear gain"): tr(
            "For {name}, the zones are not clearly better than one uniform field: {errors} could "
            "be chance.",
            name=name,
            errors=errors,
        ),
        tr("no better"): tr(
            "For {name}, the zones are no better than one uniform field, with {errors}.",
            name=name,
            errors=errors,
        ),
    }[skill.verdict]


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
        lambda figure: draw_classes(figure, preview, legend, areas, tr("Zones"), "zone"),
        max(3.0, map_height(preview)),
        tr("The zones are numbered from low to high in the first layer."),
    )
    rows = zip(range(1, len(areas) + 1), areas, np.round(100 * areas / areas.sum(), 1), counts)
    page.table((tr("Zone"), f"Area ({field.ground.unit})", tr("Percent"), tr("Patches")), rows)
    page.table(
        (
            tr("Layer"),
            tr("Zone"),
            tr("Mean"),
            tr("Lowest"),
            "10th percentile",
            "90th percentile",
            tr("Highest"),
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
    page.heading(tr("Test by samples"))
    page.table(
        (tr("Property"), tr("Sites"), "RMSE, zones", "RMSE, uniform", "p", tr("Verdict")),
        [(name, *own[:3], p_value(own.p_value), own.verdict) for name, own in skills.items()],
    )
    page.paragraph(
        tr(
            "Each site is left out in turn, and predicted by the mean of the others in its zone, "
            "or in the whole field. A paired t test compares the squared errors. Below are each "
            "zone's mean, and in brackets its sites."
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
        label(elbow, tr("Variance explained, percent"), tr("Number of zones"))
        for name, values, colour in zip(("FPI", "NCE"), (fpi, nce), LINE_COLOURS):
            fuzziness.plot(counts, values, "o-", color=colour, label=name)
        fuzziness.legend(frameon=False)
        label(fuzziness, tr("Fuzziness (lower is better)"), tr("Number of zones"))
        for axes in (elbow, fuzziness):
            axes.axvline(zoning.chosen.zone_count, color=GREY, linestyle=":")
            axes.locator_params("x", integer=True)

    page.heading(tr("Number of zones"))
    page.figure(draw, 3.2, tr("Of the standardised and smoothed layers. The dotted line was used."))
    page.table(
        (tr("Zones"), "FPI", "NCE", "Xie-Beni", tr("Variance explained, percent")),
        [(int(count), *figures) for count, *figures in rows.round(3)],
        marked=zoning.chosen.zone_count - 2,
    )
    page.paragraph(
        tr(
            "FPI is the fuzziness performance index, and NCE the normalised classification "
            "entropy. Unless you give a number, the one at the elbow of the variance explained is "
            "used."
        )
    )
