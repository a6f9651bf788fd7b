//! Thread-local storage, for the first thread. The blocks lie below the thread pointer.

use goblin::elf::dynamic::{DF_BIND_NOW, DT_FLAGS};
use goblin::elf::reloc::*;
use goblin::elf::sym::{STB_WEAK, STT_TLS};

use super::*;

const TP: Value = Value::ThreadPointer;

/// Gives `object` the thread-local words `t` = 42 and `u` = 43, at the offsets 4 and 8 of 12 bytes.
fn with_tls(object: Object) -> Object {
    object
        .section(Section::ThreadData)
        .word(41)
        .variable("t", 42)
        .variable("u", 43)
        .section(Section::Data)
}

/// A program with a block of its own, whose library has `t`.
fn user() -> Object {
    let program = program().section(Section::ThreadData).word(1).section(Section::Data);
    program.with(with_tls(library(A))).import("t").kind(STT_TLS)
}

/// The thread-local word whose offset from the thread pointer is in a field.
fn through(field: &str) -> Value {
    (TP + word(field)).load()
}

/// Checks that a descriptor leads to `expected`.
fn descriptor(object: Object, symbol: &str, addend: u32, expected: u32) -> Object {
    let offset = word("d").call_with(address("d"));
    object.field("d", R_386_TLS_DESC, symbol, 0).word(addend).check(
        "the variable",
        (TP + offset).load(),
        expected,
    )
}

pub fn cases() -> Vec<Case> {
    let own = |object: Object| program().with(object);
    let aligned = |path| {
        (with_tls(library(path)).thread_alignment(64).field("x", R_386_TLS_TPOFF, "", 0)).check(
            "the block's low bits",
            (TP + word("x")) & 63,
            0,
        )
    };
    vec![
        spec("tls/thread-pointer", "The word at gs:0 is the thread pointer, and points to itself")
            .runs(with_tls(program()).check("the word that it points to", TP.load(), TP)),
        spec("tls/program-block", "The program's block ends at the thread pointer").runs(
            with_tls(program())
                .with(with_tls(library(A)).section(Section::ThreadData).word(7))
                .check("u", (TP - 4).load(), 43),
        ),
        spec(
            "tls/program-block-aligned",
            "The program's block starts at its size, rounded up to p_align, below",
        )
        .runs(with_tls(program()).thread_alignment(32).check(
            "the first word",
            (TP - 32).load(),
            41,
        )),
        spec("tls/zeroes", "The part of a block past p_filesz is zero").runs(own((with_tls(
            library(A),
        )
        .section(Section::ThreadZeroes)
        .export("z", 4)
        .space(4)
        .section(Section::Data))
        .field("x", R_386_TLS_TPOFF, "z", 0)
        .check("z", through("x"), 0)
        .check("the word before it", (TP + word("x") - 4).load(), 43))),
        spec("tls/library-aligned", "A library's block respects its p_align")
            .runs(with_tls(program()).with(aligned(A)).with(aligned(B))),
        spec("tls/separate-blocks", "Each library has a block of its own").runs(
            (user()
                .with(library(B).section(Section::ThreadData).variable("w", 7))
                .import("w")
                .kind(STT_TLS))
            .field("x", R_386_TLS_TPOFF, "t", 0)
            .field("y", R_386_TLS_TPOFF, "w", 0)
            .check("t", through("x"), 42)
            .check("w", through("y"), 7),
        ),
        gnu("tls/image-relocated", "A block is copied from its image after the image is relocated")
            .runs(own((library(A)
                .field("x", R_386_TLS_TPOFF, "", 0)
                .section(Section::ThreadData))
            .field("p", R_386_RELATIVE, "", address("x"))
            .check("the thread-local pointer", through("x"), address("x")))),
        spec("tls/tpoff", "R_386_TLS_TPOFF stores a variable's offset from the thread pointer")
            .runs(user().field("x", R_386_TLS_TPOFF, "t", 0).check("t", through("x"), 42)),
        spec("tls/tpoff-addend", "R_386_TLS_TPOFF adds what the field held").runs(
            user().field("x", R_386_TLS_TPOFF, "t", 4).check("the word after t", through("x"), 43),
        ),
        spec(
            "tls/tpoff-symbol-0",
            "With symbol index 0, the addend is an offset in the object's own block",
        )
        .runs(own(with_tls(library(A)).field("x", R_386_TLS_TPOFF, "", 8).check(
            "u",
            through("x"),
            43,
        ))),
        spec("tls/offset-0", "A TLS symbol with the value 0 is a definition").runs(
            (own(library(A).section(Section::ThreadData).variable("t", 42))
                .import("t")
                .kind(STT_TLS))
            .field("x", R_386_TLS_TPOFF, "t", 0)
            .check("t", through("x"), 42),
        ),
        spec("tls/tpoff32", "R_386_TLS_TPOFF32 stores the same offset negated").runs(
            user().field("x", R_386_TLS_TPOFF32, "t", 0).check("t", (TP - word("x")).load(), 42),
        ),
        spec("tls/dtpmod32-program", "R_386_TLS_DTPMOD32 gives the program the module number 1")
            .runs(with_tls(program()).field("x", R_386_TLS_DTPMOD32, "t", 0).check(
                "the field",
                word("x"),
                1,
            )),
        spec(
            "tls/dtpmod32",
            "R_386_TLS_DTPMOD32 stores the number of the module that defines the symbol",
        )
        .runs(
            (program()
                .section(Section::ThreadData)
                .word(1)
                .section(Section::Data)
                .import("t")
                .kind(STT_TLS))
            .with(
                with_tls(library(A))
                    .field("m", R_386_TLS_DTPMOD32, "", 0)
                    .function("module", [give(word("m"))]),
            )
            .field("x", R_386_TLS_DTPMOD32, "t", 0)
            .check("the field", word("x"), got("module").call())
            .check("its being 0 or 1", (word("x") & !1).equals(0), 0),
        ),
        spec("tls/dtpoff32", "R_386_TLS_DTPOFF32 stores a variable's offset in its block")
            .runs(user().field("x", R_386_TLS_DTPOFF32, "t", 0).check("the field", word("x"), 4)),
        gnu(
            "tls/descriptor",
            "The function of R_386_TLS_DESC returns the offset from the thread pointer",
        )
        .runs(descriptor(user(), "t", 0, 42)),
        gnu("tls/descriptor-symbol-0", "A descriptor's addend is in its second word")
            .runs(own(descriptor(with_tls(library(A)), "", 8, 43))),
        gnu("tls/descriptor-in-jmprel", "R_386_TLS_DESC may be in DT_JMPREL")
            .runs(descriptor(user().flags(DT_FLAGS, DF_BIND_NOW), "t", 0, 42).in_plt_table()),
        gnu(
            "tls/descriptor-weak",
            "The descriptor of an undefined weak variable leads to the address 0",
        )
        .runs(
            (with_tls(program()).import("absent").kind(STT_TLS).binding(STB_WEAK))
                .field("d", R_386_TLS_DESC, "absent", 0)
                .word(0)
                .check("its address", TP + word("d").call_with(address("d")), 0),
        ),
    ]
}
