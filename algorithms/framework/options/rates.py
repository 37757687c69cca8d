"""The user's rule for the rates: a table, a rate for each zone, or a formula."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsFields

from ....core.decisions.rates import Prescription, RateFormula, RateTable
from ....core.parsing.number_lists import read_list
from ....core.parsing.numbers import as_typed, written
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Quiet
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, sentences
from ...layers.files.compatibility import make_field
from ...layers.read.raster_source import RasterSource
from ...layers.read.scan import each_tile
from .. import parameters
from ..run import Run
from .classes import on_break, warn_if_one_sided

_EXAMPLE = "max(0, (6.5 - value) * 2000)"
_VALUES_PER_CHECK = 1000


def rules() -> Iterator[Any]:
    yield parameters.text(
        "BREAKS",
        tr("Breaks"),
        tr(
            "From low to high, in the map's units, such as: 5.5; 6; 6.5. Leave empty for a map of "
            "zones."
        ),
        advanced=False,
    )
    yield parameters.text(
        "RATES",
        tr("Rates"),
        tr(
            "One rate for each class, from the lowest map values to the highest, such as: 3000; "
            "2000; 1000; 0. There must be one more rate than there are breaks. For a map of "
            "zones, give one rate for each zone, starting with zone 1."
        ),
        advanced=False,
    )
    yield parameters.text(
        "FORMULA",
        tr("Formula, instead of breaks and rates"),
        tr(
            "A QGIS expression that calculates the rate from the map's value, such as: {example}.",
            example=_EXAMPLE,
        ),
        advanced=False,
    )


def limits() -> Iterator[Any]:
    yield parameters.number(
        "MIN_RATE",
        tr("Lowest rate"),
        tr("Lower rates, including zero and negative rates, are raised to this value."),
    )
    yield parameters.number(
        "MAX_RATE", tr("Highest rate"), tr("Higher rates are reduced to this value.")
    )
    yield parameters.number(
        "RATE_STEP",
        tr("Step of the rates"),
        tr(
            "Each rate is rounded to the nearest multiple of this step within the limits. Give a "
            "step when you use a formula, or else each cell becomes a separate polygon."
        ),
    )
    yield on_break()


def read(run: Run, source: RasterSource) -> Prescription:
    breaks, rates, formula = (
        run.listing("BREAKS"),
        run.listing("RATES"),
        run.text("FORMULA").strip(),
    )
    if bool(formula) == bool(breaks or rates):
        choices = tr(
            "either {breaks} with {rates}, or {formula}",
            breaks=run.label("BREAKS"),
            rates=run.label("RATES"),
            formula=run.label("FORMULA"),
        )
        request = (
            tr("Give {choices}, and not both.", choices=choices)
            if formula
            else tr("Give {choices}.", choices=choices)
        )
        raise InputError(sentences(request, tr("Soil Mapper has no built-in rates.")))
    requirement: RateTable | RateFormula
    if formula:
        requirement = RateFormula(_Expression(formula, run))
    else:
        numbers = read_list(rates, tr("rate"), "3000; 2000; 1000; 0", run.log) if rates else ()
        if breaks:
            edges = read_list(breaks, tr("break"), "5.5; 6; 6.5", run.log)
            requirement = RateTable(edges, numbers, run.choice("ON_BREAK"))
        else:
            requirement = _by_zone(run, source, numbers)
    lowest, highest = run.optional_number("MIN_RATE"), run.optional_number("MAX_RATE")
    return Prescription(requirement, lowest, highest, run.distance("RATE_STEP"))


def is_by_zone(run: Run) -> bool:
    return not (run.listing("BREAKS") or run.text("FORMULA").strip())


def settings(run: Run, prescription: Prescription) -> dict[str, str]:
    table, found = prescription.requirement, {tr("Formula"): run.text("FORMULA").strip()}
    if isinstance(table, RateTable):
        lists = {
            tr("Breaks"): table.breaks if run.listing("BREAKS") else (),
            tr("Rates"): table.rates,
        }
        found = {key: "; ".join(map(written, numbers)) for key, numbers in lists.items()}
    ends = {
        tr("Lowest rate"): prescription.minimum,
        tr("Highest rate"): prescription.maximum,
        tr("Step"): prescription.step,
    }
    found.update({key: written(value) for key, value in ends.items() if value is not None})
    return {key: text for key, text in found.items() if text}


def warn_of_misfit(
    run: Run, source: RasterSource, prescription: Prescription, values: Array
) -> None:
    """Given the values of the field."""
    noted, table = source.settings, prescription.requirement
    if noted.get("OUTPUT", "PREDICTION") != "PREDICTION" and "TRANSFORM" in noted:
        run.log.warn(
            tr(
                "'{name}' is a map's output {output}, not its prediction. Check that the rates "
                "are meant for that output.",
                name=source.name,
                output=noted["OUTPUT"],
            )
        )
    if isinstance(table, RateTable) and run.listing("BREAKS"):
        warn_if_one_sided(run, source, table.classes, values.min(), values.max())


def _by_zone(run: Run, source: RasterSource, rates: tuple[float, ...]) -> RateTable:
    count = 0
    for _, values in each_tile(source, Quiet(run.log)):
        codes = values[~np.isnan(values)]
        if ((codes < 1) | (codes % 1 > 0)).any():
            raise InputError(
                tr(
                    "{rates} also requires {breaks}, as '{name}' does not contain zones numbered "
                    "from 1.",
                    rates=run.label("RATES"),
                    breaks=run.label("BREAKS"),
                    name=source.name,
                )
            )
        count = max(count, int(codes.max(initial=0)))
    if len(rates) != count:
        raise InputError(
            tr(
                "'{name}' has zones up to {count:,}, but {label} has {rates}. Give one rate for "
                "each zone, or give {breaks}.",
                name=source.name,
                count=count,
                label=run.label("RATES"),
                rates=counted(len(rates), "rate"),
                breaks=run.label("BREAKS"),
            )
        )
    # A table needs a break, so a single zone has its rate on both sides of one.
    return RateTable(tuple(0.5 + np.arange(1, max(count, 2))), rates if count > 1 else rates * 2)


class _Expression:
    """A QGIS expression as a function of an array. It gives NaN where the result is no number."""

    def __init__(self, text: str, run: Run) -> None:
        self._label, self._monitor = run.label("FORMULA"), run.log
        self._expression = expression = QgsExpression(text)
        if expression.hasParserError():
            problem = _as_clause(expression.parserErrorString())
            raise _formula_error(
                tr("{label} cannot be read: {problem}.", label=self._label, problem=problem)
            )
        if others := {name for name in expression.referencedColumns() if name.lower() != "value"}:
            raise _formula_error(
                tr(
                    "{label} contains the unknown name '{name}'.",
                    label=self._label,
                    name=min(others),
                )
            )
        fields = QgsFields()
        fields.append(make_field("value", float))
        self._feature = QgsFeature(fields)
        self._context = QgsExpressionContext(run.context.expressionContext())
        self._context.setFields(fields)
        expression.prepare(self._context)

    def __call__(self, values: Array) -> Array:
        different, rows = np.unique(values, return_inverse=True)
        rates = np.full(len(different), math.nan)
        # 'value < 6.1' must not be true of a cell that holds 6.1.
        for at, value in enumerate(as_typed(different).tolist()):
            if at % _VALUES_PER_CHECK == 0:
                self._monitor.check()
            self._feature.setAttributes([value])
            self._context.setFeature(self._feature)
            rate = self._expression.evaluate(self._context)
            if self._expression.hasEvalError():
                problem = _as_clause(self._expression.evalErrorString())
                raise _formula_error(
                    tr(
                        "{label} fails for the value {value:.6g}: {problem}.",
                        label=self._label,
                        value=value,
                        problem=problem,
                    )
                )
            if isinstance(rate, (int, float)) and not isinstance(rate, bool):
                rates[at] = rate
        return np.asarray(rates[rows.reshape(values.shape)])


def _formula_error(cause: str) -> InputError:
    remedy = tr(
        "Write a QGIS expression that calls the map's value 'value' and uses decimal points, such "
        "as: {example}",
        example=_EXAMPLE,
    )
    return InputError(sentences(cause, remedy))


def _as_clause(message: str) -> str:
    """One of QGIS's, on one line and without its full stop."""
    return " ".join(message.split()).rstrip(".")
