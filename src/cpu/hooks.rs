//! The callbacks that Unicorn makes while it runs.
//!
//! There is no memory hook, because one puts every store on the slow path.
//! The CPU is stopped only from these hooks: a stop from another thread or a
//! timer lands in mid-instruction and repeats stores.
//!
//! Unicorn's virtual addresses have 64 bits and the guest's have 32, which
//! leaves us addresses that no guest instruction can name.

use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};

use jmpslot_syscalls::abi::Addr;
use unicorn_engine::{self as uc, MemType, TlbEntry, uc_engine};

use super::blocks::{Block, Blocks};
use crate::memory::{Access, PageTable};

/// The virtual page of the GDT's entries.
pub(super) const GDT_PAGE: u64 = 1 << 32;
/// Where Unicorn keeps that page, above the reservation.
pub(super) const GDT_FRAME: u64 = 1 << 36;
/// The reservation appears here, always executable. Unicorn drops translated
/// code by virtual address, and by then the guest's own page may be gone.
pub(super) const FRAME_ALIAS: u64 = 1 << 40;

/// How many TLB misses without a flush suggest that the TLB is too small.
const THRASHING: u32 = 8192;

/// Why a hook stopped the CPU.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stop {
    Interrupt(u32),
    InvalidOpcode,
    Sysenter,
    Watched,
    Attention,
    Thrashing,
    NewBlock(Block),
    /// The next block is to be offered to the tier.
    Offer,
    /// The next instruction has a hook of its own.
    Hooked,
    /// The CPU has come to the address that it was to run until.
    Arrived,
    Refused {
        page: Addr,
        access: Access,
    },
}

/// What the hooks know and record.
pub(super) struct Hooks {
    /// Set while the CPU runs.
    pub table: Option<NonNull<PageTable>>,
    pub stop: Option<Stop>,
    pub blocks: Blocks,
    /// A watched address to let through once.
    pub passing: Option<Addr>,
    /// A block that the tier has declined, to let through once.
    pub kept: Option<Addr>,
    /// A hooked instruction to let through once.
    pub declined: Option<Addr>,
    /// A page that Unicorn may read, whatever the page table says. It gets other bytes.
    pub spare: Option<Addr>,
    /// TLB misses since the last flush.
    pub misses: u32,
    pub attention: &'static AtomicBool,
}

impl Hooks {
    pub fn new(attention: &'static AtomicBool, offers: bool) -> Self {
        Self {
            table: None,
            stop: None,
            blocks: Blocks::new(offers),
            kept: None,
            passing: None,
            declined: None,
            spare: None,
            misses: 0,
            attention,
        }
    }

    /// Stops the CPU. The first reason stands.
    fn request(&mut self, handle: *mut uc_engine, stop: Stop) {
        self.stop.get_or_insert(stop);
        // SAFETY: Unicorn gave us its handle for this purpose.
        unsafe { uc::uc_emu_stop(handle) };
    }

    #[cold]
    fn consider_stopping(&mut self, handle: *mut uc_engine, block: Block) {
        if self.blocks.is_new(block) {
            return self.request(handle, Stop::NewBlock(block));
        }
        let stop = match self.passing == Some(block.start) {
            false if self.attention.load(Ordering::Relaxed) => Stop::Attention,
            false if self.blocks.is_watched(block.start) => Stop::Watched,
            false if self.misses > THRASHING => Stop::Thrashing,
            _ if self.blocks.count(block) && self.kept != Some(block.start) => Stop::Offer,
            _ => return (self.passing, self.kept) = (None, None),
        };
        self.request(handle, stop);
    }
}

// Unicorn passes each callback the pointer that `Engine` registered, and
// nothing else uses it during the call, so they take it as `&mut Hooks`.

pub(super) type InstructionHook = extern "C" fn(*mut uc_engine, &mut Hooks);

pub(super) extern "C" fn on_block(
    handle: *mut uc_engine,
    address: u64,
    size: u32,
    hooks: &mut Hooks,
) {
    let block = Block { start: Addr(address as u32), size };
    if hooks.attention.load(Ordering::Relaxed) | (hooks.misses > THRASHING)
        || !hooks.blocks.count_quickly(block)
    {
        hooks.consider_stopping(handle, block);
    }
}

pub(super) extern "C" fn on_instruction(
    handle: *mut uc_engine,
    address: u64,
    _size: u32,
    hooks: &mut Hooks,
) {
    if hooks.declined.take() != Some(Addr(address as u32)) {
        hooks.request(handle, Stop::Hooked);
    }
}

pub(super) extern "C" fn on_interrupt(handle: *mut uc_engine, vector: u32, hooks: &mut Hooks) {
    hooks.request(handle, Stop::Interrupt(vector));
}

pub(super) extern "C" fn on_sysenter(handle: *mut uc_engine, hooks: &mut Hooks) {
    hooks.request(handle, Stop::Sysenter);
}

/// An Intel CPU has no `syscall` instruction in 32-bit code.
pub(super) extern "C" fn on_syscall(handle: *mut uc_engine, hooks: &mut Hooks) {
    hooks.request(handle, Stop::InvalidOpcode);
}

pub(super) extern "C" fn on_tlb_miss(
    _handle: *mut uc_engine,
    page: u64,
    kind: MemType,
    entry: *mut TlbEntry,
    hooks: &mut Hooks,
) -> bool {
    let (paddr, perms) = match page {
        FRAME_ALIAS.. => (page - FRAME_ALIAS, uc::Prot::EXEC),
        GDT_PAGE => (GDT_FRAME, uc::Prot::READ),
        _ if hooks.spare == Some(Addr(page as u32)) && kind == MemType::READ => {
            (GDT_FRAME, uc::Prot::READ)
        }
        _ => {
            let page = Addr(page as u32);
            let access = match kind {
                MemType::WRITE => Access::Write,
                MemType::FETCH => Access::Fetch,
                _ => Access::Read,
            };
            // SAFETY: `Engine::run` borrows the table for as long as it is set.
            let table = hooks.table.map(|table| unsafe { table.as_ref() });
            let Some(translation) = table.and_then(|table| table.translate(page, access)) else {
                hooks.stop.get_or_insert(Stop::Refused { page, access });
                return false;
            };
            hooks.misses = hooks.misses.saturating_add(1);
            (translation.offset, uc::Prot(translation.prot.bits()))
        }
    };
    // SAFETY: Unicorn passes a place for the answer.
    unsafe { entry.write(TlbEntry { paddr, perms }) };
    true
}
