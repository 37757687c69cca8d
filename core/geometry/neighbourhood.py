"""Which samples take part in a prediction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..runtime.errors import InputError, require_kind, require_positive
from ..runtime.translation import tr

AUTOMATIC_GLOBAL_SAMPLES = 500
AUTOMATIC_NEIGHBOURS = 48
FEWEST_AUTOMATIC_NEIGHBOURS = 16
MOST_GLOBAL_SAMPLES = 10_000
MOST_NEIGHBOURS = 2000


@dataclass(frozen=True)
class Neighbourhood:
    """The nearest `maximum` samples within `radius`; fewer than `minimum` give NaN.

    `maximum` 0 is all samples, and None leaves it to the method: kriging then takes all samples
    too, but above 500 it `is_blended` from many local systems. `radius` is in the coordinates'
    unit, and None is no limit; with one, an empty maximum is 48 above 500 samples. Distance is
    plain Euclidean distance even under an anisotropic model, as in gstat.

    If it `takes_partners` in cokriging, the nearest secondary sample to each of the target's joins
    them. The nearest few of a dense survey are too alike to be of use without those.
    """

    minimum: int = 1
    maximum: int | None = None
    radius: float | None = None
    takes_partners: bool = False
    is_blended: bool = False

    def __post_init__(self) -> None:
        require_positive(tr("search radius"), self.radius)
        if self.minimum < 0 or (self.maximum or 0) < 0:
            raise InputError(tr("The numbers of neighbours cannot be negative."))
        if self.maximum and self.minimum > self.maximum:
            raise InputError(
                tr(
                    "The minimum number of neighbours ({minimum}) exceeds the maximum "
                    "({maximum}). Lower the minimum or raise the maximum.",
                    minimum=self.minimum,
                    maximum=self.maximum,
                )
            )

    def by_default(self, maximum: int) -> Neighbourhood:
        """With that maximum in place of the automatic one."""
        return replace(self, maximum=max(maximum, self.minimum)) if self.maximum is None else self

    def resolved(self, samples: int, secondaries: Sequence[int] = ()) -> Neighbourhood:
        """For that many samples: `maximum` is a number, and 0 wherever it is no limit.

        `secondaries` are the sample counts of other variables; each has its own neighbours.
        """
        if self.minimum > samples:
            raise InputError(
                tr(
                    "The minimum number of neighbours ({minimum}) exceeds the {samples} samples, "
                    "so nothing could be mapped. Lower it.",
                    minimum=self.minimum,
                    samples=samples,
                )
            )
        counts, maximum = [samples, *secondaries], self.maximum
        is_small = sum(counts) <= AUTOMATIC_GLOBAL_SAMPLES * min(len(counts), 2)
        if self.is_automatic or self.is_blended:
            return replace(self, maximum=0, is_blended=not is_small)
        if maximum is None:
            share = max(FEWEST_AUTOMATIC_NEIGHBOURS, AUTOMATIC_NEIGHBOURS // len(counts))
            maximum = 0 if is_small else max(share, self.minimum)
        result = replace(self, maximum=maximum if maximum < max(counts) else 0)
        if result.is_global and sum(counts) > MOST_GLOBAL_SAMPLES:
            raise InputError(
                tr(
                    "Predicting from all {count:,} samples at once is beyond the limit of "
                    "{most:,}. Leave the maximum number of neighbours empty.",
                    count=sum(counts),
                    most=MOST_GLOBAL_SAMPLES,
                )
            )
        require_few_neighbours(sum(min(result.maximum or 0, count) for count in counts))
        return result

    @property
    def is_automatic(self) -> bool:
        return self.maximum is None and self.radius is None

    @property
    def takes_all(self) -> bool:
        return self.maximum == 0 and self.radius is None

    @property
    def is_global(self) -> bool:
        """Whether all samples are in one system."""
        return self.takes_all and not self.is_blended

    def __str__(self) -> str:
        text = (
            tr("the nearest {maximum} samples", maximum=self.maximum)
            if self.maximum
            else tr("all samples")
        )
        if self.is_blended:
            text = tr("{samples}, in blended local systems", samples=text)
        if self.radius:
            text = tr("{samples} within {radius:g}", samples=text, radius=self.radius)
        if self.minimum > 1:
            text = tr("{samples}, at least {minimum}", samples=text, minimum=self.minimum)
        return text


def require_few_neighbours(neighbours: int) -> None:
    if neighbours > MOST_NEIGHBOURS:
        raise InputError(
            tr(
                "A moving neighbourhood of {neighbours:,} samples is beyond the limit of "
                "{most:,}. Leave the maximum number of neighbours empty, or lower it.",
                neighbours=neighbours,
                most=MOST_NEIGHBOURS,
            )
        )


def require_neighbourhood(given: object) -> None:
    require_kind("neighbourhood", given, Neighbourhood, "Neighbourhood(maximum=16)")
