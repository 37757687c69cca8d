"""The report's sections on the variogram."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.data.samples import Samples
from ...core.runtime.translation import tr
from ...core.variogram.empirical import COMPASS, EmpiricalVariogram, empirical_variograms
from ...core.variogram.least_squares import PooledClasses
from ...core.variogram.models import Variogram, lag_vectors
from ...core.variogram.notation import format_variogram
from ...core.variogram.selection import VariogramFit
from .figures import BLUE, BROWN, label
from .page import Page, readable

NO_STRUCTURE = tr(
    "The model has no spatial structure: near samples differ as much as distant ones."
)
FITTED_BY = {
    "auto": tr("restricted maximum likelihood (REML), held close to the classes"),
    "reml": tr("restricted maximum likelihood (REML)"),
    "pairs": tr("least squares weighted by the number of pairs"),
    "pairs_over_distance": tr("least squares weighted by pairs over squared distance"),
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
DIRECTION_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
_PROPERTIES = (
    tr("Nugget"),
    tr("Sill"),
    tr("Range"),
    tr("Practical range"),
    tr("Structured share"),
    "R2",
)


def in_words(variogram: Variogram) -> str:
    if not variogram.spatial:
        return NO_STRUCTURE
    if variogram.is_unbounded:
        text = tr("The model has no sill: differences keep growing with distance.")
    else:
        text = tr(
            "Samples are related up to a distance of {practical_range}, and "
            "{structured_share:.0%} of the sill is spatially structured.",
            practical_range=readable(variogram.practical_range),
            structured_share=variogram.structured_share,
        )
    if variogram.is_anisotropic:
        main = variogram.spatial[-1]
        text += tr(
            " The property is most continuous {angle:.0f} degrees clockwise from north, and "
            "changes {ratio:.1f} times as fast across that.",
            angle=main.angle,
            ratio=1 / main.ratio,
        )
    return text


def used_variogram_section(
    page: Page,
    variogram: Variogram,
    fit: VariogramFit | None,
    modelled: Samples,
    seed: int,
    title: str = tr("Variogram"),
) -> None:
    """For a map, whose model has no classes yet if it was given."""
    empirical = (
        fit.empirical
        if fit
        else empirical_variograms(modelled, None, COMPASS, seed=seed, monitor=page.log)
    )
    variogram_section(page, variogram, empirical, fit, title)


def variogram_section(
    page: Page,
    variogram: Variogram,
    empirical: Sequence[EmpiricalVariogram],
    fit: VariogramFit | None,
    title: str = tr("Variogram"),
) -> None:
    """`empirical` is the omnidirectional variogram, then the directions. `fit` None: given."""
    page.heading(title)
    page.code(format_variogram(variogram))
    page.figure(
        lambda figure: _draw(figure, variogram, empirical),
        3.9,
        tr(
            "Classes at their mean distance, larger for more pairs. Lines are the model. "
            "Directions are in degrees clockwise from north."
        ),
    )
    explanation = tr(
        "The sill includes the nugget. The range is gstat's parameter, along the major axis; the "
        "practical range is where the model reaches its sill, or 95% of it. R2 measures the fit "
        "to the classes (the directional ones for an anisotropic model), weighted by pairs."
    )
    if fit is None or fit.method not in FITTED_BY:
        classes = PooledClasses(empirical[1:] if variogram.is_anisotropic else empirical[:1])
        page.table(_PROPERTIES, [_properties(variogram, classes.r_squared(variogram))])
        page.paragraph(explanation)
        return
    best = min(candidate.deviance for candidate in fit.candidates)
    rows = [
        [
            item.form.name + (" (chosen)" if item is fit.chosen else ""),
            *_properties(item.variogram, item.r_squared),
            round(item.deviance - best, 1),
        ]
        for item in fit.candidates
    ]
    page.table(
        (tr("Candidate"), *_PROPERTIES, tr("Deviance")), rows, fit.candidates.index(fit.chosen)
    )
    page.paragraph(
        tr(
            "Fitted by {fitted_by}. {explanation} The choice rests on the deviance (lower is more "
            "likely), not on R2, and a simple model is kept unless another is clearly better. To "
            "map with another candidate, copy its line into the Variogram parameter.",
            fitted_by=FITTED_BY[fit.method],
            explanation=explanation,
        )
    )
    page.code("\n".join(format_variogram(item.variogram) for item in fit.candidates))


def classes_section(page: Page, empirical: Sequence[EmpiricalVariogram]) -> None:
    page.heading(tr("Classes"))
    rows = [
        ("all" if item.direction is None else readable(item.direction), *row)
        for item in empirical
        for row in zip(item.distance, item.gamma, item.pairs)
    ]
    page.table((tr("Direction"), tr("Mean distance"), tr("Semivariance"), tr("Pairs")), rows)


def _properties(variogram: Variogram, r_squared: float) -> list[float]:
    bounded = [item.range for item in variogram.spatial if not item.is_unbounded]
    return [
        float(variogram.nugget),
        variogram.sill,
        max(bounded, default=math.nan),
        variogram.practical_range or math.nan,
        round(variogram.structured_share, 3),
        round(r_squared, 3),
    ]


def class_dots(axes: Any, item: EmpiricalVariogram, colour: str) -> None:
    sizes = 6 + 44 * item.pairs / item.pairs.max(initial=1)
    axes.scatter(item.distance, item.gamma, s=sizes, c=colour, linewidths=0, zorder=3)


def _draw(figure: Any, variogram: Variogram, empirical: Sequence[EmpiricalVariogram]) -> None:
    overall, directional = figure.subplots(1, 2)
    longest = empirical[0].distance.max(initial=0) * 1.04 or 1.0
    distances = np.linspace(0, longest, 120)

    class_dots(overall, empirical[0], BLUE)
    major = variogram.spatial[-1].angle if variogram.spatial else 0.0
    along, across = (
        variogram.semivariance(lag_vectors(distances, major + turn)) for turn in (0, 90)
    )
    overall.plot(distances, along, color=BROWN, label=tr("along the major axis"))
    if variogram.is_anisotropic:
        overall.plot(distances, across, "--", color=BROWN, label=tr("across it"))
        overall.legend(frameon=False, fontsize=9, loc=tr("lower right"))
    for item, colour in zip(empirical[1:], itertools.cycle(DIRECTION_COLOURS)):
        class_dots(directional, item, colour)
        curve = PooledClasses([replace(item, distance=distances)]).expected(variogram)
        directional.plot(distances, curve, color=colour, label=f"{item.direction:g}\N{DEGREE SIGN}")
    directional.legend(frameon=False, fontsize=9, loc=tr("upper left"), ncol=2)
    quantity = f"Semivariance ({variogram.scale})" if variogram.scale else tr("Semivariance")
    for axes, title in ((overall, tr("All directions")), (directional, tr("By direction"))):
        axes.set_xlim(0, longest)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.locator_params(nbins=6)
        label(axes, title, tr("Distance"), quantity)
