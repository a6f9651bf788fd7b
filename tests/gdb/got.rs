//! The `monitor` commands.

use crate::guest::{Guest, LOADERS, jmpslot, program};

#[test]
fn got_shows_each_slot_before_and_after_its_binding() {
    for loader in LOADERS {
        let dialogue = "
            (gdb) monitor got printf
            JMP_SLOT printf 0x… not relocated
            (gdb) tbreak main
            (gdb) continue
            (gdb) monitor got
            /…/test
            GLOB_DAT __gmon_start__ 0x00000000 null
            JMP_SLOT __libc_start_main 0x… bound to __libc_start_main …libc.so.6…
            JMP_SLOT printf 0x… unbound
            /lib/i386-linux-gnu/libc.so.6
            (gdb) tbreak 30
            (gdb) continue
            (gdb) monitor got printf
            JMP_SLOT printf 0x… bound to …printf …libc.so.6…
            (gdb) printf \"0x%08x JMP_SLOT printf 0x%08x\\n\", &'printf@got.plt', printf
            (gdb) continue";
        let guest = Guest::with_options(loader, "sum");
        let outputs = guest.attach(dialogue).check();
        let words = outputs[6].split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(words.contains(outputs[7].trim()), "{outputs:#?}");
        guest.exits(6, "total 6\n");
    }
}

#[test]
fn break_bind_stops_before_the_resolution_with_the_callers_frame() {
    for loader in LOADERS {
        let dialogue = "
            (gdb) monitor break-bind printf
            Will stop when printf is bound lazily.
            (gdb) continue
            printf is about to be bound: slot 0x… of /…/test
            in printf@plt ()
            (gdb) backtrace
            #1 0x… in main (…sum.c:29
            (gdb) monitor got printf
            printf 0x… unbound
            (gdb) continue
            exited with code 06]";
        Guest::with_options(loader, "sum").gdb(dialogue).exits(6, "total 6\n");
    }
}

#[test]
fn break_bind_reaches_a_library_each_time_that_it_is_loaded() {
    let dialogue = "
        (gdb) monitor break-bind atoi
        No slot of it is unbound now,
        (gdb) continue
        atoi is about to be bound: slot 0x… of /…/libplugin.so
        (gdb) continue
        atoi is about to be bound:
        (gdb) backtrace
        in plugged (digits=0x… \"34\")
        (gdb) continue";
    Guest::start("plugin").gdb(dialogue).exits(0, "got 12\ngot 34\n");
}

#[test]
fn a_stop_at_a_binding_is_listed_and_deleted() {
    let dialogue = "
        (gdb) monitor break-bind printf
        (gdb) monitor break-bind
        printf
        (gdb) monitor delete-bind printf
        (gdb) monitor delete-bind printf
        There is no stop for printf.
        (gdb) continue
        exited with code 06]";
    Guest::start("sum").gdb(dialogue).exits(6, "total 6\n");
}

#[test]
fn a_trace_has_the_binding_that_gdb_stops_at() {
    let mut command = jmpslot();
    command.args(["trace", "--calls", "--symbol", "printf", "--format", "jsonl", "-g", "0"]);
    command.arg(program("sum"));
    let dialogue = "
        (gdb) monitor break-bind printf
        (gdb) break printf
        (gdb) continue
        in printf@plt ()
        (gdb) continue
        Breakpoint 1, 0x… in printf ()
        (gdb) finish
        (gdb) continue
        exited with code 06]";
    let (_, trace) = Guest::of(command).gdb(dialogue).finish();
    for event in ["bind", "call", "return"] {
        assert_eq!(trace.matches(&format!("\"event\":\"{event}\"")).count(), 1, "{trace}");
    }
}

#[test]
fn a_wrong_command_gets_the_list() {
    let dialogue = "
        (gdb) monitor gto
        There is no command `gto`.
        monitor got [GLOB]
        (gdb) monitor got [
        `[` is no glob:
        (gdb) monitor got absent
        No slot matches `absent`.";
    Guest::start("sum").gdb(dialogue);
}
