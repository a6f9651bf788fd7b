//! lldb, started as the manual says.

use crate::dialogue::{Debugger, Dialogue};
use crate::guest::{Guest, program, sysroot};

#[track_caller]
fn lldb(name: &str, dialogue: &str) -> Guest {
    let guest = Guest::start(name);
    let opening = [
        format!("platform select remote-linux --sysroot {}", sysroot().root().display()),
        format!("file {}", program(name).display()),
        format!("gdb-remote {}", guest.address),
    ];
    Dialogue::start(Debugger::Lldb, &opening, dialogue).check();
    guest
}

#[test]
fn it_breaks_steps_and_sees_the_exit() {
    let dialogue = "
        (lldb) breakpoint set --name add
        (lldb) continue
        stop reason = breakpoint 1.1
        (lldb) bt
        frame #0: 0x… test`add(a=0, b=1) at sum.c:14…
        frame #1: 0x… test`main(argc=1,
        (lldb) next
        -> 15 return sum;
        (lldb) frame variable sum
        (int) sum = 1
        (lldb) finish
        Return value: (int) $0 = 1
        (lldb) breakpoint delete 1
        (lldb) continue
        exited with status = 6";
    lldb("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn it_reads_and_writes_registers_and_memory() {
    let dialogue = "
        (lldb) breakpoint set --name filled --skip-prologue false
        (lldb) continue
        (lldb) register read esi st0 xmm7
        esi = 0x00000051
        st0 = {0x00 0x00 0x00 0x00 0x00 0x00 0x00 0xa0 0x00 0x40}
        xmm7 = {0x04 0x00 0x00 0x00 0x03 …
        (lldb) register write esi 0x77
        (lldb) memory read --format d --count 1 &in
        0x…: 1
        (lldb) continue";
    lldb("registers", dialogue).exits(0, "esi 0x77 carry 1 st0 2.5 xmm7 4 1 mxcsr 0x1f80\n");
}

#[test]
fn it_watches_calls_and_detaches() {
    let dialogue = "
        (lldb) breakpoint set --name main
        (lldb) continue
        (lldb) watchpoint set variable total
        (lldb) continue
        stop reason = watchpoint 1
        (lldb) watchpoint delete 1
        (lldb) expression total = add(total, 9)
        = 10
        (lldb) detach";
    lldb("sum", dialogue).exits(15, "total 15\n");
}

#[test]
fn it_finds_libraries_mappings_and_slots() {
    let dialogue = "
        (lldb) breakpoint set --name printf
        (lldb) continue
        (lldb) bt
        frame #0: 0x… libc.so.6`printf
        frame #1: 0x… test`main(argc=1,
        (lldb) memory region $pc
        r-x /lib/i386-linux-gnu/libc.so.6
        (lldb) process plugin packet monitor got printf
        JMP_SLOT printf 0x… bound to
        (lldb) detach";
    lldb("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn it_lists_threads() {
    let dialogue = "
        (lldb) breakpoint set --name meet
        (lldb) continue
        (lldb) bt all
        test`main
        test`sleeper(…
        test`spinner(…
        test`meet(who=33)
        (lldb) continue
        exited with status = 0";
    lldb("threads", dialogue).exits(0, "joined 11 22\n");
}

#[test]
fn it_names_a_signal_and_passes_it() {
    let dialogue = "
        (lldb) process handle SIGUSR1 --stop false --notify true --pass true
        (lldb) continue
        …signal: SIGUSR1
        exited with status = 0";
    lldb("signals", dialogue).exits(0, "caught 10\n");
}
