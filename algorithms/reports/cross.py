"""The report's sections on several variables: their variogram matrix and its model."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.methods.kriging.cokriging import CokrigingModel
from ...core.runtime.translation import tr
from ...core.runtime.wording import joined, sentences
from ...core.variogram.coregionalization import Coregionalization, correlations_of, variable_pairs
from ...core.variogram.cross import PairClasses, variogram_matrix
from ...core.variogram.joint_fitting import JointFit
from ...core.variogram.notation import format_shape, format_variogram
from ...core.variogram.secondaries import Variables
from .figures import BLUE, BROWN, GREY, label
from .page import Page
from .variogram import DIRECTION_COLOURS, FITTED_BY, NO_STRUCTURE, candidate_name, class_dots


def secondary_note(model: CokrigingModel, known: int, points: int, is_independent: bool) -> str:
    """Whether validation knew the secondary values at its `points`, of which `known` have one."""
    if is_independent:
        return tr(
            "A secondary value was used at {known:,} of the {points:,} validation points.",
            known=known,
            points=points,
        )
    if not known:
        return tr("No held-out site has a secondary value, so no such value could be kept.")
    if model.keeps_secondary:
        return tr(
            "The secondary values were kept at each held-out site, so these errors apply only "
            "where the secondary variables were measured."
        )
    return tr(
        "The secondary values were removed at each held-out site, so these errors apply where no "
        "variable was measured."
    )


def in_words(model: Coregionalization, names: Sequence[str]) -> str:
    spatial = [matrix for shape, matrix in zip(model.shapes, model.matrices) if shape.kind != "Nug"]
    if not spatial:
        return NO_STRUCTURE
    correlations = correlations_of(np.sum(spatial, axis=0))[0]
    parts = [
        tr("{r:.2f} with {name}", r=r, name=name) for name, r in zip(names[1:], correlations[1:])
    ]
    return tr(
        "Excluding the nugget, {name} has a correlation of {correlations}.",
        name=names[0],
        correlations=joined(parts),
    )


def cokriging_sections(page: Page, model: CokrigingModel, seed: int) -> None:
    matrix = variogram_matrix(model.variables.paired, seed=seed, monitor=page.log)
    matrix_section(page, model.coregionalization, model.variables, matrix, model.joint_fit)


def matrix_section(
    page: Page,
    model: Coregionalization,
    variables: Variables,
    matrix: Sequence[PairClasses],
    fit: JointFit | None,
) -> None:
    """`fit` is None for a model that was given."""
    page.heading(tr("Variogram matrix"))
    page.code(format_variogram(model).replace("; ", ";\n"))
    shared = [len(variables.measured[0]), *(variables.partners >= 0).sum(axis=0)]
    page.table(
        (
            "",
            tr("Variable"),
            tr("Transform"),
            tr("Number of locations"),
            tr("Locations shared with the property"),
        ),
        zip(
            itertools.count(1),
            variables.names,
            variables.scales,
            map(len, variables.measured),
            shared,
        ),
    )
    caption = tr(
        "The variogram of each variable is on the diagonal, and the cross-variograms are above "
        "it. The dots are the lag classes; larger dots have more pairs. The lines are the model."
    )
    if any(item.kind == "pseudo-cross" for item in matrix):
        pseudo = tr(
            "Variables that share too few locations have a pseudo-cross variogram, which rises if "
            "they are positively correlated and falls if they are negatively correlated."
        )
        caption = sentences(caption, pseudo)
    height = min(9.6, 2.9 * model.variables)
    page.figure(lambda figure: _draw(figure, model, matrix), height, caption)

    rows = []
    for shape, sills in zip(model.shapes, model.matrices):
        correlations = correlations_of(sills).round(3)
        np.fill_diagonal(correlations, np.nan)
        for first, second in variable_pairs(model.variables):
            pair = _pair(first, second) if first != second else str(first + 1)
            rows.append(
                (format_shape(shape), pair, sills[first, second], correlations[first, second])
            )
    page.table((tr("Structure"), tr("Variables"), tr("Sill"), tr("Correlation")), rows)
    page.paragraph(in_words(model, variables.names))
    if fit is None or fit.method not in FITTED_BY:
        return
    best = min(item.deviance for item in fit.candidates)
    page.table(
        (tr("Candidate"), tr("Deviance")),
        (
            (
                candidate_name(item.form.name, item is fit.chosen),
                round(item.deviance - best, 1),
            )
            for item in fit.candidates
        ),
        fit.candidates.index(fit.chosen),
    )
    page.paragraph(
        tr(
            "The model is a linear model of coregionalization, which is always admissible. It was "
            "fitted by {method}. A lower deviance means a higher likelihood. A simple model is "
            "preferred unless another is clearly better.",
            method=FITTED_BY[fit.method],
        )
    )


def _pair(first: int, second: int) -> str:
    return tr("{first} with {second}", first=first + 1, second=second + 1)


def _draw(figure: Any, model: Coregionalization, matrix: Sequence[PairClasses]) -> None:
    count = model.variables
    figure.subplots_adjust(hspace=0.36 if count < 4 else 0.6, wspace=0.26 if count < 4 else 0.45)
    longest = max(item.empirical[0].distance.max(initial=0) for item in matrix) * 1.04 or 1.0
    distances = np.linspace(0, longest, 120)
    for item in matrix:
        axes = figure.add_subplot(count, count, item.first * count + item.second + 1)
        overall, *directional = item.empirical
        colours = (
            [(colour, colour) for colour in DIRECTION_COLOURS * 2]
            if directional
            else [(BLUE, BROWN)]
        )
        for classes, (of_dots, of_line) in zip(directional or [overall], colours):
            class_dots(axes, classes, of_dots)
            curve = item.expected(model, replace(classes, distance=distances))
            axes.plot(
                distances, curve, color=of_line, label=f"{classes.direction or 0:g}\N{DEGREE SIGN}"
            )
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set_xlim(0, longest)
        axes.locator_params(nbins=5 if count < 4 else 3)
        if item.kind == "direct":
            label(
                axes,
                tr("Variable {number}", number=item.first + 1),
                tr("Distance"),
                tr("Semivariance") if count < 4 else "",
            )
        else:
            pair = _pair(item.first, item.second)
            label(axes, pair if item.kind == "cross" else tr("{pair} (pseudo)", pair=pair))
        if directional and item is matrix[0]:
            # not translated
            figure.legend(frameon=False, fontsize=9, loc="lower left", bbox_to_anchor=(0.08, 0.1))
