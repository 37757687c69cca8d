"""What the kriging methods share: their settings, and the way from a variogram to a solver."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...data.censoring import NonDetects
from ...data.samples import RELIABLE_SAMPLES, Samples
from ...geometry.neighbourhood import AUTOMATIC_NEIGHBOURS, Neighbourhood, require_neighbourhood
from ...runtime.arrays import Array, diagonal, random_subset
from ...runtime.errors import InputError, require_kind
from ...runtime.monitor import UNWATCHED, Monitor, Quiet
from ...runtime.translation import tr
from ...uncertainty.scale import OutputScale
from ...validation.matching import ExpectedError
from ...variogram.coregionalization import Coregionalization
from ...variogram.forms import Spacing
from ...variogram.kriging_system import Solver, System
from ...variogram.models import Covariance, Variogram
from ...variogram.notation import parse_variogram
from ...variogram.selection import FLAT, warn_if_inadmissible
from .moving_solver import MovingSolver
from .stability import stable_solver


@dataclass(frozen=True)
class KrigingSettings:
    """`variogram` is a model or its text; None has one fitted."""

    variogram: Variogram | Coregionalization | str | None = None
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0

    def __post_init__(self) -> None:
        require_neighbourhood(self.neighbourhood)

    def given_variogram(self) -> Variogram | None:
        return single_variogram(self.variogram)


def single_variogram(given: Variogram | Coregionalization | str | None) -> Variogram | None:
    if isinstance(given, Coregionalization):
        raise InputError(tr("This method maps one variable: give it the model's `direct(0)`."))
    if given is not None:
        example = tr("VariogramFitting().fit(samples).variogram, or as text")
        require_kind("variogram", given, (Variogram, str), example)
    return parse_variogram(given) if isinstance(given, str) else given


def agreed_transform(setting: str, variogram: Variogram | None, what: str = tr("variogram")) -> str:
    """The transform that both the setting and a typed model's prefix allow."""
    if variogram is None:
        return setting
    if setting == "auto":
        return variogram.scale or "none"
    if variogram.scale not in (None, setting):
        raise InputError(
            tr(
                "The {what} belongs to the scale '{scale}', but the transform is '{setting}'. Set "
                "the transform to 'auto' or '{scale}', or give a model for that scale.",
                what=what,
                scale=variogram.scale,
                setting=setting,
            )
        )
    return setting


def build_solver(
    points: Array,
    values: Array,
    drift: Array,
    variogram: Variogram,
    neighbourhood: Neighbourhood,
    monitor: Monitor,
    non_detects: NonDetects | None = None,
) -> tuple[Solver, Variogram]:
    """And the model that it really uses. One of zero sill stands for constant values."""
    # Any valid model returns a constant unchanged, whereas one of zero sill is singular.
    working = variogram if variogram.sill else FLAT.with_nugget(1)
    system = System(points, values, drift, Covariance(working, diagonal(points)), 0.0, non_detects)
    solver = stable_solver(system, neighbourhood, monitor)
    used = solver.system.covariance.variogram if variogram.sill else FLAT
    return solver, replace(used, scale=variogram.scale)


def check_given(
    variogram: Variogram,
    modelled: Samples,
    scale: OutputScale,
    monitor: Monitor,
    what: str = tr("samples"),
) -> None:
    """Warn of a typed model that does not suit the `modelled` values, which are `what`."""
    if variogram.sill == 0:
        raise InputError(
            tr(
                "The variogram is zero everywhere, but the {what} vary. Give a sill above zero, "
                "or leave the variogram empty to fit it automatically.",
                what=what,
            )
        )
    if isinstance(monitor, Quiet):  # as in each of many folds
        return
    warn_if_inadmissible(variogram, monitor)
    nearest = Spacing.of(modelled.coordinates).nearest
    if 0 < variogram.practical_range < nearest / 20:
        monitor.caution(
            tr(
                "The variogram's range is only {range:.3g}, but neighbouring samples lie about "
                "{spacing:.3g} apart, so the map will be flat. Check the unit of the range: for "
                "longitude/latitude it is metres.",
                range=variogram.practical_range,
                spacing=nearest,
            )
        )
    # The variance that samples should show is the mean semivariance among them.
    points = modelled.coordinates[random_subset(len(modelled), 200, 0)]
    first, second = np.triu_indices(len(points), 1)
    expected = float(variogram.semivariance(points[first] - points[second]).mean())
    found = float(modelled.plausible.var(ddof=1))
    tolerated = 4 if len(modelled) >= RELIABLE_SAMPLES else 30
    if not found / tolerated < expected < found * tolerated:
        advice = tr("Check its units, and whether it needs a prefix such as 'log:'.")
        if scale.corrects_bias:
            advice = tr("The back-transformed mean will be biased too; the median will not.")
        monitor.caution(
            tr(
                "The variogram implies a variance of {expected:.3g} among the {what}, but their "
                "actual variance is {found:.3g}, so the uncertainty will be wrong. {advice} Leave "
                "the variogram empty to fit it automatically.",
                expected=expected,
                what=what,
                found=found,
                advice=advice,
            )
        )


def kriging_error(variogram: Variogram, neighbourhood: Neighbourhood) -> ExpectedError | None:
    """The variance of ordinary kriging, from no more neighbours than are quick."""
    if not variogram.sill:
        return None
    most = min(neighbourhood.maximum or AUTOMATIC_NEIGHBOURS, AUTOMATIC_NEIGHBOURS)
    return partial(_kriging_variance, variogram, most)


def _kriging_variance(variogram: Variogram, most: int, points: Array, places: Array) -> Array:
    covariance = Covariance(variogram, diagonal(np.vstack([points, places])))
    # Any model can be solved with this nugget, which hardly changes a variance.
    covariance = covariance.with_least_nugget(max(covariance.least_nugget, 1e-6 * covariance.level))
    system = System(points, np.zeros(len(points)), np.ones((len(points), 1)), covariance)
    solver = MovingSolver(system, Neighbourhood(maximum=min(most, len(points))))
    return solver.estimate(system.at_points(places, np.ones((len(places), 1))), UNWATCHED).variance
