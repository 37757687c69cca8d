"""Read and write gettext's PO files, which translators' editors such as Poedit open.

They are read as text, because QGIS's plugin repository accepts no compiled files.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path

# As in gettext, a template with a context is keyed by both, with this character between them.
CONTEXT_END = "\x04"
_STRINGS = r'((?:"(?:[^"\\\n]|\\.)*"\s*)+)'
_ENTRY = re.compile(rf"(?m)(?:^msgctxt {_STRINGS})?^msgid {_STRINGS}^msgstr {_STRINGS}")


def read_po(path: Path) -> dict[str, str]:
    """Each English template with its translation. The header is that of the empty template."""
    entries = {}
    for context, template, translation in _ENTRY.findall(path.read_text(encoding="utf-8-sig")):
        start = _unquoted(context) + CONTEXT_END if context else ""
        entries[start + _unquoted(template)] = _unquoted(translation)
    return entries


def write_po(path: Path, entries: Mapping[str, str], comments: Mapping[str, str]) -> None:
    """A template's comment, with its '#', stands above its entry."""
    lines = []
    for key, translation in entries.items():
        context, has_context, template = key.rpartition(CONTEXT_END)
        lines.append(comments[key])
        if has_context:
            lines.append(f"msgctxt {_quoted(context)}")
        lines += [f"msgid {_quoted(template)}", f"msgstr {_quoted(translation)}", ""]
    path.write_bytes("\n".join(lines).encode("utf-8"))


def _unquoted(lines: str) -> str:
    """JSON has the escapes that PO editors write."""
    return "".join(json.loads(line, strict=False) for line in lines.strip().split("\n") if line)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
