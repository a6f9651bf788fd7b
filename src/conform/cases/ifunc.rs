//! Functions whose address a resolver chooses.

use goblin::elf::dynamic::{DF_BIND_NOW, DT_FLAGS, DT_PLTGOT};
use goblin::elf::reloc::{R_386_32, R_386_IRELATIVE, R_386_RELATIVE};

use super::*;

/// Has an `R_386_IRELATIVE` whose resolver returns `target`, and checks that the field leads to `chosen`.
fn irelative(object: Object, target: Value) -> Object {
    (object.announces("chosen").routine("resolver", [give(target)]))
        .field("x", R_386_IRELATIVE, "", address("resolver"))
        .check("the field", word("x"), address("chosen"))
}

pub fn cases() -> Vec<Case> {
    const CHOSEN: &[&str] = &["chosen of liba.so"];
    let user = || program().with(library(A).announces("chosen").ifunc("f", address("chosen")));
    vec![
        gnu("ifunc/irelative", "R_386_IRELATIVE stores what the function at B + A returns")
            .runs(program().with(irelative(library(A), address("chosen")))),
        gnu("ifunc/irelative-fixed-program", "R_386_IRELATIVE applies in an ET_EXEC program")
            .runs(irelative(fixed_program(), address("chosen"))),
        gnu("ifunc/irelative-in-jmprel", "R_386_IRELATIVE in DT_JMPREL applies at load")
            .runs(program().with(irelative(library(A), address("chosen")).in_plt_table())),
        gnu(
            "ifunc/jmprel-without-pltgot",
            "An object that is bound at load may have DT_JMPREL and no DT_PLTGOT",
        )
        .runs(
            (irelative(program(), address("chosen")).in_plt_table().without(DT_PLTGOT))
                .flags(DT_FLAGS, DF_BIND_NOW),
        ),
        gnu(
            "ifunc/resolver-sees-relocations",
            "A resolver may use the fields of earlier relocations",
        )
        .runs(program().with(irelative(
            library(A).field("y", R_386_RELATIVE, "", address("chosen")),
            word("y"),
        ))),
        gnu(
            "ifunc/glob-dat",
            "R_386_GLOB_DAT against STT_GNU_IFUNC stores what the resolver returns",
        )
        .runs(user().calls("f"))
        .prints(CHOSEN),
        gnu(
            "ifunc/32-addend",
            "R_386_32 against STT_GNU_IFUNC adds its addend to what the resolver returns",
        )
        .runs(user().field("x", R_386_32, "f", 8).check(
            "the field",
            word("x"),
            got("chosen") + 8,
        )),
        gnu("ifunc/plt", "A call through the PLT reaches the function that the resolver returns")
            .runs(user().calls_by_plt("f").check("the slot", slot("f").load(), got("chosen")))
            .prints(CHOSEN),
        gnu("ifunc/plt-bind-now", "A slot that is bound at load holds what the resolver returns")
            .runs(user().flags(DT_FLAGS, DF_BIND_NOW).check(
                "the slot",
                slot("f").load(),
                got("chosen"),
            )),
    ]
}
