"""How this Python was installed, and so how its user gets a missing package or a fast BLAS."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .translation import tr

_FLATPAK_INFO, _OS_RELEASE = Path("/.flatpak-info"), Path("/etc/os-release")


class _Remedies(NamedTuple):
    """Sentences in which `_filled` replaces the fields. pip must keep the numpy of QGIS."""

    package: str
    blas: str


def _in_terminal(package: str, blas: str) -> _Remedies:
    return _Remedies(
        tr("Run '{package}' in a terminal.", package=package),
        tr("Run '{blas}' in a terminal.", blas=blas),
    )


_FLATPAK_PIP = tr("flatpak run --command=pip3 org.qgis.qgis install")
_REMEDIES = {
    "flatpak": _Remedies(
        "The Flatpak of QGIS comes without scipy and matplotlib. "
        f"Run '{_FLATPAK_PIP} scipy matplotlib numpy=={{numpy}} --user' in a terminal.",
        f"Run '{_FLATPAK_PIP} scipy numpy=={{numpy}} --user --upgrade' in a terminal, as pip's "
        "scipy brings OpenBLAS.",
    ),
    "conda": _Remedies(
        "Run 'conda install -c conda-forge {package}' in the environment of QGIS.",
        tr(
            "Run 'conda install -c conda-forge \"libblas=*=*openblas\"' in the environment of QGIS."
        ),
    ),
    "osgeo4w": _Remedies(
        "OSGeo4W includes it only in qgis-full and qgis-ltr-full. Start OSGeo4W Setup, choose "
        "Advanced Install, and select python3-{package}.",
        tr(
            "Start OSGeo4W Setup, choose Advanced Install, and update python3-scipy, which brings "
            "OpenBLAS."
        ),
    ),
    "macos": _Remedies(
        "Some QGIS bundles for macOS lack it, or cannot load it. Install the newest QGIS. If that "
        "does not help, run '{python} -m pip install --user --upgrade {package} numpy=={numpy}' "
        "in Terminal.",
        tr("Install the newest QGIS for macOS, or the QGIS of conda-forge."),
    ),
    "debian": _in_terminal(
        "sudo apt install python3-{package}", tr("sudo apt install libopenblas0-pthread")
    ),
    "fedora": _in_terminal(
        "sudo dnf install python3-{package}", tr("sudo dnf install flexiblas-openblas-openmp")
    ),
    "arch": _in_terminal("sudo pacman -S python-{package}", tr("sudo pacman -S blas-openblas")),
    "suse": _in_terminal(
        "sudo zypper install python3-{package}", tr("sudo zypper install libopenblas_pthreads0")
    ),
    "other": _Remedies(
        "Install {package} for the Python that QGIS uses. The system's package manager may call "
        "it python3-{package}.",
        tr("Install OpenBLAS with the system's package manager."),
    ),
}


def package_remedy(package: str, error: BaseException) -> str:
    """What to do about the `error` that importing scipy or matplotlib gave."""
    remedy = tr(
        "{filled} Then restart QGIS.", filled=_filled(_REMEDIES[_installation()].package, package)
    )
    if isinstance(error, ModuleNotFoundError):
        return remedy
    return tr(
        "{remedy} If {package} is there already, install it again, and remove any numpy that was "
        "added with pip, as the two must match.",
        remedy=remedy,
        package=package,
    )


def blas_remedy() -> str:
    return tr("{filled} Then restart QGIS.", filled=_filled(_REMEDIES[_installation()].blas))


def _filled(sentences: str, package: str = "") -> str:
    return sentences.format(package=package, numpy=np.__version__, python=_bundled_python())


def _installation() -> str:
    if "FLATPAK_ID" in os.environ or _FLATPAK_INFO.exists():
        return "flatpak"
    # Some bundles for macOS are made with conda, but their users do not have it.
    if Path(sys.prefix, "conda-meta").is_dir() and _bundle_around(sys.prefix) is None:
        return "conda"
    if sys.platform == "win32":
        return "osgeo4w"
    if sys.platform == "darwin":
        return "macos"
    return next((name for name in _distributions() if name in _REMEDIES), "other")


def _distributions() -> list[str]:
    """This Linux distribution, and those that it derives from."""
    with suppress(OSError):
        text = _OS_RELEASE.read_text(errors="replace")
        names = " ".join(re.findall(r"^ID(?:_LIKE)?=[\"']?([\w .-]*)", text, re.MULTILINE))
        # Linux Mint names only Ubuntu.
        return names.replace("ubuntu", "debian").split()
    return []


def _bundle_around(path: str) -> Path | None:
    return next((folder for folder in Path(path).parents if folder.suffix == ".app"), None)


def _bundled_python() -> str:
    """The command for the Python of a macOS bundle, where `sys.executable` is QGIS itself."""
    bundle = _bundle_around(sys.executable or "") or Path("/Applications/QGIS.app")
    older, newer = (bundle / tr("Contents") / "MacOS" / name for name in ("bin/python3", "python"))
    return f'"{older if older.exists() else newer}"'
