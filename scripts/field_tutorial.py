"""The steps of docs/field-tutorial.md. Its pictures are the first figure of each report."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from scripts.examples import figures_in
from scripts.headless import CHECKOUT

MEUSE = CHECKOUT / "examples" / "meuse"


class Reports:
    """Runs tools, keeps the first paragraph of each report, and saves one of its figures."""

    def __init__(self, processing: Any, folder: Path, prefix: str) -> None:
        self._processing, self._folder, self._prefix = processing, folder, prefix
        self.leads: dict[str, str] = {}

    def run(
        self, name: str, tool: str, figure: int | None = 0, **parameters: Any
    ) -> dict[str, Any]:
        report = self._folder / f"{name}.html"
        results = self._processing.run(f"soilmapper:{tool}", {**parameters, "REPORT": str(report)})
        page = report.read_text(encoding="utf-8")
        self.leads[name] = re.findall(r'class="lead">([^<]*)', page)[0]
        if figure is not None:
            picture = figures_in(report)[figure]
            (self._folder / f"{self._prefix}_{name}.png").write_bytes(picture)
        return results


def steps(processing: Any, folder: Path) -> dict[str, str]:
    """Saves the pictures in the folder, and returns the first paragraph of each report."""
    reports = Reports(processing, folder, "field")
    run = reports.run
    field, samples = {"MASK": str(MEUSE / "flood_plain.geojson")}, str(MEUSE / "samples.geojson")
    run("sites", "sampledesign", **field, COUNT=60, MARGIN=20, CLOSE_PAIRS=6)
    om = {"INPUT": samples, "FIELD": "om"}
    kept = run(
        "cleaning", "cleanpoints", None, **om, PRESET="soil", OUTPUT=str(folder / "kept.gpkg")
    )
    om["INPUT"] = kept["OUTPUT"]
    layers = [str(MEUSE / "distance.tif")]
    given = {"INPUT": om["INPUT"], "FIELDS": ["om"], "ZONE_COUNT": 3, "MIN_AREA": 2}
    run("zones", "managementzones", LAYERS=layers, **field, **given)
    maps = {key: str(folder / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY")}
    processing.run("soilmapper:ordinarykriging", {**om, **field, **maps})
    rule = {"BREAKS": "5; 8", "RATES": "20; 10; 0", "UNIT": "t/ha", "PRODUCT": "compost"}
    rule.update(field, INPUT=maps["PREDICTION"], MIN_AREA=2)
    run("rates", "prescription", **rule)
    run("cautious", "prescription", None, **rule, UNCERTAINTY=maps["UNCERTAINTY"], COST_RATIO=3)
    return reports.leads
