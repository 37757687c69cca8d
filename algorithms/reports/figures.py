"""Draw figures without pyplot, which must not be used on a worker thread.

Field and layer names belong in captions, or go through `printable`: no font has every script, and
matplotlib reads text between dollar signs as mathematics.
"""

from __future__ import annotations

import io
import threading
import unicodedata
from typing import Any, Callable

from ...core.runtime.wording import in_unit
from .fonts import can_draw, translate_figure

BLUE, BROWN, GREY = "#31688e", "#b5651d", "#777777"
# Okabe and Ito's, which colour-blind readers can tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MOST_POINTS = 3000
_WIDTH_INCHES = 9.6
_WIDEST_NAME, _WIDEST_UNIT = 28, 24  # in Latin letters
# matplotlib's font cache is not safe for two runs at once.
_LOCK = threading.Lock()


def render(draw: Callable[[Any], None], height: float) -> bytes:
    """A PNG. Raises ImportError without matplotlib, whose import is slow and so is late."""
    with _LOCK:
        try:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure
        except (AttributeError, OSError, RuntimeError, ValueError) as error:
            # It was built for another numpy, or lacks a library of its own.
            raise ImportError(str(error)) from error

        figure = Figure(figsize=(_WIDTH_INCHES, height), dpi=100, facecolor="white")
        # Fixed margins take half the time of an automatic layout.
        figure.subplots_adjust(
            left=0.085, right=0.975, bottom=0.55 / height, top=1 - 0.35 / height, wspace=0.26
        )
        draw(figure)
        translate_figure(figure)
        picture = io.BytesIO()
        FigureCanvasAgg(figure).print_png(picture)
    return picture.getvalue()


def printable(name: str, instead: str) -> str:
    """A layer's name, if a figure can show it. A legend omits one that starts with '_'."""
    return name if name[:1].isalnum() and _fits(name, _WIDEST_NAME) else instead


def titled(quantity: str, unit: str) -> str:
    """With its unit, if a figure can show that."""
    return in_unit(quantity, unit if _fits(unit, _WIDEST_UNIT) else "")


def _fits(text: str, widest: int) -> bool:
    width = sum(2 if unicodedata.east_asian_width(sign) in "WF" else 1 for sign in text)
    # matplotlib would draw the letters of Arabic and Hebrew from left to right.
    is_reversed = any(unicodedata.bidirectional(sign) in ("R", "AL") for sign in text)
    is_plain = text.isprintable() and "$" not in text and not is_reversed
    return is_plain and width <= widest and can_draw(text)


def label(axes: Any, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(title, fontsize=11, y=1)  # or finding its height lays out the ticks once more
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    axes.tick_params(labelsize=9)
