"""The errors that are meant for users."""

from __future__ import annotations

from collections.abc import Collection


class SoilMapperError(Exception):
    """Its message names the cause and the remedy, and is shown without a traceback."""


class InputError(SoilMapperError, ValueError):
    """The data or a setting cannot be used."""


class CancelledError(SoilMapperError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("Cancelled. No output was written.")


def require_choice(what: str, value: str, options: Collection[str]) -> None:
    if value not in options:
        raise InputError(f"Unknown {what} '{value}'. Choose one of: {', '.join(options)}.")


def require_positive(what: str, value: float | None) -> None:
    """Accept a finite number above zero, or None for a setting that is left empty."""
    if value is not None and not 0 < value < float("inf"):
        raise InputError(f"The {what} must be a number above zero, not {value:g}.")
