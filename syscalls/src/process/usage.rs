//! What a process and its children have used.

use crate::abi::Result;
use crate::abi::process::{Rusage, UsageOf};
use crate::abi::time::{Clock, Tms, ticks};
use crate::handler::Context;
use crate::host::{self, resources};
use crate::user::Out;

pub fn getrusage(cx: &mut Context<'_>, of: UsageOf, out: Out<Rusage>) -> Result {
    out.write(cx.guest, resources::usage(of)?)
}

pub fn times(cx: &mut Context<'_>, out: Out<Tms>) -> Result<u32> {
    out.write_optional(cx.guest, resources::cpu_ticks()?)?;
    Ok(ticks(host::time::now(Clock::MONOTONIC)?) & i32::MAX as u32)
}
