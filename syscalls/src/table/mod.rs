//! The table of system calls. One row gives a call its handler, its `--strace` line and its
//! entry in `docs/syscalls.md`. A call with no row fails with `ENOSYS`.

#[cfg(test)]
mod manual;
mod names;

use std::sync::LazyLock;

use crate::abi::{Errno, Result};
use crate::handler::{Context, Signature};
use crate::{Call, Outcome};

/// Declares `ROWS`. A note after the handler says what is missing from a call.
macro_rules! rows {
    ($($number:literal $name:ident => $handler:expr $(, $note:literal)?;)*) => {
        pub(super) const ROWS: &[$crate::table::Row] = &[$($crate::table::Row {
            number: $number,
            name: stringify!($name),
            run: |cx, words| $crate::handler::Handler::run($handler, cx, words),
            signature: || $crate::handler::Handler::signature($handler),
            missing: concat!($($note)?),
        }),*];
    };
}

mod files;
mod net;
mod process;

/// The numbers of the calls that the machine treats specially.
pub mod number {
    /// `open`
    pub const OPEN: u32 = 5;
    /// `openat`
    pub const OPENAT: u32 = 295;
    /// `truncate`, `ftruncate` and their 64-bit forms.
    pub const TRUNCATES: [u32; 4] = [92, 93, 193, 194];
    /// `mmap`, `munmap`, `mprotect`, `mremap` and `mmap2`.
    pub const REMAPS: [u32; 5] = [90, 91, 125, 163, 192];
}

/// A supported call.
#[cfg_attr(not(test), allow(dead_code, reason = "only the manual reads every field"))]
pub struct Row {
    number: u32,
    name: &'static str,
    run: fn(&mut Context<'_>, &[u32; 6]) -> Result<Outcome>,
    pub signature: fn() -> Signature,
    missing: &'static str,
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
pub fn dispatch(cx: &mut Context<'_>, call: Call) -> Result<Outcome> {
    let Some(row) = row(call.number) else {
        log::info!(
            "system call {} ({}) is not supported",
            call.number,
            name(call.number).unwrap_or("unknown")
        );
        return Err(Errno::ENOSYS);
    };
    (row.run)(cx, &call.args)
}
