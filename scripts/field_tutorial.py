"""The steps of docs/field-tutorial.md. Its pictures are the first figure of each report."""

from __future__ import annotations

import base64
import re
from pathlib import Path
from typing import Any

from scripts.headless import CHECKOUT

MEUSE = CHECKOUT / "examples" / "meuse"


def steps(processing: Any, folder: Path) -> dict[str, str]:
    """Saves the pictures in the folder, and returns the first paragraph of each report."""
    leads = {}

    def run(name: str, tool: str, **parameters: Any) -> dict[str, Any]:
        report = folder / f"{name}.html"
        results = processing.run(f"soilmapper:{tool}", {**parameters, "REPORT": str(report)})
        page = report.read_text(encoding="utf-8")
        leads[name] = re.findall(r'class="lead">([^<]*)', page)[0]
        for picture in re.findall(r'base64,([^"]*)', page)[:1]:
            (folder / f"field_{name}.png").write_bytes(base64.b64decode(picture))
        return results

    field, samples = {"MASK": str(MEUSE / "flood_plain.geojson")}, str(MEUSE / "samples.geojson")
    run("sites", "sampledesign", **field, COUNT=60, MARGIN=20, CLOSE_PAIRS=6)
    om = {"INPUT": samples, "FIELD": "om"}
    kept = run("cleaning", "cleanpoints", **om, PRESET="soil", OUTPUT=str(folder / "kept.gpkg"))
    om["INPUT"] = kept["OUTPUT"]
    layers = [str(MEUSE / "distance.tif")]
    given = {"INPUT": om["INPUT"], "FIELDS": ["om"], "ZONE_COUNT": 3, "MIN_AREA": 2}
    run("zones", "managementzones", LAYERS=layers, **field, **given)
    maps = {key: str(folder / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY")}
    processing.run("soilmapper:ordinarykriging", {**om, **field, **maps})
    rule = {"BREAKS": "5; 8", "RATES": "20; 10; 0", "UNIT": "t/ha", "PRODUCT": "compost"}
    rule.update(field, INPUT=maps["PREDICTION"], MIN_AREA=2)
    run("rates", "prescription", **rule)
    run("cautious", "prescription", **rule, UNCERTAINTY=maps["UNCERTAINTY"], COST_RATIO=3)
    for name in ("cleaning", "cautious"):
        (folder / f"field_{name}.png").unlink(missing_ok=True)
    return leads
