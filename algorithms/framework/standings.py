"""The outputs of `compare` and `validate`: a table, the residuals, a report and some numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...core.runtime.translation import tr
from ...core.runtime.wording import in_sentence, labelled, sentences, separated
from ..layers.read.samples import Survey
from ..layers.write.styles import SignedStyle
from ..layers.write.tables import write_points_table, write_table
from ..reports.comparison_sections import comparison_sections
from ..reports.page import Page
from ..reports.standings import Standings
from . import parameters, shared_parameters
from .run import Run

# Field: the score that it holds.
_SCORES = {
    "me": "mean_error",
    "mae": "mean_absolute_error",
    "rmse": "root_mean_square_error",
    "r": "correlation",
    "explained": "explained",
    "concord": "concordance",
    "coverage": "coverage",
    "width": "interval_width",
}


def outputs(
    entry: str, subject: str, labels: Mapping[str, str], more_fields: str = ""
) -> Iterator[Any]:
    """The `labels` are those of BEST, ME, MAE and RMSE. `more_fields` ends the table's help."""
    fields = tr(
        "One row for each {entry}, with the best first. The fields are method, rank, points, "
        "share, {scores}, moran, moran_p, ratio, p_value, verdict, reason (for any failure) and "
        "field (the name of its field in the residuals).",
        entry=entry,
        scores=separated(_SCORES),
    )
    yield parameters.table_output(
        "OUTPUT",
        tr("Accuracy"),
        parameters.TABLE,
        sentences(fields, more_fields),
        True,
    )
    yield parameters.table_output(
        "RESIDUALS",
        tr("Residuals"),
        parameters.POINTS,
        tr(
            "The tested points, in their own CRS. The fields are sample (the feature id, or the "
            "position among the validation samples), fold or trials (the number of hold-outs) "
            "where they apply, measured, x, y, pred and error for {subject}, and one field with "
            "the error of each {entry}. An error is predicted minus measured, averaged over any "
            "repeats.",
            subject=subject,
            entry=entry,
        ),
        True,
    )
    yield shared_parameters.report_output()
    yield QgsProcessingOutputString("BEST", labels["BEST"])
    for name in ("ME", "MAE", "RMSE"):
        yield QgsProcessingOutputNumber(name, labels[name])


def publish(
    run: Run, survey: Survey, table: Standings, subject: str, summary: str, settings: dict[str, str]
) -> None:
    """The returned errors, and the residuals' colours, are those of the `subject`."""
    log, scores = run.log, table.scores[subject]
    log.step(tr("Writing the results"), 100)
    for name in table.comparison.failures:
        log.warn(table.failure(name))
    for name, own in table.scores.items():
        error = tr("RMSE {error:.4g}", error=own.root_mean_square_error)
        log.inform(labelled(table.titles[name], error), keep=False)
    log.inform(summary, keep=False)
    run.results["BEST"] = table.best
    run.results.update(
        {key.upper(): getattr(scores, _SCORES[key]) for key in ("me", "mae", "rmse")}
    )
    _write_scores(run, table)
    _write_residuals(run, survey, table, subject)
    if run.destinations.wants("REPORT"):
        page = Page(labelled(survey.field, in_sentence(run.algorithm.title)), log, survey.unit)
        page.lead(summary)
        comparison_sections(page, table, subject, survey.projection.working)
        page.save(run.destinations.path("REPORT"), settings)


def _write_scores(run: Run, table: Standings) -> None:
    comparison, shares = table.comparison, table.by_fraction
    numbers = ["share", *_SCORES, "moran", "moran_p", "ratio", "p_value"]
    numbers += [f"rmse_{100 * share:g}".replace(".", "_") for share in shares]
    columns = {"method": str, "rank": int, "points": int, **dict.fromkeys(numbers, float)}
    rows: list[list[Any]] = []
    for rank, (name, scores) in enumerate(table.scores.items(), 1):
        moran = table.morans[name]
        rows.append(
            [
                name,
                rank,
                scores.count,
                table.share(name),
                *(getattr(scores, field) for field in _SCORES.values()),
                moran.statistic,
                moran.p_value,
                comparison.ranking[name].ratio,
                comparison.ranking[name].p_value,
                *(
                    found[name].root_mean_square_error if name in found else None
                    for found in shares.values()
                ),
                table.standing(name),
                table.failure(name),
                table.fields[name],
            ]
        )
    for name in [name for name in comparison.failures if name not in table.scores]:
        no_scores = [None] * (len(numbers) - 1)
        # not translated: a value in a table
        rows.append([name, None, 0, 0.0, *no_scores, "not run", table.failure(name), None])
    write_table(
        run.output("OUTPUT"), {**columns, "verdict": str, "reason": str, "field": str}, rows
    )


def _write_residuals(run: Run, survey: Survey, table: Standings, subject: str) -> None:
    comparison, projection = table.comparison, survey.projection
    samples, splits = comparison.samples, comparison.splits
    rows, firsts, counts = np.unique(splits.rows, return_index=True, return_counts=True)
    errors = {name: comparison.sample_errors(name)[rows] for name in table.scores}
    # Validation samples follow the survey's own, and are numbered in their order.
    own = len(survey.samples)
    sources = np.r_[survey.identifiers, np.arange(len(samples) - own) + 1]
    columns: dict[str, Any] = {"sample": sources[rows]}
    if splits.fractions is not None:
        columns["trials"] = counts
    elif len(splits.held_out) > 1:
        columns["fold"] = splits.numbers[firsts] + 1
    measured = samples.values[rows]
    columns.update(measured=measured, pred=measured + errors[subject], error=errors[subject])
    columns.update({table.fields[name]: found for name, found in errors.items()})
    places = projection.convert(samples.coordinates[rows], projection.working, projection.samples)
    columns.update(zip("xy", places.T))
    write_points_table(
        run.output("RESIDUALS"),
        {name: int if values.dtype.kind in "iu" else float for name, values in columns.items()},
        zip(*columns.values()),
        places,
        projection.samples,
        SignedStyle("error", table.scores[subject].root_mean_square_error, survey.unit),
    )
