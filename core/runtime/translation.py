"""Text for users is written in English, and translated only where it is shown.

`tr` makes a `Message`: an English string that remembers its template and its values. So the same
text can be compared and stored in English, and `translated` for a dialog, a log or a report. An
f-string or `str.join` forgets the template, so put messages together with `tr`, `+` or `wording`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Callable

from .po_files import CONTEXT_END, read_po

CATALOGUES = Path(__file__).parents[2] / "i18n"
ENGLISH = "en"
_LONGEST = 10_000
# A name with an optional format specification, as in '{count:,}'.
PLACEHOLDER = re.compile(r"\{((\w+)(?::([^{}]*))?)\}")
_ALIASES = {"zh": "zh_Hans", "zh_CN": "zh_Hans", "zh_SG": "zh_Hans"}
_HAN, _MARKS, _JOINT = "\u4e00-\u9fff", "\u201c\u201d\u3000-\u303f\uff00-\uffef", "\0"
# Chinese puts a space beside a number or a Latin word, but not between its own signs. Only when a
# value is put in is it known which of the two it is.
_SPARE_SPACE = re.compile(
    rf"(?<=[{_HAN}])\0* ?\0+ ?\0*(?=[{_HAN}])|(?<=[{_MARKS}])\0+ | \0+(?=[{_MARKS}])"
)


class Message(str):
    """A plain string becomes its own template. The `values` are keyed as the placeholders are."""

    template: str
    values: Mapping[str, str]

    def __new__(cls, text: str) -> Message:
        # Not in `__init__`, which `str(thing)` calls again on a message that `thing` returns.
        message = super().__new__(cls, text)
        if isinstance(text, Message):
            message.template, message.values = text.template, text.values
        else:
            message.template, message.values = text, {}
        return message

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> str:
        return concatenated([self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return concatenated([other, self]) if isinstance(other, str) else NotImplemented


class Language:
    """The `code` is that of its catalogue, and the `entries` map templates to translations."""

    def __init__(self, code: str = ENGLISH, entries: Mapping[str, str] | None = None) -> None:
        self.code, self.entries = code, entries or {}

    @staticmethod
    def of(locale: str) -> Language:
        """English if there is no catalogue for that locale."""
        parts = re.split("[-_]", locale.partition(".")[0])
        names = ["_".join(parts[:count]) for count in range(len(parts), 0, -1)]
        # A country may write another script, so an alias is not found by dropping the country.
        for code in [_ALIASES.get("_".join(parts), ""), *names]:
            if (path := CATALOGUES / f"{code}.po").is_file():
                entries = read_po(path)
                entries.pop("", None)  # the header
                return Language(code, entries)
        return Language()

    def translate(self, text: str) -> str:
        if not (self.entries and isinstance(text, Message)):
            return text
        values = {
            key: f"{_JOINT}{self.translate(value)}{_JOINT}" for key, value in text.values.items()
        }
        filled = _filled(self.entries.get(text.template) or text.template, values)
        return _SPARE_SPACE.sub("", filled).replace(_JOINT, "")


_language = Language()


def set_language(locale: str) -> None:
    """Choose the language of errors, warnings and reports. The plugin passes that of QGIS.

    Parameters
    ----------
    locale : str
        Such as 'zh_CN' or 'zh-Hans'. A language without a catalogue gives English.
    """
    global _language
    _language = Language.of(locale)


def language() -> Language:
    return _language


def translated(text: str) -> str:
    """The text in the user's language. One that is not a message, such as a name, stays."""
    return plain(_language.translate(text))


def plain(text: str) -> str:
    """Without its template. Qt would store a message as a Python object, and not as text."""
    return str.__str__(text)


def tr(template: str, /, **values: object) -> str:
    """A message. The template must be a literal, as the catalogues are made from the source."""
    texts = {
        key: format(values[name], specification) if specification else text_of(values[name])
        for key, name, specification in PLACEHOLDER.findall(template)
    }
    return _message(_filled(template, texts), template, texts)


def tr_as(context: str, english: str) -> str:
    """For a word whose translation depends on its sense, such as 'sand' as a texture class."""
    return _message(english, f"{context}{CONTEXT_END}{english}", {})


def text_of(value: object) -> str:
    """`str`, but an error gives its message in English, and so still translatable."""
    arguments = value.args if isinstance(value, Exception) else ()
    return arguments[0] if arguments and isinstance(arguments[0], Message) else str(value)


def concatenated(parts: Iterable[str]) -> str:
    """`"".join` for messages."""
    values = {str(index): part for index, part in enumerate(parts)}
    return _message("".join(values.values()), "".join(f"{{{key}}}" for key in values), values)


def respelled(text: str, english: str) -> str:
    """The same message in other English letters, such as lower case. Its translation stays."""
    return _message(english, text.template, text.values) if isinstance(text, Message) else english


def edited(text: str, edit: Callable[[str], str]) -> str:
    """Apply a change both to the English and to every value that a translation would show."""
    if not isinstance(text, Message):
        return edit(text)
    values = {key: edited(value, edit) for key, value in text.values.items()}
    return _message(edit(text), text.template if values else edit(text.template), values)


def outline(text: str) -> Any:
    """For JSON: a message's template with its values, from which `restored` makes it again."""
    if not isinstance(text, Message):
        return text
    return [text.template, {key: outline(value) for key, value in text.values.items()}]


def restored(stored: Any) -> str:
    """Raises TypeError or ValueError for anything but an `outline`."""
    if isinstance(stored, str):
        return stored
    template, items = stored
    if not isinstance(template, str):
        raise TypeError(template)
    values = {key: restored(item) for key, item in dict(items).items()}
    # A value may be used many times at each level, so a short outline could fill the memory.
    if sum(len(values.get(key, "")) for key, *_ in PLACEHOLDER.findall(template)) > _LONGEST:
        raise ValueError(template)
    return _message(_filled(template, values), template, values)


def _message(english: str, template: str, values: Mapping[str, str]) -> Message:
    message = Message(english)
    message.template, message.values = template, values
    return message


def _filled(template: str, values: Mapping[str, str]) -> str:
    without_context = template.rpartition(CONTEXT_END)[2]
    return PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), without_context)
