//! qemu-i386's flags, one row for each. The parser and the help both come from the table.

use std::ffi::OsStr;

use crate::cli::Failure;

pub struct Flag {
    pub name: &'static str,
    /// What its value is called, if it takes one.
    pub value: Option<&'static str>,
    pub variable: Option<&'static str>,
    pub meaning: Meaning,
    pub help: &'static str,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    Help,
    Version,
    Cpu,
    Set,
    Unset,
    /// The same as this option of `jmpslot run`.
    Own(&'static str),
    /// We have no such thing. The text says what to do.
    Lacking(&'static str),
}

/// An empty `value` or `variable` is none.
const fn flag(
    name: &'static str,
    value: &'static str,
    variable: &'static str,
    meaning: Meaning,
    help: &'static str,
) -> Flag {
    const fn unless_empty(text: &str) -> Option<&str> {
        if text.is_empty() { None } else { Some(text) }
    }
    Flag { name, value: unless_empty(value), variable: unless_empty(variable), meaning, help }
}

const OMIT: Meaning = Meaning::Lacking("leave it out, or run the real qemu-i386 by its path");
const LOG: Meaning =
    Meaning::Lacking("use -strace or `jmpslot trace`, which write to standard error");
const STEP: Meaning = Meaning::Lacking("step with gdb, through -g PORT");
const SEED: Meaning = Meaning::Lacking("for seeded addresses, set JMPSLOT_OPTIONS='--aslr SEED'");

#[rustfmt::skip]
pub const FLAGS: &[Flag] = &[
    flag("h", "", "", Meaning::Help, "print this help"),
    flag("help", "", "", Meaning::Help, "the same"),
    flag("g", "port", "QEMU_GDB", Meaning::Own("-g"), "wait for gdb on this port of loopback"),
    flag("L", "path", "QEMU_LD_PREFIX", Meaning::Own("-L"), "take system libraries from this sysroot"),
    flag("s", "size", "QEMU_STACK_SIZE", Meaning::Own("--stack-size"), "set the stack's size, in bytes or with k or M"),
    flag("cpu", "model", "QEMU_CPU", Meaning::Cpu, "name a CPU (-cpu help lists them)"),
    flag("E", "var=value", "QEMU_SET_ENV", Meaning::Set, "set variables, separated by commas"),
    flag("U", "var", "QEMU_UNSET_ENV", Meaning::Unset, "remove variables, separated by commas"),
    flag("0", "argv0", "QEMU_ARGV0", Meaning::Own("-0"), "set the program's argv[0]"),
    flag("strace", "", "QEMU_STRACE", Meaning::Own("--strace"), "log system calls"),
    flag("version", "", "QEMU_VERSION", Meaning::Version, "print the version"),
    flag("r", "uname", "QEMU_UNAME", OMIT, ""),
    flag("B", "address", "QEMU_GUEST_BASE", OMIT, ""),
    flag("R", "size", "QEMU_RESERVED_VA", OMIT, ""),
    flag("p", "pagesize", "QEMU_PAGESIZE", OMIT, ""),
    flag("d", "item", "QEMU_LOG", LOG, ""),
    flag("dfilter", "range", "QEMU_DFILTER", LOG, ""),
    flag("D", "logfile", "QEMU_LOG_FILENAME", LOG, ""),
    flag("trace", "pattern", "QEMU_TRACE", LOG, ""),
    flag("singlestep", "", "QEMU_SINGLESTEP", STEP, ""),
    flag("one-insn-per-tb", "", "QEMU_ONE_INSN_PER_TB", STEP, ""),
    flag("seed", "number", "QEMU_RAND_SEED", SEED, ""),
    flag("plugin", "file", "QEMU_PLUGIN", OMIT, ""),
];

/// The names that ask for no CPU in particular: qemu's default, and the one before it.
pub const GENERIC_MODELS: [&str; 2] = ["max", "qemu32"];

/// Models with no more than SSE4.2, whose programs our one CPU runs.
pub const OLDER_MODELS: [&str; 11] = [
    "486", "pentium", "pentium2", "pentium3", "coreduo", "core2duo", "Conroe", "Penryn", "Nehalem",
    "kvm32", "qemu64",
];

pub(super) fn check_model(model: &OsStr) -> Result<(), Failure> {
    if OLDER_MODELS.iter().any(|known| model == *known) {
        log::warn!("-cpu {} hides no feature: jmpslot has one CPU, with SSE4.2", model.display());
    } else if !GENERIC_MODELS.iter().any(|known| model == *known) {
        return Err(Failure::usage(format!(
            "this qemu-i386 is jmpslot, whose one CPU has SSE4.2 and no AVX, and cannot be {model:?}; use -cpu max"
        )));
    }
    Ok(())
}
