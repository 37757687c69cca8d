"""Rewrite the generated parts of the manual. `scripts/manual` runs this."""

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts import field_tutorial, survey_tutorial
from scripts.examples import run_examples
from scripts.headless import CHECKOUT, start_processing
from scripts.reference import reference
from scripts.window import play

DOCS = CHECKOUT / "docs"


def main(takes_pictures: bool) -> None:
    processing = start_processing()
    from soilmapper.provider import ALGORITHMS

    text = reference(kind() for kind in ALGORITHMS)
    (DOCS / "algorithms.md").write_text(text, encoding="utf-8")
    if takes_pictures:
        with tempfile.TemporaryDirectory() as folder:
            pictures = _tutorial_pictures(processing, Path(folder))
            for page in DOCS.glob("*.md"):
                if re.search(rf"images/{page.stem}_\d", page.read_text(encoding="utf-8")):
                    pictures.update(run_examples(processing, page, Path(folder))[1])
        shown = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
        for name in re.findall(r"images/([\w-]+\.png)", shown):
            (DOCS / "images" / name).write_bytes(pictures[name])


def _tutorial_pictures(processing: Any, folder: Path) -> dict[str, bytes]:
    (chinese := folder / "chinese").mkdir()
    play(CHECKOUT / "scripts" / "tutorial.py", chinese, "zh-Hans")
    play(CHECKOUT / "scripts" / "tutorial.py", folder)
    field_tutorial.steps(processing, folder)
    survey_tutorial.steps(processing, folder)
    pictures = {path.name: path.read_bytes() for path in folder.glob("*.png")}
    return pictures | {f"zh_{path.name}": path.read_bytes() for path in chinese.glob("*.png")}


if __name__ == "__main__":
    main("pictures" in sys.argv[1:])
