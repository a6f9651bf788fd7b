//! Everything that differs between hosts. No other module names an operating system.
//!
//! Functions here take and return the guest's numbers and layouts. What Linux and Darwin do
//! alike is written once; the rest is in `os/`, one file for each.

pub mod code;
pub(crate) mod errno;
pub(crate) mod exec;
pub(crate) mod family;
pub(crate) mod fs;
pub(crate) mod identity;
pub(crate) mod inbox;
mod lost_pages;
pub mod memory;
pub(crate) mod net;
pub(crate) mod numbers;
#[cfg_attr(target_os = "linux", path = "os/linux.rs")]
#[cfg_attr(target_os = "macos", path = "os/darwin.rs")]
mod os;
pub(crate) mod process;
pub(crate) mod resources;
pub(crate) mod signal;
mod tables;
pub(crate) mod time;

use std::sync::LazyLock;

pub use identity::{Ids, egid, euid, gid, ids, uid};
pub use process::exit_now;
pub use resources::random;
pub use signal::{Masked, die_of};
pub use time::monotonic_ns;

/// Whether to use only what macOS offers: there, and under `JMPSLOT_HOST=portable`.
pub fn portable() -> bool {
    static ASKED: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("JMPSLOT_HOST").is_some_and(|value| value == "portable"));
    !cfg!(target_os = "linux") || *ASKED
}
