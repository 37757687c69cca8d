"""Where the files that come with the plugin are, however it was installed."""

from __future__ import annotations

from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parent
MANUAL = ROOT / "docs"
MEUSE = ROOT / "examples" / "meuse"
MODELS = ROOT / "examples" / "models"
# Addresses of this scheme open in the plugin's own reader, as few computers show Markdown.
MANUAL_SCHEME = "soilmapper"


def manual_address(page: str) -> str:
    return f"{MANUAL_SCHEME}:{page}.md"


def icon_path(name: str) -> str:
    return str(ROOT / "icons" / f"{name}.svg")


def version() -> str:
    metadata = ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]
