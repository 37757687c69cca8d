"""What a map sheet says of a raster, from the raster's own metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....core.runtime.wording import counted, in_sentence
from ...layers.files.lineage import MapRecord
from ...layers.read.raster_source import RasterSource

_MOST_CAUTIONS, _MOST_INPUTS = 4, 2
_INTERVAL = "limit of the {confidence} prediction interval of {subject}"
_ERROR = "the uncertainty of the predicted {subject}, as the standard deviation of its error"
# For each kind of raster: its name, and what it shows.
_KINDS = {
    "PREDICTION": ("Prediction", "the predicted {subject}"),
    "UNCERTAINTY": ("Uncertainty", _ERROR),
    "ERROR_SD": ("Uncertainty", _ERROR),
    "LOWER": ("Lower limit", f"the lower {_INTERVAL}"),
    "UPPER": ("Upper limit", f"the upper {_INTERVAL}"),
    "VARIANCE": ("Kriging variance", "the kriging variance of {subject}"),
    "EXTRAPOLATION": ("Extrapolation", "how many covariates lie outside their sampled range"),
    "APPLICABILITY": (
        "Outside the area of applicability",
        "where the land is unlike the samples of {subject}, so that the accuracy is unknown",
    ),
    "MOST_SIMILAR": ("Most similar sample", "which sample's environment is most like each place"),
    "COEFFICIENTS": ("Local coefficient", "a local coefficient of the regression for {subject}"),
    "PROBABILITY": ("Probability", "the probability, from 0 to 1, of {subject}"),
    "CLASSES": ("Classes", "classes of {subject}"),
    "PROBABILITIES": ("Probability", "the probability, from 0 to 1, of one class of {subject}"),
    "CLASS_PROBABILITY": ("Probability", "the probability that the mapped class is right"),
    "ZONES": ("Zones", "zones within which the field is alike, numbered from low to high"),
    "RATE_MAP": ("Rate", "the rates of {subject}"),
}
# Where a tool's raster means something else than its kind suggests.
_KINDS_BY_TOOL = {
    ("simulate", "OUTPUT"): (
        "Realisation",
        "one simulation of {subject}. It varies as the soil does, and is not the best prediction",
    ),
    ("similarity", "UNCERTAINTY"): (
        "Uncertainty",
        "how unlike each place is to its most similar sample, from 0 to 1",
    ),
    ("soilclasses", "CLASSES"): ("Likeliest class", "the likeliest class of {subject}"),
    ("soilclasses", "UNCERTAINTY"): (
        "Uncertainty",
        "the probability that the mapped class is wrong",
    ),
}
# Where a tool's title does not read as the name of a method.
_METHODS = {
    "automap": "a blend of methods that was chosen by validation",
    "randomforest": "a random forest",
    "soilclasses": "a random forest",
    "spline": "a thin plate spline",
}


class SheetText(NamedTuple):
    """`heading` stands above the legend's colours. The first row of the `table` is its header."""

    title: str
    heading: str
    paragraphs: list[str]
    cautions: list[str]
    table: list[list[str]]

    @staticmethod
    def of(source: RasterSource, records: Sequence[MapRecord]) -> SheetText:
        """The `records` are its lineage, which a raster of version 0.6 lacks."""
        noted, (own, *inputs) = source.settings, records or [MapRecord()]
        if "OUTPUT" not in noted:
            unknown = "The raster does not say how it was made, or how accurate it is."
            return SheetText(source.name, "Values", [unknown], [], [])
        subject = own.subject or noted.get("PROPERTY") or noted.get("EVENT") or source.name
        name, shown = _kind(noted)
        confidence = _percent(noted.get("CONFIDENCE", ""))
        first = f"The map shows {shown.format(subject=subject, confidence=confidence)}."
        paragraphs = [f"{first} {_method(noted)}".strip(), own.summary]
        paragraphs += _accuracy(noted, own, inputs)
        title = "Management zones" if noted["OUTPUT"] == "ZONES" else f"{subject}: {name.lower()}"
        if re.match(r"[a-z]{4,}\b", title):  # not a symbol such as pH
            title = title[0].upper() + title[1:]
        cautions = _cautions([text for record in (own, *inputs) for text in record.warnings])
        return SheetText(title, name, list(filter(None, paragraphs)), cautions, own.table)

    def without_table(self) -> SheetText:
        note = "The table of areas is too long for this page. It is in the report."
        return self._replace(table=[], paragraphs=[*self.paragraphs, note])


def _kind(noted: Mapping[str, str]) -> tuple[str, str]:
    tool, output = noted.get("ALGORITHM", "").partition(":")[2], noted["OUTPUT"]
    words = re.sub(r"[\W_]+", " ", output).lower().replace("dem", "DEM")
    other = words[:1].upper() + words[1:], f"the {words} of {{subject}}"
    return _KINDS_BY_TOOL.get((tool, output)) or _KINDS.get(output, other)


def _percent(share: str) -> str:
    return f"{100 * float(share):g}%" if re.fullmatch(r"0\.\d+", share) else "stated"


def _method(noted: Mapping[str, str]) -> str:
    """For a map that was made from samples."""
    count = noted.get("SAMPLES", "").partition(" ")[0]
    if not (count and noted.get("METHOD")):
        return ""
    tool = noted.get("ALGORITHM", "").partition(":")[2]
    method = _METHODS.get(tool) or in_sentence(noted["METHOD"])
    text = f"It was made from {count} samples by {method}"
    if (covariates := noted.get("COVARIATES", "none")) != "none":
        text += f", with {counted(len(covariates.split('; ')), 'covariate')}"
    if noted.get("BACK_TRANSFORM") == "none" and noted.get("TRANSFORM", "none") != "none":
        text += f", and is on the {noted['TRANSFORM']} scale"
    if size := noted.get("BLOCK_SIZE"):
        text += f". Each value is the mean of a block of side {size}"
    return f"{text}."


def _accuracy(noted: Mapping[str, str], own: MapRecord, inputs: Sequence[MapRecord]) -> list[str]:
    """Its own, or else that of the maps that it was derived from."""
    if own.accuracy:
        return [own.accuracy]
    if "SAMPLES" in noted:
        return ["Its accuracy was not recorded."]
    tested = [record for record in inputs if record.accuracy]
    found = [
        f"It rests on a map of {record.subject} ({in_sentence(record.method)}). {record.accuracy}"
        for record in tested[:_MOST_INPUTS]
    ]
    if more := len(tested[_MOST_INPUTS:]):
        found.append(f"The report gives the accuracy of {counted(more, 'more map')}.")
    if not found and "DEM" not in noted:
        found.append("The accuracy of the maps that it rests on was not recorded.")
    return found


def _cautions(warnings: Sequence[str]) -> list[str]:
    """The first sentence of a warning names the fault. The rest is advice to the map's maker."""
    faults = list(dict.fromkeys(re.split(r"(?<=\.) (?=[A-Z'])", text)[0] for text in warnings))
    if (more := len(faults) - _MOST_CAUTIONS) > 0:
        faults[_MOST_CAUTIONS:] = [f"The report has {counted(more, 'more warning')}."]
    return [f"Caution: {text}" for text in faults]
