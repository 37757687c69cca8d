"""A window that shows the Markdown pages of `docs/`, without a browser or a network."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import (
    QDesktopServices,
    QFontDatabase,
    QImage,
    QTextCursor,
    QTextDocument,
    QTextTable,
)
from qgis.PyQt.QtWidgets import QMainWindow, QTextBrowser, QWidget

from ..core.runtime.translation import tr, translated
from ..files import MANUAL


def anchor_of(heading: str) -> str:
    """As git hosts make them, so that the same links work there."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


class Manual(QMainWindow):
    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(translated(tr("Soil Mapper Manual")))
        self.resize(960, 760)
        self.browser = _Pages(self)
        self.setCentralWidget(self.browser)
        bar = self.addToolBar(translated(tr("Manual")))
        bar.setMovable(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        bar.addAction(translated(tr("Back"))).triggered.connect(lambda: self.browser.back())
        bar.addAction(translated(tr("Contents"))).triggered.connect(
            lambda: self.open_page(QUrl("README.md"))
        )

    def open_page(self, address: QUrl) -> None:
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.raise_()
        self.activateWindow()
        self.browser.visit(MANUAL / address.path(), address.fragment())


class _Pages(QTextBrowser):
    """Qt's own navigation finds no headings in Markdown, and leaves pictures at their full size."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._trail: list[tuple[Path, int]] = []
        self._document: QTextDocument | None = None
        self.page: Path | None = None
        self.setOpenLinks(False)
        self.anchorClicked.connect(self.follow)

    def follow(self, link: QUrl) -> None:
        if not link.isRelative() or self.page is None:
            QDesktopServices.openUrl(link)
            return
        path = (self.page.parent / link.path()).resolve() if link.path() else self.page
        self.visit(path, link.fragment())

    def visit(self, path: Path, anchor: str) -> None:
        if self.page is not None:
            self._trail.append((self.page, self.verticalScrollBar().value()))
        self._show(path)
        for block in _blocks(self.document()) if anchor else ():
            if block.blockFormat().headingLevel() and anchor_of(block.text()) == anchor:
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))
                break

    def back(self) -> None:
        if self._trail:
            path, position = self._trail.pop()
            self._show(path)
            self.verticalScrollBar().setValue(position)

    def _show(self, path: Path) -> None:
        self.page = path
        try:
            text = path.read_text(encoding="utf-8")
        except OSError:
            text = translated(tr("{name} is missing. Install the plugin again.", name=path.name))
        # Filled before it is shown, or Qt lays it out anew at every table cell, for seconds.
        document = QTextDocument(self)
        document.setBaseUrl(QUrl.fromLocalFile(f"{path.parent}/"))
        document.setDocumentMargin(20)
        if path.suffix == ".md" and hasattr(document, "setMarkdown"):  # Qt 5.14 and later
            document.setDefaultFont(self.font())
            document.setMarkdown(text)
            _space_out(document)
            _fit_pictures(document, self.viewport().width() - 70, self.devicePixelRatioF())
        else:
            document.setDefaultFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            document.setPlainText(text)
        self.setDocument(document)
        if self._document is not None:
            self._document.deleteLater()
        self._document = document
        document.size()  # completes the layout, so that it can be scrolled to the end


def _space_out(document: QTextDocument) -> None:
    for table in document.rootFrame().childFrames():
        if isinstance(table, QTextTable):
            look = table.format()
            look.setCellPadding(4)
            look.setCellSpacing(0)
            look.setBorderCollapse(True)
            look.setBottomMargin(10)
            table.setFormat(look)
    for block in _blocks(document):
        if (look := block.blockFormat()).headingLevel():
            look.setTopMargin(16)
            look.setBottomMargin(6)
            QTextCursor(block).setBlockFormat(look)


def _fit_pictures(document: QTextDocument, room: int, pixel_ratio: float) -> None:
    """Scaled here, as the browser's own scaling makes small text illegible."""
    for block in _blocks(document):
        if block.text() != "\ufffc":  # a picture by itself
            continue
        name = block.begin().fragment().charFormat().toImageFormat().name()
        address = document.baseUrl().resolved(QUrl(name))
        image = QImage(address.toLocalFile())
        if (width := round(min(image.width(), room) * pixel_ratio)) > 0:
            image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
            image.setDevicePixelRatio(pixel_ratio)
            document.addResource(QTextDocument.ResourceType.ImageResource, address, image)


def _blocks(document: QTextDocument) -> Iterator[Any]:
    block = document.begin()
    while block.isValid():
        yield block
        block = block.next()
