//! Watches a program through an observer, and prints its bindings and calls.
//!
//! `cargo run --example observe [PROGRAM [ARG…]]`. With no program it runs the built-in demo.

use std::io::{self, Write};

use jmpslot::Command;
use jmpslot::trace::{Details, Event, EventKind};

fn observe(event: &Event) -> io::Result<()> {
    match &event.kind {
        EventKind::Bind(bind) => {
            writeln!(io::stderr(), "{} is now at {:#x}", bind.symbol, bind.after)
        }
        EventKind::Call(call) => {
            writeln!(io::stderr(), "{} calls {}", call.caller_at, call.crossing.name)
        }
        _ => Ok(()),
    }
}

fn main() -> Result<(), jmpslot::Error> {
    let mut words = std::env::args_os().skip(1);
    let command = words.next().map_or_else(Command::demo, Command::new).args(words);
    command.details(Details::CALLS).observer(observe).run()?.exit()
}
