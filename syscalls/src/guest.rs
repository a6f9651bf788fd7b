//! What a system call may ask of the machine that runs the guest.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::abi::{Addr, Errno, FpuState, Prot, Registers, UserDesc};
use crate::host::memory::SharedWord;
use crate::task::Task;

/// The calling thread's memory and CPU.
///
/// Handlers check flags and alignment and round lengths up, so the mapping
/// methods get page-aligned addresses and lengths that are whole pages, never
/// zero. The machine checks everything that depends on the address space.
pub trait Guest {
    /// Fills `buffer` from guest memory, or fails with `EFAULT`.
    fn read(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno>;

    /// Writes all of `bytes`, or nothing and fails with `EFAULT`.
    fn write(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno>;

    /// Reads as a debugger would, from any mapped page.
    fn peek(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno>;

    /// Writes as a debugger would, to read-only pages too.
    fn poke(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno>;

    /// Stores `new` in an aligned word if it holds `old`, atomically for every process.
    fn compare_exchange(&mut self, at: Addr, old: u32, new: u32) -> Result<bool, Errno>;

    /// The aligned word at an address, if it is in a shared mapping.
    fn shared_word(&self, at: Addr) -> Option<SharedWord>;

    /// How many of the `len` bytes at `start` allow `access`, up to the first that does not.
    fn accessible(&self, start: Addr, len: u32, access: Prot) -> u32;

    /// Makes a mapping and returns its address.
    fn map(&mut self, request: MapRequest<'_>) -> Result<Addr, Errno>;

    /// Removes whatever is mapped in the range.
    fn unmap(&mut self, start: Addr, len: u32) -> Result<(), Errno>;

    /// Changes permissions. With `grows_down` the range extends to the start of the stack.
    fn protect(&mut self, start: Addr, len: u32, prot: Prot, grows_down: bool)
    -> Result<(), Errno>;

    /// Resizes or moves a mapping and returns its address.
    fn remap(&mut self, start: Addr, old_len: u32, new_len: u32, how: Remap)
    -> Result<Addr, Errno>;

    /// Drops the private contents of the range, as `MADV_DONTNEED` does.
    fn discard(&mut self, start: Addr, len: u32) -> Result<(), Errno>;

    /// Writes the shared file mappings in the range back to their files.
    fn sync(&mut self, start: Addr, len: u32) -> Result<(), Errno>;

    /// Whether every page of the range is mapped, with any permissions.
    fn is_mapped(&self, start: Addr, len: u32) -> bool;

    /// The size of all the mappings together.
    fn mapped_bytes(&self) -> u32;

    /// Every mapping, in order of address.
    fn mappings(&self) -> Vec<MappingInfo>;

    /// Moves the program break if it can, and returns where the break is.
    fn set_break(&mut self, wanted: Addr) -> Addr;

    /// Installs or clears one of [`UserDesc::ENTRIES`], and reloads the segment registers that use it.
    fn set_tls(&mut self, entry: u32, segment: Option<UserDesc>);

    /// The registers. During a system call `eip` is past the two-byte instruction that made it.
    fn registers(&self) -> Registers;

    /// Sets the registers. Privileged flags are kept, and a selector that cannot be loaded is replaced.
    fn set_registers(&mut self, registers: &Registers);

    /// The x87 and SSE registers.
    fn fpu(&self) -> FpuState;

    /// Sets the x87 and SSE registers.
    fn set_fpu(&mut self, state: &FpuState);

    /// The vDSO's code that returns from a handler installed with no `SA_RESTORER`.
    fn signal_trampoline(&self, with_siginfo: bool) -> Addr;

    /// Runs `wait`, which may block, while other guest threads take their turn.
    fn blocking(&mut self, wait: &mut dyn FnMut());

    /// Starts a thread with these registers and thread-local segments, and the caller's FPU state.
    fn spawn(
        &mut self,
        task: Task,
        registers: &Registers,
        tls: [Option<UserDesc>; 3],
    ) -> Result<(), Errno>;

    /// Says that this is now the only thread, in the child of a `fork`. With `journal`, the
    /// machine records the changes to private memory from here on.
    fn forked(&mut self, journal: bool);

    /// The record of those changes.
    fn journal(&mut self) -> Vec<u8>;

    /// Makes the changes that a child recorded.
    fn replay(&mut self, journal: &[u8]);
}

/// A line of `/proc/self/maps`.
#[derive(Clone, Debug)]
pub struct MappingInfo {
    /// Its first byte.
    pub start: Addr,
    /// Its length in bytes.
    pub len: u32,
    /// Its permissions.
    pub prot: Prot,
    /// Whether stores reach the file and other processes.
    pub shared: bool,
    /// The offset in its file.
    pub offset: u64,
    /// The host's number of its file's device, or zero.
    pub device: u64,
    /// Its file's inode, or zero.
    pub inode: u64,
    /// The guest's path to its file, a name such as `[stack]`, or nothing.
    pub name: PathBuf,
}

/// The arguments of `mmap`, checked and typed.
#[derive(Clone, Copy, Debug)]
pub struct MapRequest<'a> {
    /// Where the mapping goes.
    pub placement: Placement,
    /// Its length in bytes.
    pub len: u32,
    /// Its permissions.
    pub prot: Prot,
    /// Whether stores reach the file and other processes.
    pub shared: bool,
    /// What it holds.
    pub backing: Backing<'a>,
}

/// Where a new mapping goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// At this address if it is free and not null, else wherever there is room.
    Near(Addr),
    /// At this address, replacing what is there.
    Fixed(Addr),
    /// At this address, or fail with `EEXIST`.
    FixedNoReplace(Addr),
}

/// What a new mapping holds.
#[derive(Clone, Copy, Debug)]
pub enum Backing<'a> {
    /// Zeroes.
    Anonymous,
    /// A part of a file.
    File(MappedFile<'a>),
}

/// A regular file that is open for reading, and the part of it to map.
#[derive(Clone, Copy, Debug)]
pub struct MappedFile<'a> {
    /// The host's file.
    pub file: &'a File,
    /// Its absolute path as the guest knows it.
    pub path: &'a Path,
    /// The offset of the first byte, a multiple of the guest's page size.
    pub offset: u64,
    /// Whether it is open for writing too.
    pub writable: bool,
}

/// What `mremap` may do when a mapping cannot be resized where it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remap {
    /// Fail.
    InPlace,
    /// Move it to wherever there is room.
    MayMove,
    /// Move it to this address in any case, replacing what is there.
    To(Addr),
}
