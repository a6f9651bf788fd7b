//! Clocks, sleeping and timers.

pub mod clocks;
pub mod timer_calls;
pub mod timers;
