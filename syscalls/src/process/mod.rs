//! Processes and threads: making, replacing, ending and describing them.

pub mod clone;
pub mod dump;
pub mod exec;
pub mod exit;
pub mod futex;
pub mod identity;
pub mod limits;
pub mod robust;
pub mod scheduling;
pub mod system;
pub mod threads;
pub mod tls;
pub mod usage;
pub mod wait;
