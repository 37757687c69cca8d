import copy
import json
import pickle
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from untranslated import CHINESE, flattened_in

from scripts import translations
from soilmapper import core
from soilmapper.core.runtime.monitor import About, Caution
from soilmapper.core.runtime.po_files import read_po, write_po
from soilmapper.core.runtime.redaction import redacted
from soilmapper.core.runtime.translation import (
    CATALOGUES,
    PLACEHOLDER,
    Language,
    outline,
    restored,
    tr,
    tr_as,
)
from soilmapper.core.runtime.wording import counted, in_sentence, joined, sentences

SMALL = Language(
    "zh_Hans",
    {
        "Read {rows} of '{name}'.": "从“{name}”读取了 {rows}。",
        "{count:,} rows": "{count:,} 行",
        "Map by {method}": "采用 {method} 制图",
        "Ordinary kriging": "普通克里金",
    },
)
TEXTS = st.text(st.characters(blacklist_categories=["Cs"], blacklist_characters="\0\x04"))


def read(name, count=1200):
    return tr("Read {rows} of '{name}'.", rows=counted(count, "row"), name=name)


@pytest.mark.parametrize("path", sorted(CATALOGUES.glob("*.po")), ids=lambda path: path.stem)
def test_a_catalogue_translates_every_text_with_the_same_placeholders(path):
    entries = read_po(path)
    del entries[""]
    assert entries.keys() == translations.all_templates().keys(), "Run scripts/translate."
    for english, translation in entries.items():
        assert translation, english
        ours, theirs = (Counter(PLACEHOLDER.findall(text)) for text in (english, translation))
        assert ours.keys() == theirs.keys(), english
        assert english.count("\n") == translation.count("\n"), english


def test_no_chinese_text_is_a_copy_of_the_english():
    for english, translation in CHINESE.entries.items():
        if re.search(r"\b[a-z]{3,} [a-z]{2,}", PLACEHOLDER.sub("", english)):
            assert re.search("[\u4e00-\u9fff≥≤]", translation), english


def test_no_english_in_the_source_lacks_its_mark():
    found = {path: list(translations.unmarked(path)) for path in translations.SOURCES}
    assert {path: texts for path, texts in found.items() if texts} == {}


def test_the_checks_find_what_they_are_for(tmp_path):
    (path := tmp_path / "tool.py").write_text(
        '"""Its own words."""\n'
        'warn(f"Skipped {count} rows without a value.")\n'
        'warn(tr("Kept {rows}.", rows=counted(count, "row")))\n'
        'query = "select all"  # not translated\n'
    )
    assert [line for line, _ in translations.unmarked(path)] == [2]
    assert [*translations.templates([path])] == ["Kept {rows}.", "{count:,} row", "{count:,} rows"]
    known = tr("The raster does not say how it was made, or how accurate it is.")
    assert flattened_in(sentences("zinc", known)) == []
    assert flattened_in(tr("Caution: {text}", text=f"zinc {known}")) == [f"zinc {known}"]


def test_an_update_keeps_translations_and_lists_what_is_missing(tmp_path):
    (path := tmp_path / "de.po").write_text(
        '#, fuzzy\nmsgid ""\n"Show the "\n"settings"\nmsgstr ""\n"Zeige die \\"Werte\\""\n\n'
        'msgid "Gone"\nmsgstr "Weg"\n'
    )
    missing = translations.update(path)
    assert "Settings" in missing
    assert "Show the settings" not in missing
    assert read_po(path)["Show the settings"] == 'Zeige die "Werte"'
    assert "Gone" not in read_po(path)


@given(st.dictionaries(TEXTS, TEXTS))
def test_a_po_file_holds_any_text(tmp_path_factory, entries):
    write_po(
        path := tmp_path_factory.getbasetemp() / "any.po", entries, dict.fromkeys(entries, "#")
    )
    assert read_po(path) == entries


@pytest.mark.parametrize(
    "locale", ["zh-Hans", "zh_Hans", "zh_CN", "zh", "zh_Hans_CN", "zh_CN.UTF-8"]
)
def test_these_locales_are_simplified_chinese(locale):
    assert Language.of(locale).code == "zh_Hans"


@pytest.mark.parametrize("locale", ["en", "en_GB", "C", "", "de", "zh-Hant", "zh_TW"])
def test_other_locales_are_english(locale):
    assert Language.of(locale).translate(tr("Settings")) == "Settings"


@given(TEXTS)
def test_a_message_is_english_and_a_name_in_it_is_never_changed(name):
    message = read(name)
    assert message == f"Read 1,200 rows of '{name}'."
    assert SMALL.translate(message) == f"从“{name}”读取了 1,200 行。"
    assert SMALL.translate(name) == name


def test_a_space_stands_beside_latin_but_not_between_chinese():
    def by(method):
        return SMALL.translate(tr("Map by {method}", method=method))

    assert by("HASM") == "采用 HASM 制图"
    assert by(in_sentence(tr("Ordinary kriging"))) == "采用普通克里金制图"
    assert SMALL.translate(sentences(read("a"), "", read("b"))).count("。从") == 1
    assert CHINESE.translate(joined(["pH", "zinc", "有机质"])) == "pH、zinc 和有机质"


@pytest.mark.parametrize(
    "passed",
    [
        lambda text: pickle.loads(pickle.dumps(text)),
        copy.deepcopy,
        Caution,
        str,
        lambda text: "" + text + "",
        lambda text: restored(json.loads(json.dumps(outline(text)))),
        lambda text: core.InputError(text).message,
    ],
)
def test_a_message_stays_translatable(passed):
    assert passed(read("pH")) == read("pH")
    assert SMALL.translate(passed(read("pH"))) == "从“pH”读取了 1,200 行。"


def test_a_word_has_a_translation_for_each_sense():
    fraction, texture = tr("sand"), tr_as("texture class", "sand")
    assert fraction == texture == restored(outline(texture)) == SMALL.translate(texture)
    assert [*map(CHINESE.translate, (fraction, texture))] == ["砂粒", "砂土"]


def test_a_secret_is_masked_in_the_translation_and_in_the_outline():
    masked = redacted(read("dbname=soil password=hunter22 user=me"))
    for text in (masked, SMALL.translate(masked), json.dumps(outline(masked))):
        assert "password=***" in text
        assert "hunter22" not in text


def test_the_core_speaks_chinese_without_qt(chinese):
    with pytest.raises(core.InputError, match="样点") as caught:
        core.OrdinaryKriging().fit(core.Samples([[0, 0]], [1.0]))
    assert caught.value.message.startswith("Too few samples")
    with pytest.warns(UserWarning, match="^zinc：设置$"):
        About(core.Monitor(), "zinc").caution(tr("Settings"))


def test_an_empty_message_is_not_the_catalogue_s_header():
    assert CHINESE.translate(sentences("", "")) == ""


def test_an_outline_cannot_fill_the_memory():
    stored = "text"
    for _ in range(12):
        stored = ["{a}" * 10, {"a": stored}]
    with pytest.raises(ValueError, match=re.escape("{a}")):
        restored(stored)
