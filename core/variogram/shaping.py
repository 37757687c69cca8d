"""Change a variogram as a user thinks of it: by its nugget, sill, range and anisotropy.

The structures of a nested model keep their proportions. New numbers get four significant figures,
so that the model's text stays short.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Array
from .models import Structure, Variogram, lag_vectors

# A structure with no sill at all would drop out of the model, and could not be raised again.
_LEAST_SHARE = 1e-3
_SMALLEST = 1e-90


def main_structure(variogram: Variogram) -> Structure | None:
    """The one with the longest practical range; None for a pure nugget."""
    return max(variogram.spatial, key=lambda item: item.practical_range, default=None)


def along_axis(variogram: Variogram, distances: Array, turn: float = 0.0) -> Array:
    """The semivariance along the major axis, or that many degrees from it."""
    main = main_structure(variogram)
    return variogram.semivariance(lag_vectors(distances, turn + (main.angle if main else 0)))


def with_nugget(variogram: Variogram, nugget: float) -> Variogram:
    """The sill stays where it is, so the nugget stops just below it."""
    nugget = _short(max(nugget, 0))
    if variogram.is_unbounded or not variogram.spatial:
        return variogram.with_nugget(nugget)
    nugget = min(nugget, _short((1 - _LEAST_SHARE) * variogram.sill))
    factor = (variogram.sill - nugget) / (variogram.sill - variogram.nugget)
    return _with_partial_sills(variogram, factor).with_nugget(nugget)


def with_sill(variogram: Variogram, sill: float) -> Variogram:
    """For a bounded model. The `sill` includes the nugget, which stays."""
    return _raised(variogram, variogram.sill, sill)


def with_slope(variogram: Variogram, slope: float) -> Variogram:
    """For an unbounded model."""
    main = main_structure(variogram)
    return _with_partial_sills(variogram, slope / main.sill) if main and slope > 0 else variogram


def through(variogram: Variogram, distance: float, gamma: float) -> Variogram:
    """With that semivariance at that distance along its major axis. Nugget and range stay."""
    return _raised(variogram, float(along_axis(variogram, np.array([distance]))[0]), gamma)


def stretched(variogram: Variogram, factor: float) -> Variogram:
    """With all its ranges times the `factor`."""
    spatial = (replace(item, range=_short(item.range * factor)) for item in variogram.spatial)
    return _with_spatial(variogram, tuple(spatial))


def with_anisotropy(variogram: Variogram, angle: float, ratio: float) -> Variogram:
    """The major axis is `angle` degrees clockwise from north; `ratio` is minor over major."""
    angle, ratio = round(angle % 180, 1) % 180, float(np.clip(round(ratio, 3), 0.01, 1))
    spatial = (replace(item, angle=angle, ratio=ratio) for item in variogram.spatial)
    return _with_spatial(variogram, tuple(spatial))


def _raised(variogram: Variogram, now: float, wanted: float) -> Variogram:
    """From one semivariance to another, which is held just above the nugget."""
    nugget = variogram.nugget
    if not variogram.spatial:
        return with_nugget(variogram, wanted)
    if now <= nugget:  # the structures are lost in the rounding of the nugget
        return variogram
    return _with_partial_sills(variogram, max(wanted - nugget, _LEAST_SHARE * now) / (now - nugget))


def _with_partial_sills(variogram: Variogram, factor: float) -> Variogram:
    spatial = (replace(item, sill=_short(item.sill * factor)) for item in variogram.spatial)
    return _with_spatial(variogram, tuple(spatial))


def _with_spatial(variogram: Variogram, spatial: tuple[Structure, ...]) -> Variogram:
    return replace(variogram, structures=(Structure("Nug", variogram.nugget), *spatial))


def _short(number: float) -> float:
    return float(f"{number:.4g}") if number > _SMALLEST else 0.0
