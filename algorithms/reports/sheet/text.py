"""What a map sheet says of a raster, from the raster's own metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....core.runtime.monitor import Caution
from ....core.runtime.translation import Message, tr, translated
from ....core.runtime.wording import (
    capitalised,
    counted,
    in_sentence,
    in_unit,
    labelled,
    sentences,
    with_unit,
)
from ...layers.files.lineage import MapRecord
from ...layers.read.raster_source import RasterSource

_MOST_CAUTIONS, _MOST_INPUTS = 4, 2
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z'])|(?<=\N{IDEOGRAPHIC FULL STOP})")
_WITH_TABLE = ("CLASSES", "PROBABILITY", "ZONES", "RATE_MAP")
# Where a tool's title does not read as the name of a method.
_METHODS = {
    tr("Automatic map"): tr("a blend of methods, weighted by cross-validation"),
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
        if numbered := re.fullmatch(r"realisation (\d+)", band):
            band = tr("realisation {number}", number=numbered[1])
        name, shown = _kind(noted, subject, band or tr("one class"))
        paragraphs = [
            sentences(tr("The map shows {what}.", what=shown), _method(noted)),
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
            in_unit(
                labelled(name, band) if band and name.lower() not in band else band or name, unit
            ),
            list(filter(None, paragraphs)),
            _cautions([text for text in warnings if isinstance(text, Caution)]),
            own.table if noted["OUTPUT"] in _WITH_TABLE else [],
        )

    def without_table(self) -> SheetText:
        note = tr("The table of areas is too long for this page. It is in the report.")
        return self._replace(table=[], paragraphs=[*self.paragraphs, note])


def _kind(noted: Mapping[str, str], subject: str, band: str) -> tuple[str, str]:
    """The name of this kind of raster, and what it shows."""
    tool, output = noted.get("ALGORITHM", "").partition(":")[2], noted["OUTPUT"]
    level, product = _percent(noted.get("CONFIDENCE", "")), _product(noted) or tr("one product")

    def uncertainty(of: str) -> tuple[str, str]:
        return tr("Uncertainty"), tr(
            "the uncertainty of the predicted {subject}, as the standard deviation of its error",
            subject=of,
        )

    # Where a tool's raster means something else than its kind suggests.
    by_tool = {
        ("simulate", "OUTPUT"): (
            tr("Realisation"),
            tr(
                "one simulation of {subject}. It varies as the soil does, and is not the best "
                "prediction",
                subject=subject,
            ),
        ),
        ("similarity", "UNCERTAINTY"): (
            tr("Uncertainty"),
            tr("how different each place is from its most similar sample, from 0 to 1"),
        ),
        ("soilclasses", "CLASSES"): (
            tr("Most probable class"),
            tr("the most probable class of {subject}", subject=subject),
        ),
        ("soilclasses", "UNCERTAINTY"): (
            tr("Uncertainty"),
            tr("the probability that the mapped class is wrong"),
        ),
    }
    by_output = {
        "PREDICTION": (tr("Prediction"), tr("the predicted {subject}", subject=subject)),
        "UNCERTAINTY": uncertainty(subject),
        "ERROR_SD": uncertainty(subject),
        "SAND_UNCERTAINTY": uncertainty(tr("sand")),
        "SILT_UNCERTAINTY": uncertainty(tr("silt")),
        "CLAY_UNCERTAINTY": uncertainty(tr("clay")),
        "LOWER": (
            tr("Lower limit"),
            tr(
                "the lower limit of the {level} prediction interval of {subject}",
                level=level,
                subject=subject,
            ),
        ),
        "UPPER": (
            tr("Upper limit"),
            tr(
                "the upper limit of the {level} prediction interval of {subject}",
                level=level,
                subject=subject,
            ),
        ),
        "VARIANCE": (
            tr("Kriging variance"),
            tr("the kriging variance of {subject}", subject=subject),
        ),
        "EXTRAPOLATION": (
            tr("Extrapolation"),
            tr("how many covariates lie outside their sampled range"),
        ),
        "APPLICABILITY": (
            tr("Outside the area of applicability"),
            tr(
                "where the covariates differ so much from those at the samples of {subject} that "
                "the accuracy is unknown. Each colour names the covariate that differs most",
                subject=subject,
            ),
        ),
        "MOST_SIMILAR": (
            tr("Most similar sample"),
            tr("which sample has the environment that is most similar to each place"),
        ),
        "COEFFICIENTS": (
            tr("Local coefficient"),
            tr(
                "the local coefficient of {band}, in the regression for {subject}",
                band=band,
                subject=subject,
            ),
        ),
        "PROBABILITY": (
            tr("Probability"),
            tr("the probability, from 0 to 1, of {subject}", subject=subject),
        ),
        "CLASSES": (tr("Classes"), tr("classes of {subject}", subject=subject)),
        "PROBABILITIES": (
            tr("Probability"),
            tr(
                "the probability, from 0 to 1, that {subject} is {band}", subject=subject, band=band
            ),
        ),
        "CLASS_PROBABILITY": (
            tr("Probability"),
            tr("the probability that the mapped class is right"),
        ),
        "ZONES": (tr("Zones"), tr("zones of similar conditions, numbered from low to high")),
        "RATE_MAP": (tr("Rate"), tr("the application rates of {product}", product=product)),
    }
    # Any other output is named as its label in the dialog is, such as 'Plan curvature'.
    label = Message(re.sub(r"[\W_]+", " ", output).capitalize().replace("dem", "DEM"))
    other = label, tr("the {quantity} of {subject}", quantity=in_sentence(label), subject=subject)
    return by_tool.get((tool, output)) or by_output.get(output, other)


def _title(noted: Mapping[str, str], subject: str, name: str) -> str:
    title = labelled(subject, in_sentence(name))
    if noted["OUTPUT"] == "ZONES":
        title = tr("management zones")
    elif noted["OUTPUT"] == "RATE_MAP":
        rates = tr("application rates")
        title = labelled(product, rates) if (product := _product(noted)) else rates
    is_word = re.match(r"[a-z]{4,}\b", title)  # and not a symbol such as pH
    return capitalised(title) if is_word else title


def _product(noted: Mapping[str, str]) -> str:
    """Empty if the user named none."""
    return "" if noted.get("PRODUCT", "product") == "product" else noted["PRODUCT"]


def _percent(share: str) -> str:
    return f"{100 * float(share):g}%" if re.fullmatch(r"0\.\d+", share) else tr("stated")


def _method(noted: Mapping[str, str]) -> str:
    """For a map that was made from samples."""
    count = noted.get("SAMPLES", "").partition(" ")[0]
    if not (count and noted.get("METHOD")):
        return ""
    method = _METHODS.get(noted["METHOD"]) or in_sentence(Message(noted["METHOD"]))
    found = [tr("It was made from {count} samples by {method}.", count=count, method=method)]
    if (names := noted.get("COVARIATES", "none")) != "none":
        covariates = counted(len(names.split("; ")), "covariate")
        found = [
            tr(
                "It was made from {count} samples by {method}, with {covariates}.",
                count=count,
                method=method,
                covariates=covariates,
            )
        ]
    if noted.get("BACK_TRANSFORM") == "none" and noted.get("TRANSFORM", "none") != "none":
        found.append(tr("Its values are on the {transform} scale.", transform=noted["TRANSFORM"]))
    if size := noted.get("BLOCK_SIZE"):
        unit = re.match(r"in (\w+);", noted.get("DISTANCES", ""))
        side = with_unit(size, Message(unit[1]) if unit else "")
        found.append(tr("Each value is the mean of a block of side {side}.", side=side))
    return sentences(*found)


def _accuracy(noted: Mapping[str, str], own: MapRecord, inputs: Sequence[MapRecord]) -> list[str]:
    """Its own, or else that of the maps that it was derived from."""
    if own.accuracy:
        return [own.accuracy]
    if "SAMPLES" in noted:
        return [tr("Its accuracy was not recorded.")]
    tested = [record for record in inputs if record.accuracy]
    found = [
        tr(
            "It is based on a map of {subject} ({method}). {accuracy}",
            subject=record.subject,
            method=in_sentence(record.method),
            accuracy=record.accuracy,
        )
        for record in tested[:_MOST_INPUTS]
    ]
    if more := len(tested[_MOST_INPUTS:]):
        found.append(
            tr(
                "The raster's metadata contains the accuracy of {maps}.",
                maps=counted(more, "more map"),
            )
        )
    if not found and "DEM" not in noted:
        found.append(tr("The accuracy of the input maps was not recorded."))
    return found


def _cautions(warnings: Sequence[str]) -> list[str]:
    """The first sentence of a warning names the fault. The rest is advice to the map's maker."""
    faults = list(dict.fromkeys(_SENTENCE_END.split(translated(text))[0] for text in warnings))
    if (more := len(faults) - _MOST_CAUTIONS) > 0:
        faults[_MOST_CAUTIONS:] = [
            tr("The raster's metadata contains {cautions}.", cautions=counted(more, "more caution"))
        ]
    return [tr("Caution: {text}", text=text) for text in faults]
