//! Linux's i386 numbers and layouts. Nothing here depends on the host.

#![allow(missing_docs, reason = "fields and constants have Linux's names")]

mod addr;
pub mod core_file;
mod declare;
mod errno;
pub mod frame;
pub mod fs;
pub mod ipc;
mod mman;
pub mod net;
pub mod number;
pub mod process;
mod registers;
pub mod signal;
pub mod stat;
pub mod terminal;
pub mod time;

pub use addr::{Addr, PAGE_SIZE};
pub use declare::{Record, Text, Word};
pub use errno::{Errno, Result};
pub use mman::{
    Advice, LockAllFlags, MapFlags, OldMmapArgs, Prot, ProtFlags, RemapFlags, SyncFlags,
};
pub use registers::{FpuState, Registers, Selector, UserDesc};
pub use signal::Signal;
