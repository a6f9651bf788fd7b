//! What lies just below the guest's memory, so that one host register reaches it and the guest's
//! bytes alike: the registers, and the tables that the tier consults. This is also the only door
//! into and out of compiled code, and the interpreter's only way to the guest's bytes.

use std::mem::offset_of;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use jmpslot_syscalls::host::code::CodeSpace;
use jmpslot_syscalls::host::memory::Reservation;

use super::state::State;
use crate::memory::{Access, Memory};

/// The number of entries in the table of links.
pub const LINKS: u32 = 1 << 20;
/// The size of the access that the tables of ends are made for.
pub const WORD: u32 = 4;
const SLOTS: usize = 1 << 18;
const PAGES: usize = 1 << 20;

#[repr(C)]
struct Annex {
    /// For each page: the address, in it or the next page, below which a direct access to a word
    /// may start. It is zero if the page allows none.
    write_ends: [u32; PAGES],
    read_ends: [u32; PAGES],
    /// By the low bits of a guest address: the place in the code space of a region that may have
    /// an entry there. Each region checks that it was the one meant, and place 0 only leaves.
    links: [u32; LINKS as usize],
    /// The same with no collisions and close together, for addresses that are known when code is
    /// compiled. Each is a host address.
    slots: [usize; SLOTS],
    frame: Frame,
}

/// One of the annex's slots.
#[derive(Clone, Copy)]
pub struct Slot(u32);

impl Slot {
    pub fn new(number: usize) -> Option<Self> {
        (number < SLOTS).then_some(Self(number as u32))
    }

    /// Its offset from the guest's address 0.
    pub fn offset(self) -> i32 {
        below(offset_of!(Annex, slots) + size_of::<usize>() * self.0 as usize)
    }

    pub fn set(self, code: usize, memory: &mut Memory) {
        annex(memory).slots[self.0 as usize] = code;
    }
}

/// The registers and the memory, while the tier runs.
#[repr(C)]
pub struct Frame {
    memory: *mut Memory,
    base: *mut u8,
    pub state: State,
}

/// Bytes of the guest's that have passed their check. It lasts for one instruction.
#[derive(Clone, Copy)]
pub struct Spot {
    start: *mut u8,
    len: usize,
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

/// Lends `memory` and `state` to `work` as a frame.
pub fn with_frame<T>(
    memory: &mut Memory,
    state: &mut State,
    work: impl FnOnce(&mut Frame) -> T,
) -> T {
    update_ends(memory);
    let base = memory.block().as_ptr();
    // SAFETY: the annex is as `annex` says, and nothing else refers to its frame while the memory is lent.
    let frame = unsafe { &mut (*base.cast::<Annex>().sub(1)).frame };
    (frame.memory, frame.base) = (memory, base);
    frame.state = *state;
    let result = work(frame);
    *state = frame.state;
    result
}

impl Frame {
    #[inline(always)]
    fn annex(&self) -> *mut Annex {
        self.base.cast::<Annex>().wrapping_sub(1)
    }

    /// Up to a page of bytes, unless Unicorn must make the access. An atomic one is never made to shared memory.
    #[inline(always)]
    pub fn spot(
        &mut self,
        address: u32,
        len: u32,
        access: Access,
        is_atomic: bool,
    ) -> Option<Spot> {
        let page = (address / PAGE_SIZE) as usize;
        // SAFETY: the tables lie beside the frame, and have an entry for every page.
        let end = unsafe {
            match access {
                Access::Write => (*self.annex()).write_ends[page],
                _ => (*self.annex()).read_ends[page],
            }
        };
        let offset = match address.wrapping_add(len.saturating_sub(WORD)) < end {
            true => address as usize,
            false if is_atomic => return None,
            false => self.offset_of(address, len, access)?,
        };
        Some(Spot { start: self.base.wrapping_add(offset), len: len as usize })
    }

