//! An input as a list of calls.
//!
//! A call is two bytes for its number and its thread, one for its luck with the host, and six
//! values. A value starts with a byte that says what it is, and may point to more values, so a
//! small change to the input is a small change to an `iovec` or a `msghdr`.

use jmpslot_syscalls::Call;
use jmpslot_syscalls::abi::Addr;
use zerocopy::IntoBytes;

use super::kernel::PID;
use crate::memory::Memory;

/// Where the values that are pointed to go, with the stack at the end. Nothing is mapped after it.
pub const DATA: Addr = Addr(0x1_0000);
pub const DATA_SIZE: u32 = 0x1_0000;
/// How deep pointers may lead.
const DEEPEST: u32 = 3;

const NUMBERS: [u32; 16] = [
    u32::MAX,
    -100i32 as u32, // AT_FDCWD
    i32::MAX as u32,
    1 << 31,
    0xffff_f000,
    999_999_999,
    PID,
    DATA.0,
    DATA.0 + DATA_SIZE / 2,
    DATA.0 + DATA_SIZE - 4,
    0x1000,
    0x80,
    0x4000_0000,
    0x0005_0f00,   // The flags of `clone` for a thread.
    0x5401,        // TCGETS
    0x1b6 | 0x200, // IPC_CREAT
];

const PATHS: [&str; 16] = [
    "file",
    "new",
    "link",
    ".",
    "/folder/../file",
    "/usr/lib/link",
    "/etc/ld.so.cache",
    "/dev/fd/3",
    "/dev/ptmx",
    "/proc/cpuinfo",
    "/proc/self/maps",
    "/proc/self/mem",
    "/proc/self/exe",
    "/proc/self/fd/4",
    "/proc/self/status",
    "/proc/4242/task/4242/stat",
];

pub struct Script<'a> {
    rest: &'a [u8],
    /// How much of the data is in use.
    used: u32,
    /// What the calls so far have returned.
    pub results: Vec<u32>,
}

pub struct Line {
    pub call: Call,
    /// Which thread makes it, modulo their number.
    pub thread: usize,
    /// For [`Kernel::begin`](super::kernel::Kernel::begin).
    pub luck: u8,
}

impl<'a> Script<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Self { rest: input, used: 0, results: Vec::new() }
    }

    /// Writes what the next call points to, unless the guest has unmapped the place.
    pub fn next(&mut self, memory: &mut Memory) -> Option<Line> {
        let &[low, high, luck] = self.rest.split_off(..3)? else { return None };
        let number = u32::from(high & 1) << 8 | u32::from(low);
        let call = Call { number, args: std::array::from_fn(|_| self.value(0, memory)) };
        Some(Line { call, thread: usize::from(high >> 1), luck })
    }

    /// Returns the address of a copy of `bytes`, which a zero follows.
    pub fn place(&mut self, bytes: &[u8], memory: &mut Memory) -> u32 {
        let at = DATA + self.used % (DATA_SIZE / 2);
        self.used += (bytes.len() as u32 + 1).next_multiple_of(4);
        let _ = memory.write(at, &[bytes, &[0]].concat());
        at.0
    }

    fn value(&mut self, depth: u32, memory: &mut Memory) -> u32 {
        let tag = self.number(1);
        let detail = tag as usize & 15;
        match tag {
            0x50..0x60 => self.number(1 + detail % 4),
            0x60..0x80 => 1 << (tag & 31),
            0x80..0x90 => NUMBERS[detail],
            0x90..0xa0 => self.results.iter().rev().nth(detail).copied().unwrap_or(0),
            0xa0..0xb0 => self.place(PATHS[detail].as_bytes(), memory),
            0xb0..0xc0 => {
                let bytes = self.take(1 + 4 * detail);
                self.place(bytes, memory)
            }
            0xc0.. if depth < DEEPEST => {
                let words = Vec::from_iter((0..=detail).map(|_| self.value(depth + 1, memory)));
                self.place(words.as_bytes(), memory)
            }
            small => small,
        }
    }

    fn number(&mut self, len: usize) -> u32 {
        self.take(len).iter().rev().fold(0, |high, &byte| high << 8 | u32::from(byte))
    }

    fn take(&mut self, most: usize) -> &'a [u8] {
        self.rest.split_off(..most.min(self.rest.len())).unwrap_or_default()
    }
}
