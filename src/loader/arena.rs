//! Guest memory for the linker's own tables.
//!
//! It lies where Linux maps nothing, so every address that the guest gets is
//! the one that it would get without us. The upper half allows no access, and
//! gives each allocation a twin address that faults.

use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, Errno, Prot};
use rangemap::RangeSet;

use crate::memory::{Label, Layout, Mapping, Memory};

const HALF: u32 = Layout::ARENA_SIZE / 2;

#[derive(Default)]
pub struct Arena {
    start: Addr,
    free: RangeSet<Addr>,
}

/// An allocation.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: Addr,
    len: u32,
}

impl Arena {
    pub fn map(memory: &mut Memory) -> Result<Self, Errno> {
        let place = Placement::Near(memory.layout().arena);
        let start =
            memory.map(place, &Mapping::zeroes(Layout::ARENA_SIZE, Prot::empty(), Label::Arena))?;
        memory.protect(start, HALF, Prot::all())?;
        Ok(Self { start, free: RangeSet::from_iter(std::iter::once(start..start + HALF)) })
    }

    /// Reserves `len` bytes, aligned to 16.
    pub fn allocate(&mut self, len: usize) -> Result<Block, Errno> {
        let len = u32::try_from(len.max(1).next_multiple_of(16)).map_err(|_| Errno::ENOMEM)?;
        let start =
            self.free.iter().find(|room| room.end - room.start >= len).ok_or(Errno::ENOMEM)?.start;
        self.free.remove(start..start + len);
        Ok(Block { start, len })
    }

    /// Puts a copy of `bytes` in the arena.
    pub fn store(&mut self, bytes: &[u8], memory: &mut Memory) -> Result<Block, Errno> {
        let block = self.allocate(bytes.len())?;
        memory.poke(block.start, bytes)?;
        Ok(block)
    }

    /// Puts a C string in the arena.
    pub fn store_string(&mut self, string: &[u8], memory: &mut Memory) -> Result<Block, Errno> {
        self.store(&[string, b"\0"].concat(), memory)
    }

    pub fn release(&mut self, block: Block) {
        self.free.insert(block.start..block.start + block.len);
    }

    /// The faulting twin of an allocated address.
    pub fn twin(address: Addr) -> Addr {
        address + HALF
    }

    /// Whether `address` is the twin of any.
    pub fn is_twin(&self, address: Addr) -> bool {
        address - Self::twin(self.start) < HALF
    }
}
