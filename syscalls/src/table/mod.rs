//! The table of system calls. One row gives a call its handler, its `--strace` line and its
//! entry in `docs/syscalls.md`. A call with no row fails with `ENOSYS`, and so in a
//! [sandbox](crate::sandbox) does one whose row does not say `safe`.

#[cfg(test)]
mod manual;
mod names;

use std::sync::LazyLock;

use crate::abi::{Errno, Result};
use crate::handler::{Context, Signature};
use crate::task::{Call, Outcome};

/// Declares `ROWS`. A note after the handler says what is missing from a call.
macro_rules! rows {
    (@is safe) => { true };
    (@is) => { false };
    ($($number:literal $name:ident $($safe:ident)? => $handler:expr $(, $note:literal)?;)*) => {
        pub(super) const ROWS: &[$crate::table::Row] = &[$($crate::table::Row {
            number: $number,
            name: stringify!($name),
            run: |cx, words| $crate::handler::Handler::run($handler, cx, words),
            signature: || $crate::handler::Handler::signature($handler),
            missing: concat!($($note)?),
            is_safe: rows!(@is $($safe)?),
        }),*];
    };
}

mod files;
mod net;
mod process;
mod socketcall;

/// A supported call.
#[cfg_attr(not(test), allow(dead_code, reason = "only the manual reads every field"))]
pub struct Row {
    number: u32,
    name: &'static str,
    run: fn(&mut Context<'_>, &[u32; 6]) -> Result<Outcome>,
    pub signature: fn() -> Signature,
    missing: &'static str,
    is_safe: bool,
}

fn all_rows() -> impl Iterator<Item = &'static Row> {
    [files::ROWS, net::ROWS, process::ROWS].into_iter().flatten()
}

/// The row of a call, if it is supported.
pub fn row(number: u32) -> Option<&'static Row> {
    static BY_NUMBER: LazyLock<[Option<&Row>; 512]> = LazyLock::new(|| {
        let mut rows = [None; 512];
        all_rows().for_each(|row| rows[row.number as usize] = Some(row));
        rows
    });
    *BY_NUMBER.get(number as usize)?
}

/// The name of a call, if Linux has one with this number.
pub fn name(number: u32) -> Option<&'static str> {
    let index = names::NAMES.binary_search_by_key(&number, |entry| entry.0).ok()?;
    Some(names::NAMES[index].1)
}

/// Makes a call.
#[inline(always)]
pub fn dispatch(cx: &mut Context<'_>, call: Call) -> Result<Outcome> {
    let Some(row) = row(call.number) else {
        log::info!(
            "system call {} ({}) is not supported",
            call.number,
            name(call.number).unwrap_or("unknown")
        );
        return Err(Errno::ENOSYS);
    };
    row.make(cx, &call.args)
}

impl Row {
    fn make(&self, cx: &mut Context<'_>, args: &[u32; 6]) -> Result<Outcome> {
        cx.in_sandbox_only_if(self.is_safe, Errno::ENOSYS)
            .inspect_err(|_| log::info!("system call {} is closed in the sandbox", self.name))?;
        (self.run)(cx, args)
    }
}
