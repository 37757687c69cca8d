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
from .wording import sentences

_FLATPAK_INFO, _OS_RELEASE = Path("/.flatpak-info"), Path("/etc/os-release")
_FLATPAK_PIP = "flatpak run --command=pip3 org.qgis.qgis install"  # not translated
# The command that the name of a Python package completes, and the one for OpenBLAS.
_LINUX_COMMANDS = {  # not translated
    "debian": ("sudo apt install python3-", "sudo apt install libopenblas0-pthread"),
    "fedora": ("sudo dnf install python3-", "sudo dnf install flexiblas-openblas-openmp"),
    "arch": ("sudo pacman -S python-", "sudo pacman -S blas-openblas"),
    "suse": ("sudo zypper install python3-", "sudo zypper install libopenblas_pthreads0"),
}
_RESTART = tr("Then restart QGIS.")


class _Remedies(NamedTuple):
    """For a missing package, and for a slow BLAS."""

    package: str
    blas: str


def package_remedy(package: str, error: BaseException) -> str:
    """What to do about the `error` that importing scipy or matplotlib gave."""
    remedy = sentences(_remedies(package).package, _RESTART)
    if isinstance(error, ModuleNotFoundError):
        return remedy
    return sentences(
        remedy,
        tr(
            "If {package} is already installed, install it again, and remove any numpy that was "
            "added with pip, because their versions must match.",
            package=package,
        ),
    )


def blas_remedy() -> str:
    return sentences(_remedies("scipy").blas, _RESTART)


def _remedies(package: str) -> _Remedies:
    # pip must keep the numpy of QGIS.
    installation, numpy = _installation(), f"numpy=={np.__version__}"
    if installation in _LINUX_COMMANDS:
        install, blas = _LINUX_COMMANDS[installation]
        return _Remedies(_in_terminal(install + package), _in_terminal(blas))
    if installation == "flatpak":
        both = f"{_FLATPAK_PIP} scipy matplotlib {numpy} --user"  # not translated
        upgrade = f"{_FLATPAK_PIP} scipy {numpy} --user --upgrade"  # not translated
        return _Remedies(
            sentences(
                tr("The Flatpak of QGIS comes without scipy and matplotlib."), _in_terminal(both)
            ),
            tr(
                "Run '{command}' in a terminal, because the scipy from pip includes OpenBLAS.",
                command=upgrade,
            ),
        )
    if installation == "conda":
        return _Remedies(_with_conda(package), _with_conda('"libblas=*=*openblas"'))
    if installation == "osgeo4w":
        return _Remedies(
            tr(
                "OSGeo4W includes it only in qgis-full and qgis-ltr-full. Start OSGeo4W Setup, "
                "choose Advanced Install, and select python3-{package}.",
                package=package,
            ),
            tr(
                "Start OSGeo4W Setup, choose Advanced Install, and update python3-scipy, which "
                "includes OpenBLAS."
            ),
        )
    if installation == "macos":
        return _Remedies(
            tr(
                "Some QGIS bundles for macOS lack it, or cannot load it. Install the newest QGIS. "
                "If that does not help, run '{python} -m pip install --user --upgrade {package} "
                "{numpy}' in Terminal.",
                python=_bundled_python(),
                package=package,
                numpy=numpy,
            ),
            tr("Install the newest QGIS for macOS, or QGIS from conda-forge."),
        )
    return _Remedies(
        tr(
            "Install {package} for the Python that QGIS uses. The system's package manager may "
            "call it python3-{package}.",
            package=package,
        ),
        tr("Install OpenBLAS with the system's package manager."),
    )


def _in_terminal(command: str) -> str:
    return tr("Run '{command}' in a terminal.", command=command)


def _with_conda(package: str) -> str:
    return tr(
        "Run 'conda install -c conda-forge {package}' in the environment of QGIS.", package=package
    )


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
    return next((name for name in _distributions() if name in _LINUX_COMMANDS), "other")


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
    older, newer = (bundle / "Contents" / "MacOS" / name for name in ("bin/python3", "python"))
    return f'"{older if older.exists() else newer}"'
