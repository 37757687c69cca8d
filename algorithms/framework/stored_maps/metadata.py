"""How the rasters of a map were made: from their metadata, or else from the parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

from ....core.data.normal_scores import NORMAL_SCORE, NormalScores
from ....core.data.transform_names import PLAIN_CHOICES, find_transform
from ....core.data.transforms import TRANSFORMS, Transform
from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ....core.uncertainty.reading import MapReading
from ....core.uncertainty.scale import BACK_TRANSFORMS, OutputScale
from ....core.uncertainty.shape import Shape
from ...layers.files.lineage import LINEAGE
from ...layers.read.raster_source import RasterSource
from .. import parameters, shared_parameters
from ..inputs import read_bounds
from ..run import Run

_ONE_MAP = ("PROPERTY", "ALGORITHM", "TRANSFORM", "BACK_TRANSFORM", "BLOCK_SIZE")
_FOREIGN = tr(
    "This is for rasters from other software. Soil Mapper's own rasters store this setting, but a "
    "value given here overrides it."
)


def foreign_options(takes_limits: bool) -> Iterator[Any]:
    """The parameters that `read_scale` reads. Some are only for a tool that takes an interval."""
    yield parameters.choice(
        "TRANSFORM",
        tr("Transform"),
        PLAIN_CHOICES,
        sentences(tr("The scale on which the property was modelled."), _FOREIGN),
    )
    yield parameters.choice(
        "BACK_TRANSFORM",
        tr("Back-transform"),
        ("auto", *BACK_TRANSFORMS),
        sentences(
            tr(
                "Choose 'none' if the rasters are still on the modelled scale. Otherwise, choose "
                "whether the prediction is the 'mean' or the 'median'."
            ),
            _FOREIGN,
        ),
    )
    if takes_limits:
        yield parameters.number(
            "CONFIDENCE",
            tr("Confidence level"),
            sentences(
                tr("The confidence level of the interval: 0.9 for the 5 and 95 percent quantiles."),
                _FOREIGN,
            ),
        )
        for name, label in shared_parameters.BOUND_LABELS.items():
            yield parameters.number(
                name,
                label,
                sentences(
                    tr("The value at which the rasters were truncated, in the property's units."),
                    _FOREIGN,
                ),
                minimum=None,
            )
    yield parameters.switch(
        "IS_VARIANCE",
        tr("The uncertainty is a variance"),
        tr("For the kriging variance of other software, in the squared units of the prediction."),
        False,
    )


def check_kind(run: Run, source: RasterSource, name: str) -> None:
    """Refuse one of Soil Mapper's rasters that was not written as that output."""
    kind, is_spread = source.settings.get("OUTPUT"), name == "UNCERTAINTY"
    is_similarity = source.settings.get("ALGORITHM") == "soilmapper:similarity"
    if is_spread and kind == name and is_similarity:
        raise InputError(
            tr(
                "The uncertainty of 'Environmental similarity' is an index from 0 to 1, not a "
                "standard deviation. Give its output ERROR_SD instead, or LOWER and UPPER."
            )
        )
    accepted = [None, name]
    if is_spread:
        accepted.append("ERROR_SD")
    if is_spread and run.algorithm.parameterDefinition("IS_VARIANCE"):
        accepted.append("VARIANCE")
    if kind not in accepted:
        raise InputError(
            tr(
                "'{name}' was written as the output {kind}, but is given as {label}. Give the "
                "output {expected} there, and check that no two rasters are swapped.",
                name=source.name,
                kind=kind,
                label=source.label,
                expected=name,
            )
        )


def shared_settings(run: Run, sources: dict[str, RasterSource]) -> dict[str, str]:
    """What Soil Mapper noted in the rasters, which must agree."""
    ours = {name: source for name, source in sources.items() if source.settings}
    for names in itertools.combinations(ours, 2):
        one, other = (ours[name] for name in names)
        first, second = one.settings, other.settings
        is_interval = names == ("LOWER", "UPPER")
        differing = [key for key in {**first, **second} if first.get(key) != second.get(key)]
        for key in sorted(differing, key=lambda key: key not in _ONE_MAP):
            text = tr(
                "'{first}' and '{second}' come from different runs: {setting} is '{first_value}' "
                "in one and '{second_value}' in the other. Give the rasters of one run.",
                first=one.name,
                second=other.name,
                setting=key.lower().replace("_", " "),
                first_value=first.get(key, ""),
                second_value=second.get(key, ""),
            )
            if key in _ONE_MAP or (key == "CONFIDENCE" and is_interval):
                raise InputError(text)
            if key not in ("OUTPUT", "CONFIDENCE", "DISTRIBUTION", LINEAGE):
                run.log.warn(text)
    # The interval's rasters come last, so the confidence is theirs.
    return {key: text for source in ours.values() for key, text in source.settings.items()}


