//! `R_386_COPY`.

use goblin::elf::reloc::R_386_RELATIVE;

use super::*;

/// A library whose `v` has `size` of these twelve bytes.
fn original(size: u32) -> Object {
    library(A).export("v", size).word(0x1111_1111).word(0x2222_2222).word(0x3333_3333)
}

pub fn cases() -> Vec<Case> {
    let copier = |library, size| fixed_program().with(library).copy("v", size);
    let at = |offset| (address("v") + offset).load();
    vec![
        spec(
            "copy/word",
            "R_386_COPY copies a library's variable, and its search skips the program",
        )
        .runs(copier(owner_of_v(), 4).check("the copy", word("v"), 42)),
        spec("copy/whole", "All st_size bytes are copied").runs(
            (copier(original(12), 12).check("the first word", at(0), 0x1111_1111)).check(
                "the last word",
                at(8),
                0x3333_3333,
            ),
        ),
        spec("copy/odd-size", "Exactly st_size bytes are copied, even if that is no whole word")
            .runs(copier(original(5), 5).word(0).check("bytes 4 to 7", at(4), 0x22)),
        gnu(
            "copy/grown",
            "If the original has grown, the copy has the size that the program allows",
        )
        .runs(copier(original(12), 4).word(7).check("the copy", at(0), 0x1111_1111).check(
            "the next word",
            at(4),
            7,
        )),
        spec("copy/into-bss", "The copy may be in the bss").runs(
            (fixed_program().with(owner_of_v()).section(Section::Zeroes).copy("v", 4)).check(
                "the copy",
                word("v"),
                42,
            ),
        ),
        spec("copy/in-pie", "An ET_DYN program may have R_386_COPY")
            .runs(program().with(owner_of_v()).copy("v", 4).check("the copy", word("v"), 42)),
        spec("copy/library-uses-copy", "The library's own references go to the program's copy")
            .runs(copier(owner_of_v().function("f", [give(got("v"))]), 4).check(
                "the library's &v",
                got("f").call(),
                address("v"),
            )),
        spec("copy/after-relocation", "The original is relocated before it is copied").runs(
            copier(
                (library(A).export("v", 4).field("x", R_386_RELATIVE, "", address("x")))
                    .function("find_v", [give(address("v"))]),
                4,
            )
            .check("the copy", word("v"), true_v()),
        ),
        spec("copy/first-library", "The original is the first definition after the program's")
            .runs(copier(owner_of_v(), 4).with(library(B).variable("v", 7)).check(
                "the copy",
                word("v"),
                42,
            )),
    ]
}
