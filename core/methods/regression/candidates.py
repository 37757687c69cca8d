"""The candidate drifts of Chen et al. (2012), each fitted by least squares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import Array
from ...runtime.deferred import linalg
from ...runtime.linear_algebra import matmul
from ...runtime.translation import tr
from .design import Classes, Design, Span, Term

DRIFTS = ("auto", "linear", "quadratic")
# What must remain of a term, in its own length, once the earlier ones are taken out of it.
_INDEPENDENT = 1e-6
_FEWEST_SPARE_SAMPLES = 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A least squares fit on the modelled scale. `kind` is the `DRIFTS` choice that asks for it.

    `unscaled` is the inverse of F'F. `validated_error` is the RMSE of predicting each sample from
    the others. The `aliased` terms were left out, as they follow from earlier ones.
    """

    name: str
    kind: str
    design: Design
    coefficients: Array
    unscaled: Array
    r_squared: float
    error: float
    validated_error: float
    aliased: list[Term]


def fit_candidates(
    values: Array, table: Array, sampled: dict[int, Span | Classes], coordinates: tuple[int, ...]
) -> list[Candidate]:
    """Those that the samples can determine, simplest first. `coordinates` are columns, or none."""
    found = []
    for name, kind, terms in _equations(sampled, coordinates):
        candidate = _fit(name, kind, Design([Term(), *terms], sampled), values, table)
        if candidate is not None:
            found.append(candidate)
    return found


def _equations(
    sampled: dict[int, Span | Classes], coordinates: tuple[int, ...]
) -> Iterator[tuple[str, str, list[Term]]]:
    bands = [column for column, known in sampled.items() if isinstance(known, Span)]
    classes = [
        Term((column,), code)
        for column, known in sampled.items()
        if isinstance(known, Classes)
        for code in known.codes[1:].tolist()
    ]
    if not bands:
        yield tr("class means") if classes else tr("constant"), "linear", classes
        return
    linear = [Term((column,)) for column in bands]
    squares = [Term((column, column)) for column in bands]
    if coordinates:  # without their product, the trend would depend on where north is
        squares.append(Term(coordinates))
    elif len(bands) > 1 or classes:
        for column, *terms in zip(bands, linear, squares):
            yield tr("quadratic in {name}", name=sampled[column].name), "single", terms
    if len(sampled) > 1:
        linear_name, quadratic_name = tr("linear in all"), tr("quadratic in all")
    else:
        name = sampled[bands[0]].name
        linear_name = tr("linear in {name}", name=name)
        quadratic_name = tr("quadratic in {name}", name=name)
    yield linear_name, "linear", linear + classes
    yield quadratic_name, "quadratic", linear + classes + squares


def _fit(name: str, kind: str, design: Design, values: Array, table: Array) -> Candidate | None:
    matrix = design.matrix(table[:, design.columns])
    basis, kept = _orthonormal(matrix)
    count = len(values)
    if count - len(kept) < _FEWEST_SPARE_SAMPLES:
        return None
    inverse = linalg.solve_triangular(matmul(basis.T, matrix[:, kept]), np.eye(len(kept)))
    centre = float(np.median(values))
    projections = basis.T @ (values - centre)
    coefficients = inverse @ projections
    coefficients[0] += centre
    residuals, departures = values - centre - basis @ projections, values - values.mean()
    # A sample that alone determines a term can only be predicted by the mean.
    spare = 1 - np.einsum("ij,ij->i", basis, basis)
    left_out = np.where(spare > 1e-9, residuals / np.maximum(spare, 1e-9), departures)
    total = float(departures @ departures) if np.ptp(values) else math.nan
    return Candidate(
        name,
        kind,
        replace(design, terms=[design.terms[at] for at in kept]),
        coefficients,
        inverse @ inverse.T,
        r_squared=1 - float(residuals @ residuals) / total,
        error=float(np.sqrt(np.mean(residuals**2))),
        validated_error=float(np.sqrt(np.mean(left_out**2))),
        aliased=[term for at, term in enumerate(design.terms) if at not in kept],
    )


def _orthonormal(matrix: Array) -> tuple[Array, list[int]]:
    """A basis of the columns in their order, and those that added to it."""
    basis = np.empty(matrix.shape, order="F")
    kept: list[int] = []
    for at, column in enumerate(matrix.T):
        earlier, rest = basis[:, : len(kept)], column
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - matmul(earlier, matmul(earlier.T, rest))
        length = np.linalg.norm(rest)
        if length > _INDEPENDENT * np.linalg.norm(column):
            basis[:, len(kept)] = rest / length
            kept.append(at)
    return basis[:, : len(kept)], kept
