//! Runs 32-bit x86 Linux programs on any host, with a dynamic loader that shows its work.
//!
//! A [`Command`] describes a program and runs it. An [`Observer`](trace::Observer)
//! sees each library load and each PLT slot bind. [`Command::link`] reports how a program
//! links without running it, and [`Command::load`] gives a [`Guest`] whose functions can be called.
//!
//! ```
//! use jmpslot::trace::{Event, EventKind};
//! use jmpslot::{Command, Status};
//!
//! let (sender, bound) = std::sync::mpsc::channel();
//! let status = Command::demo()
//!     .observer(move |event: &Event| {
//!         if let EventKind::Bind(bind) = &event.kind {
//!             sender.send(bind.symbol.clone()).map_err(std::io::Error::other)?;
//!         }
//!         Ok(())
//!     })
//!     .run()?;
//! assert!(matches!(status, Status::Exited(0)));
//! assert!(bound.try_iter().any(|symbol| symbol == "greet"));
//! # Ok::<(), jmpslot::Error>(())
//! ```

mod command;
pub mod conform;
mod cpu;
mod crash;
mod deadline;
mod demo;
mod elf;
mod error;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod gdb;
mod inspect;
pub mod link;
mod loader;
mod machine;
mod memory;
mod modules;
mod process;
mod status;
pub mod sysroot;
mod text;
pub mod trace;
mod tracer;
mod verify;

pub use command::Command;
pub use cpu::CpuMode;
pub use cpu::unicorn_version;
pub use crash::core_file::CoreName;
pub use error::Error;
pub use inspect::{Guest, Linked};
pub use loader::Loader;
pub use status::{Crash, Status, Timeout};
pub use verify::{Difference, Until, Verification};
