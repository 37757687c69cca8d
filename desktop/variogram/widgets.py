"""Builders of widgets that show their texts in the user's language."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QLabel, QPushButton

from ...core.runtime.translation import translated


def new_label(text: str, tip: str = "") -> QLabel:
    label = QLabel(translated(text))
    label.setToolTip(translated(tip))
    return label


def new_button(text: str, tip: str = "") -> QPushButton:
    button = QPushButton(translated(text))
    button.setToolTip(translated(tip))
    return button


def new_choice(options: Sequence[str], tip: str) -> QComboBox:
    """The options stay in English, as the tools take them."""
    box = QComboBox()
    box.addItems(options)
    box.setToolTip(translated(tip))
    return box


def new_form(parent: Any, *rows: tuple[str, Any]) -> QFormLayout:
    """Each row is a label and its widget."""
    form = QFormLayout(parent)
    for label, widget in rows:
        form.addRow(translated(label), widget)
    return form
