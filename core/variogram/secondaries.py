"""Secondary variables, made ready to be modelled beside the target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..data.preparation import copy_reach
from ..data.samples import Samples
from ..data.sites import brought_together, shared_sites, site_reach
from ..data.statistics import skewness
from ..data.straightness import bent_by_transform
from ..data.transform_names import find_transform, named_transform
from ..data.transforms import SKEWNESS_FOR_LOG, TRANSFORMS, Transform, is_skewed
from ..geometry.ties import nearest_rows, place_keys
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor, Quiet
from ..runtime.translation import tr
from .non_detects import imputed
from .transform_choice import fit_transform, modelled_samples

MOST_VARIABLES = 8


@dataclass(frozen=True)
class Secondary:
    """A further variable for `Cokriging` or `AutoMap`. Its `samples` may lie at any sites.

    `name` appears in messages. A `transform` of None follows the target's setting, as far as the
    values allow.
    """

    samples: Samples
    name: str = "secondary"
    transform: str | None = None

    def __post_init__(self) -> None:
        named_transform(self.transform or "auto")


@dataclass(frozen=True, eq=False)
class Variables:
    """The target first, each with one sample at a location. One not `is_used` says nothing new.

    `paired` is `modelled` with near neighbours moved onto one site. Fitting and validation go by
    those, and prediction by the true places.
    """

    names: list[str]
    measured: list[Samples]
    modelled: list[Samples]
    paired: list[Samples]
    transforms: list[Transform]
    is_used: Array

    @property
    def scales(self) -> list[str]:
        return [transform.name for transform in self.transforms]

    def described(self) -> str:
        """The secondary variables in use, each with its transform."""
        labels = [
            name if scale == "none" else f"{scale}({name})"
            for name, scale in zip(self.names, self.scales)
        ]
        return "; ".join(compress(labels[1:], self.is_used[1:])) or tr("none")

    @cached_property
    def partners(self) -> Array:
        """For each target sample, the row of each secondary at its site, or else -1."""
        table = np.full((len(self.paired[0]), len(self.paired) - 1), -1)
        for column, other in enumerate(self.paired[1:]):
            rows, partners = shared_sites(self.paired[0], other)
            table[rows, column] = partners
        return table

    def known_at(self, coordinates: Array) -> int:
        """How many of these places have a value of some secondary variable."""
        is_known, reach = np.zeros(len(coordinates), dtype=bool), site_reach(self.measured[0])
        for other in self.measured[1:]:
            distances = spatial.cKDTree(other.coordinates).query(coordinates)[0]
            is_known |= distances <= min(reach, site_reach(other))
        return int(is_known.sum())


def require_secondaries(count: int) -> None:
    if not 0 < count < MOST_VARIABLES:
        raise InputError(
            tr(
                "Give from 1 to {most} secondary variables, not {count}. One or two that are well "
                "correlated with the property are usually enough.",
                most=MOST_VARIABLES - 1,
                count=count,
            )
        )


def check_secondaries(items: Sequence[Secondary]) -> None:
    """As a script gave them."""
    if isinstance(items, (Secondary, Samples)) or any(
        not isinstance(item, Secondary) for item in items
    ):
        raise InputError(
            tr(
                "Put each secondary variable in a `Secondary`, and those in a list, as in "
                "secondaries=[Secondary(samples, 'clay')]."
            )
        )
    require_secondaries(len(items))


def prepare_variables(
    target: Secondary, secondaries: Sequence[Secondary], following: str, monitor: Monitor
) -> Variables:
    """`following` is the transform setting for secondaries that have none of their own."""
    require_secondaries(len(secondaries))
    if target.transform == "auto" and not any(item.transform for item in secondaries):
        trial = _prepare(target, secondaries, following, Quiet(monitor))
        name = trial.scales[0]
        if name in ("log", "sqrt") and (reason := _against_transform(trial)):
            kind = tr("logarithms") if name == "log" else tr("square roots")
            monitor.inform(
                tr(
                    "The values are skewed, but {reason}, so no {kind} are taken. To take them "
                    "anyway, set the transform to '{name}'.",
                    reason=reason,
                    kind=kind,
                    name=name,
                )
            )
            target, following = replace(target, transform="none"), "none"
    variables = _prepare(target, secondaries, following, monitor)
    for index in _runaways(variables):
        monitor.warn(
            tr(
                "'{name}' is skewed but not transformed, while the property is log-transformed, "
                "so its high values may give predictions far beyond the data. Transform both, or "
                "neither.",
                name=variables.names[index],
            )
        )
    return variables


def _against_transform(trial: Variables) -> str | None:
    if runaways := _runaways(trial):
        return tr(
            "'{name}' is skewed too and has values of zero or less", name=trial.names[runaways[0]]
        )
    measured = [item.with_values(own.values) for item, own in zip(trial.paired, trial.measured)]
    closest = bent_by_transform(measured, trial.paired, trial.transforms[0])
    return (
        tr("'{name}' predicts them clearly better without a transform", name=trial.names[closest])
        if closest
        else None
    )


def _runaways(variables: Variables) -> list[int]:
    """Secondaries whose long tail would go through the exponential of a logged target."""
    return [
        index
        for index, item in enumerate(variables.modelled)
        if variables.transforms[0].is_logarithm
        and variables.scales[index] == "none"
        and skewness(item.values) > SKEWNESS_FOR_LOG
    ]


def _prepare(
    target: Secondary, secondaries: Sequence[Secondary], following: str, monitor: Monitor
) -> Variables:
    first = modelled_samples(target.samples, target.transform or "auto", monitor)
    measured, modelled, transforms = [first[0]], [first[1]], [first[2]]
    names, paired, is_used = [target.name], [first[1]], [bool(np.ptp(first[0].values))]
    is_target_skewed = is_skewed(target.samples.values)
    for item in secondaries:
        try:
            samples = imputed(item.samples, (), Quiet(monitor)).prepared(Quiet(monitor))
            # The same site differs slightly between layers, after rounding or a change of CRS.
            samples = brought_together(samples, measured, copy_reach).prepared(Quiet(monitor))
            transform = _transform_of(item, following, transforms[0], is_target_skewed, monitor)
        except InputError as error:
            raise InputError(
                tr("Secondary variable '{name}': {error}", name=item.name, error=error)
            ) from None
        if len(samples) < len(item.samples):
            monitor.inform(
                tr(
                    "Averaged the coincident samples of '{name}'; {count:,} locations remain.",
                    name=item.name,
                    count=len(samples),
                )
            )
        scaled = samples.with_values(transform.forward(samples.values))
        originals = [name for name, other in zip(names, modelled) if _repeats(scaled, other)]
        flaw = tr("duplicates '{original}'", original=originals[0]) if originals else ""
        if np.ptp(scaled.values) == 0:
            flaw = tr("is constant")
        if flaw:
            monitor.warn(
                tr(
                    "The secondary variable '{name}' {flaw}, so it is dropped.",
                    name=item.name,
                    flaw=flaw,
                )
            )
        names.append(item.name)
        measured.append(samples)
        modelled.append(scaled)
        paired.append(brought_together(scaled, paired, site_reach))
        transforms.append(transform)
        is_used.append(not flaw)
    return Variables(names, measured, modelled, paired, transforms, np.array(is_used))


def _transform_of(
    item: Secondary, following: str, target: Transform, is_target_skewed: bool, monitor: Monitor
) -> Transform:
    values = item.samples.values
    followed = None if item.transform else find_transform(following)
    if followed and np.isnan(followed.forward(values)).any():
        monitor.inform(
            tr(
                "'{name}' has values that '{transform}' cannot take, so it is not transformed.",
                name=item.name,
                transform=following,
            )
        )
        return TRANSFORMS["none"]
    is_automatic = item.transform is None and following == "auto"
    # Through the exponential, even a mild tail in an untransformed secondary would run away.
    if is_automatic and target.is_logarithm and values.min() > 0 and skewness(values) > 0:
        return target
    # Of two skewed variables, a transform of the one alone would bend their relation.
    is_followed = target.name == "sqrt" or (target.is_identity and is_target_skewed)
    if is_automatic and is_followed and values.min() >= 0 and is_skewed(values):
        return target
    return fit_transform(item.transform or following, item.samples, Quiet(monitor))


def _repeats(samples: Samples, other: Samples) -> bool:
    """The same places, and values that differ only in their unit."""
    if not np.array_equal(samples.coordinates, other.coordinates):
        return False
    if np.ptp(samples.values) == 0 or np.ptp(other.values) == 0:
        return False
    return bool(abs(np.corrcoef(samples.values, other.values)[0, 1]) > 1 - 1e-12)


def without_held_out(
    secondaries: Sequence[Secondary], survey: Samples, kept: Samples, monitor: Monitor
) -> list[Secondary]:
    """Without their values at the survey's other sites than those `kept`.

    They would tell cokriging more at a held-out site than it knows anywhere else on the map.
    """
    sites, quiet = survey.coordinates, Quiet(monitor)
    held = spatial.cKDTree(sites[~np.isin(place_keys(sites), place_keys(kept.coordinates))])
    own_reach, found = site_reach(survey.prepared(quiet)), []
    for item in secondaries:
        reach = min(own_reach, site_reach(item.samples.prepared(quiet)))
        is_kept = nearest_rows(held, item.samples.coordinates, radius=reach)[:, 0] == held.n
        found.append(replace(item, samples=item.samples[is_kept]))
    return found
