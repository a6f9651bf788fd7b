//! What lies just below the guest's memory, so that one host register reaches it and the guest's
//! bytes alike: the registers, and the tables that compiled code consults. This is also the only
//! door into and out of that code.

use std::mem::offset_of;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use jmpslot_syscalls::host::code::CodeSpace;
use jmpslot_syscalls::host::memory::Reservation;

use super::state::State;
use crate::memory::{Access, Memory};

/// The number of entries in the table of links.
pub const LINKS: u32 = 1 << 19;
const PAGES: usize = 1 << 20;

#[repr(C)]
struct Annex {
    /// For each page: the address, in it or the next page, up to which a direct access may reach.
    /// It is zero if the page allows none.
    write_ends: [u32; PAGES],
    read_ends: [u32; PAGES],
    /// By the low bits of a guest address: the place in the code space of a region that may start
    /// there. Each region checks that it was the one meant, and place 0 only returns.
    links: [u32; LINKS as usize],
    frame: Frame,
}

/// What the functions that compiled code calls are given.
#[repr(C)]
pub struct Frame {
    memory: *mut Memory,
    pub state: State,
}

const _: () = assert!(size_of::<Annex>() <= Reservation::ANNEX);

// Offsets from the guest's address 0.
const fn below(offset: usize) -> i32 {
    offset as i32 - size_of::<Annex>() as i32
}
pub const WRITE_ENDS: i32 = below(offset_of!(Annex, write_ends));
pub const READ_ENDS: i32 = below(offset_of!(Annex, read_ends));
pub const LINK_TABLE: i32 = below(offset_of!(Annex, links));
pub const FRAME: i32 = below(offset_of!(Annex, frame));
pub const STATE: i32 = FRAME + offset_of!(Frame, state) as i32;

impl Frame {
    pub fn parts(&mut self) -> (&mut State, &mut Memory) {
        // SAFETY: a frame is seen only by functions that compiled code calls, while `enter` has lent the memory.
        (&mut self.state, unsafe { &mut *self.memory })
    }
}

fn annex(memory: &mut Memory) -> &mut Annex {
    // SAFETY: the reservation's annex is large enough, is aligned to a page, and starts as zeroes,
    // which are a valid `Annex`. Nothing else uses it while the memory is borrowed.
    unsafe { &mut *memory.block().as_ptr().cast::<Annex>().sub(1) }
}

pub fn link(memory: &mut Memory, start: Addr, place: u32) {
    annex(memory).links[(start.0 % LINKS) as usize] = place;
}

/// Brings the tables of ends up to date with the page table.
pub fn update_ends(memory: &mut Memory) {
    for pages in memory.take_changed_pages() {
        let mut next = memory.direct_access(pages.end);
        for page in (pages.start.saturating_sub(1)..pages.end).rev() {
            let own = memory.direct_access(page);
            let end = |prot: Prot| {
                if own.contains(prot) {
                    (page + 1 + u32::from(next.contains(prot))) * PAGE_SIZE
                } else {
                    0
                }
            };
            let annex = annex(memory);
            for (entry, end) in [
                (&mut annex.read_ends[page as usize], end(Prot::READ)),
                (&mut annex.write_ends[page as usize], end(Prot::WRITE)),
            ] {
                // A page of the table that is only read costs no memory.
                if *entry != end {
                    *entry = end;
                }
            }
            next = own;
        }
    }
}

/// The host's address of `len` bytes, or zero if Unicorn must make the access.
pub extern "C" fn locate(frame: &mut Frame, address: u64, len: u64, writes: u64) -> u64 {
    let memory = frame.parts().1;
    let offset = memory.direct_offset(
        Addr(address as u32),
        len as u32,
        if writes != 0 { Access::Write } else { Access::Read },
    );
    offset.map_or(0, |offset| memory.block().as_ptr() as u64 + offset as u64)
}

/// Runs the region at `place`, and those that it leads to, and returns what the last one does.
/// `door` is the place of the function that turns a C call into a call of a region.
pub fn enter(
    memory: &mut Memory,
    state: &mut State,
    code: &CodeSpace,
    [door, place]: [u32; 2],
    eip: Addr,
) -> u64 {
    let (base, lent) = (memory.block().as_ptr(), std::ptr::from_mut(memory));
    code.prepare_to_run();
    // SAFETY: the annex is as above. The door has this signature, and compiled code touches only
    // the annex, the attention flag and the guest's bytes that the tables of ends allow.
    unsafe {
        let frame = &raw mut (*base.cast::<Annex>().sub(1)).frame;
        frame.write(Frame { memory: lent, state: *state });
        let door: extern "C" fn(*mut u8, u32, usize) -> u64 =
            std::mem::transmute(code.address(door));
        let result = door(base, eip.0, code.address(place));
        *state = (*frame).state;
        result
    }
}
