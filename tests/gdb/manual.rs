//! The walk-through in docs/debugging.md.

use std::fs;

use jmpslot_testkit::{compile, repository};

use crate::guest::{Guest, jmpslot, sysroot};

#[test]
fn the_walk_through_goes_as_it_is_printed() {
    let page = fs::read_to_string(repository().join("docs/debugging.md")).unwrap();
    let block = |start: &str| page.split_once(start).unwrap().1.split_once("```").unwrap().0;
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("sum.c"), block("```c\n")).unwrap();
    compile("$CC -g sum.c -o sum", &sysroot(), folder.path()).unwrap();

    // Addresses, folders and the process's id differ from run to run.
    let general = |word: &str| match word.find("0x").or(word.find("/tmp/")) {
        Some(at) => format!("{}…", &word[..at]),
        None => word.into(),
    };
    let dialogue = block("(gdb) target remote :1234\n");
    let lines = dialogue.lines().skip_while(|line| !line.starts_with("(gdb) "));
    let lines = lines.filter(|line| !line.starts_with("[Inferior"));
    let lines =
        lines.map(|line| line.split_whitespace().map(general).collect::<Vec<_>>().join(" "));
    let mut command = jmpslot();
    command.args(["-g", "0"]).arg(folder.path().join("sum"));
    Guest::of(command).gdb(&lines.collect::<Vec<_>>().join("\n")).exits(0, "total 6\n");
}
