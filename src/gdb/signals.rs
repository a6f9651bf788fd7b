//! The protocol's own numbers for signals, there and back.

use gdbstub::common::Signal as Gdb;
use jmpslot_syscalls::abi::Signal;

/// Linux's signals from 1 to 32.
#[rustfmt::skip]
const FIRST: [Gdb; 32] = [
    Gdb::SIGHUP, Gdb::SIGINT, Gdb::SIGQUIT, Gdb::SIGILL, Gdb::SIGTRAP, Gdb::SIGABRT, Gdb::SIGBUS,
    Gdb::SIGFPE, Gdb::SIGKILL, Gdb::SIGUSR1, Gdb::SIGSEGV, Gdb::SIGUSR2, Gdb::SIGPIPE,
    Gdb::SIGALRM, Gdb::SIGTERM, Gdb::UNKNOWN, Gdb::SIGCHLD, Gdb::SIGCONT, Gdb::SIGSTOP,
    Gdb::SIGTSTP, Gdb::SIGTTIN, Gdb::SIGTTOU, Gdb::SIGURG, Gdb::SIGXCPU, Gdb::SIGXFSZ,
    Gdb::SIGVTALRM, Gdb::SIGPROF, Gdb::SIGWINCH, Gdb::SIGIO, Gdb::SIGPWR, Gdb::SIGSYS, Gdb::SIG32,
];

pub fn to_gdb(signal: Signal) -> Gdb {
    match signal.number() {
        ..=32 => FIRST[signal.index()],
        number @ 33..=63 => Gdb(Gdb::SIG33.0 + (number - 33)),
        _ => Gdb::SIG64,
    }
}

pub fn from_gdb(number: u8) -> Option<Signal> {
    Signal::all().find(|&signal| to_gdb(signal).0 == number)
}
