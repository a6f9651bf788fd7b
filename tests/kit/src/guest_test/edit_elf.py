"""Makes a change to an i386 ELF file that no linker would make.

    edit_elf FILE tag OLD NEW                 give a dynamic entry another tag
    edit_elf FILE visibility SYMBOL VALUE     set a dynamic symbol's st_other
    edit_elf FILE relocation TYPE FIELD VALUE set the type, symbol or place of the last
                                              relocation of that type
    edit_elf FILE fill SECTION_TYPE WORD      fill the last section of that type with one word
    edit_elf FILE join_names                  run the dynamic symbols' names into one another
"""

from __future__ import annotations

import struct
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

SHT_DYNAMIC, SHT_REL, SHT_DYNSYM = 6, 9, 11


class Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


def sections(image: bytearray) -> list[Section]:
    table, count = struct.unpack_from("<32xI12xH", image)
    return [Section(*struct.unpack_from("<10I", image, table + 40 * n)) for n in range(count)]


def entries(image: bytearray, kind: int) -> Iterator[tuple[int, Section]]:
    """The file offset of each entry in the sections of one kind, from the last to the first."""
    for section in reversed(sections(image)):
        if section.kind == kind:
            offsets = range(section.offset, section.offset + section.size, section.entry_size)
            yield from ((offset, section) for offset in reversed(offsets))


def word(image: bytearray, offset: int) -> int:
    return int.from_bytes(image[offset : offset + 4], "little")


def tag(image: bytearray, old: str, new: str) -> None:
    entry = next(at for at, _ in entries(image, SHT_DYNAMIC) if word(image, at) == int(old, 0))
    struct.pack_into("<I", image, entry, int(new, 0))


def visibility(image: bytearray, name: str, value: str) -> None:
    def is_named(at: int, table: Section) -> bool:
        strings = sections(image)[table.link].offset
        return image.startswith(name.encode() + b"\0", strings + word(image, at))

    entry = next(at for at, table in entries(image, SHT_DYNSYM) if is_named(at, table))
    image[entry + 13] = int(value, 0)


def relocation(image: bytearray, kind: str, field: str, value: str) -> None:
    entry = next(at for at, _ in entries(image, SHT_REL) if image[at + 4] == int(kind, 0))
    start, size = {"place": (0, 4), "type": (4, 1), "symbol": (5, 3)}[field]
    image[entry + start : entry + start + size] = int(value, 0).to_bytes(size, "little")


def fill(image: bytearray, kind: str, value: str) -> None:
    section = next(section for section in reversed(sections(image)) if section.kind == int(kind, 0))
    for at in range(section.offset, section.offset + section.size, 4):
        struct.pack_into("<I", image, at, int(value, 0))


def join_names(image: bytearray) -> None:
    _, table = next(entries(image, SHT_DYNSYM))
    strings = sections(image)[table.link]
    inner = slice(strings.offset + 1, strings.offset + strings.size - 1)
    image[inner] = image[inner].replace(b"\0", b"_")


def main(path: str, command: str, *arguments: str) -> None:
    edits: dict[str, Callable[..., None]] = {
        "tag": tag,
        "visibility": visibility,
        "relocation": relocation,
        "fill": fill,
        "join_names": join_names,
    }
    image = bytearray(Path(path).read_bytes())
    edits[command](image, *arguments)
    Path(path).write_bytes(image)


if __name__ == "__main__":
    main(*sys.argv[1:])
