//! A safe face on Unicorn's C interface.
//!
//! The crate's own wrapper counts references on every hook call and cannot
//! move between threads, so we use the functions that it re-exports.

use std::collections::HashSet;
use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicBool;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use jmpslot_syscalls::host::memory::Reservation;
use unicorn_engine as uc;
use unicorn_engine::{ControlType, HookType, RegisterX86, X86Insn, uc_error};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::hooks::{self, Hooks, Stop};
use crate::memory::{Memory, Stale};

/// Unicorn failed, through no fault of the guest's.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum EngineError {
    /// The library that was linked is too old.
    #[error(
        "jmpslot was linked with Unicorn {0}.{1}.{2} and needs 2.1.4 or later; rebuild it with UNICORN_NO_PKG_CONFIG=1"
    )]
    Version(u8, u8, u8),
    /// A call failed.
    #[error("the CPU emulator failed with {0:?}")]
    Call(uc_error),
}

fn check(status: uc_error) -> Result<(), EngineError> {
    if status == uc_error::OK { Ok(()) } else { Err(EngineError::Call(status)) }
}

fn version() -> [u8; 4] {
    // SAFETY: null pointers ask for the packed version alone.
    unsafe { uc::uc_version(ptr::null_mut(), ptr::null_mut()) }.to_be_bytes()
}

/// The version of the Unicorn library that executes guests, for a bug report.
pub fn unicorn_version() -> String {
    let [major, minor, patch, _] = version();
    format!("{major}.{minor}.{patch}")
}

/// One Unicorn instance, tied to one reservation.
pub(super) struct Engine {
    handle: *mut uc::uc_engine,
    /// Owned. Unicorn holds this pointer too, and uses it only during our calls.
    hooks: NonNull<Hooks>,
    block: *mut u8,
    hooked: HashSet<Addr>,
}

// SAFETY: Unicorn keeps no thread-local state between calls, and `&mut self` keeps calls apart.
unsafe impl Send for Engine {}

/// A copy of the whole state of the CPU.
pub(super) struct Snapshot(*mut uc::uc_context);

// SAFETY: a context is plain data that we own.
unsafe impl Send for Snapshot {}

impl Engine {
    pub fn new(
        block: &Reservation,
        attention: &'static AtomicBool,
        offers_blocks: bool,
    ) -> Result<Self, EngineError> {
        let [major, minor, patch, _] = version();
        if (major, minor, patch) < (2, 1, 4) {
            return Err(EngineError::Version(major, minor, patch));
        }

        let mut handle = ptr::null_mut();
        // SAFETY: `handle` is a place for the result.
        check(unsafe { uc::uc_open(uc::Arch::X86, uc::Mode::MODE_32, &mut handle) })?;
        let hooks = NonNull::from(Box::leak(Box::new(Hooks::new(attention, offers_blocks))));
        let engine = Self { handle, hooks, block: block.as_ptr(), hooked: HashSet::new() };

        let everything = uc::Prot::ALL.0;
        // SAFETY: each control takes one `int`. Unicorn touches the block only in
        // `run`, which checks that it is still there.
        unsafe {
            check(uc::uc_ctl(
                handle,
                writing(ControlType::TLB_TYPE),
                uc::TlbType::VIRTUAL as c_int,
            ))?;
            // With an empty list of exits, address 0 is nothing special.
            check(uc::uc_ctl(handle, writing(ControlType::UC_USE_EXITS), 1 as c_int))?;
            check(uc::uc_mem_map_ptr(
                handle,
                0,
                block.size() as u64,
                everything,
                block.as_ptr().cast(),
            ))?;
            check(uc::uc_mem_map(handle, hooks::GDT_FRAME, PAGE_SIZE.into(), everything))?;
        }

        let instruction = |hook: hooks::InstructionHook, id: X86Insn| {
            (HookType::INSN, hook as *mut c_void, id as c_int)
        };
        for (kind, callback, argument) in [
            (HookType::TLB_FILL, hooks::on_tlb_miss as *mut c_void, 0),
            (HookType::BLOCK, hooks::on_block as *mut c_void, 0),
            (HookType::INTR, hooks::on_interrupt as *mut c_void, 0),
            instruction(hooks::on_sysenter, X86Insn::SYSENTER),
            instruction(hooks::on_syscall, X86Insn::SYSCALL),
        ] {
            // SAFETY: each callback has the signature of its kind, and `hooks` outlives the handle.
            // The range from 1 to 0 means every address.
            check(unsafe {
                uc::uc_hook_add(
                    handle,
                    &mut 0,
                    kind.0 as c_int,
                    callback,
                    hooks.as_ptr().cast(),
                    1,
                    0,
                    argument,
                )
            })?;
        }
        Ok(engine)
    }

    pub fn hooks(&mut self) -> &mut Hooks {
        // SAFETY: we own it, and no hook runs while `self` is borrowed.
        unsafe { self.hooks.as_mut() }
    }

    /// Runs from `start` until a hook stops the CPU.
    pub fn run(&mut self, memory: &mut Memory, start: Addr) -> Result<Stop, EngineError> {
        assert_eq!(
            memory.block().as_ptr(),
            self.block,
            "a CPU runs in the memory that it was made for"
        );
        self.hooks().table = Some(NonNull::from(memory.table()));
        // SAFETY: the block and the page table are borrowed for the whole call.
        let status = unsafe { uc::uc_emu_start(self.handle, start.0.into(), 0, 0, 0) };
        let hooks = self.hooks();
        hooks.table = None;
        if !matches!(hooks.stop, Some(Stop::NewBlock(_) | Stop::Offer)) {
            (hooks.passing, hooks.kept, hooks.declined) = (None, None, None);
        }
        match (hooks.stop.take(), status) {
            (_, uc_error::INSN_INVALID) => Ok(Stop::InvalidOpcode),
            (Some(stop), _) => Ok(stop),
            (None, uc_error::OK) => Ok(Stop::Arrived),
            (None, status) => Err(EngineError::Call(status)),
        }
    }

