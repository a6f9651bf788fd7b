//! Finding libraries. These cases get only the search paths that they name.

use goblin::elf::dynamic::{DT_RPATH, DT_RUNPATH, DT_SONAME};
use goblin::elf::header::{EI_CLASS, ELFCLASS64, EM_ARM, EM_X86_64};

use super::*;

const PATH: &str = "LD_LIBRARY_PATH";

/// A program that needs `liba.so`, of which the folders `one` and `two` each have one.
fn chooser() -> Object {
    program().needs(A).beside(with_f("one/liba.so")).beside(with_f("two/liba.so")).calls("f")
}

/// The same, where the one in `one` has this defect.
fn with_unfit(edit: fn(&mut Vec<u8>)) -> Object {
    let unfit = with_f("one/liba.so").edit_file(edit);
    program().needs(A).beside(unfit).beside(with_f("two/liba.so")).calls("f")
}

pub fn cases() -> Vec<Case> {
    const ONE: &[&str] = &["f of one/liba.so"];
    const TWO: &[&str] = &["f of two/liba.so"];
    let runpath = |path| chooser().string(DT_RUNPATH, path);
    let rpath = |path| chooser().string(DT_RPATH, path);
    let all = [
        spec("search/library-path", "LD_LIBRARY_PATH is searched")
            .runs(chooser())
            .env(PATH, "$CASE/one")
            .prints(ONE),
        spec(
            "search/library-path-order",
            "LD_LIBRARY_PATH is searched from left to right, past missing folders",
        )
        .runs(chooser())
        .env(PATH, "$CASE/absent:$CASE/two:$CASE/one")
        .prints(TWO),
        spec("search/runpath", "DT_RUNPATH is searched, and $ORIGIN is the object's folder")
            .runs(runpath("$ORIGIN/one"))
            .prints(ONE),
        spec(
            "search/runpath-order",
            "DT_RUNPATH is searched from left to right, past missing folders",
        )
        .runs(runpath("$ORIGIN/absent:$ORIGIN/two:$ORIGIN/one"))
        .prints(TWO),
        spec("search/origin-braces", "${ORIGIN} means the same as $ORIGIN")
            .runs(runpath("${ORIGIN}/one"))
            .prints(ONE),
        spec("search/origin-of-library", "In a library, $ORIGIN is that library's folder")
            .runs(
                (program()
                    .string(DT_RUNPATH, "$ORIGIN/one")
                    .beside(with_f("two/liba.so"))
                    .calls("f"))
                .with(
                    library("one/libb.so")
                        .string(DT_RUNPATH, "$ORIGIN/two")
                        .with(with_f("one/two/liba.so")),
                ),
            )
            .prints(&["f of one/two/liba.so"]),
        spec("search/origin-in-needed", "DT_NEEDED may be a path with $ORIGIN")
            .runs(program().needs("$ORIGIN/one/liba.so").beside(with_f("one/liba.so")).calls("f"))
            .prints(ONE),
        spec("search/rpath", "DT_RPATH is searched").runs(rpath("$ORIGIN/one")).prints(ONE),
        spec("search/rpath-before-library-path", "DT_RPATH comes before LD_LIBRARY_PATH")
            .runs(rpath("$ORIGIN/one"))
            .env(PATH, "$CASE/two")
            .prints(ONE),
        spec("search/library-path-before-runpath", "LD_LIBRARY_PATH comes before DT_RUNPATH")
            .runs(runpath("$ORIGIN/one"))
            .env(PATH, "$CASE/two")
            .prints(TWO),
        spec("search/runpath-hides-rpath", "DT_RPATH is ignored where there is a DT_RUNPATH")
            .runs(runpath("$ORIGIN/two").string(DT_RPATH, "$ORIGIN/one"))
            .prints(TWO),
        gnu(
            "search/rpath-inherited",
            "The program's DT_RPATH serves its libraries' dependencies too",
        )
        .runs(
            (program().string(DT_RPATH, "$ORIGIN/one").calls("f"))
                .with(library("one/libb.so").with(with_f("one/liba.so"))),
        )
        .prints(ONE),
        spec("search/other-machine", "A file for another machine is passed over")
            .runs(with_unfit(|file| file[E_MACHINE] = EM_ARM as u8))
            .env(PATH, "$CASE/one:$CASE/two")
            .prints(TWO),
        spec("search/other-class", "A 64-bit file is passed over")
            .runs(with_unfit(|file| {
                (file[EI_CLASS], file[E_MACHINE]) = (ELFCLASS64, EM_X86_64 as u8)
            }))
            .env(PATH, "$CASE/one:$CASE/two")
            .prints(TWO),
        spec("search/cycle", "Two libraries may need each other")
            .runs(program().with(library(A).with(with_f(B).needs(A))).calls("f"))
            .env(PATH, "$CASE")
            .prints(&["f of libb.so"]),
        gnu("search/by-soname", "A need is met by a loaded library with that DT_SONAME")
            .runs(
                (program().with(with_f(A).without(DT_SONAME).string(DT_SONAME, "libalias.so")))
                    .with(library(B).needs("libalias.so").calls("f")),
            )
            .env(PATH, "$CASE")
            .prints(&["f of liba.so"]),
        spec("search/no-soname", "A library needs no DT_SONAME")
            .runs(program().with(with_f(A).without(DT_SONAME)).calls("f"))
            .env(PATH, "$CASE")
            .prints(&["f of liba.so"]),
    ];
    all.map(Case::about_search).into()
}
