"""Tell whether a typed coregionalization is valid, and if not, why."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..runtime.errors import InputError
from ..runtime.translation import tr
from ..runtime.wording import separated
from .coregionalization import Coregionalization, correlations_of
from .notation import format_shape

# Lets a model through that lies on the limit but was printed with six figures.
_TOLERANCE = 1e-5
_TOTAL = tr("total")


def require_admissible(model: Coregionalization, names: Sequence[str]) -> None:
    """Refuse a model under which some weighted sum of samples has a negative variance."""
    reasons = _faults(model, names)
    if reasons:
        raise InputError(
            tr(
                "The variogram is not admissible, and could give negative variances: {reasons}. "
                "Give every pair of variables the same structures, and keep each cross sill no "
                "larger than the square root of the product of its two direct sills. Or leave the "
                "variogram empty to have one fitted.",
                reasons=separated(reasons[:3], tr("; ")),
            )
        )


def _faults(model: Coregionalization, names: Sequence[str]) -> list[str]:
    labelled = [(format_shape(shape), m) for shape, m in zip(model.shapes, model.matrices)]
    totals = []
    if len(labelled) > 1 and not any(shape.is_unbounded for shape in model.shapes):
        totals = [(_TOTAL, model.matrices.sum(axis=0))]
    faults = []
    for label, matrix in totals + labelled:
        for first, second in itertools.combinations(range(model.variables), 2):
            cross, own = matrix[first, second], matrix.diagonal()[[first, second]]
            if cross**2 <= own.prod() * (1 + _TOLERANCE) ** 2:
                continue
            pair = tr("'{first}' and '{second}'", first=names[first], second=names[second])
            if own.all() or label == _TOTAL:
                faults.append(
                    tr(
                        "the {label} cross sill of {pair} is {cross:g}, and its square, "
                        "{square:.4g}, exceeds {first:g} x {second:g} = {product:.4g}, the "
                        "product of their direct sills",
                        label=label,
                        pair=pair,
                        cross=cross,
                        square=cross**2,
                        first=own[0],
                        second=own[1],
                        product=own.prod(),
                    )
                )
            else:
                lacking = names[second if own[0] else first]
                faults.append(
                    tr(
                        "the cross-variogram of {pair} has {label}, which the variogram of "
                        "'{lacking}' lacks",
                        pair=pair,
                        label=label,
                        lacking=lacking,
                    )
                )
    return faults or [
        tr(
            "the sills of {label} are not positive semidefinite, because the correlations that "
            "they imply contradict each other",
            label=label,
        )
        for label, matrix in labelled
        if np.linalg.eigvalsh(correlations_of(matrix))[0] < -_TOLERANCE * model.variables
    ]
