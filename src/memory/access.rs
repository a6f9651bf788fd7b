//! Reading and writing guest memory from the host, with every address checked.

use std::ops::Range;

use jmpslot_syscalls::abi::{Addr, Errno, PAGE_SIZE, Prot};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::page_table::{Access, Entry, Flags};
use super::{Memory, StaleCode, byte_offset, page_of, pages_of};

/// An access that the page table forbids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadAddress {
    /// The first byte that could not be used.
    pub address: Addr,
    /// What was tried.
    pub access: Access,
}

impl From<BadAddress> for Errno {
    fn from(_: BadAddress) -> Self {
        Self::EFAULT
    }
}

impl Memory {
    /// Reads as the guest would.
    #[inline]
    pub fn read(&self, from: Addr, buffer: &mut [u8]) -> Result<(), BadAddress> {
        // Most reads are of a few bytes, whose number the caller knows.
        let (offset, flags) = self.locate(from);
        if is_in_page(from, buffer.len()) && flags & (Flags::READ | Flags::PAST_END) == Flags::READ
        {
            self.block.read(offset, buffer);
            return Ok(());
        }
        self.read_if(from, buffer, Flags::READ)
    }

    /// Reads as a debugger would, from any mapped page.
    pub fn peek(&self, from: Addr, buffer: &mut [u8]) -> Result<(), BadAddress> {
        self.read_if(from, buffer, Flags::MAPPED)
    }

    fn read_if(&self, from: Addr, buffer: &mut [u8], needed: Flags) -> Result<(), BadAddress> {
        self.check(from, buffer.len(), Access::Read, |flags| flags.contains(needed))?;
        for (address, part) in page_parts(from, buffer.len()) {
            self.block.read(self.locate(address).0, &mut buffer[part]);
        }
        Ok(())
    }

    /// Writes as the guest would: everything or nothing.
    #[inline]
    pub fn write(&mut self, to: Addr, bytes: &[u8]) -> Result<(), BadAddress> {
        self.write_if(to, bytes, |flags| flags.contains(Flags::WRITE))
    }

    /// Writes as a debugger would, to read-only pages too.
    #[inline]
    pub fn poke(&mut self, to: Addr, bytes: &[u8]) -> Result<(), BadAddress> {
        self.write_if(to, bytes, |flags| flags & (Flags::MAPPED | Flags::SEALED) == Flags::MAPPED)
    }

    /// Reads a value as the guest would.
    #[inline]
    pub fn get<T: FromBytes + IntoBytes>(&self, from: Addr) -> Result<T, BadAddress> {
        let mut value = T::new_zeroed();
        self.read(from, value.as_mut_bytes())?;
        Ok(value)
    }

    /// Writes a value as the guest would.
    pub fn put<T: IntoBytes + Immutable>(&mut self, to: Addr, value: T) -> Result<(), BadAddress> {
        self.write(to, value.as_bytes())
    }

    /// Reads a string of less than a page, without its NUL.
    pub fn string(&self, start: Addr) -> Result<Vec<u8>, BadAddress> {
        let mut bytes = vec![0; self.accessible(start, PAGE_SIZE, Prot::READ) as usize];
        self.read(start, &mut bytes)?;
        let end = memchr::memchr(0, &bytes);
        bytes.truncate(
            end.ok_or(BadAddress { address: start + bytes.len() as u32, access: Access::Read })?,
        );
        Ok(bytes)
    }

    /// How many of the `len` bytes at `start` allow `prot`, up to the first that does not.
    pub fn accessible(&self, start: Addr, len: u32, prot: Prot) -> u32 {
        let needed = Flags::from(prot) | Flags::MAPPED;
        self.first_refused(start, len, |flags| flags.contains(needed))
            .map_or(len, |bad| bad - start)
    }

    /// Lifts a refusal of the page table's that the guest is not to see, and says if there was one.
    pub fn make_available(&mut self, address: Addr, access: Access) -> bool {
        if !self.is_backed(address) {
            return false;
        }
        if access == Access::Write {
            self.record(page_of(address));
            self.release_compiled(page_of(address));
        }
        self.table.translate(address, access).is_some()
    }

    /// Whether the page at `address` has contents. A page past the end of its
    /// file has none, but gains them when it is shared and the file has grown.
    fn is_backed(&self, address: Addr) -> bool {
        let page = page_of(address);
        let entry = self.table.get(page);
        if !entry.flags.contains(Flags::PAST_END) {
            return true;
        }
        let grown = entry.frame != page && self.block.is_backed(byte_offset(entry.frame));
        if grown {
            self.table.set(page, Entry { flags: entry.flags - Flags::PAST_END, ..entry });
        }
        grown
    }

    #[inline]
    fn write_if(
        &mut self,
        to: Addr,
        bytes: &[u8],
        allowed: impl Fn(Flags) -> bool,
    ) -> Result<(), BadAddress> {
        let (offset, flags) = self.locate(to);
        let is_plain = !flags.intersects(Flags::CODE | Flags::PAST_END) && !self.keeps_journal();
        if is_in_page(to, bytes.len()) && allowed(flags) && is_plain {
            self.block.write(offset, bytes);
            return Ok(());
        }
        self.write_parts(to, bytes, allowed)
    }

    #[inline(never)]
    fn write_parts(
        &mut self,
        to: Addr,
        bytes: &[u8],
        allowed: impl Fn(Flags) -> bool,
    ) -> Result<(), BadAddress> {
        self.check(to, bytes.len(), Access::Write, allowed)?;
        for (address, part) in page_parts(to, bytes.len()) {
            self.record(page_of(address));
            let (offset, flags) = self.locate(address);
            if flags.contains(Flags::CODE) {
                self.stale.code.push(StaleCode { address, offset, len: part.len() as u32 });
            }
            self.block.write(offset, &bytes[part]);
        }
        Ok(())
    }

    pub(super) fn check(
        &self,
        start: Addr,
        len: usize,
        access: Access,
        allowed: impl Fn(Flags) -> bool,
    ) -> Result<(), BadAddress> {
        match self.first_refused(start, len.try_into().unwrap_or(u32::MAX), allowed) {
            Some(address) => Err(BadAddress { address, access }),
            None => Ok(()),
        }
    }

    fn first_refused(
        &self,
        start: Addr,
        len: u32,
        allowed: impl Fn(Flags) -> bool,
    ) -> Option<Addr> {
        if len == 0 {
            return None;
        }
        // The top page is never mapped, so a range that wraps is refused there.
        let page = pages_of(start, len).find(|&page| {
            let flags = self.table.get(page).flags;
            !allowed(flags)
                || (flags.contains(Flags::PAST_END) && !self.is_backed(super::address_of(page)))
        })?;
        Some(super::address_of(page).max(start))
    }

    /// The offset of a mapped address in the reservation.
    pub(super) fn locate(&self, address: Addr) -> (usize, Flags) {
        let entry = self.table.get(page_of(address));
        (byte_offset(entry.frame) + address.page_offset() as usize, entry.flags)
    }
}

fn is_in_page(start: Addr, len: usize) -> bool {
    start.page_offset() as usize + len <= PAGE_SIZE as usize
}

/// Cuts `len` bytes at `start` at page boundaries, giving each part's address and its place in a buffer.
fn page_parts(start: Addr, len: usize) -> impl Iterator<Item = (Addr, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let address = start + done as u32;
        let part = done..len.min(done + (PAGE_SIZE - address.page_offset()) as usize);
        done = part.end;
        (!part.is_empty()).then_some((address, part))
    })
}
