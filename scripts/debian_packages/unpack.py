"""Turns .deb files into a tree that compilers, the kernel and jmpslot can all use in place."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from . import FetchError

AR_MAGIC = b"!<arch>\n"
AR_HEADER_SIZE = 60
AR_NAME = slice(0, 16)
AR_SIZE = slice(48, 58)


def into_sysroot(archives: list[Path], tree: Path) -> None:
    tree.mkdir()
    for archive in archives:
        data = _extract_data_member(archive)
        subprocess.run(["tar", "-x", "--no-same-owner", "-f", data, "-C", tree], check=True)
    _make_links_relative(tree)

    # From Debian 13 on, packages ship only /usr and count on these links.
    for name in ("bin", "lib", "sbin"):
        if not os.path.lexists(tree / name):
            (tree / name).symlink_to(f"usr/{name}")

    # An empty cache hides the host's, which may name i386 libraries of another build.
    (tree / "etc").mkdir(exist_ok=True)
    (tree / "etc/ld.so.cache").touch()

    (tree / "PACKAGES").write_text("".join(f"{archive.stem}\n" for archive in archives))


def _extract_data_member(archive: Path) -> Path:
    """Writes the tar file inside a .deb beside it."""
    with archive.open("rb") as file:
        if file.read(len(AR_MAGIC)) == AR_MAGIC:
            while header := file.read(AR_HEADER_SIZE):
                name, size = header[AR_NAME].decode().rstrip("/ "), int(header[AR_SIZE])
                if name.startswith("data.tar"):
                    data = archive.with_name("data" + Path(name).suffix)
                    data.write_bytes(file.read(size))
                    return data
                file.seek(size + size % 2, os.SEEK_CUR)
    raise FetchError(f"{archive.name} is not a Debian package")


def _make_links_relative(tree: Path) -> None:
    """An absolute link would lead the linker and the kernel out of the tree."""
    for link in [path for path in tree.rglob("*") if path.is_symlink()]:
        target = os.readlink(link)
        if os.path.isabs(target):
            link.unlink()
            link.symlink_to(os.path.relpath(tree / target.lstrip("/"), link.parent))
