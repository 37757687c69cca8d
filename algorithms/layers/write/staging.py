"""Files are made in hidden folders beside their paths, and replace the earlier ones all or none."""

from __future__ import annotations

import os
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....core.runtime.errors import InputError, SoilMapperError
from ....core.runtime.translation import tr
from ....core.runtime.wording import separated

_SPARE_BYTES = 2**16
# Two runs that end together must not leave a shapefile with the parts of both.
_LOCK = threading.RLock()


def hidden_folder(name: str, beside: Path) -> Path:
    # Not mkdtemp: on Windows that hides the files from colleagues, and hangs if access is denied.
    folder = beside.with_name(f".soilmapper-{uuid.uuid4().hex[:12]}")
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(
            tr(
                "Cannot write {name} in the folder {folder} ({cause}). Create the folder, or "
                "choose one that can be written to.",
                name=name,
                folder=beside.parent,
                cause=error.strerror,
            )
        ) from None
    return folder


def make_folder(name: str, folder: Path) -> None:
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(
            tr(
                "Cannot make the folder {folder} for {name} ({cause}). Choose a folder that can "
                "be written to.",
                folder=folder,
                name=name,
                cause=error.strerror,
            )
        ) from None


def remove_folder(folder: Path) -> None:
    for path in folder.rglob("*"):
        if not os.access(path, os.W_OK) and not path.is_symlink():
            with suppress(OSError):
                path.chmod(0o600)  # Windows does not delete a read-only file
    shutil.rmtree(folder, ignore_errors=True)


def require_writable(name: str, path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(
            tr(
                "Cannot write {name} to {path}, which is not a file. Give a file's name.",
                name=name,
                path=path,
            )
        )
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(
            tr(
                "Cannot write {name} to {path}, which is read-only. Choose another name, or make "
                "the file writable.",
                name=name,
                path=path,
            )
        )


def require_not_in_use(path: Path) -> None:
    """Raise if the file could not be replaced now. The file is neither changed nor moved."""
    with _LOCK, _explained(path), suppress(FileNotFoundError):
        # Windows lets others write to a file that GDAL has open, but refuses any renaming of it,
        # even to the name that it has.
        path.rename(path)
        path.open("r+b").close()


def is_in_use(path: Path) -> bool:
    try:
        require_not_in_use(path)
    except InputError:
        return True
    return False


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
                tr(
                    "Could not write {name}: {cause}. Check that the disk has enough free space, "
                    "or choose another folder.",
                    name=path.name,
                    cause=error.strerror,
                )
            ) from None


class Replacement:
    """Changes to the user's files, each of which can be undone."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._earlier: dict[Path, Path | None] = {}

    def put(self, made: Path, final: Path) -> None:
        if final.is_file():
            with suppress(OSError):  # not every disk has permissions
                shutil.copymode(final, made)
        self.remove(final)
        with _explained(final):
            made.replace(final)

    def remove(self, final: Path) -> None:
        """The file is moved aside. A hard link to a file in use could not be deleted on Windows."""
        if final in self._earlier or not os.path.lexists(final):
            self._earlier.setdefault(final, None)
            return
        if final.parent not in self._folders:
            self._folders[final.parent] = hidden_folder(final.name, final)
        kept = self._folders[final.parent] / final.name
        with _explained(final):
            if final.is_dir():
                raise IsADirectoryError(0, tr("a folder has that name"))
            final.replace(kept)
        self._earlier[final] = kept

    def undo(self) -> None:
        stranded = []
        for final, kept in self._earlier.items():
            try:
                if kept is None:
                    final.unlink(missing_ok=True)
                else:
                    kept.replace(final)
            except OSError:
                stranded.append(kept)
        if folders := {str(kept.parent) for kept in stranded if kept}:
            self._folders.clear()
            raise SoilMapperError(
                tr(
                    "Could not write the outputs, and could not restore all the earlier files. "
                    "Copy them from {folders}.",
                    folders=separated(sorted(folders)),
                )
            )

    def forget(self) -> None:
        for folder in self._folders.values():
            remove_folder(folder)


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
            tr(
                "Could not replace {path} ({cause}). If it is in use, remove its layer from the "
                "project or close the program that shows it; or choose another name.",
                path=final,
                cause=error.strerror,
            )
        ) from None
