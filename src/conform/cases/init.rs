//! Constructors and destructors. The program's own, but for its preinit array, are its start-up code's job.

use goblin::elf::dynamic::*;

use super::*;

const PREINIT_ARRAY: (u64, u64) = (DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ);
const INIT_ARRAY: (u64, u64) = (DT_INIT_ARRAY, DT_INIT_ARRAYSZ);
const FINI_ARRAY: (u64, u64) = (DT_FINI_ARRAY, DT_FINI_ARRAYSZ);

fn with_array(object: Object, array: (u64, u64)) -> Object {
    object.announces("first").announces("second").array(array, &["first", "second"])
}

fn finalised(path: &str) -> Object {
    library(path).announces("fini").tag(DT_FINI, address("fini"))
}

/// A program that calls the function which it gets in `edx`.
fn exiting() -> Object {
    program().evaluate(on_entry(Register::Edx).call())
}

pub fn cases() -> Vec<Case> {
    let init = |steps: Vec<Step>| library(A).routine("init", steps).tag(DT_INIT, address("init"));
    vec![
        spec("init/function", "A library's DT_INIT runs before the program starts")
            .runs(program().with(initialised(A)))
            .prints_first(&["init of liba.so"]),
        spec("init/array", "DT_INIT_ARRAY runs from first to last")
            .runs(program().with(with_array(library(A), INIT_ARRAY)))
            .prints_first(&["first of liba.so", "second of liba.so"]),
        spec("init/function-before-array", "DT_INIT runs before DT_INIT_ARRAY")
            .runs(program().with(with_array(initialised(A), INIT_ARRAY)))
            .prints_first(&["init of liba.so", "first of liba.so", "second of liba.so"]),
        spec("init/dependencies-first", "A library is initialised after those that it needs")
            .runs(program().with(initialised(A).with(initialised(B).with(initialised(C)))))
            .prints_first(&["init of libc1.so", "init of libb.so", "init of liba.so"]),
        spec(
            "init/not-reverse-load-order",
            "A dependency is initialised first even where it was loaded first",
        )
        .runs(program().with(initialised(A)).with(initialised(B).needs(A)))
        .prints_first(&["init of liba.so", "init of libb.so"]),
        spec("init/once", "A library that two others need is loaded and initialised once")
            .runs(program().with(library(B).needs(A)).with(library(C).with(initialised(A))))
            .prints_first(&["init of liba.so"]),
        gnu(
            "init/siblings",
            "Libraries that do not need each other are initialised from last to first",
        )
        .runs(program().with(initialised(A)).with(initialised(B)))
        .prints_first(&["init of libb.so", "init of liba.so"]),
        spec(
            "init/preinit-array",
            "The program's DT_PREINIT_ARRAY runs before any library's constructors",
        )
        .runs(with_array(program(), PREINIT_ARRAY).with(initialised(A)))
        .prints_first(&["first of program", "second of program", "init of liba.so"]),
        spec("init/not-the-programs", "The loader leaves the program's own DT_INIT to the program")
            .runs(program().announces("init").tag(DT_INIT, address("init")).with(initialised(A)))
            .prints_first(&["init of liba.so"]),
        spec(
            "init/after-relocation",
            "Every object is relocated before the first constructor runs",
        )
        .runs(
            (program().announces("f").function("g", [give(got("f").call())]))
                .with(init(vec![give(got("g").call())])),
        )
        .prints_first(&["f of program"]),
        spec("init/through-plt", "A constructor may call through the PLT")
            .runs(program().with(init(vec![give(plt("f").call())]).with(with_f(B))))
            .prints_first(&["f of libb.so"]),
        gnu("init/arguments", "A constructor gets argc, argv and envp")
            .runs(program().with(init(vec![
                check("argc", stack(1).load(), 1),
                check("envp", stack(3).load(), stack(2).load() + 8),
                say("checked"),
            ])))
            .prints_first(&["checked"]),
        gnu("init/preloaded", "A library of LD_PRELOAD is initialised too")
            .runs(program().beside(initialised(A)))
            .env("LD_PRELOAD", "$CASE/liba.so")
            .prints_first(&["init of liba.so"]),
        spec(
            "init/fini-function",
            "The function that the program gets in edx runs a library's DT_FINI",
        )
        .runs(exiting().with(finalised(A)))
        .prints(&["fini of liba.so"]),
        spec("init/fini-array", "DT_FINI_ARRAY runs from last to first, and then DT_FINI")
            .runs(exiting().with(with_array(finalised(A), FINI_ARRAY)))
            .prints(&["second of liba.so", "first of liba.so", "fini of liba.so"]),
        spec("init/fini-order", "A library is finalised before those that it needs")
            .runs(exiting().with(finalised(A)).with(finalised(B).needs(A)))
            .prints(&["fini of libb.so", "fini of liba.so"]),
    ]
}
