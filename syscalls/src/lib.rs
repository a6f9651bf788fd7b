//! The i386 Linux system call interface, on any Unix host.
//!
//! This crate knows nothing of how guest code is executed: it reaches the
//! guest's memory and registers through [`Guest`]. It is a part of `jmpslot`
//! and has no stable API of its own.
//!
//! A call goes from [`Task::syscall`] through its row in `table/` to a handler in its
//! subsystem's folder. The handler works in the types of [`abi`], and asks [`host`] for whatever
//! needs the real kernel. To add a call, write its handler and name it in its row.

#![deny(unsafe_code)]

pub mod abi;
mod fs;
mod guest;
mod handler;
#[allow(unsafe_code, reason = "the one place that calls the C library")]
pub mod host;
mod ipc;
mod mm;
mod net;
mod paths;
mod proc;
mod process;
#[cfg(test)]
mod properties;
mod renamed;
mod sandbox;
mod signal;
mod strace;
mod table;
mod task;
mod time;
mod user;
mod waiting;

pub use fs::outside::Readable;
pub use guest::{Backing, Guest, MapRequest, MappedFile, MappingInfo, Placement, Remap};
pub use paths::Paths;
pub use process::dump::CoreLimits;
pub use process::scheduling::TIME_SLICE;
pub use renamed::Renamed;
pub use sandbox::Sandbox;
pub use signal::Delivered;
pub use signal::debug::Summoner;
pub use strace::PendingLine;
pub use task::{Call, Exec, Fault, Outcome, ProgramImage, Task};