    #[cold]
    fn offset_of(&mut self, address: u32, len: u32, access: Access) -> Option<usize> {
        // SAFETY: a frame is seen only while `with_frame` has lent the memory.
        unsafe { &*self.memory }.direct_offset(Addr(address), len, access)
    }

    /// Runs compiled code from `eip`, for which the region at `place` has an entry, until it
    /// leaves. With `links`, other regions may come there directly from now on.
    pub fn enter(&mut self, code: &CodeSpace, [door, place]: [u32; 2], eip: Addr, links: bool) {
        code.prepare_to_run();
        // SAFETY: the table lies beside the frame. The door has this signature, and compiled code
        // touches only the annex, the attention flag and the guest's bytes that the tables of ends allow.
        unsafe {
            if links {
                (*self.annex()).links[(eip.0 % LINKS) as usize] = place;
            }
            let door: extern "C" fn(&mut Self, u32, usize) =
                std::mem::transmute(code.address(door));
            door(self, eip.0, code.address(place))
        }
    }
}

impl Spot {
    /// Reads from its start.
    #[inline(always)]
    pub fn read(self, buffer: &mut [u8]) {
        assert!(buffer.len() <= self.len);
        // SAFETY: `Frame::spot` has found these bytes mapped, and the buffer is the host's own.
        unsafe { self.start.copy_to_nonoverlapping(buffer.as_mut_ptr(), buffer.len()) }
    }

    /// Writes from its start. It must have been checked for that.
    #[inline(always)]
    pub fn write(self, bytes: &[u8]) {
        assert!(bytes.len() <= self.len);
        // SAFETY: as for `read`.
        unsafe { self.start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    /// Overwrites it with another of its length.
    #[inline(always)]
    pub fn copy_from(self, other: Self) {
        // SAFETY: as for `read`. The two may overlap.
        unsafe { self.start.copy_from(other.start, self.len.min(other.len)) }
    }

    /// Overwrites it with a word, again and again.
    #[inline(always)]
    pub fn fill(self, word: [u8; 4]) {
        // SAFETY: as for `read`. No other reference to the guest's bytes outlives an instruction.
        let bytes = unsafe { std::slice::from_raw_parts_mut(self.start, self.len) };
        let (words, rest) = bytes.as_chunks_mut();
        words.fill(word);
        rest.iter_mut().zip(word).for_each(|(byte, new)| *byte = new);
    }
}

fn annex(memory: &mut Memory) -> &mut Annex {
    // SAFETY: the reservation's annex is large enough, is aligned to a page, and starts as zeroes,
    // which are a valid `Annex`. Nothing else uses it while the memory is borrowed.
    unsafe { &mut *memory.block().as_ptr().cast::<Annex>().sub(1) }
}

pub fn unlink(memory: &mut Memory, start: Addr) {
    let link = &mut annex(memory).links[(start.0 % LINKS) as usize];
    // A page of a table that is only read costs no memory.
    if *link != 0 {
        *link = 0;
    }
}

/// Brings the tables of ends up to date with the page table.
fn update_ends(memory: &mut Memory) {
    for pages in memory.take_changed_pages() {
        let mut next = memory.direct_access(pages.end);
        for page in (pages.start.saturating_sub(1)..pages.end).rev() {
            let own = memory.direct_access(page);
            let end = |prot: Prot| match own.contains(prot) {
                true => (page + 1 + u32::from(next.contains(prot))) * PAGE_SIZE - (WORD - 1),
                false => 0,
            };
            let annex = annex(memory);
            for (entry, end) in [
                (&mut annex.read_ends[page as usize], end(Prot::READ)),
                (&mut annex.write_ends[page as usize], end(Prot::WRITE)),
            ] {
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
    let access = if writes != 0 { Access::Write } else { Access::Read };
    frame.spot(address as u32, len as u32, access, false).map_or(0, |spot| spot.start as u64)
}
