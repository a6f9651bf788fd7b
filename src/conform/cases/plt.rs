//! Calls through the PLT, and when its slots are bound.

use goblin::elf::dynamic::{DF_1_NOW, DF_BIND_NOW, DT_BIND_NOW, DT_FLAGS, DT_FLAGS_1};
use goblin::elf::reloc::R_386_32;

use super::*;

/// A library whose functions `f`, `g` and `h` return their own addresses.
fn callee() -> Object {
    ["f", "g", "h"].iter().fold(library(A), |it, name| it.function(name, [give(address(name))]))
}

/// Checks that the slot of `f` is bound before its first call.
fn bound_at_load(object: Object) -> Object {
    object.with(callee()).check("the slot", slot("f").load(), got("f").call())
}

fn unbound(object: Object, symbol: &str) -> Object {
    let what = format!("the unbound slot of {symbol}");
    object.check(&what, slot(symbol).load(), plt(symbol) + Object::PLT_PUSH)
}

/// Calls a function that makes these checks, with the argument 0x100.
fn first_call(checks: impl IntoIterator<Item = Step>) -> Object {
    let steps: Vec<_> = checks.into_iter().chain([give(7)]).collect();
    program().with(library(A).function("f", steps)).check(
        "the result",
        plt("f").call_with(0x100),
        7,
    )
}

pub fn cases() -> Vec<Case> {
    let reaches = |object: Object, name: &str| {
        object.check(&format!("the function that {name} reaches"), plt(name).call(), got(name))
    };
    let caller = || program().with(callee());
    vec![
        spec("plt/call", "A call through a position-independent PLT reaches the function")
            .runs(reaches(caller(), "f")),
        spec("plt/call-fixed", "A call through an absolute PLT reaches the function")
            .runs(reaches(fixed_program().with(callee()), "f")),
        spec("plt/call-from-library", "A library's PLT works, here for a function of the program")
            .runs(program().announces("f").with(library(A).calls_by_plt("f")))
            .prints(&["f of program"]),
        spec("plt/several", "Each PLT entry reaches its own function, each time")
            .runs(["f", "h", "g", "f", "g", "h"].into_iter().fold(caller(), reaches)),
        spec("plt/slot-written", "After the first call, the slot holds the function's address")
            .runs(caller().calls_by_plt("f").calls_by_plt("g").check(
                "the slot",
                slot("g").load(),
                got("g"),
            )),
        spec("plt/stack-argument", "The first call gets its arguments on an unchanged stack").runs(
            first_call([
                check("the argument", stack(1).load(), 0x100),
                check("its address's low bits", stack(1) & 15, 0),
            ]),
        ),
        gnu(
            "plt/register-arguments",
            "The first call gets eax, edx and ecx as its caller set them",
        )
        .runs(first_call([
            check("eax", on_entry(Register::Eax), 0x100),
            check("edx", on_entry(Register::Edx), 0x101),
            check("ecx", on_entry(Register::Ecx), 0x102),
        ])),
        gnu("plt/lazy", "Until its first call, a slot points back into its PLT entry, moved by B")
            .runs(unbound(caller(), "f")),
        gnu("plt/lazy-one-at-a-time", "A call binds its own slot and no other")
            .runs(unbound(unbound(caller(), "f").calls_by_plt("g"), "f")),
        gnu(
            "plt/lazy-missing-unused",
            "A function that nothing defines is no error until it is called",
        )
        .runs(unbound(caller(), "absent")),
        spec("plt/bind-now-tag", "With DT_BIND_NOW, slots are bound at load")
            .runs(bound_at_load(program().tag(DT_BIND_NOW, 0))),
        spec("plt/bind-now-flag", "With DF_BIND_NOW, slots are bound at load")
            .runs(bound_at_load(program().flags(DT_FLAGS, DF_BIND_NOW))),
        gnu("plt/bind-now-flag-1", "With DF_1_NOW, slots are bound at load")
            .runs(bound_at_load(program().flags(DT_FLAGS_1, DF_1_NOW))),
        spec("plt/bind-now-variable", "With LD_BIND_NOW set, slots are bound at load")
            .runs(program().with(bound_at_load(library(B))))
            .env("LD_BIND_NOW", "1"),
        gnu("plt/bind-now-empty", "An empty LD_BIND_NOW leaves binding lazy")
            .runs(unbound(caller(), "f"))
            .env("LD_BIND_NOW", ""),
        gnu("plt/bind-now-per-object", "One object's DF_BIND_NOW leaves the others lazy").runs(
            program().flags(DT_FLAGS, DF_BIND_NOW).with(unbound(library(B).with(callee()), "f")),
        ),
        spec(
            "plt/function-address",
            "An undefined function with a value has that address everywhere",
        )
        .runs(
            (fixed_program().import_at_plt("f"))
                .with(callee().field("x", R_386_32, "f", 0).function("find_f", [give(word("x"))]))
                .check("the library's &f", got("find_f").call(), plt("f")),
        ),
        spec("plt/slot-skips-plt-entry", "R_386_JMP_SLOT never binds to such a symbol's PLT entry")
            .runs(
                (fixed_program().import_at_plt("f").flags(DT_FLAGS, DF_BIND_NOW))
                    .with(callee().function("find_f", [give(address("f"))]))
                    .check("the slot", slot("f").load(), got("find_f").call()),
            ),
    ]
}
