"""The units of application rates, and how ISO 11783 counts them."""

from __future__ import annotations

from typing import NamedTuple

# The identifiers (DDI) of a set rate per area.
_MASS, _VOLUME, _COUNT = "0006", "0001", "000B"
# Each amount with its identifier, and with its size in mg, in 0.01 mm³ or in 0.001 pieces.
_AMOUNTS = {
    "kg": (_MASS, 1e6),
    "t": (_MASS, 1e9),
    "lb": (_MASS, 453_592.37),
    "ton": (_MASS, 2000 * 453_592.37),
    "L": (_VOLUME, 1e8),
    "m3": (_VOLUME, 1e11),
    "gal": (_VOLUME, 3.785411784e8),
    "seeds": (_COUNT, 1e3),
}
SQUARE_METRES = {"ha": 1e4, "ac": 4046.8564224, "mu": 1e4 / 15}


class RateUnit(NamedTuple):
    """An `amount` for each unit of `area`. The ton and the gallon are those of the USA."""

    amount: str
    area: str

    def __str__(self) -> str:
        return f"{self.amount}/{self.area}"

    @property
    def areas_in_hectare(self) -> float:
        return SQUARE_METRES["ha"] / SQUARE_METRES[self.area]

    @property
    def iso_identifier(self) -> str:
        return _AMOUNTS[self.amount][0]

    @property
    def iso_steps(self) -> float:
        """The integer that stands for a rate of 1 in a task file."""
        return _AMOUNTS[self.amount][1] / SQUARE_METRES[self.area]


# Saved models may hold a choice as its position, so a new one goes last.
RATE_UNITS = {
    name: RateUnit(*name.split("/"))
    for name in (
        *("kg/ha", "t/ha", "L/ha", "seeds/ha", "lb/ac"),
        *("ton/ac", "gal/ac", "seeds/ac", "m3/ha", "kg/mu"),
    )
}
