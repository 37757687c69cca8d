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
from ...core.runtime.wording import in_unit, sentences
from ...core.variogram.empirical import COMPASS, EmpiricalVariogram, empirical_variograms
from ...core.variogram.least_squares import PooledClasses
from ...core.variogram.models import Variogram, lag_vectors
from ...core.variogram.notation import format_variogram
from ...core.variogram.selection import VariogramFit
from .figures import BLUE, BROWN, label
from .page import Page, readable

NO_STRUCTURE = tr(
    "The model has no spatial structure: nearby samples differ as much as distant samples."
)
FITTED_BY = {
    "auto": tr("restricted maximum likelihood (REML), kept close to the empirical variogram"),
    "reml": tr("restricted maximum likelihood (REML)"),
    "pairs": tr("least squares weighted by the number of pairs"),
    "pairs_over_distance": tr(
        "least squares weighted by the number of pairs divided by the squared distance"
    ),
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
DIRECTION_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
_PROPERTIES = (
    tr("Nugget"),
    tr("Sill"),
    tr("Range"),
    tr("Practical range"),
    tr("Structured proportion"),
    "R2",
)


def in_words(variogram: Variogram) -> str:
    if not variogram.spatial:
        return NO_STRUCTURE
    if variogram.is_unbounded:
        text = tr("The model has no sill: the semivariance keeps increasing with distance.")
    else:
        text = tr(
            "Samples are spatially correlated up to a distance of {distance}, and {share:.0%} of "
            "the sill is spatially structured.",
            distance=readable(variogram.practical_range),
            share=variogram.structured_share,
        )
    if variogram.is_anisotropic:
        main = variogram.spatial[-1]
        direction = tr(
            "The property is most continuous in the direction {angle:.0f} degrees clockwise from "
            "north, and changes {ratio:.1f} times as fast at right angles to that direction.",
            angle=main.angle,
            ratio=1 / main.ratio,
        )
        return sentences(text, direction)
    return text


def candidate_name(name: str, is_chosen: bool) -> str:
    return tr("{name} (chosen)", name=name) if is_chosen else name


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
            "The dots are the lag classes, at their mean distance; larger dots have more pairs. "
            "The lines are the model. Directions are in degrees clockwise from north."
        ),
    )
    explanation = tr(
        "The sill includes the nugget. The range is the range parameter as in gstat, along the "
        "major axis. The practical range is the distance at which the model reaches its sill, or "
        "95% of it. R2 measures the fit to the lag classes, weighted by the number of pairs; for "
        "an anisotropic model, the directional classes are used."
    )
    if fit is None or fit.method not in FITTED_BY:
        classes = PooledClasses(empirical[1:] if variogram.is_anisotropic else empirical[:1])
        page.table(_PROPERTIES, [_properties(variogram, classes.r_squared(variogram))])
        page.paragraph(explanation)
        return
    best = min(candidate.deviance for candidate in fit.candidates)
    rows = [
        [
            candidate_name(item.form.name, item is fit.chosen),
            *_properties(item.variogram, item.r_squared),
            round(item.deviance - best, 1),
        ]
        for item in fit.candidates
    ]
    page.table(
        (tr("Candidate"), *_PROPERTIES, tr("Deviance")), rows, fit.candidates.index(fit.chosen)
    )
    page.paragraph(
        sentences(
            tr("The model was fitted by {method}.", method=FITTED_BY[fit.method]),
            explanation,
            tr(
                "The model is chosen by its deviance (a lower deviance means a higher "
                "likelihood), not by R2. A simple model is preferred unless another is clearly "
                "better. To map with another candidate, copy its line below into the Variogram "
                "parameter."
            ),
        )
    )
    page.code("\n".join(format_variogram(item.variogram) for item in fit.candidates))


def classes_section(page: Page, empirical: Sequence[EmpiricalVariogram]) -> None:
    page.heading(tr("Lag classes"))
    rows = [
        (tr("all") if item.direction is None else readable(item.direction), *row)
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
        overall.plot(distances, across, "--", color=BROWN, label=tr("along the minor axis"))
        # not translated
        overall.legend(frameon=False, fontsize=9, loc="lower right")
    for item, colour in zip(empirical[1:], itertools.cycle(DIRECTION_COLOURS)):
        class_dots(directional, item, colour)
        curve = PooledClasses([replace(item, distance=distances)]).expected(variogram)
        directional.plot(distances, curve, color=colour, label=f"{item.direction:g}\N{DEGREE SIGN}")
    # not translated
    directional.legend(frameon=False, fontsize=9, loc="upper left", ncol=2)
    quantity = in_unit(tr("Semivariance"), variogram.scale or "")
    for axes, title in ((overall, tr("All directions")), (directional, tr("By direction"))):
        axes.set_xlim(0, longest)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.locator_params(nbins=6)
        label(axes, title, tr("Distance"), quantity)
