"""Keep a catalogue in step with the texts in the source. `scripts/translate` runs this."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from scripts.headless import CHECKOUT, import_plugin

SOURCES = sorted(
    path
    for pattern in ("*.py", "core/**/*.py", "algorithms/**/*.py", "desktop/**/*.py")
    for path in CHECKOUT.glob(pattern)
)
# A statement with this comment holds English that no user reads, or that must stay English.
STAYS_ENGLISH = "# not translated"
_PROSE = re.compile(r"\b[A-Za-z][a-z]+,? [a-z]{2,}\b|^ [a-z]{2,} ")
_MARKUP = re.compile(r'<\w+ \w+="')
_HEADER = "Project-Id-Version: Soil Mapper\nLanguage: {}\nContent-Type: text/plain; charset=UTF-8\n"


def templates(paths: Iterable[Path] = SOURCES) -> dict[str, Path]:
    """Each one that `tr`, `tr_as` or `counted` is given, with the first file that has it."""
    found: dict[str, Path] = {}
    for path in paths:
        marked = _marked(ast.parse(path.read_text(encoding="utf-8")))
        for _, template in sorted(marked, key=lambda item: (item[0].lineno, item[0].col_offset)):
            found.setdefault(template, path)
    return found


def all_templates() -> dict[str, Path]:
    """With the names of the example models, which the menu lists."""
    found = templates()
    for path in sorted(CHECKOUT.glob("examples/models/*.model3")):
        name = ElementTree.parse(path).find("Option[@name='model_name']")  # noqa: S314
        found[name.get("value")] = path
    return found


def unmarked(path: Path) -> Iterator[tuple[int, str]]:
    """The line and the text of each literal that reads like English but is no template."""
    source = path.read_text(encoding="utf-8")
    tree, lines = ast.parse(source), source.split("\n")
    marked = {literal for literal, _ in _marked(tree)}

    def search(node: ast.AST) -> Iterator[tuple[int, str]]:
        if isinstance(node, ast.Constant):
            if isinstance(node.value, str) and node not in marked and _is_prose(node.value):
                yield node.lineno, node.value
        elif not _is_exempt(node, lines):
            for child in ast.iter_child_nodes(node):
                yield from search(child)

    return search(tree)


def _is_prose(text: str) -> bool:
    return bool(_PROSE.search(text)) and not _MARKUP.search(text)


def _is_exempt(node: ast.AST, lines: list[str]) -> bool:
    """Docstrings, and simple statements with the comment in them or on the line above."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return True
    if not isinstance(node, ast.stmt) or hasattr(node, "body"):
        return False
    above, *own = lines[node.lineno - 2 : node.end_lineno]
    return above.lstrip().startswith(STAYS_ENGLISH) or STAYS_ENGLISH in "".join(own)


def _marked(tree: ast.AST) -> Iterator[tuple[ast.Constant, str]]:
    from soilmapper.core.runtime.po_files import CONTEXT_END
    from soilmapper.core.runtime.wording import count_templates

    for node in ast.walk(tree):
        name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
        if name == "tr" and isinstance(literal := node.args[0], ast.Constant):
            yield literal, literal.value
        elif name == "tr_as":
            context, english = node.args
            yield from ((at, f"{context.value}{CONTEXT_END}{english.value}") for at in node.args)
        elif name == "counted" and isinstance(literal := node.args[1], ast.Constant):
            yield from ((literal, template) for template in count_templates(literal.value))


def update(path: Path) -> list[str]:
    """Rewrite the catalogue for today's templates. Returns those that lack a translation."""
    from soilmapper.core.runtime.po_files import read_po, write_po

    known, files = read_po(path) if path.exists() else {}, all_templates()
    entries = {"": known.get("", _HEADER.format(path.stem))}
    entries.update({template: known.get(template, "") for template in files})
    comments = {key: f"#: {file.relative_to(CHECKOUT).as_posix()}" for key, file in files.items()}
    write_po(path, entries, {"": "# See 'Translating' in docs/architecture.md.", **comments})
    return [template for template in files if not entries[template]]


if __name__ == "__main__":
    import_plugin()
    missing = update(Path(sys.argv[1]))
    print(*missing, f"Texts without a translation in {sys.argv[1]}: {len(missing)}", sep="\n")
