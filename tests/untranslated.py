"""Find English that a translation would still show, because an f-string or a join flattened it."""

import re
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from soilmapper.core.runtime.errors import SoilMapperError
from soilmapper.core.runtime.translation import PLACEHOLDER, Language, Message

CHINESE = Language.of("zh_Hans")

# The wording between the placeholders. Under three words might be the name of a field or a layer.
_PIECES = {at.strip() for text in CHINESE.entries for at in PLACEHOLDER.sub("|", text).split("|")}
_PHRASES = [piece for piece in _PIECES if len(re.findall("[A-Za-z]{2,}", piece)) >= 3]


@cache
def _is_ours(text):
    if " " not in text.strip(" ,;"):
        return False
    return text in CHINESE.entries or any(phrase[1:] in text for phrase in _PHRASES)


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
