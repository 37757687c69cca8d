"""Variogram models as text, such as 'log: 0.05 Nug + 0.59 Sph(900)'."""

from __future__ import annotations

import re
import unicodedata
from typing import NoReturn

import numpy as np

from ..errors import InputError
from ..transforms import TRANSFORMS
from .models import KINDS, Structure, Variogram

LONGEST_TEXT = 2000
MOST_STRUCTURES = 12
_EXAMPLE = "Example: 0.05 Nug + 0.59 Sph(900)"
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"


def format_variogram(variogram: Variogram) -> str:
    """Text that `parse_variogram` turns back into an equal model."""
    terms = " + ".join(_format_structure(structure) for structure in variogram.structures)
    return f"{variogram.scale}: {terms}" if variogram.scale else terms


def _format_structure(structure: Structure) -> str:
    arguments = []
    if (structure.angle, structure.ratio) != (0, 1):
        arguments = [_format_number(x) for x in (structure.range, structure.angle, structure.ratio)]
    elif structure.range:
        arguments = [_format_number(structure.range)]
    if structure.kind == "Mat":
        arguments.append(f"kappa={_format_number(structure.kappa)}")
    brackets = f"({', '.join(arguments)})" if arguments else ""
    return f"{_format_number(structure.sill)} {structure.kind}{brackets}"


def _format_number(number: float) -> str:
    if number == 0 or 1e-12 <= abs(number) < 1e15:
        return np.format_float_positional(float(number), trim="-")
    return repr(float(number))


def parse_variogram(text: str) -> Variogram:
    """Raises `InputError`, pointing at the place, for text that is no model."""
    if len(text) > LONGEST_TEXT:
        raise InputError(
            f"The variogram text is too long: it goes on past character {LONGEST_TEXT:,}, to "
            f"{len(text):,}. {_EXAMPLE}"
        )
    return _Parser(unicodedata.normalize("NFKC", text)).variogram()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0

    def variogram(self) -> Variogram:
        scale = self._take(r"[a-z][a-z0-9]*(?=\s*:)")
        if scale is not None:
            if scale.lower() not in TRANSFORMS:
                self._fail(f"the prefix must be one of {', '.join(TRANSFORMS)}", 0)
            self._take(":")
        structures = [self._structure()]
        while self._take(r"\+"):
            if len(structures) == MOST_STRUCTURES:
                self._fail(f"a model has at most {MOST_STRUCTURES} terms")
            structures.append(self._structure())
        if self._take("(?=;)") is not None:
            self._fail("';' separates the models of several variables, and only one is mapped")
        self._expect(r"\Z", "expected '+' or the end of the text")
        return Variogram(tuple(structures), scale and scale.lower())

    def _structure(self) -> Structure:
        start = self._skip_spaces()
        sill = self._number("a sill")
        if self._take("(?=,[0-9])") is not None:
            self._fail("write decimals with a point, not a comma")
        self._take(r"\*")
        kind = self._expect(f"(?:{'|'.join(KINDS)})(?![a-z])", f"expected {', '.join(KINDS)}")
        kind = kind.casefold().capitalize()
        arguments = self._arguments(kind) if self._take(r"\(") else {}
        try:
            return Structure(kind, sill, **arguments)
        except InputError as error:
            self._fail(str(error), start)

    def _arguments(self, kind: str) -> dict[str, float]:
        arguments = {"range": self._number("a range")}
        if self._take(r",(?!\s*kappa)"):
            arguments["angle"] = self._number("the angle of the major axis")
            self._expect(",", "an angle needs a ratio after it (and decimals take a point)")
            arguments["ratio"] = self._number("the ratio of minor to major range")
        if kind == "Mat" and self._take(r",\s*kappa\s*="):
            arguments["kappa"] = self._number("a value for kappa")
        self._expect(r"\)", "expected ')'")
        return arguments

    def _number(self, what: str) -> float:
        return float(self._expect(_NUMBER, f"expected {what}"))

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
        place = f"at '{rest}'" if rest else "at its end"
        raise InputError(
            f"Cannot read the variogram at character {position + 1}, {place}: {complaint}. "
            f"{_EXAMPLE}"
        ) from None
