//! What `-help`, `-version` and `-cpu help` print.

use jmpslot::sysroot::Sysroot;

use super::OWN_OPTIONS;
use super::flags::{FLAGS, Flag, GENERIC_MODELS, Meaning, OLDER_MODELS};

/// pwntools reads the line with `QEMU_LD_PREFIX =`, and gives that folder to `-L` and to gdb.
pub fn usage() -> String {
    let (lacking, taken): (Vec<_>, Vec<_>) =
        FLAGS.iter().partition(|flag| matches!(flag.meaning, Meaning::Lacking(_)));
    let row = |flag: &Flag| {
        let spelling = format!("-{} {}", flag.name, flag.value.unwrap_or_default());
        format!("{spelling:<14} {:<16} {}\n", flag.variable.unwrap_or_default(), flag.help)
    };
    let rows: String = taken.into_iter().map(row).collect();
    let lacking: String = lacking.iter().map(|flag| format!(" -{}", flag.name)).collect();
    let prefix = Sysroot::chosen(None).ok().flatten().unwrap_or("/".into());
    format!(
        "usage: qemu-i386 [options] program [arguments...]
This is jmpslot, standing in for qemu-i386.

Option         Variable         Meaning
{rows}
Defaults:
QEMU_LD_PREFIX  = {}

Options of qemu's that jmpslot lacks:
{lacking}

Options of `jmpslot run` go in {OWN_OPTIONS}, such as '--loader guest --aslr 1'.
",
        prefix.display()
    )
}

pub fn version() -> String {
    format!("qemu-i386 version {} (jmpslot)\n", env!("CARGO_PKG_VERSION"))
}

pub fn models() -> String {
    let names = GENERIC_MODELS.iter().chain(&OLDER_MODELS);
    let rows: String = names.map(|name| format!("x86 {name}\n")).collect();
    format!("Available CPUs:\n{rows}\nEach is jmpslot's one CPU, which has SSE4.2 and no AVX.\n")
}