    /// Has code that is translated from now on stop before the instruction at `address`.
    pub fn set_exit(&mut self, address: Option<Addr>) {
        let exits: Vec<u64> = address.iter().map(|address| address.0.into()).collect();
        // SAFETY: this control takes an array of `uint64_t` and its length.
        unsafe {
            uc::uc_ctl(self.handle, writing(ControlType::UC_EXITS), exits.as_ptr(), exits.len())
        };
    }

    /// The same for good, by a hook. Returns whether the hook is new.
    pub fn hook_instruction(&mut self, address: Addr) -> Result<bool, EngineError> {
        let (callback, at) = (hooks::on_instruction as *mut c_void, u64::from(address.0));
        let is_new = self.hooked.insert(address);
        if is_new {
            // SAFETY: the callback has the signature of its kind, and `hooks` outlives the handle.
            check(unsafe {
                uc::uc_hook_add(
                    self.handle,
                    &mut 0,
                    HookType::CODE.0 as c_int,
                    callback,
                    self.hooks.as_ptr().cast(),
                    at,
                    at,
                )
            })?;
        }
        Ok(is_new)
    }

    /// Drops cached translations and code.
    pub fn forget(&mut self, stale: Stale) {
        for code in stale.code {
            self.hooks().blocks.forget(code.address..code.address + code.len);
            let start = hooks::FRAME_ALIAS + code.offset as u64;
            let end = start + u64::from(code.len);
            // SAFETY: this control takes two `uint64_t`.
            unsafe { uc::uc_ctl(self.handle, writing(ControlType::TB_REMOVE_CACHE), start, end) };
        }
        if stale.translations {
            self.flush_tlb();
        }
    }

    pub fn flush_tlb(&mut self) {
        self.hooks().misses = 0;
        // SAFETY: this control takes no arguments.
        unsafe { uc::uc_ctl(self.handle, writing(ControlType::TLB_FLUSH)) };
    }

    /// Reads a register into a type of its size.
    pub fn get<T: FromBytes>(&self, register: impl Into<c_int>) -> T {
        let mut value = std::mem::MaybeUninit::<T>::zeroed();
        let mut size = size_of::<T>();
        // SAFETY: Unicorn writes at most `size` bytes, and any bytes are a `T`.
        unsafe {
            let status = uc::uc_reg_read2(
                self.handle,
                register.into(),
                value.as_mut_ptr().cast(),
                &mut size,
            );
            debug_assert_eq!(status, uc_error::OK);
            value.assume_init()
        }
    }

    /// Writes a register from a type of its size. A selector that cannot be loaded is refused.
    pub fn try_set<T: IntoBytes + Immutable>(
        &mut self,
        register: impl Into<c_int>,
        value: T,
    ) -> bool {
        self.set_raw(register.into(), &value)
    }

    /// Writes a register that takes any value.
    pub fn set<T: IntoBytes + Immutable>(&mut self, register: impl Into<c_int>, value: T) {
        let accepted = self.try_set(register, value);
        debug_assert!(accepted);
    }

    pub fn set_gdt_register(&mut self, base: u32, limit: u32) {
        let register = uc::uc_x86_mmr { selector: 0, base: base.into(), limit, flags: 0 };
        self.set_raw(RegisterX86::GDTR.into(), &register);
    }

    /// Writes a descriptor at an offset in the GDT's page.
    pub fn write_gdt(&mut self, offset: u32, descriptor: u64) {
        let bytes = descriptor.to_le_bytes();
        // SAFETY: the pointer and length are those of `bytes`.
        unsafe {
            uc::uc_mem_write(
                self.handle,
                hooks::GDT_FRAME + u64::from(offset),
                bytes.as_ptr().cast(),
                8,
            )
        };
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut context = ptr::null_mut();
        // SAFETY: `context` is a place for the result.
        check(unsafe { uc::uc_context_alloc(self.handle, &mut context) })
            .expect("the host has a few KiB for a context");
        // SAFETY: the context was made for this engine.
        unsafe { uc::uc_context_save(self.handle, context) };
        Snapshot(context)
    }

    pub fn restore(&mut self, snapshot: &Snapshot) {
        // SAFETY: every engine of ours has the same kind of context.
        unsafe { uc::uc_context_restore(self.handle, snapshot.0) };
    }

    fn set_raw<T>(&mut self, register: c_int, value: &T) -> bool {
        let mut size = size_of::<T>();
        // SAFETY: Unicorn reads at most `size` bytes.
        unsafe {
            uc::uc_reg_write2(self.handle, register, ptr::from_ref(value).cast(), &mut size)
                == uc_error::OK
        }
    }
}

fn writing(control: ControlType) -> ControlType {
    ControlType(control.0 | ControlType::IO_WRITE.0)
}

impl Drop for Engine {
    fn drop(&mut self) {
        // SAFETY: both are ours, and once the handle is closed nothing else points to the hooks.
        unsafe {
            uc::uc_close(self.handle);
            drop(Box::from_raw(self.hooks.as_ptr()));
        }
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        // SAFETY: the context is ours.
        unsafe { uc::uc_context_free(self.0) };
    }
}
