"""In a real QGIS window, with an empty profile and the plugin installed from its zip."""

import re
from pathlib import Path

from scripts.headless import CHECKOUT
from scripts.window import play


def test_the_tutorial_gives_its_pictures_and_figures(tmp_path):
    play(CHECKOUT / "scripts" / "tutorial.py", tmp_path)
    text = " ".join((CHECKOUT / "docs" / "tutorial.md").read_text(encoding="utf-8").split())
    taken = {"report.png", *(path.name for path in tmp_path.glob("*.png"))}  # it needs WebKit
    assert set(re.findall(r"images/(\w+\.png)", text)) == taken
    lines = (tmp_path / "figures.txt").read_text().splitlines()
    found = {name: float(number) for name, number in map(str.split, lines)}
    assert f"is {found['RMSE']:.1f}, against {found['RMSE_MEAN']:.1f} " in text
    assert f"about {round(found['EXPECTED_AREA'], -1):g} of the {found['TOTAL_AREA']:g} " in text
    area, lower, upper = (round(found[f"AREA_BEYOND{end}"], -1) for end in ("", "_LOWER", "_UPPER"))
    assert f"about {area:g} hectares, between {lower:g} and {upper:g}." in text


def test_dialogs_batches_models_the_console_and_the_manual(tmp_path):
    play(Path(__file__).with_name("errands.py"), tmp_path)
    assert (tmp_path / "done").exists()


def test_the_variogram_window(tmp_path):
    play(Path(__file__).with_name("variogram_steps.py"), tmp_path)
    assert (tmp_path / "done").exists()
