"""Files are made in hidden folders beside their paths, and replace the earlier ones all or none."""

from __future__ import annotations

import os
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import InputError, SoilMapperError

_SPARE_BYTES = 2**16
# Two runs that end together must not leave a shapefile with the parts of both.
_LOCK = threading.Lock()


def hidden_folder(name: str, beside: Path) -> Path:
    # Not mkdtemp: on Windows that hides the files from colleagues, and hangs if access is denied.
    folder = beside.with_name(f".soilmapper-{uuid.uuid4().hex[:12]}")
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {name} in the folder {beside.parent} ({error.strerror}). Create the "
            "folder, or choose one that can be written to."
        ) from None
    return folder


def require_complete(folder: Path) -> None:
    """Several of GDAL's writers ignore a full disk. A file that cannot grow may be cut short."""
    for path in (path for path in folder.rglob("*") if path.is_file()):
        try:
            with path.open("r+b") as file:
                size = file.seek(0, os.SEEK_END)
                file.write(bytes(_SPARE_BYTES))
                file.flush()
                file.truncate(size)
                os.fsync(file.fileno())  # a network drive may tell of no room only now
        except OSError as error:
            raise SoilMapperError(
                f"Could not write {path.name}: {error.strerror}. Check that the disk has room, or "
                "choose another folder."
            ) from None


class Replacement:
    """Changes to the user's files, each of which can be undone."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._earlier: dict[Path, Path | None] = {}

    def put(self, made: Path, final: Path) -> None:
        self._set_aside(final)
        with _explained(final):
            if final.is_file():
                with suppress(OSError):  # not every disk has permissions
                    shutil.copymode(final, made)
            made.replace(final)

    def remove(self, path: Path) -> None:
        self._set_aside(path)
        with _explained(path):
            path.unlink(missing_ok=True)

    def _set_aside(self, final: Path) -> None:
        if final in self._earlier or not os.path.lexists(final):
            self._earlier.setdefault(final, None)
            return
        if final.parent not in self._folders:
            self._folders[final.parent] = hidden_folder(final.name, final)
        kept = self._folders[final.parent] / final.name
        with _explained(final):
            if final.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            try:
                os.link(final, kept)  # so that the path is never empty, even after a crash
            except OSError:
                final.replace(kept)
        self._earlier[final] = kept

    def undo(self) -> None:
        stranded = []
        for final, kept in self._earlier.items():
            try:
                if kept is None:
                    final.unlink(missing_ok=True)
                elif not (final.exists() and final.samefile(kept)):
                    kept.replace(final)
            except OSError:
                stranded.append(kept)
        if folders := {str(kept.parent) for kept in stranded if kept}:
            self._folders.clear()
            raise SoilMapperError(
                "Could not write the outputs, nor put all the earlier files back. Copy them from "
                f"{', '.join(sorted(folders))}."
            )

    def forget(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def all_or_none() -> Iterator[Replacement]:
    """Any error inside puts the earlier files back."""
    replacement = Replacement()
    with _LOCK:
        try:
            yield replacement
        except BaseException:
            replacement.undo()
            raise
        finally:
            replacement.forget()


@contextmanager
def _explained(final: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Could not replace {final} ({error.strerror}). If it is in use, remove its layer from "
            "the project or close the program that shows it; or choose another name."
        ) from None
