"""How much more memory this process can take."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_ASSUMED = 8 * 2**30
# A container's limit, and the file and key that tell what it cannot give back, in both versions.
_CONTAINERS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


def available_bytes() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own length
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return min(status[2], status[6]) if is_known else _ASSUMED
    found = []
    with suppress(OSError, ValueError):
        # macOS tells only the whole, and compresses or swaps what other programs hold.
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 9 // 10)
    with suppress(OSError, ValueError):
        found.append(1024 * _entry("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError):
        limit = _entry("/proc/self/limits", "Max address space")  # not translated
        found.append(limit - 1024 * _entry("/proc/self/status", "VmSize:"))
    for limit_file, usage_file, key in _CONTAINERS:
        with suppress(OSError, ValueError):
            found.append(_entry(limit_file, "") - _entry(usage_file, key))
    return max(0, min(found, default=_ASSUMED))


def _entry(path: str, key: str) -> int:
    """The number after a key at the start of a line. ValueError without one, as for 'unlimited'."""
    match = re.search(rf"^{key}\s*(\d+)", Path(path).read_text(errors="replace"), re.MULTILINE)
    return int(match[1] if match else "")
