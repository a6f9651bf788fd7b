//! Everything that differs between hosts. No other module names an operating system.

pub mod memory;
