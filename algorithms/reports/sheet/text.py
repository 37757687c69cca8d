"""What a map sheet says of a raster, from the raster's own metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....core.runtime.monitor import Caution
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, in_sentence, in_unit, with_unit
from ...layers.files.lineage import MapRecord
from ...layers.read.raster_source import RasterSource

_MOST_CAUTIONS, _MOST_INPUTS = 4, 2
_WITH_TABLE = ("CLASSES", "PROBABILITY", "ZONES", "RATE_MAP")
_INTERVAL = "limit of the {confidence} prediction interval of {subject}"
_ERROR = "the uncertainty of the predicted {subject}, as the standard deviation of its error"
# For each kind of raster: its name, and what it shows.
_KINDS = {
    "PREDICTION": (tr("Prediction"), "the predicted {subject}"),
    "UNCERTAINTY": (tr("Uncertainty"), _ERROR),
    "ERROR_SD": (tr("Uncertainty"), _ERROR),
    "LOWER": (tr("Lower limit"), tr("the lower {interval}", interval=_INTERVAL)),
    "UPPER": (tr("Upper limit"), tr("the upper {interval}", interval=_INTERVAL)),
    "VARIANCE": (tr("Kriging variance"), "the kriging variance of {subject}"),
    "EXTRAPOLATION": (
        tr("Extrapolation"),
        tr("how many covariates lie outside their sampled range"),
    ),
    "APPLICABILITY": (
        tr("Outside the area of applicability"),
        "where the land is unlike the samples of {subject}, so that the accuracy is unknown. "
        "Each colour names the covariate that differs most",
    ),
    "MOST_SIMILAR": (
        tr("Most similar sample"),
        tr("which sample's environment is most like each place"),
    ),
    "COEFFICIENTS": (
        tr("Local coefficient"),
        "the local coefficient of {band}, in the regression for {subject}",
    ),
    "PROBABILITY": (tr("Probability"), "the probability, from 0 to 1, of {subject}"),
    "CLASSES": (tr("Classes"), "classes of {subject}"),
    "PROBABILITIES": (tr("Probability"), "the probability, from 0 to 1, that {subject} is {band}"),
    "CLASS_PROBABILITY": (tr("Probability"), tr("the probability that the mapped class is right")),
    "ZONES": (tr("Zones"), tr("zones within which the field is alike, numbered from low to high")),
    "RATE_MAP": (tr("Rate"), "the application rates of {product}"),
}
# Where a tool's raster means something else than its kind suggests.
_KINDS_BY_TOOL = {
    ("simulate", "OUTPUT"): (
        tr("Realisation"),
        "one simulation of {subject}. It varies as the soil does, and is not the best prediction",
    ),
    ("similarity", "UNCERTAINTY"): (
        tr("Uncertainty"),
        tr("how unlike each place is to its most similar sample, from 0 to 1"),
    ),
    ("soilclasses", "CLASSES"): (tr("Likeliest class"), "the likeliest class of {subject}"),
    ("soilclasses", "UNCERTAINTY"): (
        tr("Uncertainty"),
        tr("the probability that the mapped class is wrong"),
    ),
}
# Where a tool's title does not read as the name of a method.
_METHODS = {
    tr("Automatic map"): tr("a blend of methods that was chosen by validation"),
    tr("Random forest"): tr("a random forest"),
    tr("Soil classes"): tr("a random forest"),
    tr("Thin plate spline"): tr("a thin plate spline"),
}


class SheetText(NamedTuple):
    """`heading` stands above the legend's colours. The first row of the `table` is its header."""

    title: str
    heading: str
    paragraphs: list[str]
    cautions: list[str]
    table: list[list[str]]

    @staticmethod
    def of(source: RasterSource, records: Sequence[MapRecord], band: str, unit: str) -> SheetText:
        """The `records` are its lineage, which a raster of version 0.6 lacks.

        `band` names the one that is shown, if there are several. `unit` is one that it lacks.
        """
        noted, (own, *inputs) = source.settings, records or [MapRecord()]
        if "OUTPUT" not in noted:
            unknown = tr("The raster does not say how it was made, or how accurate it is.")
            return SheetText(source.name, in_unit(band or tr("Values"), unit), [unknown], [], [])
        subject = own.subject or noted.get("PROPERTY") or noted.get("EVENT") or source.name
        name, shown = _kind(noted)
        shown = shown.format(
            subject=subject,
            band=band or tr("one class"),
            confidence=_percent(noted.get("CONFIDENCE", "")),
            product=_product(noted) or tr("one product"),
        )
        paragraphs = [
            tr("The map shows {shown}. {method}", shown=shown, method=_method(noted)).strip(),
            own.summary,
        ]
        paragraphs += _accuracy(noted, own, inputs)
        warnings = [text for record in (own, *inputs) for text in record.warnings]
        if others := sum(not isinstance(text, Caution) for text in warnings):
            count = counted(others, "note")
            paragraphs.append(
                tr("The raster's metadata has {count} about the input and settings.", count=count)
            )
        return SheetText(
            _title(noted, subject, name),
            in_unit(f"{name}: {band}" if band and name.lower() not in band else band or name, unit),
            list(filter(None, paragraphs)),
            _cautions([text for text in warnings if isinstance(text, Caution)]),
            own.table if noted["OUTPUT"] in _WITH_TABLE else [],
        )

    def without_table(self) -> SheetText:
        note = tr("The table of areas is too long for this page. It is in the report.")
        return self._replace(table=[], paragraphs=[*self.paragraphs, note])


