"""Build one self-contained HTML page. All text is translated and escaped here, and only here."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape, unescape
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...core.runtime.installation import package_remedy
from ...core.runtime.monitor import Monitor
from ...core.runtime.redaction import redacted
from ...core.runtime.translation import language, tr, translated
from ...core.runtime.wording import with_unit
from .figures import render

# not translated
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 960px;
  margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.7em; margin-bottom: .3em; overflow-wrap: anywhere; }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #ccc; }
.lead { font-size: 1.1em; background: #eef4f8; border-left: 4px solid #31688e; padding: .6em .8em; }
p, td { overflow-wrap: break-word; }
summary { cursor: pointer; color: #31688e; margin: .6em 0; }
.warning { background: #fff4dc; border-left: 4px solid #e69f00; padding: .4em .8em; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; margin: 1em 0; font-size: .93em; }
th, td { padding: .2em .7em; border-bottom: 1px solid #e4e4e4; text-align: left; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
td.number { white-space: nowrap; }
.marked { background: #e6f1f7; font-weight: 600; }
.swatch { width: 1.6em; border: 1px solid #999; print-color-adjust: exact; }
figure { margin: 1em 0; } img { max-width: 100%; }
figcaption { color: #555; font-size: .93em; }
pre { background: #f3f3f3; padding: .6em; white-space: pre-wrap; }
"""


# A header and its rows.
Table = tuple[Sequence[str], Sequence[Sequence[Any]]]
_GENERATOR = '<meta name="generator" content="Soil Mapper">'
_MOST_OPEN_ROWS, _MOST_OPEN_INPUTS = 14, 2


def readable(number: float, unit: str = "") -> str:
    """Four figures, without an exponent in everyday magnitudes."""
    if not math.isfinite(number):
        return "\N{EN DASH}"
    return with_unit(f"{number:,.0f}" if 1e4 <= abs(number) < 1e10 else f"{number:.4g}", unit)


def column_texts(cells: Sequence[Any]) -> list[str]:
    """Numbers all get the decimals that show the largest to four figures."""
    numbers = [abs(at) for at in cells if not isinstance(at, str) and math.isfinite(at)]
    if len(numbers) < len(cells) or not 1e-3 < max(numbers) < 1e10:
        return list(map(_cell_text, cells))
    decimals = max(0, 3 - math.floor(math.log10(max(numbers))))
    return [f"{number:,.{decimals}f}" for number in cells]


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,}" if isinstance(value, (int, np.integer)) else readable(value)


def p_value(number: float) -> str:
    return "<0.001" if number < 0.001 else readable(round(number, 3))


class Swatch(str):
    """A cell of a table that shows this colour, given as '#rrggbb'."""


class Notes(Monitor):
    """A monitor that keeps what it is told, for a page to repeat."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.input_accuracy: list[str] = []

    def warn(self, message: str, keep: bool = True) -> None:
        """Without `keep` it is not about the result, and so stays out of the report."""
        raise NotImplementedError


class Page:
    """It answers in this order: the verdict, the maps, the validation, and then the details.

    `unit` is that of the property, if the page is about one.
    """

    def __init__(self, title: str, log: Notes, unit: str = "") -> None:
        self._title = title
        self.log, self.unit = log, unit
        self._faults: list[str] = []
        self._lead = ""
        self._parts: list[str] = []

    def lead(self, text: str) -> None:
        """The sentences that open the page, above any warning."""
        self._lead = _element("p", text, "lead")

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def code(self, text: str) -> None:
        self._parts.append(_element("pre", text))

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        marked: int | None = None,
        may_fold: bool = True,
    ) -> None:
        """A long one is folded away, unless it is what the reader came for."""
        body = list(rows)
        table = _table(header, body, marked)
        if may_fold and len(body) > _MOST_OPEN_ROWS:
            table = _folded(tr("Show the table of {count:,} rows", count=len(body)), table)
        self._parts.append(table)

    def figure(self, draw: Callable[[Any], None], height: float, caption: str) -> None:
        """`draw` fills a matplotlib figure of that height in inches."""
        self.log.check()
        try:
            png = render(draw, height)
        except ImportError as error:
            self._tell_fault(
                tr(
                    "Figures are missing from the report because matplotlib cannot be loaded "
                    "({error}). {remedy}",
                    error=error,
                    remedy=package_remedy("matplotlib", error),
                )
            )
            return
        except Exception as error:  # a picture is not worth the finished maps
            self._tell_fault(
                tr(
                    "A figure of the report could not be drawn ({error}): {caption}",
                    error=repr(error),
                    caption=caption,
                )
            )
            return
        self.picture(png, caption)

    def picture(self, png: bytes, caption: str) -> None:
        picture = base64.b64encode(png).decode()
        image = f'<img alt="{_escaped(caption)}" src="data:image/png;base64,{picture}">'
        self._parts.append(f"<figure>{image}{_element('figcaption', caption)}</figure>")

    def _tell_fault(self, message: str) -> None:
        """It concerns the page alone, and must not travel with the rasters."""
        if message not in self._faults:
            self._faults.append(message)
            self.log.warn(message, keep=False)

    def save(self, path: Path, settings: Mapping[str, str]) -> None:
        self.heading(tr("Notes and settings") if self.log.notes else tr("Settings"))
        for note in self.log.notes:
            self.paragraph(note)
        self._parts.append(_folded(tr("Show the settings"), _table((), list(settings.items()))))
        inputs = "\n".join(_element("p", text) for text in self.log.input_accuracy)
        if len(self.log.input_accuracy) > _MOST_OPEN_INPUTS:
            inputs = _folded(tr("Show the accuracy of the maps that were read"), inputs)
        language_tag = language().code.replace("_", "-")  # a browser picks its font by it
        credit = _element("small", tr("Made with Soil Mapper."))
        parts = [
            f'<!DOCTYPE html>\n<html lang="{language_tag}"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _GENERATOR,
            f"{_element('title', self._title)}<style>{_STYLE}</style></head><body>",
            _element("h1", self._title),
            self._lead,
            *(_element("p", warning, "warning") for warning in self.log.warnings + self._faults),
            inputs,
            *self._parts,
            f"<p>{credit}</p></body></html>\n",
        ]
        path.write_text("\n".join(parts), encoding="utf-8", errors="replace")


def title_of(path: Path) -> str:
    """That of one of our reports; empty for any other file."""
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            found = re.search(f"{_GENERATOR}\n<title>(.*?)</title>", file.read(4096), re.DOTALL)
    except OSError:
        return ""
    return unescape(found[1]) if found else ""


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]], marked: int | None = None) -> str:
    styles = [_alignment(value) for value in rows[0]] if rows else [""] * len(header)
    lines = ["".join(_element("th", *cell) for cell in zip(header, styles))]
    for index, row in enumerate(rows):
        mark = " marked" if index == marked else ""
        lines.append("".join(_element("td", _cell_text(at), _alignment(at) + mark) for at in row))
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="wide"><table>{body}</table></div>'


def _folded(summary: str, markup: str) -> str:
    return f"<details>{_element('summary', summary)}{markup}</details>"


def _element(tag: str, text: str, style: str = "") -> str:
    if isinstance(text, Swatch):
        return f'<{tag} class="swatch" style="background: {escape(text)}"></{tag}>'
    attribute = f' class="{style.strip()}"' if style else ""
    return f"<{tag}{attribute}>{_escaped(text)}</{tag}>"


def _escaped(text: str) -> str:
    return escape(translated(redacted(text)))


def _alignment(value: Any) -> str:
    return "" if isinstance(value, str) else "number"
