"""Find English that a translation would still show, because an f-string or a join flattened it."""

import re
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from soilmapper.core.runtime.errors import SoilMapperError
from soilmapper.core.runtime.translation import PLACEHOLDER, Language, Message

CHINESE = Language.of("zh_Hans")


def _phrases(text):
    """Each three words in a row. Fewer might be the name of a field or of a layer."""
    return set(re.findall(r"(?=\b([a-z]+ [a-z]+ [a-z]+)\b)", text.lower()))


_OURS = {at for template in CHINESE.entries for at in _phrases(PLACEHOLDER.sub("|", template))}


@cache
def _is_ours(text):
    return bool(_phrases(text) & _OURS) or (" " in text.strip(" ,;") and text in CHINESE.entries)


def flattened_in(text):
    """The parts of it that are the plugin's own English, but have no translation."""
    if not isinstance(text, Message):
        return [text] if isinstance(text, str) and _is_ours(text) else []
    found = [part for value in text.values.values() for part in flattened_in(value)]
    is_known = text.template in CHINESE.entries
    return found if is_known else [*found, *flattened_in(text.template)]


@contextmanager
def watching():
    """Yields a set, which collects them from every error and from all that is shown."""
    found, shown, translate = set(), set(), Language.translate

    def watched(language, text):
        # What has been through here is in the user's language, also if it was cut short since.
        parts = flattened_in(text)
        found.update(at for at in parts if not any(done.startswith(at) for done in [*shown]))
        shown.add(text)
        return translate(language, text)

    def start_error(error, *arguments):
        Exception.__init__(error, *arguments)
        found.update(*map(flattened_in, arguments))

    with (
        patch.object(Language, "translate", watched),
        patch.object(SoilMapperError, "__init__", start_error),
    ):
        yield found