def stored_transform(noted: dict[str, str]) -> Transform:
    if noted.get("TRANSFORM") != NORMAL_SCORE:
        return find_transform(noted.get("TRANSFORM", "")) or TRANSFORMS["none"]
    try:
        return NormalScores.from_table(noted.get("NORMAL_SCORES", ""))
    except ValueError:
        raise InputError(
            tr(
                "The rasters' metadata item SOILMAPPER_NORMAL_SCORES is missing or damaged. Make "
                "the map again."
            )
        ) from None


def stored_shape(noted: dict[str, str]) -> Shape:
    """Gaussian for rasters of other software, and for those from before the shape was stored."""
    try:
        return Shape.from_text(noted["DISTRIBUTION"]) if "DISTRIBUTION" in noted else Shape()
    except ValueError:
        raise InputError(
            tr(
                "The rasters' metadata item SOILMAPPER_DISTRIBUTION is damaged. Make the map "
                "again, or remove that item to treat the error as Gaussian."
            )
        ) from None


def read_scale(run: Run, noted: dict[str, str], has_interval: bool) -> MapReading:
    def setting(name: str, given: str | float | None, key: str = "") -> str:
        """A parameter wins over the metadata."""
        own = noted.get(key or name, "")
        if given in (None, "auto"):
            return own
        if own and own != (given if isinstance(given, str) else f"{given:g}"):
            run.log.warn(
                tr(
                    "The rasters' metadata says '{stored}', but {label} is used as given.",
                    stored=own,
                    label=run.label(name),
                )
            )
        return str(given)

    def number(name: str, given: float | None, key: str, default: float) -> float:
        try:
            return float(setting(name, given, key) or default)
        except ValueError:
            raise InputError(
                tr(
                    "The rasters' metadata item SOILMAPPER_{key} is not a number. Give {label}.",
                    key=key,
                    label=run.label(name),
                )
            ) from None

    transform = setting("TRANSFORM", run.choice("TRANSFORM"))
    back_transform = setting("BACK_TRANSFORM", run.choice("BACK_TRANSFORM"))
    if not transform:
        run.log.warn(
            tr(
                "The rasters do not say on which scale they were modelled, so the error is "
                "assumed to be Gaussian in their own units. Confirm or change this with {label}.",
                label=run.label("TRANSFORM"),
            )
        )
    if not (found := find_transform(transform or "none")):
        raise InputError(
            tr(
                "The transform '{transform}' is unknown. Give {label}.",
                transform=transform,
                label=run.label("TRANSFORM"),
            )
        )
    if transform not in ("", "none") and not back_transform:
        raise InputError(
            tr(
                "Give {label} too: 'none' if the rasters are still on the {transform} scale, or "
                "else 'mean' or 'median'.",
                label=run.label("BACK_TRANSFORM"),
                transform=transform,
            )
        )
    confidence = number("CONFIDENCE", run.optional_number("CONFIDENCE"), "CONFIDENCE", math.nan)
    if has_interval and math.isnan(confidence):
        raise InputError(
            tr(
                "The rasters do not state the confidence level of their interval. Give {label}: "
                "0.9 for the 5 and 95 percent quantiles.",
                label=run.label("CONFIDENCE"),
            )
        )
    scale = OutputScale(
        stored_transform(noted) if transform == NORMAL_SCORE else found,
        back_transform or "mean",
        confidence if has_interval else 0.9,
        stored_shape(noted) if transform == noted.get("TRANSFORM") else Shape(),
    )
    bounds = read_bounds(run)
    minimum = number("MIN_VALUE", bounds.minimum, "LOWEST_VALUE", -math.inf)
    maximum = number("MAX_VALUE", bounds.maximum, "HIGHEST_VALUE", math.inf)
    if not minimum < maximum:
        raise InputError(
            tr(
                "{minimum} must be less than {maximum}.",
                minimum=run.label("MIN_VALUE"),
                maximum=run.label("MAX_VALUE"),
            )
        )
    return MapReading(scale, minimum, maximum)
