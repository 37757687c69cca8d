"""Run the Python examples in the manual's pages, and take their pictures.

A `text` block right after an example is what it prints. The picture `images/<page>_<n>.png` is
the nth figure in the reports that the page's examples wrote.
"""

from __future__ import annotations

import base64
import contextlib
import io
import os
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

_EXAMPLE = re.compile(
    r"^( *)```python\n(.*?)^\1```\n(?:\n[^`]{0,200}```text\n(.*?)```)?", re.M | re.S
)


class Example(NamedTuple):
    code: str
    printed: str


def examples_of(page: Path) -> list[Example]:
    found = _EXAMPLE.findall(page.read_text(encoding="utf-8"))
    return [Example(textwrap.dedent(code), printed) for _, code, printed in found]


def commands_of(page: Path) -> list[str]:
    """Each command of its shell blocks on one line, without its comment."""
    blocks = re.findall(r"(?s)```sh\n(.*?)```", page.read_text(encoding="utf-8"))
    lines = "".join(blocks).replace("\\\n", "").split("\n")
    return [command for line in lines if (command := " ".join(line.split(" # ")[0].split()))]


def figures_in(report: Path) -> list[bytes]:
    pictures = re.findall(r'base64,([^"]*)', report.read_text(encoding="utf-8"))
    return list(map(base64.b64decode, pictures))


def run_examples(processing: Any, page: Path, folder: Path) -> tuple[list[str], dict[str, bytes]]:
    """In order, as in one console. Returns what each printed, and the figures by their names."""
    run, figures, printed, names = processing.run, [], [], {}

    def run_and_keep_figures(*arguments: Any, **keywords: Any) -> Any:
        results = run(*arguments, **keywords)
        if results.get("REPORT"):
            figures.extend(figures_in(Path(results["REPORT"])))
        return results

    before = Path.cwd()
    os.chdir(folder)
    try:
        for example in examples_of(page):
            with (
                patch.object(processing, "run", run_and_keep_figures),
                contextlib.redirect_stdout(io.StringIO()) as output,
            ):
                exec(example.code, names)  # noqa: S102
            printed.append(output.getvalue())
    finally:
        os.chdir(before)
    return printed, {f"{page.stem}_{n}.png": figure for n, figure in enumerate(figures, 1)}
