"""The report's sections on the covariates and their screening."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from ...core.data.covariates import covariate_table
from ...core.data.statistics import summarize
from ...core.methods.regression.drift import DriftFit
from ...core.methods.regression.method import DriftModel
from ...core.methods.regression.screening import KEPT, Screening, correlation_p_values
from ...core.runtime.arrays import random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, labelled, listed, separated
from .figures import BLUE, GREY, MOST_POINTS, label
from .page import Page, p_value, readable

_WIDEST_TABLE = 10
_MOST_PANELS = 8


def in_words(drift: DriftFit) -> str:
    screening, chosen = drift.screening, drift.chosen
    names = [screening.covariates[index].name for index in screening.kept]
    if not names:
        return tr("No covariate passed the screening.")
    return tr(
        "Kept {count} of {covariates}: {names}. The drift that predicts best is {drift}, with an "
        "R2 of {r_squared:.2f} and a cross-validated RMSE of {rmse} on the modelled scale.",
        count=len(names),
        covariates=counted(len(screening.covariates), "covariate"),
        names=listed(names),
        drift=chosen.name,
        r_squared=chosen.r_squared,
        rmse=readable(chosen.validated_error),
    )


def verdicts_section(page: Page, screening: Screening) -> None:
    if not screening.covariates:
        return
    page.heading(tr("Screening"))
    page.table(
        (
            "",
            tr("Covariate"),
            "r",
            "p",
            tr("VIF, all covariates"),
            tr("VIF, kept covariates"),
            tr("Verdict"),
        ),
        zip(
            itertools.count(1),
            (
                tr("{name} (categorical)", name=item.name) if item.is_categorical else item.name
                for item in screening.covariates
            ),
            screening.relation.round(3),
            map(p_value, screening.p_values),
            screening.inflation_before.round(2),
            screening.inflation.round(2),
            screening.verdicts,
        ),
    )
    page.paragraph(
        tr(
            "r is the correlation with the property at {count:,} samples, on the modelled scale. "
            "For a categorical covariate it is the correlation ratio, tested by analysis of "
            "variance. VIF is the variance inflation factor. The p values assume independent "
            "samples, and are too small if the samples are spatially correlated.",
            count=screening.count,
        )
    )


def relations_figure(page: Page, model: DriftModel) -> None:
    screening, samples = model.drift.screening, model.samples
    strengths = np.nan_to_num(np.abs(screening.relation))
    shown = sorted(np.argsort(-strengths, kind="stable")[:_MOST_PANELS].tolist())
    samples = samples[random_subset(len(samples), MOST_POINTS, 0)]
    table, values = covariate_table(samples), model.transform.forward(samples.values)
    across = min(4, max(2, len(shown)))
    down = math.ceil(len(shown) / across)

    def draw(figure: Any) -> None:
        figure.subplots_adjust(hspace=0.4)
        for at, index in enumerate(shown):
            axes, places = figure.add_subplot(down, across, at + 1), table[:, index]
            axes.locator_params(nbins=4)
            if screening.covariates[index].is_categorical:
                codes, places = np.unique(places, return_inverse=True)
                step = math.ceil(len(codes) / 6)
                axes.set_xticks(range(0, len(codes), step))
                axes.set_xticklabels([f"{code:g}" for code in codes[::step]])
            colour = BLUE if screening.verdicts[index] == KEPT else GREY
            axes.scatter(places, values, s=9, c=colour, alpha=0.6, linewidths=0)
            label(
                axes,
                tr("Covariate {number}", number=index + 1),
                y="" if at % across else tr("Property (modelled scale)"),
            )

    names = separated(
        (labelled(str(index + 1), screening.covariates[index].name) for index in shown), tr("; ")
    )
    page.figure(
        draw,
        0.5 + 2.3 * down,
        tr(
            "The covariates most strongly related to the property. Those that were kept are blue. "
            "{names}.",
            names=names,
        ),
    )


def band_statistics(model: DriftModel) -> list[tuple[str, float, float, float, float]]:
    """Name, minimum, maximum, mean and SD at the samples; the last two mean nothing for classes."""
    rows = []
    for item, values in zip(model.drift.screening.covariates, covariate_table(model.samples).T):
        found = summarize(values)
        mean, deviation = (math.nan,) * 2 if item.is_categorical else (found.mean, found.deviation)
        rows.append((item.name, found.minimum, found.maximum, mean, deviation))
    return rows


def bands_section(page: Page, model: DriftModel) -> None:
    page.heading(tr("The covariates at the samples"))
    rows = [(*row, row[4] / row[3] if row[3] else math.nan) for row in band_statistics(model)]
    page.table((tr("Covariate"), tr("Minimum"), tr("Maximum"), tr("Mean"), "SD", "CV"), rows)


def pair_rows(screening: Screening) -> list[tuple[str, str, float, float]]:
    names, matrix = [item.name for item in screening.covariates], screening.matrix
    p_values = correlation_p_values(matrix, screening.count)
    return [
        (names[first], names[second], matrix[first, second], p_values[first, second])
        for first, second in itertools.combinations(screening.correlated, 2)
    ]


def matrix_section(page: Page, screening: Screening) -> None:
    among = screening.correlated
    if len(among) < 2:
        return
    page.heading(tr("Correlations among the covariates"))
    matrix = screening.matrix[np.ix_(among, among)]
    if len(among) <= _WIDEST_TABLE:
        p_values = correlation_p_values(matrix, screening.count)
        rows = [
            [
                f"{index + 1}. {screening.covariates[index].name}",
                *(f"{r:.3f} ({p_value(p)})" for r, p in zip(matrix[at, :at], p_values[at])),
                "1",
                *[""] * (len(among) - at - 1),
            ]
            for at, index in enumerate(among)
        ]
        page.table(["r (p)", *(str(index + 1) for index in among)], rows)
        return

    def draw(figure: Any) -> None:
        axes, end = figure.subplots(), len(screening.matrix) + 0.5
        image = axes.imshow(
            screening.matrix, cmap="PuOr_r", vmin=-1, vmax=1, extent=(0.5, end, end, 0.5)
        )
        axes.locator_params(integer=True)
        label(axes, tr("Correlation"), tr("Covariate"), tr("Covariate"))
        figure.colorbar(image, ax=axes)

    page.figure(draw, 6, tr("The output 'Correlations' lists each pair with its p value."))
