//! SSE4.2's comparisons of texts, which libc's string functions use.

use std::array::from_fn;

use iced_x86::{Instruction, Mnemonic};

use super::flags::{CARRY, OVERFLOW, SIGN, ZERO};

// The bits of a code. The low eight are the immediate byte, and the first operand's number follows.
const WORDS: u64 = 1;
const SIGNED: u64 = 2;
/// The last match rather than the first, or a mask of lanes rather than of bits.
const OTHER_FORM: u64 = 0x40;
/// The lengths are in `eax` and `edx`, and no zero ends a text.
const COUNTED: u64 = 1 << 11;
/// The result is a mask in `xmm0`, and not an index in `ecx`.
const GIVES_MASK: u64 = 1 << 12;

/// The registers that a comparison may read or change.
pub struct Operands<'a> {
    pub xmm: &'a mut [u128; 8],
    /// `eax` and `edx`.
    pub lengths: [u32; 2],
    pub ecx: &'a mut u32,
}

/// What [`compare`] takes for an instruction, if it is one of the four.
pub fn code(instruction: &Instruction) -> Option<u64> {
    let kind = match instruction.mnemonic() {
        Mnemonic::Pcmpistri => 0,
        Mnemonic::Pcmpistrm => GIVES_MASK,
        Mnemonic::Pcmpestri => COUNTED,
        Mnemonic::Pcmpestrm => COUNTED | GIVES_MASK,
        _ => return None,
    };
    Some(
        kind | (instruction.op0_register().number() as u64) << 8
            | u64::from(instruction.immediate8()),
    )
}

/// The top bit of each byte. A product moves eight of them next to each other.
#[inline(always)]
pub fn signs(bytes: [u8; 16]) -> u32 {
    let eight = |bytes: u64| {
        ((bytes & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
    };
    let all = u128::from_le_bytes(bytes);
    eight(all as u64) | eight((all >> 64) as u64) << 8
}

/// Compares the first operand with `text`, and returns the arithmetic flags.
#[inline(always)]
pub fn compare(operands: Operands<'_>, text: u128, code: u64) -> u32 {
    let both = [operands.xmm[(code >> 8) as usize % 8], text].map(u128::to_le_bytes);
    // With their top bits turned, signed lanes are in the order of unsigned ones.
    let zero = if code & SIGNED != 0 { 0x80 } else { 0 };
    if code & WORDS == 0 {
        compare_lanes(operands, both.map(|bytes| bytes.map(|byte| byte ^ zero)), zero, code)
    } else {
        let words = |bytes: [u8; 16]| {
            from_fn(|at| u16::from_le_bytes([bytes[2 * at], bytes[2 * at + 1] ^ zero]))
        };
        compare_lanes::<_, 8>(operands, both.map(words), u16::from(zero) << 8, code)
    }
}

#[inline(always)]
fn lanes_where<const N: usize>(holds: impl Fn(usize) -> bool) -> u32 {
    signs(from_fn(|at| 0xff * u8::from(at < N && holds(at))))
}

#[inline(always)]
fn compare_lanes<T: Copy + Ord, const N: usize>(
    Operands { xmm, lengths, ecx }: Operands<'_>,
    [pattern, text]: [[T; N]; 2],
    zero: T,
    code: u64,
) -> u32 {
    let (count, all) = (N as u32, (1 << N) - 1);
    let [pattern_len, text_len] =
        [(pattern, lengths[0]), (text, lengths[1])].map(|(lanes, length)| match code & COUNTED {
            0 => (lanes_where::<N>(|at| lanes[at] == zero) | !all).trailing_zeros(),
            _ => (length as i32).unsigned_abs().min(count),
        });
    let (wanted, in_text) = (&pattern[..pattern_len as usize], (1 << text_len) - 1);
    let places = |&lane: &T| lanes_where::<N>(|at| text[at] == lane) & in_text;
    let matches = match code >> 2 & 3 {
        0 => wanted.iter().map(places).fold(0, |found, more| found | more),
        1 => wanted.chunks_exact(2).fold(0, |found, ends| {
            found | lanes_where::<N>(|at| (ends[0]..=ends[1]).contains(&text[at])) & in_text
        }),
        2 => {
            let (in_both, in_neither) =
                ((1 << pattern_len.min(text_len)) - 1, all << pattern_len.max(text_len) & all);
            lanes_where::<N>(|at| pattern[at] == text[at]) & in_both | in_neither
        }
        // What runs past the end of the register still matches.
        _ => (wanted.iter().zip(0..))
            .fold(all, |found, (lane, at)| found & (places(lane) | !all) >> at),
    };
    let result = match code >> 4 & 3 {
        1 => matches ^ all,
        3 => matches ^ in_text,
        _ => matches,
    };
    match (code & GIVES_MASK != 0, code & OTHER_FORM != 0) {
        (false, false) => *ecx = result.trailing_zeros().min(count),
        (false, true) => *ecx = result.checked_ilog2().unwrap_or(count),
        (true, false) => xmm[0] = result.into(),
        (true, true) => {
            xmm[0] = u128::from_le_bytes(from_fn(|at| 0xff * (result >> (at * N / 16) & 1) as u8))
        }
    }
    let flags = [
        (CARRY, result != 0),
        (ZERO, text_len < count),
        (SIGN, pattern_len < count),
        (OVERFLOW, result & 1 != 0),
    ];
    flags.into_iter().map(|(flag, is_set)| flag * u32::from(is_set)).sum()
}
