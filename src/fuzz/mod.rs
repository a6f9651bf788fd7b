//! What the targets in `fuzz/` call, and what `cargo test` replays their regression inputs through.
//!
//! An entry point takes any bytes, and panics only if it has found a fault. It returns what it
//! came to, so that a test can tell that a valid input gets to the end. Those that need a module's
//! private parts are in that module's own `fuzz.rs`.

pub(crate) mod bundle;
mod programs;
mod snapshot;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod syscalls;
#[cfg(test)]
mod tests;

pub use crate::sysroot::debian::fuzz::packages;
pub use crate::tracer::fuzz::prototypes;
pub use programs::{elf, relocatable};
pub use snapshot::snapshot;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub use syscalls::syscalls;
