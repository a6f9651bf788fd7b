//! Linux's i386 numbers and layouts. Nothing here depends on the host.

mod addr;
mod errno;
mod mman;
mod registers;

pub use addr::{Addr, PAGE_SIZE};
pub use errno::Errno;
pub use mman::Prot;
pub use registers::{FpuState, Registers, Selector, UserDesc};
