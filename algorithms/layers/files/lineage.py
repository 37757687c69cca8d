"""The metadata item in which a raster keeps its accuracy and its warnings, and those of its inputs.

docs/outputs.md describes the format.
"""

from __future__ import annotations

import itertools
import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from html import escape
from typing import Any

from ....core.runtime.monitor import Caution
from ....core.runtime.redaction import redacted
from ....core.runtime.translation import edited, outline, respelled, restored, tr
from ....core.runtime.wording import counted, in_sentence

LINEAGE = "LINEAGE"
_VERSION = 1
# These are stored in English, and again as templates, which a reader can show in its language.
_TEXTS = ("subject", "method", "accuracy", "summary", "table", "cautions", "warnings")
# A GeoTIFF holds 32,000 bytes of metadata. GDAL puts any more into a file beside it.
_MOST_MAPS, _MOST_WARNINGS, _LONGEST_WARNING = 10, 12, 600
_MOST_BYTES = 26_000


@dataclass
class MapRecord:
    """What is known of the map of a `subject`, such as 'zinc', that a `method` made.

    `accuracy` is its validation in words, and `figures` the same in numbers. Some `warnings` may be
    a `Caution`. The `summary` and the `table`, whose first row is its header, give areas and
    amounts. Those two hold only for the whole `grid`: its columns, rows and mapped cells.
    """

    subject: str = ""
    method: str = ""
    accuracy: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    summary: str = ""
    table: list[list[str]] = field(default_factory=list)
    grid: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        method = in_sentence(self.method)
        if method.startswith(f"{self.subject} "):
            return tr("'{name}'", name=method)
        return tr("'{subject}' ({method})", subject=self.subject, method=method)

    def as_input(self) -> MapRecord:
        """The part that travels on to the maps that are made from this one."""
        return replace(self, summary="", table=[], grid=[])


def lineage_text(records: Sequence[MapRecord]) -> str:
    """The raster's own record comes first. If there are too many, those with warnings are kept."""
    own, *inputs = records
    inputs.sort(key=lambda record: not record.warnings)
    maps = [_stored(record) for record in [own, *inputs][:_MOST_MAPS]]
    for shrink, stored in itertools.product((_drop_minor_templates, dict.clear), maps[::-1]):
        if _bytes_in_geotiff(_json(maps)) <= _MOST_BYTES:
            break
        shrink(stored.get("templates", {}))
    return _json(maps)


def _drop_minor_templates(templates: dict[str, Any]) -> None:
    """Those of the warnings that no sheet prints, and of a table's rows below its header."""
    templates.pop("warnings", None)
    if table := templates.get("table"):
        table[1:] = [None] * len(table[1:])


def _json(maps: list[dict[str, Any]]) -> str:
    return json.dumps({"version": _VERSION, "maps": maps}, ensure_ascii=False)


def _bytes_in_geotiff(text: str) -> int:
    """GDAL escapes the text twice."""
    return len(escape(escape(text)).encode("utf-8", "replace"))


def _stored(record: MapRecord) -> dict[str, Any]:
    items = asdict(record)
    items["figures"] = {name: at for name, at in record.figures.items() if math.isfinite(at)}
    for key, is_caution in (("cautions", True), ("warnings", False)):
        texts = [text for text in record.warnings if isinstance(text, Caution) == is_caution]
        items[key] = [edited(text, _shortened) for text in texts[:_MOST_WARNINGS]]
        if more := len(texts[_MOST_WARNINGS:]):
            items[key].append(
                tr("That map had {warnings}.", warnings=counted(more, "more warning"))
            )
    items = {key: redacted(at) if isinstance(at, str) else at for key, at in items.items() if at}
    templates = {key: _outlines(items[key]) for key in _TEXTS if key in items}
    return {**items, "templates": templates} if templates else items


def _shortened(text: str) -> str:
    return textwrap.shorten(text, _LONGEST_WARNING) if len(text) > _LONGEST_WARNING else text


def _outlines(texts: str | list[Any]) -> Any:
    return outline(texts) if isinstance(texts, str) else list(map(_outlines, texts))


def _translatable(texts: Any, outlines: Any) -> Any:
    """The stored English prevails. A text that no longer agrees with its template stays English."""
    if isinstance(texts, list):
        is_matched = isinstance(outlines, list) and len(outlines) == len(texts)
        return list(map(_translatable, texts, outlines)) if is_matched else texts
    with suppress(TypeError, ValueError):
        message, english = restored(outlines), str(texts).lower()
        # In a run with many properties, a warning is stored without the name that started it.
        if message.lower() == english or message.lower().endswith(f": {english}"):
            return respelled(message, texts)
    return texts


def read_lineage(noted: Mapping[str, str]) -> list[MapRecord]:
    """Empty for a raster without the item. Raises ValueError if the item is damaged."""
    if LINEAGE not in noted:
        return []
    try:
        return [_record(item) for item in json.loads(noted[LINEAGE])["maps"]]
    except (AttributeError, KeyError, RecursionError, TypeError) as error:
        raise ValueError(str(error)) from None


def _record(stored: Mapping[str, Any]) -> MapRecord:
    """Keys of a later version are passed over."""
    templates = found if isinstance(found := stored.get("templates"), dict) else {}
    item = {key: _translatable(value, templates.get(key)) for key, value in stored.items()}
    texts = {key: str(item.get(key, "")) for key in ("subject", "method", "accuracy", "summary")}
    return MapRecord(
        **texts,
        figures={name: float(number) for name, number in item.get("figures", {}).items()},
        warnings=[*map(Caution, item.get("cautions", ())), *map(str, item.get("warnings", ()))],
        table=[list(map(str, row)) for row in item.get("table", ())],
        grid=list(map(int, item.get("grid", ()))),
    )
