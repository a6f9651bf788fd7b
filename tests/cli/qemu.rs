//! jmpslot under the name qemu-i386.

use std::fs;
use std::process::Command;

use crate::support::{Desk, Run};

/// Prints its arguments and three variables. With the argument `deep`, it uses 24 MiB of stack.
const SHOW: &str = r#"#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int dig(int depth) { volatile char room[4096] = {1}; return depth ? dig(depth - 1) + room[0] : 0; }
int main(int argc, char **argv) {
    if (argc > 1 && strcmp(argv[1], "deep") == 0) dig(6000);
    while (*argv) printf("[%s]", *argv++);
    for (char name[] = "A"; *name <= 'C'; ++*name) printf(" %s", getenv(name) ?: "-");
}"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.compile("show", "", SHOW).run("qemu-link .").says(0, &[]);
    desk
}

/// Runs a line of variables and then words.
fn run_with(program: &std::path::Path, desk: &Desk, line: &str) -> Run {
    let mut words = line.split_whitespace().peekable();
    let mut command = Command::new(program);
    command.env_clear().env("HOME", desk.root()).env("QEMU_LD_PREFIX", desk.sysroot.root());
    while let Some(variable) = words.next_if(|word| word.contains('=')) {
        command.envs(variable.split_once('='));
    }
    Run::of(command.args(words).current_dir(desk.root()))
}

fn run(desk: &Desk, line: &str) -> Run {
    run_with(&desk.path("qemu-i386"), desk, line)
}

#[test]
fn flags_and_variables_mean_what_they_do_to_qemu() {
    let desk = desk();
    desk.compile("show", "-static", SHOW);
    for (line, printed) in [
        ("./show -h --", "[./show][-h][--] - - -"),
        ("-0 x -0 -y -- show 1", "[-y][1] - - -"),
        ("--0 x --cpu max show", "[x] - - -"),
        ("A=1 B=2 -E C=3,B=4 -U C,A -E A=5 show", "[show] 5 4 -"),
        ("QEMU_SET_ENV=A=1,B=2,C=3 QEMU_UNSET_ENV=B QEMU_ARGV0=z -E A=4 show", "[z] 4 - 3"),
        ("-s 32M show deep", "[show][deep] - - -"),
        ("QEMU_STACK_SIZE=0x2000000 QEMU_CPU=qemu32 show deep", "[show][deep] - - -"),
    ] {
        assert_eq!(run(&desk, line).prints(printed).stderr, "");
        // A Mac has no qemu-user.
        if cfg!(target_os = "linux") {
            run_with("/usr/bin/qemu-i386".as_ref(), &desk, line).prints(printed);
        }
    }
    run(&desk, "-s 16384k show deep").says(128 + 11, &["it has overflowed"]);
    for line in ["-strace show", "QEMU_STRACE= show"] {
        run(&desk, line).says(0, &["exit_group(0)"]);
    }
}

#[test]
fn help_names_the_sysroot_and_that_folder_works() {
    let desk = desk();
    let root = desk.sysroot.root().canonicalize().unwrap();
    let line = format!("\nQEMU_LD_PREFIX  = {}\n", root.display());
    for flag in ["-h", "-help", "--help"] {
        assert!(run(&desk, flag).says(0, &[]).stdout.contains(&line));
    }
    run(&desk, "QEMU_LD_PREFIX=absent show").says(125, &["absent", "not a folder"]);
    run(&desk, &format!("QEMU_LD_PREFIX=absent -L {} show", root.display())).says(0, &[]);
    assert!(run(&desk, "-version").stdout.starts_with("qemu-i386 version "));
    assert!(run(&desk, "-cpu help").stdout.contains("x86 max\n"));
}

#[test]
fn what_we_lack_is_named_with_a_cure() {
    let desk = desk();
    run(&desk, "-d in_asm show").says(125, &["jmpslot, which lacks qemu's -d;", "-strace"]);
    run(&desk, "QEMU_LOG=in_asm show").says(0, &["QEMU_LOG is ignored"]);
    run(&desk, "-cpu Haswell show").says(125, &["no AVX", "-cpu max"]);
    run(&desk, "-cpu pentium3 show").says(0, &["hides no feature"]);
    run(&desk, "--loader guest show").says(125, &["unknown option", "JMPSLOT_OPTIONS"]);
    run(&desk, "JMPSLOT_OPTIONS=--loader=none show").says(125, &["builtin"]);
    run(&desk, "-E A show").says(125, &["VAR=VALUE"]);
    run(&desk, "-s 0 show").says(125, &["above 0"]);
    run(&desk, "-L").says(125, &["-L needs a value"]);
    run(&desk, "").says(125, &["no program"]);
}

#[test]
fn the_link_is_made_once_and_replaces_nothing() {
    let desk = desk();
    desk.run("qemu-link .").says(0, &[]);
    desk.write("qemu-i386-static", "mine").run("qemu-link --static .").says(125, &["exists"]);
    assert_eq!(desk.read("qemu-i386-static"), b"mine");
    Run::of(desk.command().env("PATH", desk.root()).args(["qemu-link", "."]))
        .says(0, &["pwntools will still choose", "qemu-i386-static"]);
    fs::create_dir(desk.path("aside")).unwrap();
    fs::create_dir(desk.path("other")).unwrap();
    desk.write("other/qemu-i386", "another");
    Run::of(desk.command().env("PATH", desk.path("other")).args(["qemu-link", "aside"]))
        .says(0, &["not on PATH"]);
    desk.run("qemu-link absent").says(125, &["cannot make"]);

    fs::remove_file(desk.path("qemu-i386-static")).unwrap();
    desk.run("qemu-link --static .").says(0, &[]);
    run_with(&desk.path("qemu-i386-static"), &desk, "-0 x show").prints("[x] - - -");
}
