//! Which definition a name is bound to.

use goblin::elf::dynamic::{DF_SYMBOLIC, DT_FLAGS, DT_SYMBOLIC};
use goblin::elf::reloc::R_386_32;
use goblin::elf::sym::*;

use super::*;
use crate::elf::Dynamic;

pub fn cases() -> Vec<Case> {
    let caller = || program().calls("f");
    let overriding = |library: Object| program().announces("f").with(library.calls("f"));
    let weak = || program().import("absent").binding(STB_WEAK);
    vec![
        spec("lookup/needed-order", "Libraries are searched in the order of DT_NEEDED")
            .runs(caller().with(with_f(B)).with(with_f(A)))
            .prints(&["f of libb.so"]),
        spec("lookup/indirect", "The dependencies of libraries are searched too")
            .runs(caller().with(library(A).with(library(B).with(with_f(C)))))
            .prints(&["f of libc1.so"]),
        spec(
            "lookup/breadth-first",
            "All the program's own libraries come before their dependencies",
        )
        .runs(caller().with(library(A).with(with_f(C))).with(with_f(B)))
        .prints(&["f of libb.so"]),
        spec(
            "lookup/program-first",
            "The program's definition overrides a library's, even for that library",
        )
        .runs(overriding(with_f(A)))
        .prints(&["f of program"]),
        spec(
            "lookup/earlier-library",
            "An earlier library's definition overrides a later one's own",
        )
        .runs(program().with(with_f(A)).with(with_f(B).calls("f")))
        .prints(&["f of liba.so"]),
        spec("lookup/sibling", "A library may use a definition from one that it does not need")
            .runs(program().with(library(A).calls("f")).with(with_f(B)))
            .prints(&["f of libb.so"]),
        spec("lookup/undefined-skipped", "An undefined symbol is no definition")
            .runs(caller().with(library(A).import("f")).with(with_f(B)))
            .prints(&["f of libb.so"]),
        spec("lookup/whole-name", "A name matches only in full, and in the same case")
            .runs(caller().with(library(A).announces("ff").announces("F")).with(with_f(B)))
            .prints(&["f of libb.so"]),
        spec("lookup/symbolic-tag", "With DT_SYMBOLIC, a library's own definitions come first")
            .runs(overriding(with_f(A).tag(DT_SYMBOLIC, 0)))
            .prints(&["f of liba.so"]),
        spec("lookup/symbolic-flag", "DF_SYMBOLIC means the same as DT_SYMBOLIC")
            .runs(overriding(with_f(A).flags(DT_FLAGS, DF_SYMBOLIC)))
            .prints(&["f of liba.so"]),
        spec(
            "lookup/symbolic-falls-back",
            "A symbolic library still finds what it does not define",
        )
        .runs(overriding(library(A).tag(DT_SYMBOLIC, 0)))
        .prints(&["f of program"]),
        spec("lookup/protected", "Nothing overrides a protected symbol for its own object")
            .runs(overriding(with_f(A).visibility(STV_PROTECTED)))
            .prints(&["f of liba.so"]),
        spec("lookup/protected-exported", "Other objects can use a protected symbol")
            .runs(caller().with(with_f(A).visibility(STV_PROTECTED)))
            .prints(&["f of liba.so"]),
        gnu("lookup/hidden", "Other objects cannot use a hidden symbol")
            .runs(caller().with(with_f(A).visibility(STV_HIDDEN)).with(with_f(B)))
            .prints(&["f of libb.so"]),
        spec("lookup/local-not-exported", "Other objects cannot use a local symbol")
            .runs(caller().with(with_f(A).binding(STB_LOCAL)).with(with_f(B)))
            .prints(&["f of libb.so"]),
        spec(
            "lookup/local-reference",
            "A relocation against a local symbol takes that very symbol",
        )
        .runs(overriding(with_f(A).binding(STB_LOCAL)))
        .prints(&["f of liba.so"]),
        spec("lookup/no-type", "A definition may have the type STT_NOTYPE")
            .runs(caller().with(with_f(A).kind(STT_NOTYPE)))
            .prints(&["f of liba.so"]),
        spec("lookup/absolute", "An SHN_ABS symbol does not move with its object")
            .runs(program().with(library(A).absolute("n", 0x1234)).check("n", got("n"), 0x1234)),
        spec("lookup/weak-definition", "A weak definition satisfies a reference")
            .runs(caller().with(with_f(A).binding(STB_WEAK)))
            .prints(&["f of liba.so"]),
        gnu(
            "lookup/weak-before-global",
            "The first definition wins even if it is weak and a later one is not",
        )
        .runs(caller().with(with_f(A).binding(STB_WEAK)).with(with_f(B)))
        .prints(&["f of liba.so"]),
        spec("lookup/weak-reference", "A weak reference is bound if there is a definition")
            .runs(caller().import("f").binding(STB_WEAK).with(with_f(A)))
            .prints(&["f of liba.so"]),
        spec("lookup/weak-undefined", "A weak symbol that nothing defines has the value 0")
            .runs(weak().check("its address", got("absent"), 0)),
        spec("lookup/weak-undefined-addend", "R_386_32 against such a symbol stores its addend")
            .runs(weak().field("x", R_386_32, "absent", 12).check("the field", word("x"), 12)),
        gnu("lookup/unique", "An STB_GNU_UNIQUE symbol is a definition").runs(
            (program().with(library(A).variable("v", 42).binding(STB_GNU_UNIQUE))).check(
                "v",
                got("v").load(),
                42,
            ),
        ),
        gnu("lookup/preload", "LD_PRELOAD comes before the program's libraries")
            .runs(caller().with(with_f(A)).beside(with_f(B)))
            .env("LD_PRELOAD", "$CASE/libb.so")
            .prints(&["f of libb.so"]),
        gnu("lookup/preload-after-program", "LD_PRELOAD comes after the program")
            .runs(overriding(library(A)).beside(with_f(B)))
            .env("LD_PRELOAD", "$CASE/libb.so")
            .prints(&["f of program"]),
        gnu("lookup/preload-order", "The libraries of LD_PRELOAD are searched from left to right")
            .runs(caller().beside(library(A)).beside(with_f(B)).beside(with_f(C)))
            .env("LD_PRELOAD", "$CASE/liba.so:$CASE/libc1.so:$CASE/libb.so")
            .prints(&["f of libc1.so"]),
        gnu("lookup/filter", "The library that DT_FILTER names supplies a filter's definitions")
            .runs(caller().with(with_f(A).string(Dynamic::FILTER, B)).beside(with_f(B)))
            .prints(&["f of libb.so"]),
        gnu(
            "lookup/auxiliary-missing",
            "A filter's own definitions serve if its DT_AUXILIARY is missing",
        )
        .runs(caller().with(with_f(A).string(Dynamic::AUXILIARY, "libabsent.so")))
        .prints(&["f of liba.so"]),
    ]
}
