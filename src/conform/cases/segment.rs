//! Mapping a library's segments. The program's own are often the kernel's work.

use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_GNU_STACK, PT_LOOS};
use goblin::elf::reloc::R_386_RELATIVE;
use goblin::elf32::header::SIZEOF_EHDR;
use goblin::elf32::program_header::{ProgramHeader, SIZEOF_PHDR};

use super::*;
use crate::elf::PAGE;

/// Checks that the library's data is where its code expects it, and is relocated there.
fn intact(library: Object) -> Object {
    let library = library.label("n").word(42).field("x", R_386_RELATIVE, "", address("n"));
    program().with(library.check("the data", word("n"), 42).check(
        "the pointer",
        word("x"),
        address("n"),
    ))
}

fn with_bss(object: Object, size: u32) -> Object {
    let object = object.label("n").word(42).section(Section::Zeroes);
    object.label("first").space(size - 4).label("last").space(4)
}

fn with_relro(object: Object) -> Object {
    (object.label("n").word(0).section(Section::Relro).field("x", R_386_RELATIVE, "", address("x")))
        .check("the field", word("x"), address("x"))
        .check("its writability", address("x").writable(), 0)
        .check("that of the data after it", address("n").writable(), 1)
}

fn move_headers_to_end(file: &mut Vec<u8>) {
    let (end, size) = (file.len() as u32, usize::from(file[E_PHNUM]) * SIZEOF_PHDR);
    file.extend_from_within(SIZEOF_EHDR..SIZEOF_EHDR + size);
    file[SIZEOF_EHDR..][..size].fill(0);
    file[E_PHOFF..][..4].copy_from_slice(&end.to_le_bytes());
}

fn ask_for_executable_stack(segments: &mut Vec<ProgramHeader>) {
    segments.retain(|segment| segment.p_type != PT_GNU_STACK);
    segments.push(ProgramHeader {
        p_type: PT_GNU_STACK,
        p_flags: PF_R | PF_W | PF_X,
        ..ProgramHeader::default()
    });
}

pub fn cases() -> Vec<Case> {
    /// `xor %eax, %eax; inc %eax; ret`
    const RETURN_1: u32 = 0xc340_c031;
    let writability = |section, expected| {
        let object = library(A).section(section).label("x").space(4);
        program().with(object.check("writability", address("x").writable(), expected))
    };
    let spare_word = Value::Frame(Register::Ecx as u8);
    vec![
        spec("segment/data", "A library's data is mapped at its distance from the code")
            .runs(intact(library(A))),
        spec("segment/data-writable", "A segment with PF_W is writable")
            .runs(writability(Section::Data, 1)),
        spec("segment/code-read-only", "Code without PF_W is not writable")
            .runs(writability(Section::Text, 0)),
        spec("segment/constants-read-only", "Data without PF_W is not writable")
            .runs(writability(Section::Constants, 0)),
        spec(
            "segment/bss-tail",
            "Memory past p_filesz is zero, whatever the rest of the file's page holds",
        )
        .runs(
            program().with(
                (with_bss(library(A), 64).check("the last word from the file", word("n"), 42))
                    .check("the first word of the bss", word("first"), 0)
                    .check("its last", word("last"), 0),
            ),
        ),
        spec("segment/bss-pages", "The bss may go on for many pages, all zero and writable").runs(
            program().with(
                (with_bss(library(A), 300 * PAGE).check("the last word", word("last"), 0))
                    .store(address("last"), 7)
                    .check("the word stored there", word("last"), 7),
            ),
        ),
        spec("segment/bss-of-program", "The program's bss is zero").runs(
            with_bss(program(), 2 * PAGE).check("its first word", word("first"), 0).check(
                "its last",
                word("last"),
                0,
            ),
        ),
        spec("segment/bss-reserved", "No other library is mapped over a library's bss").runs(
            (program().with(with_bss(library(A), 16 * PAGE).check(
                "the first library's last word",
                word("last"),
                0,
            )))
            .with(with_bss(library(B), 16 * PAGE).check(
                "the second's",
                word("last"),
                0,
            )),
        ),
        spec("segment/shared-file-page", "Two segments may be mapped from one page of the file")
            .runs(intact(library(A).layout(Layout::SharedFilePage))),
        spec("segment/hole", "Segments may have a hole between them")
            .runs(intact(library(A).layout(Layout::Hole(256 * PAGE)))),
        spec("segment/first-address", "A library's first segment may have an address other than 0")
            .runs(intact(library(A).linked_at(0x0030_0000))),
        spec(
            "segment/same-address",
            "A library moves if the addresses that it was linked for are taken",
        )
        .runs(intact(library(A).linked_at(0x0804_8000)).fixed_at(0x0804_8000)),
        gnu("segment/alignment", "A library's base respects a p_align that is larger than a page")
            .runs([A, B, C].into_iter().fold(program(), |program, path| {
                let aligned = library(path).layout(Layout::Aligned(0x1_0000));
                program.with(aligned.check("the base's low bits", address(HEADER) & 0xffff, 0))
            })),
        spec("segment/headers-at-end", "The program headers are wherever e_phoff says")
            .runs(intact(library(A).edit_file(move_headers_to_end))),
        spec(
            "segment/unknown-type",
            "PT_NULL and the program headers of other systems are ignored",
        )
        .runs(intact(library(A).edit_segments(|segments| {
            segments.insert(0, ProgramHeader::default());
            segments.push(ProgramHeader { p_type: PT_LOOS + 0x1234, ..segments[1] });
        }))),
        spec("segment/no-sections", "Section headers play no part in loading").runs(intact(
            library(A).edit_file(|file| (file[E_SHOFF + 3], file[E_SHNUM]) = (0x7f, 99)),
        )),
        gnu("segment/relro", "A library's PT_GNU_RELRO is read-only once it is relocated")
            .runs(program().with(with_relro(library(A)))),
        gnu(
            "segment/relro-of-program",
            "The program's PT_GNU_RELRO is read-only once it is relocated",
        )
        .runs(with_relro(program())),
        gnu(
            "segment/executable-stack",
            "A library's PT_GNU_STACK with PF_X makes the stack executable",
        )
        .runs(
            (program().with(library(A).edit_segments(ask_for_executable_stack)))
                .store(spare_word.clone(), RETURN_1)
                .check("the result of code on the stack", spare_word.call(), 1),
        ),
    ]
}
