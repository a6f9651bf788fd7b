//! The three entries of the GDT that a thread may set.

use crate::abi::{Errno, Result, UserDesc};
use crate::guest::Guest;
use crate::handler::Context;
use crate::user::Ptr;

// The bits of `UserDesc::flags`.
const WIDE: u32 = 1 << 0;
const CODE: u32 = 1 << 2;
const READ_ONLY: u32 = 1 << 3;
const NOT_PRESENT: u32 = 1 << 5;
const KNOWN: u32 = 0x7f;
/// The flags of an entry that is not in use.
const EMPTY: u32 = READ_ONLY | NOT_PRESENT;

#[derive(Clone, Copy, Default)]
pub struct TlsSlots(pub [Option<UserDesc>; 3]);

impl TlsSlots {
    fn slot(&mut self, entry: u32) -> Result<&mut Option<UserDesc>> {
        self.0.get_mut(entry.wrapping_sub(UserDesc::ENTRIES.start) as usize).ok_or(Errno::EINVAL)
    }

    /// Fills or clears the entry that `segment` names.
    pub fn set(&mut self, segment: UserDesc) -> Result {
        let flags = segment.flags & KNOWN;
        let clears = segment.base.is_null() && segment.limit == 0 && [0, EMPTY].contains(&flags);
        if !clears && flags & (WIDE | CODE | NOT_PRESENT) != WIDE {
            return Err(Errno::EINVAL);
        }
        *self.slot(segment.entry_number)? =
            (!clears).then_some(UserDesc { flags, limit: segment.limit & 0xf_ffff, ..segment });
        Ok(())
    }

    pub fn install(&self, guest: &mut dyn Guest) {
        UserDesc::ENTRIES.zip(self.0).for_each(|(entry, segment)| guest.set_tls(entry, segment));
    }
}

pub fn set_thread_area(cx: &mut Context<'_>, at: Ptr<UserDesc>) -> Result {
    let mut segment = at.read(cx.guest)?;
    let mut slots = cx.task.tls;
    let wants_any = segment.entry_number == u32::MAX;
    if wants_any {
        segment.entry_number =
            UserDesc::ENTRIES.zip(slots.0).find(|(_, slot)| slot.is_none()).ok_or(Errno::ESRCH)?.0;
    }
    slots.set(segment)?;
    if wants_any {
        at.out().write(cx.guest, segment)?;
    }
    cx.task.tls = slots;
    slots.install(cx.guest);
    Ok(())
}

pub fn get_thread_area(cx: &mut Context<'_>, at: Ptr<UserDesc>) -> Result {
    let entry_number = at.read(cx.guest)?.entry_number;
    let segment = cx.task.tls.slot(entry_number)?.unwrap_or(UserDesc {
        entry_number,
        flags: EMPTY,
        ..UserDesc::default()
    });
    at.out().write(cx.guest, segment)
}
