"""Keep a Qt Linguist file in step with the plugin's texts. `scripts/translate` runs this.

Qt's own extractor would miss most of them, as the dialogs' texts are put together from parts.
"""

from __future__ import annotations

import ast
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from scripts.headless import CHECKOUT, start_processing


def texts() -> Iterator[str]:
    from qgis.core import QgsProcessingParameterDefinition

    from soilmapper.provider import ALGORITHMS

    for kind in ALGORITHMS:
        yield from (kind.title, kind.section, kind.keywords, kind.brief)
        yield from (kind.explanation, kind.source, kind.report_name())
        for item in kind().define():
            yield item.description()
            if isinstance(item, QgsProcessingParameterDefinition):
                yield item.help()
    for path in sorted([*CHECKOUT.glob("algorithms/**/*.py"), *CHECKOUT.glob("desktop/**/*.py")]):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield from (item.value for item in node.args if isinstance(item, ast.Constant))


def update(path: Path) -> None:
    """Translations stay. Those whose English is gone are marked so, for Linguist to offer again."""
    from soilmapper.translation import CONTEXT

    earlier = ElementTree.parse(path).iter("message") if path.exists() else ()  # noqa: S314
    known = {message.findtext("source"): message for message in earlier}
    root = ElementTree.Element("TS", version="2.1", language=path.stem.partition("_")[2])
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = CONTEXT
    for text in dict.fromkeys(texts()):
        if (message := known.pop(text, None)) is None:
            message = ElementTree.Element("message")
            ElementTree.SubElement(message, "source").text = text
            ElementTree.SubElement(message, "translation", type="unfinished")
        elif message.find("translation").get("type") == "vanished":
            message.find("translation").set("type", "unfinished")
        context.append(message)
    for message in known.values():
        if message.findtext("translation"):
            message.find("translation").set("type", "vanished")
            context.append(message)
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    compiler = shutil.which("lrelease", path=f"/usr/lib/qt5/bin{os.pathsep}{os.environ['PATH']}")
    subprocess.run([compiler, path], check=True)


if __name__ == "__main__":
    start_processing()
    update(Path(sys.argv[1]))
