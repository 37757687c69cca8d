"""The methods that the automatic map tries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...runtime.translation import tr
from ...uncertainty.scale import OutputScale
from ...variogram.secondaries import Secondary
from ..forest.method import RandomForest
from ..gaussian_process.method import GaussianProcess
from ..kriging.cokriging import Cokriging
from ..kriging.ordinary import ORDINARY, OrdinaryKriging
from ..regression.sampled import SampledCovariates
from .inputs import FEWEST_TO_BLEND
from .model import Member

RIDGE, GAUSSIAN_PROCESS = tr("Kriging with a ridge drift"), tr("Gaussian process")
FOREST, COKRIGING = tr("Random forest"), tr("Cokriging")
# In a blend, more trees change nothing that can be measured.
_TREES = 250
# The other members are smooth, so the forest adds most to them if it keeps more detail.
_NODE_SIZE = 3


def suitable_members(
    covariates: SampledCovariates,
    secondaries: Sequence[Secondary],
    locations: int,
    scale: OutputScale,
    seed: int,
) -> tuple[dict[str, Member], dict[str, str]]:
    """For values on the output scale; and why the others do not suit."""
    given = covariates.given
    shared: dict[str, Any] = {
        "transform": scale.undone.name,
        "back_transform": scale.back_transform,
        "confidence": scale.confidence,
        "seed": seed,
    }
    # A drift that is shrunk to zero is ordinary kriging. Beside it, that must earn its weight, as
    # it does where the soil is anisotropic or very smooth.
    kriging = OrdinaryKriging(**shared, calibrates=False)
    forest = RandomForest(given, _TREES, _NODE_SIZE, **shared, threads=1, calibrates=False)
    members = {
        ORDINARY: Member(kriging, prior=0 if covariates.columns else 1),
        RIDGE: Member(GaussianProcess(given, **shared, is_linear=True)),
        GAUSSIAN_PROCESS: Member(GaussianProcess(given, **shared)),
        FOREST: Member(forest),
    }
    if secondaries:
        members[COKRIGING] = Member(Cokriging(**shared, secondaries=secondaries, calibrates=False))
    reasons = {}
    if locations < FEWEST_TO_BLEND:
        reasons = dict.fromkeys(
            list(members)[1:],
            tr("It needs at least {minimum} samples.", minimum=FEWEST_TO_BLEND),
        )
    elif not covariates.columns:
        reasons = dict.fromkeys((RIDGE, GAUSSIAN_PROCESS), tr("It needs covariates that vary."))
    return {name: item for name, item in members.items() if name not in reasons}, reasons
