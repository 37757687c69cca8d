"""Variogram models as text, such as 'log: 0.05 Nug + 0.59 Sph(900)'."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ..data.transform_names import TRANSFORM_CHOICES, find_transform
from ..runtime.arrays import Array
from ..runtime.errors import InputError
from ..runtime.translation import tr
from ..runtime.wording import separated
from .coregionalization import Coregionalization, variable_pairs
from .models import KINDS, Structure, Variogram
from .secondaries import MOST_VARIABLES

LONGEST_TEXT = 2000
LONGEST_JOINT_TEXT = 20_000
MOST_STRUCTURES = 12
_EXAMPLE = "0.05 Nug + 0.59 Sph(900)"
_JOINT_EXAMPLE = "1 Nug + 4 Sph(25); 0.5 Nug + 2 Sph(25); 1 Nug + 3 Sph(25)"
_Terms = list[tuple[float, Structure]]
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"


def format_variogram(variogram: Variogram | Coregionalization) -> str:
    """The text of a `variogram`, of one variable or of several.

    `parse_variogram`, or `parse_coregionalization`, turns it back into an equal model.
    """
    if isinstance(variogram, Variogram):
        return _format_terms(variogram.scale, [(item.sill, item) for item in variogram.structures])
    parts, scales = [], variogram.scales
    for first, second in variable_pairs(variogram.variables):
        has_prefix = first == second and (first == 0 or scales[first] != scales[0])
        sills = [matrix[first][second] for matrix in variogram.sills]
        prefix = scales[first] if has_prefix else None
        parts.append(_format_terms(prefix, list(zip(sills, variogram.shapes))))
    return "; ".join(parts)


def _format_terms(prefix: str | None, terms: _Terms) -> str:
    text = " + ".join(f"{_format_number(sill)} {format_shape(shape)}" for sill, shape in terms)
    return f"{prefix}: {text}" if prefix else text


def format_shape(structure: Structure) -> str:
    """A term without its sill."""
    arguments = []
    if (structure.angle, structure.ratio) != (0, 1):
        arguments = [_format_number(x) for x in (structure.range, structure.angle, structure.ratio)]
    elif structure.range:
        arguments = [_format_number(structure.range)]
    if structure.kind == "Mat":
        arguments.append(f"kappa={_format_number(structure.kappa)}")
    brackets = f"({', '.join(arguments)})" if arguments else ""
    return f"{structure.kind}{brackets}"


def _format_number(number: float) -> str:
    if number == 0 or 1e-12 <= abs(number) < 1e15:
        return np.format_float_positional(float(number), trim="-")
    return repr(float(number))


def parse_variogram(text: str) -> Variogram:
    """The `Variogram` that `text` describes, in gstat's terms and with its range parameter.

        0.05 Nug + 0.59 Sph(900)           a sill before each term; also Exp, Gau and Lin
        0.1 Nug + 0.5 Exp(300, 30, 0.5)    major axis 30 degrees clockwise from north, ratio 0.5
        0.1 Nug + 0.5 Mat(300, kappa=1.5)  Matern
        log10: 0.14 Nug + 0.000001 Lin     linear without a sill, for values on the log10 scale

    Raises `InputError`, pointing at the place, for text that is no model.
    """
    return _Parser(text, LONGEST_TEXT, _EXAMPLE).variogram()


def parse_coregionalization(text: str) -> Coregionalization:
    """The joint model of several variables that `text` describes, for `Cokriging`.

    Models as for `parse_variogram`, parted by ';', fill the upper triangle by rows: 11; 12; 22 for
    two variables. The target is the first.

        1 Nug + 4 Sph(25); 0.5 Nug + 2 Sph(25); 1 Nug + 3 Sph(25)

    Cross sills may be negative. Whether the whole is admissible is checked only when it is used.
    The result's `direct(0)` is the target's own `Variogram`.
    """
    return _Parser(text, LONGEST_JOINT_TEXT, _JOINT_EXAMPLE).coregionalization()


class _Parser:
    def __init__(self, text: str, longest: int, example: str) -> None:
        if len(text) > longest:
            raise InputError(
                tr(
                    "The variogram text is too long: it has {count:,} characters, and the limit "
                    "is {longest:,}. Example: {example}",
                    count=len(text),
                    longest=longest,
                    example=example,
                )
            )
        # Sign by sign, as putting a long run of accents in order takes quadratic time.
        self._text = "".join(unicodedata.normalize("NFKC", sign) for sign in text)
        self._example = example
        self._position = 0

    def variogram(self) -> Variogram:
        scale, terms = self._prefix(), self._terms(is_cross=False)
        if self._take("(?=;)") is not None:
            self._fail(
                tr("';' separates the models of several variables, which only cokriging accepts")
            )
        self._expect(r"\Z", tr("expected '+' or the end of the text"))
        return Variogram(tuple(replace(shape, sill=sill) for sill, shape in terms), scale)

    def coregionalization(self) -> Coregionalization:
        found = self._text.rstrip().removesuffix(";").count(";") + 1
        counts = {len(variable_pairs(count)): count for count in range(1, MOST_VARIABLES + 1)}
        if found not in counts:
            self._fail(
                tr(
                    "found {found} models, but two variables need 3, three need 6, and the "
                    "maximum is {most}",
                    found=found,
                    most=max(counts),
                )
            )
        count = counts[found]
        scales: list[str | None] = []
        matrices: dict[Structure, Array] = {}
        for first, second in variable_pairs(count):
            start, prefix = self._skip_spaces(), self._prefix()
            if first == second:
                scales.append(prefix or (scales[0] if scales else None))
            elif prefix not in (None, scales[0]):
                self._fail(tr("a prefix belongs before a variable's own model"), start)
            for sill, shape in self._terms(is_cross=first != second):
                matrix = matrices.setdefault(shape, np.zeros((count, count)))
                matrix[first, second] = matrix[second, first] = matrix[first, second] + sill
            self._expect(r";|\Z", tr("expected '+', ';' or the end of the text"))
        model = Coregionalization.of(list(matrices), np.array(list(matrices.values())), scales)
        try:  # terms of one shape were added up, and may have left the sills' limits
            for sill in np.unique(np.abs(model.matrices)).tolist():
                Structure("Nug", sill)
        except InputError as error:
            self._fail(error.message)
        return model

    def _prefix(self) -> str | None:
        start = self._skip_spaces()
        scale = self._take(r"[a-z][a-z0-9]*(?: ?\([^():]*\))?(?=\s*:)")
        if scale is None:
            return None
        if not (transform := find_transform(scale.lower())):
            self._fail(
                tr(
                    "the prefix must be one of {choices}, or like arcsine(0, 100)",
                    choices=separated(TRANSFORM_CHOICES[1:]),
                ),
                start,
            )
        self._take(":")
        return transform.name

    def _terms(self, is_cross: bool) -> _Terms:
        terms = [self._term(1, is_cross)]
        while sign := self._take("[+-]" if is_cross else r"\+"):
            if len(terms) == MOST_STRUCTURES:
                self._fail(tr("a model has at most {most} terms", most=MOST_STRUCTURES))
            terms.append(self._term(-1 if sign == "-" else 1, is_cross))
        return terms

    def _term(self, sign: int, is_cross: bool) -> tuple[float, Structure]:
        start = self._skip_spaces()
        sill = sign * self._number(tr("a sill"))
        if self._take("(?=,[0-9])") is not None:
            self._fail(tr("write decimals with a point, not a comma"))
        self._take(r"\*")
        kind = self._expect(
            f"(?:{'|'.join(KINDS)})(?![a-z])", tr("expected {what}", what=separated(KINDS))
        )
        kind = kind.casefold().capitalize()
        arguments = self._arguments(kind) if self._take(r"\(") else {}
        try:
            return sill, replace(
                Structure(kind, abs(sill) if is_cross else sill, **arguments), sill=1
            )
        except InputError as error:
            self._fail(error.message, start)

    def _arguments(self, kind: str) -> dict[str, float]:
        arguments = {"range": self._number(tr("a range"))}
        if self._take(r",(?!\s*kappa)"):
            arguments["angle"] = self._number(tr("the angle of the major axis"))
            self._expect(",", tr("an angle needs a ratio after it (and decimals need a point)"))
            arguments["ratio"] = self._number(tr("the ratio of minor to major range"))
        if kind == "Mat" and self._take(r",\s*kappa\s*="):
            arguments["kappa"] = self._number(tr("a value for kappa"))
        self._expect(r"\)", tr("expected {what}", what="')'"))
        return arguments

    def _number(self, what: str) -> float:
        return float(self._expect(_NUMBER, tr("expected {what}", what=what)))

    def _skip_spaces(self) -> int:
        self._position = len(self._text) - len(self._text[self._position :].lstrip())
        return self._position

    def _take(self, pattern: str) -> str | None:
        match = re.compile(pattern, re.IGNORECASE).match(self._text, self._skip_spaces())
        if match is None:
            return None
        self._position = match.end()
        return match.group()

    def _expect(self, pattern: str, complaint: str) -> str:
        found = self._take(pattern)
        if found is None:
            self._fail(complaint)
        return found

    def _fail(self, complaint: str, position: int | None = None) -> NoReturn:
        position = self._position if position is None else position
        rest = self._text[position : position + 24]
        place = tr("at '{rest}'", rest=rest) if rest else tr("at its end")
        raise InputError(
            tr(
                "Cannot read the variogram at character {position}, {place}: {complaint}. "
                "Example: {example}",
                position=position + 1,
                place=place,
                complaint=complaint,
                example=self._example,
            )
        ) from None
