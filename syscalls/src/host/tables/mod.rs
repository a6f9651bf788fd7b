//! The guest's numbers beside the host's, as data.
//!
//! The tables reach the C library only through this module's name for it. So the tests can compile
//! them a second time, on any host, over Darwin's numbers.

mod common;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "darwin.rs")]
pub mod own;
#[cfg(test)]
#[allow(clippy::duplicate_mod, reason = "the second copy has other numbers")]
mod tests;

use ::libc;
pub use common::*;
