"""The errors that are meant for users."""

from __future__ import annotations

from collections.abc import Collection

from .translation import tr, translated
from .wording import separated


class SoilMapperError(Exception):
    """The base of the errors meant for users, whose messages name the cause and the remedy.

    `str(error)` is in the user's language. `message` is in English, and can be translated later.
    """

    @property
    def message(self) -> str:
        return str(self.args[0]) if self.args else ""

    def __str__(self) -> str:
        return translated(self.message)


class InputError(SoilMapperError, ValueError):
    """The data or a setting cannot be used. The message says why, and what to change."""


class CancelledError(SoilMapperError):
    """The work was stopped. A `Monitor` raises this from its `check`."""

    def __init__(self) -> None:
        super().__init__(tr("Cancelled. No output was written."))


def require_choice(what: str, value: str, options: Collection[str]) -> None:
    if value not in options:
        raise InputError(
            tr(
                "Unknown {what} '{value}'. Choose one of: {options}.",
                what=what,
                value=value,
                options=separated(options),
            )
        )


def require_kind(setting: str, value: object, kind: type | tuple[type, ...], example: str) -> None:
    """For a setting that is an object of its own, which scripts are apt to give a bare value."""
    if not isinstance(value, kind):
        raise InputError(
            tr(
                "`{setting}` does not take a value of type {kind}. Give it as in "
                "{setting}={example}.",
                setting=setting,
                kind=type(value).__name__,
                example=example,
            )
        )


def require_positive(what: str, value: float | None) -> None:
    """Accept a finite number above zero, or None for a setting that is left empty."""
    if value is not None and not 0 < value < float("inf"):
        raise InputError(
            tr("The {what} must be a number above zero, not {value:g}.", what=what, value=value)
        )


def require_share(what: str, value: float) -> None:
    if not 0 <= value <= 1:
        raise InputError(
            tr("The {what} must lie between 0 and 1, not {value:g}.", what=what, value=value)
        )


def require_confidence(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(
            tr(
                "The confidence level must lie between 0 and 1, not {level:g}. For a 90 percent "
                "interval give 0.9.",
                level=level,
            )
        )
