//! The state that `runner.c` loads and saves, and what a comparison of two may ignore.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::generate::Family;

const SIGBUS: u32 = 7;
const SIGSEGV: u32 = 11;

pub const CODE: u32 = 0x2000_0000;
pub const CODE_SIZE: usize = 256;
pub const DATA_SIZE: usize = 512;
pub const DATA: u32 = 0x3000_1000 - DATA_SIZE as u32;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Machine {
    pub registers: [u32; 8],
    pub eflags: u32,
    pub eip: u32,
    pub signal: u32,
    pub control: u32,
    pub status: u32,
    pub tags: u32,
    pub x87: [[u8; 10]; 8],
    pub xmm: [[u8; 16]; 8],
    pub data: [u8; DATA_SIZE],
}

/// The bits that are defined at some point of a case.
#[derive(Clone, Copy)]
pub struct Defined {
    pub eflags: u32,
    pub status: u32,
}

impl Machine {
    /// Names each difference.
    pub fn differences(&self, other: &Self, defined: Defined, family: Family) -> Vec<String> {
        let mut found = Vec::new();
        // Unicorn leaves the exponent of an MMX register alone.
        let kept = if family == Family::Mmx { u128::MAX >> 65 | 1 << 100 } else { u128::MAX };
        let mut compare = |name: String, left: u128, right: u128, slack: u128| {
            if left.abs_diff(right) > slack {
                found.push(format!("{name}: {left:#x} and {right:#x}"));
            }
        };
        let words = |machine: &Self| {
            [
                machine.eip,
                // Where the stack runs past 4 GiB, AMD's processors raise the one and Intel's the other.
                if machine.signal == SIGBUS { SIGSEGV } else { machine.signal },
                machine.eflags & defined.eflags,
                machine.control & 0xffff,
                machine.status & defined.status,
            ]
        };
        for (name, (left, right)) in ["eip", "signal", "eflags", "control", "status"]
            .into_iter()
            .zip(words(self).into_iter().zip(words(other)))
        {
            compare(name.into(), left.into(), right.into(), 0);
        }
        for index in 0..8 {
            compare(
                format!("register {index}"),
                self.registers[index].into(),
                other.registers[index].into(),
                0,
            );
            compare(
                format!("xmm{index}"),
                without_shared_nans(self.xmm[index], other.xmm[index]),
                without_shared_nans(other.xmm[index], self.xmm[index]),
                0,
            );
            compare(
                format!("st({index})"),
                self.st(index) & kept,
                other.st(index) & kept,
                (family == Family::Transcendental).into(),
            );
        }
        if let Some(at) = (0..DATA_SIZE).find(|&at| self.data[at] != other.data[at]) {
            compare(format!("data[{at}]"), self.data[at].into(), other.data[at].into(), 0);
        }
        found
    }

    /// A register as a number in which neighbours differ by one, with its integer bit on top.
    pub fn st(&self, depth: usize) -> u128 {
        let [low @ .., first, second] = self.x87[depth];
        let (significand, head) =
            (u128::from(u64::from_le_bytes(low)), u128::from(u16::from_le_bytes([first, second])));
        let is_empty = self.tags >> (2 * ((self.status as usize >> 11) + depth) % 16) & 3 == 3;
        let is_odd = (significand >> 63 == 0) != (head & 0x7fff == 0);
        if is_empty {
            u128::MAX
        } else {
            u128::from(is_odd) << 80 | head << 63 | significand & (u128::MAX >> 65)
        }
    }
}

/// A vector, less the lanes in which both it and another hold a NaN.
fn without_shared_nans(own: [u8; 16], other: [u8; 16]) -> u128 {
    let [own, other] = [own, other].map(u128::from_le_bytes);
    let singles = (0..128).step_by(32).filter(|at| {
        [own, other].iter().all(|lanes| f32::from_bits((lanes >> at) as u32).is_nan())
    });
    let doubles = (0..128).step_by(64).filter(|at| {
        [own, other].iter().all(|lanes| f64::from_bits((lanes >> at) as u64).is_nan())
    });
    let lanes = singles
        .map(|at| u128::from(u32::MAX) << at)
        .chain(doubles.map(|at| u128::from(u64::MAX) << at));
    lanes.fold(own, |kept, lane| kept & !lane)
}
