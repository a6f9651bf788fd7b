//! The i386 Linux system call interface, on any Unix host.
//!
//! This crate knows nothing of how guest code is executed: it reaches the
//! guest's memory and registers through [`Guest`]. It is a part of `jmpslot`
//! and has no stable API of its own.
//!
//! A call goes from [`Task::syscall`] through its row in `table/` to a handler in its
//! subsystem's folder. The handler works in the types of [`abi`], and asks [`host`] for whatever
//! needs the real kernel. To add a call, write its handler and name it in its row.
//!
//! # Layers
//!
//! A module uses only those before it in this list.
//!
//! | Modules | Job |
//! |---|---|
//! | `abi`, `host` | Linux's numbers and layouts, and the real kernel in those terms. |
//! | `sandbox`, `renamed`, `paths` | Which of the host's files a path names, and which are allowed. |
//! | `task`, `guest` | The state of a thread and its process, and its memory and CPU. |
//! | `user`, `view`, `handler`, `confinement` | What a handler is made of: typed pointers, their text, its context, and its checks in a sandbox. |
//! | `signal`, `time`, `proc`, `fs`, `net`, `mm`, `ipc`, `process` | The subsystems, each with its state and its handlers. |
//! | `table`, `strace` | From a call's number to its handler, and to its line of text. |
//! | `lifecycle` | What the machine calls to start, run and end a task. |
//!
//! There is one exception. A [`Task`] holds the state of each subsystem, as a kernel's does, so
//! `task` names the types of its fields.

#![deny(unsafe_code)]

pub mod abi;
mod confinement;
mod fs;
mod guest;
mod handler;
#[allow(unsafe_code, reason = "the one place that calls the C library")]
pub mod host;
mod ipc;
mod lifecycle;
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
mod view;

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
