//! Support for the tests and the benchmark that run i386 programs.
//!
//! A [`Job`] says what to run and a [`Runner`] runs it: on the kernel, under qemu-i386, or under
//! jmpslot with either loader. A [`Panel`] runs one job on several runners and checks each against
//! the kernel's stored result. A [`GuestTest`] makes a job from a source file in `guest-tests/`.

mod guest_test;
mod interpreter;
mod job;
mod outcome;
mod panel;
mod process;
mod runner;
mod sysroot;
mod tiny_loader;

use std::path::Path;

pub use guest_test::{GuestTest, compile};
pub use interpreter::redirect;
pub use job::{Job, Program};
pub use outcome::{Outcome, Status, expect_same};
pub use panel::{Panel, blessing};
pub use process::run as run_alone;
pub use runner::{Jmpslot, Loader, Runner};
pub use sysroot::{DEFAULT_SUITE, GLIBC_SUITES, Sysroot};
pub use tiny_loader::{Fault, TinyLoader};

/// The top folder of the checkout.
pub fn repository() -> &'static Path {
    let kit = Path::new(env!("CARGO_MANIFEST_DIR"));
    kit.ancestors().nth(2).expect("the kit is in tests/kit")
}
