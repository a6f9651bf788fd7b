//! The plain relocation types, their addends, and where their fields may be.

use goblin::elf::dynamic::{DF_TEXTREL, DT_FLAGS, DT_TEXTREL};
use goblin::elf::reloc::*;

use super::*;
use crate::elf::PAGE;

/// Relocates a field against `v`, and checks it.
fn against_v(object: Object, kind: u32, addend: u32, expected: Value) -> Object {
    object.with(owner_of_v()).field("x", kind, "v", addend).check("the field", word("x"), expected)
}

/// Relocates a field to point to itself, and checks it.
fn relative(object: Object) -> Object {
    let object = object.field("x", R_386_RELATIVE, "", address("x"));
    object.check("the field", word("x"), address("x"))
}

pub fn cases() -> Vec<Case> {
    let minus = u32::wrapping_neg;
    let in_text = |object: Object| object.tag(DT_TEXTREL, 0).section(Section::Text);
    let straddling = |skew| program().align(PAGE, PAGE - skew);
    vec![
        spec("reloc/none", "R_386_NONE changes nothing, and the entries after it still apply")
            .runs(relative(program().field("y", R_386_NONE, "", 7).check(
                "R_386_NONE's field",
                word("y"),
                7,
            ))),
        spec("reloc/none-at-zero", "R_386_NONE may have an r_offset of 0, which is not writable")
            .runs(relative(program().relocation(0.into(), R_386_NONE, "", 0))),
        spec("reloc/32", "R_386_32 stores S").runs(against_v(program(), R_386_32, 0, true_v())),
        spec("reloc/32-addend", "R_386_32 adds what the field held: S + A").runs(against_v(
            program(),
            R_386_32,
            0x1234,
            true_v() + 0x1234,
        )),
        spec("reloc/32-negative-addend", "An addend may be negative").runs(against_v(
            program(),
            R_386_32,
            minus(8),
            true_v() - 8,
        )),
        spec("reloc/32-wraps", "A sum wraps at 32 bits").runs(against_v(
            program(),
            R_386_32,
            0x7fff_ffff,
            true_v() + 0x7fff_ffff,
        )),
        spec("reloc/32-fixed-program", "R_386_32 applies in an ET_EXEC program").runs(against_v(
            fixed_program(),
            R_386_32,
            4,
            true_v() + 4,
        )),
        spec("reloc/32-in-library", "A library's r_offset is relative to its own base")
            .runs(program().with(against_v(library(B), R_386_32, 4, true_v() + 4))),
        spec("reloc/32-twice", "Two relocations of one field both apply").runs(
            against_v(program(), R_386_32, 4, true_v() + true_v() + 4).relocation(
                address("x"),
                R_386_32,
                "v",
                0,
            ),
        ),
        spec("reloc/32-symbol-0", "Symbol index 0 means S = 0").runs(
            fixed_program().field("x", R_386_32, "", 0x1234).check("the field", word("x"), 0x1234),
        ),
        spec("reloc/32-symbol-0-moved", "In a moved object that S is still 0, or as in glibc is B")
            .runs(program().field("x", R_386_32, "", 0x1234).check(
                "whether the field is A or B + A",
                word("x").equals(0x1234) + word("x").equals(address(HEADER) + 0x1234),
                1,
            )),
        spec("reloc/pc32", "R_386_PC32 stores S - P").runs(against_v(
            program(),
            R_386_PC32,
            0,
            true_v() - address("x"),
        )),
        spec("reloc/pc32-addend", "R_386_PC32 adds what the field held: S + A - P")
            .runs(against_v(program(), R_386_PC32, minus(4), true_v() - 4 - address("x"))),
        spec("reloc/pc32-symbol-0", "R_386_PC32 with symbol index 0 stores A - P").runs(
            fixed_program().field("x", R_386_PC32, "", 16).check(
                "the field + P",
                word("x") + address("x"),
                16,
            ),
        ),
        spec("reloc/glob-dat", "R_386_GLOB_DAT stores S").runs(against_v(
            program(),
            R_386_GLOB_DAT,
            0,
            true_v(),
        )),
        spec("reloc/glob-dat-no-addend", "R_386_GLOB_DAT ignores what the field held")
            .runs(against_v(program(), R_386_GLOB_DAT, 0x1234, true_v())),
        spec("reloc/relative", "R_386_RELATIVE stores B + A").runs(relative(program())),
        spec("reloc/relative-in-library", "B is the base of the object that has the relocation")
            .runs(program().with(relative(library(A)))),
        spec("reloc/relative-fixed-program", "B is 0 in an ET_EXEC program")
            .runs(relative(fixed_program())),
        spec("reloc/relative-zero", "R_386_RELATIVE with an addend of 0 stores B").runs(
            program().field("x", R_386_RELATIVE, "", 0).check(
                "the field",
                word("x"),
                address(HEADER),
            ),
        ),
        spec("reloc/size32", "R_386_SIZE32 stores Z + A").runs(against_v(
            program(),
            R_386_SIZE32,
            100,
            104.into(),
        )),
        spec("reloc/unaligned-32", "The field of R_386_32 may have any alignment").runs(against_v(
            program().align(4, 1),
            R_386_32,
            8,
            true_v() + 8,
        )),
        spec("reloc/unaligned-relative", "The field of R_386_RELATIVE may have any alignment")
            .runs(relative(program().align(4, 3))),
        spec("reloc/neighbours", "A relocation changes its four bytes and no others").runs(
            relative(program().align(4, 2).label("before").word(1))
                .label("after")
                .word(2)
                .check("the word before", word("before"), 1)
                .check("the word after", word("after"), 2),
        ),
        spec("reloc/straddling-32", "The field of R_386_32 may lie across two pages")
            .runs(against_v(straddling(2), R_386_32, 0x0101_0101, true_v() + 0x0101_0101)),
        spec("reloc/straddling-pc32", "The field of R_386_PC32 may lie across two pages")
            .runs(against_v(straddling(1), R_386_PC32, 0, true_v() - address("x"))),
        spec("reloc/straddling-relative", "The field of R_386_RELATIVE may lie across two pages")
            .runs(relative(straddling(3))),
        spec("reloc/in-bss", "A field may be in the part of a segment that the file does not hold")
            .runs(
                (program().with(owner_of_v()).section(Section::Zeroes).label("x").space(4))
                    .relocation(address("x"), R_386_32, "v", 0)
                    .check("the field", word("x"), true_v()),
            ),
        spec("reloc/text", "With DT_TEXTREL, a field may be in a library's code").runs(
            program().with(against_v(
                in_text(library(B)),
                R_386_PC32,
                minus(4),
                true_v() - 4 - address("x"),
            )),
        ),
        spec("reloc/text-in-program", "With DT_TEXTREL, a field may be in the program's code")
            .runs(relative(in_text(program()))),
        spec("reloc/text-flag", "DF_TEXTREL means the same as DT_TEXTREL").runs(
            program().with(relative(library(A).flags(DT_FLAGS, DF_TEXTREL).section(Section::Text))),
        ),
        spec("reloc/text-constants", "With DT_TEXTREL, a field may be in read-only data").runs(
            program().with(relative(library(A).tag(DT_TEXTREL, 0).section(Section::Constants))),
        ),
        spec("reloc/text-straddling", "A field in code may lie across two pages")
            .runs(program().with(relative(in_text(library(A)).align(PAGE, PAGE - 2)))),
        gnu("reloc/text-protected-again", "Code is read-only again after its relocations").runs(
            program().with(relative(in_text(library(A))).check(
                "writability",
                address("x").writable(),
                0,
            )),
        ),
    ]
}
