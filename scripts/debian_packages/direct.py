"""Downloads packages straight from a mirror, for hosts that have no apt.

Each package is checked against the index's hash. No signature is checked, so the index is only as
trustworthy as the connection, and the mirror must be an https or a file URL.
"""

from __future__ import annotations

import hashlib
import lzma
import re
import urllib.request
from pathlib import Path

from . import FetchError

Stanza = dict[str, str]


def download(
    mirror: str, suite: str, packages: list[str], work: Path, with_dependencies: bool = True
) -> list[Path]:
    """Fetches `packages`, and what they depend on if asked."""
    if not mirror.startswith(("https:", "file:")):
        raise FetchError("without apt to check signatures, JMPSLOT_MIRROR must be an https URL")
    index = lzma.decompress(_get(f"{mirror}/dists/{suite}/main/binary-i386/Packages.xz"))
    archives = []
    for stanza in _with_dependencies(packages, _parse_index(index.decode())):
        if not with_dependencies and stanza["Package"] not in packages:
            continue
        content = _get(f"{mirror}/{stanza['Filename']}")
        if hashlib.sha256(content).hexdigest() != stanza["SHA256"]:
            raise FetchError(f"{stanza['Filename']} does not match the mirror's index; try again")
        archive = work / Path(stanza["Filename"]).name
        archive.write_bytes(content)
        archives.append(archive)
    return sorted(archives)


def _get(url: str) -> bytes:
    with urllib.request.urlopen(url, timeout=60) as response:
        return bytes(response.read())


def _parse_index(text: str) -> dict[str, Stanza]:
    """Maps each name to its package, and each virtual name to its first provider."""
    stanzas = [dict(re.findall(r"^(\S+): (.*)$", part, re.M)) for part in text.strip().split("\n\n")]
    index = {stanza["Package"]: stanza for stanza in stanzas}
    for stanza in stanzas:
        for name in _names(stanza.get("Provides", "")):
            index.setdefault(name, stanza)
    return index


def _names(relations: str) -> list[str]:
    """The first alternative of each relation, without its version or architecture."""
    return re.findall(r"(?:^|,)\s*([a-z0-9][a-z0-9+.-]*)", relations)


def _with_dependencies(packages: list[str], index: dict[str, Stanza]) -> list[Stanza]:
    chosen: dict[str, Stanza] = {}
    pending = list(packages)
    while pending:
        name = pending.pop()
        if name not in index:
            raise FetchError(f"the suite has no i386 package named {name}")
        stanza = index[name]
        if stanza["Package"] not in chosen:
            chosen[stanza["Package"]] = stanza
            pending += _names(stanza.get("Pre-Depends", "")) + _names(stanza.get("Depends", ""))
    return list(chosen.values())