def _kind(noted: Mapping[str, str]) -> tuple[str, str]:
    tool, output = noted.get("ALGORITHM", "").partition(":")[2], noted["OUTPUT"]
    words = re.sub(r"[\W_]+", " ", output).lower().replace("dem", "DEM")
    other = words[:1].upper() + words[1:], f"the {words} of {{subject}}"
    return _KINDS_BY_TOOL.get((tool, output)) or _KINDS.get(output, other)


def _title(noted: Mapping[str, str], subject: str, name: str) -> str:
    title = f"{subject}: {name.lower()}"
    if noted["OUTPUT"] == "ZONES":
        title = tr("management zones")
    elif noted["OUTPUT"] == "RATE_MAP":
        title = ": ".join(filter(None, (_product(noted), tr("application rates"))))
    is_word = re.match(r"[a-z]{4,}\b", title)  # and not a symbol such as pH
    return title[0].upper() + title[1:] if is_word else title


def _product(noted: Mapping[str, str]) -> str:
    """Empty if the user named none."""
    return "" if noted.get("PRODUCT", "product") == "product" else noted["PRODUCT"]


def _percent(share: str) -> str:
    return f"{100 * float(share):g}%" if re.fullmatch(r"0\.\d+", share) else "stated"


def _method(noted: Mapping[str, str]) -> str:
    """For a map that was made from samples."""
    count = noted.get("SAMPLES", "").partition(" ")[0]
    if not (count and noted.get("METHOD")):
        return ""
    method = _METHODS.get(noted["METHOD"]) or in_sentence(noted["METHOD"])
    text = tr("It was made from {count} samples by {method}", count=count, method=method)
    if (covariates := noted.get("COVARIATES", "none")) != "none":
        text += tr(
            ", with {covariates}", covariates=counted(len(covariates.split("; ")), "covariate")
        )
    if noted.get("BACK_TRANSFORM") == "none" and noted.get("TRANSFORM", "none") != "none":
        text += tr(", and is on the {transform} scale", transform=noted["TRANSFORM"])
    if size := noted.get("BLOCK_SIZE"):
        unit = re.match(r"in (\w+);", noted.get("DISTANCES", ""))
        side = with_unit(size, unit[1] if unit else "")
        text += tr(". Each value is the mean of a block of side {side}", side=side)
    return f"{text}."


def _accuracy(noted: Mapping[str, str], own: MapRecord, inputs: Sequence[MapRecord]) -> list[str]:
    """Its own, or else that of the maps that it was derived from."""
    if own.accuracy:
        return [own.accuracy]
    if "SAMPLES" in noted:
        return [tr("Its accuracy was not recorded.")]
    tested = [record for record in inputs if record.accuracy]
    found = [
        tr(
            "It rests on a map of {subject} ({method}). {accuracy}",
            subject=record.subject,
            method=in_sentence(record.method),
            accuracy=record.accuracy,
        )
        for record in tested[:_MOST_INPUTS]
    ]
    if more := len(tested[_MOST_INPUTS:]):
        found.append(
            tr(
                "The raster's metadata holds the accuracy of {maps}.",
                maps=counted(more, "more map"),
            )
        )
    if not found and "DEM" not in noted:
        found.append(tr("The accuracy of the maps that it rests on was not recorded."))
    return found


def _cautions(warnings: Sequence[str]) -> list[str]:
    """The first sentence of a warning names the fault. The rest is advice to the map's maker."""
    faults = list(dict.fromkeys(re.split(r"(?<=\.) (?=[A-Z'])", text)[0] for text in warnings))
    if (more := len(faults) - _MOST_CAUTIONS) > 0:
        faults[_MOST_CAUTIONS:] = [
            tr("The raster's metadata holds {cautions}.", cautions=counted(more, "more caution"))
        ]
    return [tr("Caution: {text}", text=text) for text in faults]
