//! Signals, and the ways in which a program ends.

use jmpslot_testkit::Status;
use rustix::process::Signal;

use crate::guest::{Guest, as_on_linux};

const RECEIVED: &str = "(gdb) continue\nProgram received signal SIGUSR1,";

#[test]
fn a_signal_stops_the_program_and_then_reaches_its_handler() {
    as_on_linux("signals", &format!("{RECEIVED}\n(gdb) continue")).exits(0, "caught 10\n");
}

#[test]
fn a_backtrace_passes_through_each_kind_of_signal_frame() {
    for (signal, number) in [("SIGUSR1", 10), ("SIGUSR2", 12)] {
        let dialogue = format!(
            "{RECEIVED}
             (gdb) set $before = $ebx ^ $ecx ^ $edx ^ $esi ^ $edi ^ (int)$ebp ^ (int)$esp
             (gdb) break handler
             (gdb) signal {signal}
             Breakpoint 1, handler (number={number})
             (gdb) backtrace
             #1 <signal handler called>
             #2 0x… in __kernel_vsyscall ()
             in main (argc=1,
             (gdb) finish
             (gdb) stepi
             (gdb) frame 1
             (gdb) print $before ^ $ebx ^ $ecx ^ $edx ^ $esi ^ $edi ^ (int)$ebp ^ (int)$esp
             $1 = 0
             (gdb) continue"
        );
        as_on_linux("signals", &dialogue).exits(0, &format!("caught {number}\n"));
    }
}

#[test]
fn a_signal_is_dropped_or_replaced() {
    for (signal, caught) in [("0", 0), ("SIGUSR2", 12), ("SIG37", 37)] {
        let dialogue = format!("{RECEIVED}\n(gdb) signal {signal}\nexited normally]");
        Guest::start("signals").gdb(&dialogue).exits(0, &format!("caught {caught}\n"));
    }
}

#[test]
fn a_step_with_a_signal_ends_at_its_handler() {
    let dialogue = format!(
        "{RECEIVED}
         (gdb) stepi
         (gdb) print $pc == handler
         $1 = 1
         (gdb) continue"
    );
    as_on_linux("signals", &dialogue).exits(0, "caught 10\n");
}

#[test]
fn a_signal_that_gdb_passes_makes_no_stop() {
    let dialogue = "
        (gdb) handle SIGUSR1 nostop noprint
        (gdb) continue
        exited normally]";
    Guest::start("signals").gdb(dialogue).exits(0, "caught 10\n");
}

#[test]
fn a_signal_from_outside_is_reported() {
    let mut guest = Guest::start("sum echo");
    let mut gdb = guest.attach(
        "(gdb) echo attached\\n
         (gdb) continue
         Program received signal SIGTERM,
         (gdb) echo stopped\\n
         (gdb) signal 0",
    );
    gdb.debugger.await_phrase("attached");
    guest.process.signal(Signal::TERM);
    gdb.debugger.await_phrase("stopped");
    guest.process.type_in("typed\n");
    gdb.check();
    guest.exits(6, "typed\ntotal 6\n");
}

#[test]
fn a_fault_stops_at_its_instruction_and_then_kills() {
    let dialogue = "
        (gdb) continue
        Program received signal SIGSEGV,
        *(volatile int *)0x1234 = 1;
        (gdb) print $_siginfo._sifields._sigfault.si_addr
        $1 = (void *) 0x1234
        (gdb) continue
        Program terminated with signal SIGSEGV,";
    let (status, report) = as_on_linux("signals fault", dialogue).finish();
    assert_eq!(status, Status::Signal(Signal::SEGV.as_raw()));
    assert!(report.contains("SIGSEGV") && report.contains("1234"), "{report}");
}

#[test]
fn the_guests_own_int3_is_a_trap_that_can_be_passed_over() {
    let dialogue = "
        (gdb) continue
        Program received signal SIGTRAP,
        (gdb) x/i $pc - 1
        int3
        (gdb) continue";
    as_on_linux("signals trap", dialogue).exits(0, "caught 0\n");
}

#[test]
fn the_exit_status_is_reported() {
    let dialogue = "
        (gdb) continue
        exited with code 06]
        (gdb) print $_exitcode
        $1 = 6";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn kill_and_quit_end_the_guest() {
    for dialogue in ["(gdb) kill\nkilled]", "(gdb) quit"] {
        let (status, report) = Guest::start("sum").gdb(dialogue).finish();
        assert_eq!(status, Status::Signal(Signal::KILL.as_raw()));
        assert!(report.ends_with("was killed by its debugger\n"), "{report}");
    }
}
