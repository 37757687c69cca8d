"""Read and write gettext's PO files, which translators' editors such as Poedit open.

They are read as text, because QGIS's plugin repository accepts no compiled files.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_ENTRY = re.compile(rf"^msgid ((?:{_STRING}\s*)+)^msgstr ((?:{_STRING}\s*)+)", re.MULTILINE)


def read_po(path: Path) -> dict[str, str]:
    """Each English template with its translation. The header is that of the empty template."""
    entries = _ENTRY.findall(path.read_text(encoding="utf-8-sig"))
    return {_unquoted(template): _unquoted(translation) for template, translation in entries}


def write_po(path: Path, entries: Mapping[str, str], comments: Mapping[str, str]) -> None:
    """A template's comment, with its '#', stands above its entry."""
    blocks = (
        f"{comments[template]}\nmsgid {_quoted(template)}\nmsgstr {_quoted(translation)}\n"
        for template, translation in entries.items()
    )
    path.write_bytes("\n".join(blocks).encode("utf-8"))


def _unquoted(lines: str) -> str:
    """JSON has the escapes that PO editors write."""
    return "".join(json.loads(line, strict=False) for line in lines.strip().split("\n") if line)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
