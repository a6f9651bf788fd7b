//! Where things go: the layout of a 32-bit process on an x86-64 kernel. With
//! randomisation off:
//!
//! ```text
//! 0x08048000  a non-PIE program, then its heap
//! 0x56555000  a PIE program, then its heap
//!     ...     mappings, allocated downwards
//! 0xf7ffe000  the loader's arena, in the gap that Linux leaves for the stack
//!     ...     the stack
//! 0xffffe000  never mapped: the loader's traps
//! ```
//!
//! A stack limit of 127 MiB or more widens that gap and so lowers the mappings, as far as
//! 0x2aaab000. The arena lies just below the PIE program when the gap has no room for it.

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

const MIB: u32 = 1 << 20;

/// The addresses that depend on the stack size limit and on randomisation.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The end of the main stack.
    pub stack_top: Addr,
    /// Its size.
    pub stack_size: u32,
    /// The room between its strings and its vectors.
    pub stack_gap: u32,
    /// Mappings are placed below this address.
    pub mmap_top: Addr,
    /// Where the loader's arena goes, if nothing else is there.
    pub arena: Addr,
    /// Where a position-independent program goes.
    pub pie_base: Addr,
    /// The room between a program and its heap.
    pub heap_gap: u32,
}

impl Layout {
    /// The end of the address space that a guest can map.
    pub const END: Addr = Addr(0xffff_e000);
    /// The lowest address that we choose for a mapping: Linux's usual `mmap_min_addr`.
    pub const LOWEST_CHOSEN: Addr = Addr(0x1_0000);
    /// Where a position-independent program goes when nothing is random.
    pub const PIE_BASE: Addr = Addr(0x5655_5000);
    /// The room for the loader's own tables.
    pub const ARENA_SIZE: u32 = 32 * MIB;

    /// The layout under a stack size limit in bytes. With a `seed`, each address
    /// moves by as much as Linux would move it, and the same on every run.
    pub fn new(stack_limit: u64, seed: Option<u64>) -> Self {
        const STACK_SLACK: u32 = 8 * MIB;
        const GUARD: u32 = MIB;
        const SMALLEST_GAP: u32 = 128 * MIB;
        const LARGEST_GAP: u32 = Layout::END.0 / 6 * 5;
        let mut generator = seed.map(SplitMix64::seed_from_u64);
        let mut random = |range: u32, unit: u32| {
            generator.as_mut().map_or(0, |generator| generator.next_u32() % range / unit * unit)
        };

        let stack_size = stack_limit.clamp(u64::from(MIB / 8), u64::from(1024 * MIB)) as u32;
        let stack_size = stack_size.next_multiple_of(PAGE_SIZE);
        let slack = if seed.is_some() { STACK_SLACK - PAGE_SIZE } else { 0 };
        let wanted = u32::try_from(stack_limit).unwrap_or(u32::MAX).saturating_add(slack + GUARD);
        let gap = wanted.clamp(SMALLEST_GAP, LARGEST_GAP) / PAGE_SIZE * PAGE_SIZE;
        let stack_top = Self::END - random(STACK_SLACK, PAGE_SIZE);
        let stack_gap = random(2 * PAGE_SIZE, 1);
        let mmap_top = Self::END - gap - random(MIB, PAGE_SIZE);
        let has_room = gap.saturating_sub(wanted) >= Self::ARENA_SIZE;
        Self {
            stack_top,
            stack_size,
            stack_gap,
            mmap_top,
            arena: if has_room { mmap_top } else { Self::PIE_BASE - 2 * Self::ARENA_SIZE },
            pie_base: Self::PIE_BASE + random(MIB, PAGE_SIZE),
            heap_gap: random(32 * MIB, PAGE_SIZE),
        }
    }

    /// The lowest address of the main stack.
    pub fn stack_bottom(&self) -> Addr {
        self.stack_top - self.stack_size
    }
}
