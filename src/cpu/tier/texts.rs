//! SSE4.2's comparison of texts, which libc's string functions use.

use std::array::from_fn;

use super::annex::Frame;
use super::flags::{CARRY, Flags, OVERFLOW, SIGN, ZERO};
use super::state::ECX;

/// The top bit of each byte. A product moves eight of them next to each other.
#[inline(always)]
pub fn signs(bytes: [u8; 16]) -> u32 {
    let eight = |bytes: u64| {
        ((bytes & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
    };
    let all = u128::from_le_bytes(bytes);
    eight(all as u64) | eight((all >> 64) as u64) << 8
}

/// `pcmpistri` on bytes. The second operand comes in two halves, and `code` is the first
/// operand's number above the immediate byte. It sets the flags, and returns them too.
pub extern "C" fn compare(frame: &mut Frame, low: u64, high: u64, code: u64) -> u64 {
    let state = &mut frame.state;
    let (pattern, text) = (
        state.xmm[(code >> 8) as usize % 8].to_le_bytes(),
        (u128::from(high) << 64 | u128::from(low)).to_le_bytes(),
    );
    let equal = |left: [u8; 16], right: [u8; 16]| {
        signs(from_fn(|at| 0xff * u8::from(left[at] == right[at])))
    };
    let [pattern_len, text_len] =
        [pattern, text].map(|bytes| (equal(bytes, [0; 16]) | 1 << 16).trailing_zeros());
    let (wanted, in_text) = (&pattern[..pattern_len as usize], (1 << text_len) - 1);
    let places = |byte: &u8| equal(text, [*byte; 16]) & in_text;
    let ordered = |byte: u8| if code & 2 != 0 { byte ^ 0x80 } else { byte };
    let matches = match code >> 2 & 3 {
        0 => wanted.iter().map(places).fold(0, |all, some| all | some),
        1 => wanted.chunks_exact(2).fold(0, |all, ends| {
            let range = ordered(ends[0])..=ordered(ends[1]);
            all | signs(text.map(|byte| 0xff * u8::from(range.contains(&ordered(byte))))) & in_text
        }),
        2 => {
            equal(pattern, text) & ((1 << pattern_len.min(text_len)) - 1)
                | 0xffff << pattern_len.max(text_len) & 0xffff
        }
        _ => (wanted.iter().zip(0..))
            .fold(0xffff, |all, (byte, at)| all & (places(byte) | !0xffff) >> at),
    };
    let result = match code >> 4 & 3 {
        1 => matches ^ 0xffff,
        3 => matches ^ in_text,
        _ => matches,
    };
    state.registers[ECX] = if code & 0x40 != 0 {
        result.checked_ilog2().unwrap_or(16)
    } else {
        result.trailing_zeros().min(16)
    };
    let flags = [
        (CARRY, result != 0),
        (ZERO, text_len < 16),
        (SIGN, pattern_len < 16),
        (OVERFLOW, result & 1 != 0),
    ];
    let eflags = flags.into_iter().map(|(flag, is_set)| flag * u32::from(is_set)).sum();
    state.flags = Flags::from_eflags(eflags);
    eflags.into()
}
