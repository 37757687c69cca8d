"""The classes of the texture triangle, as inequalities in the percentages of the fractions."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ...data.compositions import closed
from ...runtime.arrays import Array
from ...runtime.errors import require_choice
from ...runtime.translation import tr, tr_as


class TextureClass(NamedTuple):
    """It `holds` some percentages of sand, silt and clay."""

    name: str
    holds: Callable[[Array, Array, Array], Array]


class TextureSystem(NamedTuple):
    """Its `classes` are numbered from 1. Sand starts at the `silt_limit`, in micrometres."""

    title: str
    silt_limit: int
    classes: tuple[TextureClass, ...]

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.classes]

    def codes(self, fractions: Array) -> Array:
        """For fractions (..., 3) that are closed already; 0 for NaN."""
        sand, silt, clay = np.moveaxis(fractions, -1, 0)
        cases = [item.holds(sand, silt, clay) for item in self.classes]
        return np.select(cases, range(1, len(cases) + 1))


def _within(low: float, values: Array, high: float) -> Array:
    return np.asarray((low <= values) & (values < high))


def _sandy_loam(sand: Array, silt: Array, clay: Array) -> Array:
    is_coarse = (_within(7, clay, 20) & (sand > 52)) | ((clay < 7) & (silt < 50))
    return np.asarray(is_coarse & (silt + 2 * clay >= 30))


# English names these classes like the fractions, but other languages have separate words.
_SAND = tr_as("texture class", "sand")
_SILT = tr_as("texture class", "silt")
_CLAY = tr_as("texture class", "clay")

# The Soil Survey Manual's definitions, which also say where a boundary belongs.
_USDA: dict[str, Callable[[Array, Array, Array], Array]] = {
    _SAND: lambda sand, silt, clay: silt + 1.5 * clay < 15,
    tr("loamy sand"): lambda sand, silt, clay: (silt + 1.5 * clay >= 15) & (silt + 2 * clay < 30),
    tr("sandy loam"): _sandy_loam,
    tr("loam"): lambda sand, silt, clay: (
        _within(7, clay, 27) & _within(28, silt, 50) & (sand <= 52)
    ),
    tr("silt loam"): lambda sand, silt, clay: (
        (silt >= 50) & (clay < 27) & ((silt < 80) | (clay >= 12))
    ),
    _SILT: lambda sand, silt, clay: (silt >= 80) & (clay < 12),
    tr("sandy clay loam"): lambda sand, silt, clay: (
        _within(20, clay, 35) & (silt < 28) & (sand > 45)
    ),
    tr("clay loam"): lambda sand, silt, clay: _within(27, clay, 40) & (sand > 20) & (sand <= 45),
    tr("silty clay loam"): lambda sand, silt, clay: _within(27, clay, 40) & (sand <= 20),
    tr("sandy clay"): lambda sand, silt, clay: (clay >= 35) & (sand > 45),
    tr("silty clay"): lambda sand, silt, clay: (clay >= 40) & (silt >= 40),
    _CLAY: lambda sand, silt, clay: (clay >= 40) & (sand <= 45) & (silt < 40),
}
# A soil on a limit counts as having reached it, as with 'clay of 15 percent or more'.
_INTERNATIONAL: dict[str, Callable[[Array, Array, Array], Array]] = {
    _SAND: lambda sand, silt, clay: (sand - 2 * clay >= 85) & (clay < 5),
    tr("loamy sand"): lambda sand, silt, clay: (
        (sand >= 85) & (clay < 15) & ((sand - 2 * clay < 85) | (clay >= 5))
    ),
    tr("sandy loam"): lambda sand, silt, clay: (clay < 15) & _within(65, sand, 85),
    tr("loam"): lambda sand, silt, clay: (clay < 15) & (sand < 65) & (silt < 45),
    tr("silt loam"): lambda sand, silt, clay: (clay < 15) & (silt >= 45),
    tr("sandy clay loam"): lambda sand, silt, clay: _within(15, clay, 25) & (silt < 20),
    tr("clay loam"): lambda sand, silt, clay: _within(15, clay, 25) & _within(20, silt, 45),
    tr("silty clay loam"): lambda sand, silt, clay: _within(15, clay, 25) & (silt >= 45),
    tr("sandy clay"): lambda sand, silt, clay: _within(25, clay, 45) & (sand >= 55),
    tr("light clay"): lambda sand, silt, clay: _within(25, clay, 45) & (sand < 55) & (silt < 45),
    tr("silty clay"): lambda sand, silt, clay: _within(25, clay, 45) & (silt >= 45),
    tr("heavy clay"): lambda sand, silt, clay: clay >= 45,
}
SYSTEMS = {
    key: TextureSystem(title, limit, tuple(TextureClass(*item) for item in classes.items()))
    for key, title, limit, classes in (
        ("usda", "USDA", 50, _USDA),
        ("international", tr("international"), 20, _INTERNATIONAL),
    )
}


def texture_system(name: str) -> TextureSystem:
    require_choice(tr("texture system"), name, SYSTEMS)
    return SYSTEMS[name]


def texture_classes(fractions: Array, system: str = "usda") -> Array:
    """The texture class of each soil.

    Parameters
    ----------
    fractions : array (..., 3)
        Sand, silt and clay, in any unit. They are scaled to a sum of 100. They are not converted
        between the systems' limits of silt, which are 50 and 20 micrometres.
    system : str
        'usda' or 'international', which is that of the International Society of Soil Science.

    Returns
    -------
    array (...) of int
        From 1 to 12, and 0 where a fraction is NaN or negative, or all are zero.

        For 'usda': sand, loamy sand, sandy loam, loam, silt loam, silt, sandy clay loam, clay loam,
        silty clay loam, sandy clay, silty clay, clay.

        For 'international': sand, loamy sand, sandy loam, loam, silt loam, sandy clay loam, clay
        loam, silty clay loam, sandy clay, light clay, silty clay, heavy clay.
    """
    return texture_system(system).codes(closed(fractions))
