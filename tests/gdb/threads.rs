//! Several threads.

use std::io::Write;

use crate::guest::{Guest, as_on_linux};

const JOINED: &str = "joined 11 22\n";

#[test]
fn each_thread_has_its_name_and_stack() {
    let dialogue = "
        (gdb) break meet
        (gdb) continue
        Thread …hit Breakpoint 1, meet (who=33)
        (gdb) info threads
        Thread …sleeper…
        (gdb) tfaas print own
        $1 = 22
        $2 = 11
        (gdb) tfaas set var own += 100
        (gdb) continue
        exited normally]";
    as_on_linux("threads", dialogue).exits(0, "joined 111 122\n");
}

#[test]
fn scheduler_locking_holds_the_other_threads() {
    let dialogue = "
        (gdb) break meet
        (gdb) continue
        (gdb) set scheduler-locking on
        (gdb) set $before = spins
        (gdb) call (int)usleep(20000)
        (gdb) next
        (gdb) print spins - $before
        = 0
        (gdb) set scheduler-locking off
        (gdb) continue";
    Guest::start("threads").gdb(dialogue).exits(0, JOINED);
}

#[test]
fn the_end_of_the_only_running_thread_is_reported() {
    let dialogue = "
        (gdb) break meet
        (gdb) continue
        (gdb) set scheduler-locking on
        (gdb) continue
        No unwaited-for children left.
        (gdb) set scheduler-locking off
        (gdb) thread 1
        (gdb) continue
        exited normally]";
    as_on_linux("threads", dialogue).exits(0, JOINED);
}

#[test]
fn a_watchpoint_holds_in_a_thread_that_starts_later() {
    let dialogue = "
        (gdb) tbreak main
        (gdb) continue
        (gdb) watch shared
        (gdb) continue
        Thread …hit Hardware watchpoint 2: shared
        New value = 33
        meet (who=33)
        (gdb) continue";
    as_on_linux("threads", dialogue).exits(0, JOINED);
}

#[test]
fn no_hit_is_lost_or_repeated_among_threads() {
    let dialogue = "
        (gdb) break visit
        (gdb) ignore 1 1000
        (gdb) continue
        exited normally]
        (gdb) info breakpoints
        breakpoint already hit 100 times";
    as_on_linux("crowd", dialogue).exits(0, "100 visits\n");
}

#[test]
fn a_sleep_ends_though_gdb_keeps_bringing_its_thread_out_of_it() {
    let mut script = tempfile::NamedTempFile::new().unwrap();
    writeln!(script, "break tick\ncommands\nsilent\nthread apply 1 -q print $pc\ncontinue\nend")
        .unwrap();
    let dialogue = format!(
        "(gdb) source {}
         (gdb) continue
         …<__kernel_vsyscall+5>…
         exited normally]",
        script.path().display()
    );
    Guest::start("nap").gdb(&dialogue).exits(0, "usleep 0\n");
}

#[test]
fn detaching_lets_every_thread_go_on() {
    let dialogue = "
        (gdb) break meet
        (gdb) continue
        (gdb) thread apply all backtrace
        (gdb) detach
        detached]";
    Guest::start("threads").gdb(dialogue).exits(0, JOINED);
}
