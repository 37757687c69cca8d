"""Draw figures without pyplot, which must not be used on a worker thread.

Field and layer names belong in captions, or go through `printable`: matplotlib's font lacks many
scripts, and it reads text between dollar signs as mathematics.
"""

from __future__ import annotations

import io
import re
import threading
from typing import Any, Callable

from ...core.runtime.wording import in_unit

BLUE, BROWN, GREY = "#31688e", "#b5651d", "#777777"
# Okabe and Ito's, which colour-blind readers can tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MOST_POINTS = 3000
_WIDTH_INCHES = 9.6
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
        picture = io.BytesIO()
        FigureCanvasAgg(figure).print_png(picture)
    return picture.getvalue()


def printable(name: str, instead: str) -> str:
    """A layer's name, if it is plain and short enough for a figure."""
    return name if re.fullmatch(r"[A-Za-z0-9][ -#%-~]{0,27}", name) else instead


def titled(quantity: str, unit: str) -> str:
    """With its unit, if the font has all of its signs."""
    is_plain = re.fullmatch(r"[ -#%-~\xa1-\xff\u03b1-\u03c9\u2030\u2070-\u207b]{1,24}", unit)
    return in_unit(quantity, unit if is_plain else "")


def label(axes: Any, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(title, fontsize=11, y=1)  # or finding its height lays out the ticks once more
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    axes.tick_params(labelsize=9)
