//! The calls on clocks, sleeping and timers. The timers themselves are in [`crate::signal::timers`].

pub mod clocks;
pub mod timer_calls;
