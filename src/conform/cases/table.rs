//! The forms that tables of relocations take.

use goblin::elf::dynamic::*;
use goblin::elf::reloc::*;

use super::*;
use crate::elf::Dynamic;

/// `count` words named `w0` and so on, which point to themselves if they are relocated.
/// Those in `moved` must be, by the `DT_RELR` entries given.
fn packed(count: u32, entries: &[Value], moved: &[u32]) -> Object {
    let mut object = library(A).tag(Dynamic::RELR, address("relr")).tag(Dynamic::RELRENT, 4);
    object = object.tag(Dynamic::RELRSZ, 4 * entries.len() as u32);
    for index in 0..count {
        let name = format!("w{index}");
        let base = if moved.contains(&index) { 0.into() } else { address(HEADER) };
        object = object.label(&name).word(address(&name));
        object = object.check(&format!("word {index}"), word(&name), address(&name) - base);
    }
    let table = object.section(Section::Constants).label("relr");
    program().with(entries.iter().cloned().fold(table, Object::word))
}

/// `count` fields that point to themselves.
fn pointers(object: Object, count: u32) -> Object {
    (0..count).map(|index| format!("w{index}")).fold(object, |object, name| {
        object.field(&name, R_386_RELATIVE, "", address(&name)).check(
            &name,
            word(&name),
            address(&name),
        )
    })
}

pub fn cases() -> Vec<Case> {
    let rela = || program().rela().with(owner_of_v());
    vec![
        spec("table/many", "Every entry of DT_REL applies, from the first to the last")
            .runs(program().with(pointers(library(A), 600))),
        spec("table/empty", "DT_RELSZ may be 0").runs(
            (program().field("x", R_386_RELATIVE, "", 7).tag(DT_RELSZ, 0)).check(
                "the field",
                word("x"),
                7,
            ),
        ),
        spec("table/size", "DT_RELSZ ends the table, whatever follows it").runs(
            (pointers(program(), 2).field("x", R_386_RELATIVE, "", 7).tag(DT_RELSZ, 16)).check(
                "the field of the entry past the end",
                word("x"),
                7,
            ),
        ),
        spec(
            "table/jmprel-inside-rel",
            "DT_RELSZ may cover DT_JMPREL, whose entries still apply once",
        )
        .runs(pointers(program(), 1).with(with_f(A)).calls_by_plt("f").tag(DT_RELSZ, 16))
        .prints(&["f of liba.so"]),
        spec("table/unknown-tag", "A dynamic tag of another operating system is ignored")
            .runs(program().with(pointers(library(A), 1).tag(0x6000_1234, 1))),
        gnu(
            "table/relcount",
            "DT_RELCOUNT counts the leading R_386_RELATIVE entries, which apply once",
        )
        .runs(
            (pointers(program(), 3)
                .tag(DT_RELCOUNT, 3)
                .variable("v", 0)
                .field("x", R_386_32, "v", 4))
            .check("the field after them", word("x"), address("v") + 4),
        ),
        gnu(
            "table/rela-32",
            "In DT_RELA the addend is r_addend, and the field's contents are ignored",
        )
        .runs(rela().field("x", R_386_32, "v", 8).check(
            "the field",
            word("x"),
            true_v() + 8,
        )),
        gnu("table/rela-pc32", "R_386_PC32 in DT_RELA stores S + r_addend - P").runs(
            rela().field("x", R_386_PC32, "v", 8).check(
                "the field",
                word("x"),
                true_v() + 8 - address("x"),
            ),
        ),
        gnu("table/rela-relative", "R_386_RELATIVE in DT_RELA stores B + r_addend")
            .runs(pointers(program().rela(), 2)),
        gnu("table/rela-plt", "DT_PLTREL may be DT_RELA, in an object that is bound at load")
            .runs(program().rela().flags(DT_FLAGS, DF_BIND_NOW).with(with_f(A)).calls_by_plt("f"))
            .prints(&["f of liba.so"]),
        gnu("table/relr-address", "An even DT_RELR entry is the address of a word to add B to")
            .runs(packed(3, &[address("w0"), address("w2")], &[0, 2])),
        gnu(
            "table/relr-bitmap",
            "An odd DT_RELR entry is a bitmap of the words after the last address",
        )
        .runs(packed(6, &[address("w0"), 0b1_1011.into()], &[0, 1, 3, 4])),
        gnu(
            "table/relr-two-bitmaps",
            "A DT_RELR bitmap covers 31 words, and the next goes on from there",
        )
        .runs(packed(35, &[address("w0"), 0x8000_0001.into(), 0b101.into()], &[0, 31, 33])),
    ]
}
