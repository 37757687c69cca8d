"""In a real QGIS window, with an empty profile and the plugin installed from its zip."""

import re
from pathlib import Path

import pytest

from scripts.headless import CHECKOUT
from scripts.window import play

# How each language's page quotes the results.
QUOTES = {
    "tutorial.md": (
        "is {RMSE:.2f}, against {RMSE_MEAN:.1f} ",
        "about {EXPECTED_AREA:g} of the {TOTAL_AREA:g} ",
        "about {AREA_BEYOND:g} hectares, between {AREA_BEYOND_LOWER:g} and {AREA_BEYOND_UPPER:g}.",
    ),
    "tutorial.zh.md": (
        "为 {RMSE:.2f}，而处处取总体均值时为 {RMSE_MEAN:.1f}。",
        "{TOTAL_AREA:g} 公顷土地中约有 {EXPECTED_AREA:g} 公顷",
        "约 {AREA_BEYOND:g} 公顷，介于 {AREA_BEYOND_LOWER:g} 至 {AREA_BEYOND_UPPER:g} 公顷",
    ),
}


@pytest.mark.parametrize(("page", "language"), list(zip(QUOTES, ("en_GB", "zh-Hans"))))
def test_the_tutorial_gives_its_pictures_and_figures(page, language, tmp_path):
    play(CHECKOUT / "scripts" / "tutorial.py", tmp_path, language)
    text = " ".join((CHECKOUT / "docs" / page).read_text(encoding="utf-8").split())
    taken = {"report.png", *(path.name for path in tmp_path.glob("*.png"))}  # it needs WebKit
    assert set(re.findall(r"images/(?:zh_)?(\w+\.png)", text)) == taken
    for name in (tmp_path / "layers.txt").read_text(encoding="utf-8").splitlines():
        assert f"`{name}`" in text
    lines = (tmp_path / "figures.txt").read_text().splitlines()
    found = {name: float(number) for name, number in map(str.split, lines)}
    for name in ("EXPECTED_AREA", "AREA_BEYOND", "AREA_BEYOND_LOWER", "AREA_BEYOND_UPPER"):
        found[name] = round(found[name], -1)
    for quote in QUOTES[page]:
        assert quote.format(**found) in text


def test_dialogs_batches_models_the_console_and_the_manual(tmp_path):
    play(Path(__file__).with_name("errands.py"), tmp_path)
    assert (tmp_path / "done").exists()


def test_the_variogram_window(tmp_path):
    play(Path(__file__).with_name("variogram_steps.py"), tmp_path)
    assert (tmp_path / "done").exists()
