//! The state of the guest's CPU that the kernel saves, restores and sets up.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::Addr;

/// The value of a segment register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Selector(pub u16);

impl Selector {
    /// The code segment of a 32-bit process on an x86-64 kernel.
    pub const USER_CODE: Self = Self(0x23);
    /// Its data and stack segment.
    pub const USER_DATA: Self = Self(0x2b);
}

/// The integer and segment registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are Intel's")]
pub struct Registers {
    pub eax: u32,
    pub ecx: u32,
    pub edx: u32,
    pub ebx: u32,
    pub esp: Addr,
    pub ebp: u32,
    pub esi: u32,
    pub edi: u32,
    pub eip: Addr,
    pub eflags: u32,
    pub cs: Selector,
    pub ss: Selector,
    pub ds: Selector,
    pub es: Selector,
    pub fs: Selector,
    pub gs: Selector,
}

/// The x87 and SSE registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FpuState {
    /// The x87 control word.
    pub control: u16,
    /// The x87 status word, with the top of the stack in bits 11 to 13.
    pub status: u16,
    /// Two bits for each physical register, as `fnstenv` stores them.
    pub tags: u16,
    /// `st(0)` to `st(7)`, in stack order.
    pub stack: [[u8; 10]; 8],
    /// The SSE control and status register.
    pub mxcsr: u32,
    /// `xmm0` to `xmm7`.
    pub xmm: [[u8; 16]; 8],
}

impl Default for FpuState {
    /// The state in which Linux starts a program or a signal handler.
    fn default() -> Self {
        Self {
            control: 0x037f,
            status: 0,
            tags: 0xffff,
            stack: [[0; 10]; 8],
            mxcsr: 0x1f80,
            xmm: [[0; 16]; 8],
        }
    }
}

/// `struct user_desc`: a thread-local storage segment.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout,
)]
#[repr(C)]
pub struct UserDesc {
    /// The index in the GDT.
    pub entry_number: u32,
    /// Where the segment starts.
    pub base: Addr,
    /// Its last byte or page.
    pub limit: u32,
    /// From bit 0: `seg_32bit`, `contents` (two bits), `read_exec_only`,
    /// `limit_in_pages`, `seg_not_present`, `useable`.
    pub flags: u32,
}

impl UserDesc {
    /// The GDT entries that a thread may set.
    pub const ENTRIES: std::ops::Range<u32> = 12..15;
}
