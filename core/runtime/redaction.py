"""Remove passwords, keys and tokens from text that is shown or stored."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .translation import edited

_MASK = "***"
_SHORTEST_SECRET = 6  # a shorter one would also match ordinary words and numbers
_VALUE = r"""\*\*\*|'(?:\\.|[^'\\\n])*'?|"[^"\n]*"?|\{[^}\n]*\}?|[^\s|&'"]+"""
_KEYWORDS = (
    r"password|passwd|pwd|userpwd|authcfg|token|secret|signature|"
    r"(?:api|access|account|secret|private)[_-]?key"
)
# In each pattern, the first group stays and the second is the secret.
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"""(\|credential:\w+=)([^|\n'"]+)""",
        r"""(://)([^\s/'"]+)(?=@)""",  # the user and the password in a URL
        r"""(\b(?:OCI|ODBC|georaster):[^\s/,@]+[/,])([^\s,@'"]+)""",
        # A token in a query can have any name. The second form is a layer named after a URL.
        r"""((?:\b(?:https?|ftps?)://[^\s?'"]*|/vsicurl)\?)([^\s|'"]+)""",
        r"""([?&](?:key|sig)=)([^\s|&'"]+)""",
        rf"((?:{_KEYWORDS})=)({_VALUE})",
        rf"((?:{_KEYWORDS}|key|sig)%3D)([^\s|&'\"]+)",  # a URL within a URL
    )
]


def redacted(text: str, sources: Iterable[str] = ()) -> str:
    """The text with a mask in place of each secret.

    A secret is recognised by what precedes it, such as 'password='. The secrets of the data
    `sources` are also masked where they stand alone.
    """
    secrets = {
        found[2].strip("'\"")
        for source in sources
        if any(sign in source for sign in "=:?%")  # every pattern needs one, and they are slow
        for pattern in _PATTERNS
        for found in pattern.finditer(source)
    }

    def masked(part: str) -> str:
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                part = part.replace(secret, _MASK)
        for pattern in _PATTERNS:
            part = pattern.sub(rf"\1{_MASK}", part)
        return part

    return edited(text, masked)
