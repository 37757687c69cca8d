import re
from pathlib import Path

import pytest
from untranslated import CHINESE
from using import assert_same_output, raster

from scripts.examples import commands_of, examples_of, run_examples
from scripts.headless import CHECKOUT
from scripts.reference import reference
from soilmapper.algorithms.framework.settings import SCHEDULER
from soilmapper.desktop.manual import anchor_of
from soilmapper.files import MANUAL
from soilmapper.provider import ALGORITHMS

PAGES = [
    *sorted(CHECKOUT.glob("README*.md")),
    *sorted(MANUAL.glob("*.md")),
    CHECKOUT / "examples/meuse/README.md",
]
# `test_install.py` runs the tutorial's script, from each kind of installation.
WITH_SCRIPTS = [at for at in PAGES if examples_of(at) and not at.name.startswith("tutorial")]


def text_of(page):
    return page.read_text(encoding="utf-8")


def links_of(page):
    found = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', text_of(page))
    return [link for link in map("".join, found) if "://" not in link]


def test_the_reference_is_that_of_the_code(processing):
    written = reference(kind() for kind in ALGORITHMS)
    assert text_of(MANUAL / "algorithms.md") == written, "Run scripts/manual."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_every_link_leads_somewhere(page):
    for link in links_of(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.is_file(), link
        if anchor:
            assert anchor in map(anchor_of, re.findall(r"^#+ (.*)", text_of(target), re.M)), link


def test_the_contents_list_every_page_and_every_picture_is_shown():
    pages = {page.name for page in MANUAL.glob("*.md")} - {"README.md"}
    assert set(links_of(MANUAL / "README.md")) == pages
    shown = {Path(link).name for page in PAGES for link in links_of(page) if link.endswith(".png")}
    assert shown == {picture.name for picture in (MANUAL / "images").iterdir()}


def test_every_method_s_page_has_its_formula_departures_and_limits():
    for name in {kind.page for kind in ALGORITHMS if kind.section == "Map"}:
        headings = re.findall(r"^## (\w+)", text_of(MANUAL / f"{name}.md"), re.M)
        assert {"Formula", "Departures", "Limits"} <= set(headings), name


def test_every_tool_s_page_opens_with_its_use_an_example_and_a_picture():
    for name in {kind.page for kind in ALGORITHMS}:
        _, use, example, *_ = text_of(page := MANUAL / f"{name}.md").split("\n## ")
        assert use.startswith("When to use"), name
        assert example.startswith("Example"), name
        assert examples_of(page)[0].code in example, name
        assert "](images/" in example, name


def test_the_glossary_has_the_terms_of_the_translation():
    interface = "".join(CHINESE.entries.values())
    terms = re.findall("[\u4e00-\u9fff]+", text_of(MANUAL / "glossary.md").split("|---")[-1])
    assert len(terms) > 20
    assert [term for term in terms if term not in interface] == []


@pytest.mark.parametrize("page", WITH_SCRIPTS, ids=lambda page: page.stem)
def test_a_page_s_scripts_run_and_print_what_it_says(
    page, processing, project, without_figures, monkeypatch, tmp_path
):
    from processing.core.ProcessingConfig import ProcessingConfig

    monkeypatch.setattr("soilmapper.standalone.start_processing", lambda: processing)
    try:
        printed, figures = run_examples(processing, page, tmp_path)
    finally:
        ProcessingConfig.setSettingValue(SCHEDULER, "")  # an example sets it, and maps nothing
        project.layoutManager().clear()
    for found, example in zip(printed, examples_of(page)):
        if example.printed:
            assert_same_output(found, example.printed)
    assert set(re.findall(rf"images/({page.stem}_\d+\.png)", text_of(page))) <= figures.keys()


def test_the_scripting_page_s_examples_leave_their_results(
    processing, project, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("soilmapper.standalone.start_processing", lambda: processing)
    for example in examples_of(MANUAL / "scripting.md")[:2]:
        exec(example.code, {})
    assert [layer.name() for layer in project.mapLayers().values()] == ["zinc: prediction"]
    assert 6 < raster(tmp_path / "om.tif").values.mean() < 10


def test_the_chinese_pages_have_the_scripts_and_commands_of_the_english():
    for english in (CHECKOUT / "README.md", MANUAL / "tutorial.md"):
        chinese = english.with_suffix(".zh.md")
        assert examples_of(chinese) == examples_of(english)
        assert commands_of(chinese) == commands_of(english)
        assert "语言模型" in text_of(chinese)


def test_every_block_of_commands_is_on_a_page_whose_commands_are_run():
    """`test_install.py` runs those of these pages, and `test_cluster.py` those for Dask."""
    pages = {page.name for page in PAGES if commands_of(page)}
    assert pages == {"README.md", "README.zh.md", "install.md", "scripting.md", "large.md"}
    kinds = {kind for page in PAGES for kind in re.findall(r"```(\w+)", text_of(page))}
    assert kinds == {"python", "sh", "text"}


def test_every_script_and_benchmark_that_is_named_exists():
    named = {at for page in PAGES for at in re.findall(r"`scripts/([\w.-]+) ?(\w*)", text_of(page))}
    for script, argument in named:
        assert (CHECKOUT / "scripts" / script).is_file(), script
        if script == "benchmark" and argument:
            assert (CHECKOUT / "benchmarks" / f"{argument}.py").is_file(), argument
