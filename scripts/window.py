"""Open QGIS on a virtual screen with an empty profile, and play a module's `steps` in it."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from scripts.headless import CHECKOUT

# QGIS embeds the first Python on the PATH, which must be the one that it was built for.
QGIS_PATH = os.pathsep.join([f"{sys.base_prefix}/bin", "/usr/bin", "/bin"])
# Nothing reaches for the network, and no question waits for an answer.
_SETTINGS = r"""
[PythonPlugins]
processing=true
MetaSearch=false
db_manager=false
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
NewsFeed\httpfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[plugins]
automatically-check-for-updates=false
[fonts]
downloadMissingFonts=false
[locale]
overrideFlag=true
userLocale={language}
"""


def new_profile(folder: Path, language: str = "en_GB") -> Path:
    profile = folder / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS" / "QGIS3.ini").write_text(_SETTINGS.format(language=language))
    return profile


def play(module: Path, folder: Path, language: str = "en_GB") -> None:
    """The plugin is installed from its zip first. Raises what went wrong in the window."""
    new_profile(folder, language)
    subprocess.run([sys.executable, CHECKOUT / "scripts" / "package", folder], check=True)
    (start := folder / "start.py").write_text(
        f"import sys\nsys.path.append({str(CHECKOUT)!r})\n"
        f"from scripts.user import begin\nbegin({str(module)!r}, {str(folder)!r})\n"
    )
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
    ended = subprocess.run(
        [
            *screen,
            "qgis",
            "--nologo",
            "--noversioncheck",
            "--profiles-path",
            folder,
            "--code",
            start,
        ],
        cwd=folder,
        env={
            **os.environ,
            "PATH": QGIS_PATH,
            "QT_QPA_PLATFORM": "xcb",
            "HOME": str(folder),
            "PROJ_NETWORK": "OFF",
        },
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )
    if not (folder / "done").exists():
        raise RuntimeError(f"QGIS ended with {ended.returncode}:\n{ended.stderr[-8000:]}")
