//! `execve` and `fork`.

use jmpslot_testkit::Status;

use crate::guest::{Guest, as_on_linux};

#[test]
fn gdb_follows_exec_with_its_breakpoints() {
    for way in ["exec", "thread"] {
        let dialogue = "
            (gdb) break greet
            (gdb) continue
            is executing new program: /…/second
            Breakpoint 1, greet (who=0x… \"second program\")
            (gdb) info sharedlibrary
            Yes …/libc.so.6
            (gdb) continue
            exited with code 07]";
        as_on_linux(&format!("family {way}"), dialogue).exits(7, "hello from the second program\n");
    }
}

#[test]
fn exec_is_caught() {
    let dialogue = "
        (gdb) catch exec
        (gdb) continue
        Catchpoint 1 (exec'd /…/second),
        (gdb) continue";
    as_on_linux("family exec", dialogue).exits(7, "hello from the second program\n");
}

#[test]
fn a_program_of_the_hosts_ends_the_session_and_runs() {
    let guest = Guest::start(&format!("family host {} --version", env!("CARGO_BIN_EXE_jmpslot")));
    let guest = guest.gdb("(gdb) continue\nRemote connection closed");
    let (status, output) = guest.finish();
    assert!(status == Status::Exit(0) && output.starts_with("jmpslot "), "{status}: {output}");
}

#[test]
fn a_child_runs_on_past_breakpoints_and_watchpoints() {
    for (way, who) in [("fork", "child"), ("vfork", "second program")] {
        let dialogue = "
            (gdb) tbreak main
            (gdb) continue
            (gdb) break greet
            (gdb) break execl
            (gdb) watch mark
            (gdb) continue
            Breakpoint 2, greet (who=0x… \"parent\")
            (gdb) continue
            exited normally]";
        as_on_linux(&format!("family {way}"), dialogue)
            .exits(0, &format!("hello from the {who}\nhello from the parent\nstatus 0x700\n"));
    }
}
