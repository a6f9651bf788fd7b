//! The string instructions, as functions that compiled code calls.

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

use super::annex::Frame;
use super::state::{CARRY, DIRECTION, EAX, ECX, EDI, ESI, Flags, OVERFLOW, SIGN, State, ZERO};
use crate::memory::{Access, Memory};

// The operations.
pub const MOVE: u64 = 0;
pub const STORE: u64 = 1;
pub const LOAD: u64 = 2;
pub const SCAN: u64 = 3;
pub const COMPARE: u64 = 4;

// The prefixes.
pub const ONCE: u64 = 0;
pub const WHILE_EQUAL: u64 = 1;
pub const WHILE_UNEQUAL: u64 = 2;

/// Executes an instruction on elements of `size` bytes. Returns zero if Unicorn must do the rest.
pub extern "C" fn execute(frame: &mut Frame, operation: u64, size: u64, prefix: u64) -> u64 {
    let ((state, memory), size) = (frame.parts(), size as u32);
    if prefix == ONCE {
        return step(state, memory, operation, size, 1).map_or(0, |_| 1);
    }
    while state.registers[ECX] != 0 {
        let Some(done) = step(state, memory, operation, size, state.registers[ECX]) else {
            return 0;
        };
        state.registers[ECX] -= done;
        if operation >= SCAN && (state.flags.wide as u32 == 0) != (prefix == WHILE_EQUAL) {
            break;
        }
    }
    1
}

/// Handles from one to `most` elements, and returns how many.
fn step(
    state: &mut State,
    memory: &mut Memory,
    operation: u64,
    size: u32,
    most: u32,
) -> Option<u32> {
    let [source, target] = [ESI, EDI].map(|register| Addr(state.registers[register]));
    let (is_backward, mask) = (state.other_flags & DIRECTION != 0, u32::MAX >> (32 - 8 * size));
    let room = |at: Addr| PAGE_SIZE - at.page_offset();
    let bytes = match operation {
        _ if is_backward => size,
        // A copy onto its own later bytes repeats them.
        MOVE => room(source).min(room(target)).min(target - source),
        STORE => room(target),
        _ => size,
    };
    let count = (bytes >> size.trailing_zeros()).clamp(1, most);
    let (len, accumulator) = (count * size, state.registers[EAX]);
    let load = |at: Addr| {
        let mut value = [0; 4];
        memory
            .block()
            .read(memory.direct_offset(at, size, Access::Read)?, &mut value[..size as usize]);
        Some(u32::from_le_bytes(value))
    };
    match operation {
        MOVE => {
            let (from, to) = (
                memory.direct_offset(source, len, Access::Read)?,
                memory.direct_offset(target, len, Access::Write)?,
            );
            memory.block().copy(from, to, len as usize);
        }
        STORE => memory.block().fill(
            memory.direct_offset(target, len, Access::Write)?,
            &accumulator.to_le_bytes()[..size as usize],
            count as usize,
        ),
        LOAD => state.registers[EAX] = accumulator & !mask | load(source)?,
        SCAN => state.flags = Flags::of_comparison(accumulator & mask, load(target)?, 8 * size),
        _ => state.flags = Flags::of_comparison(load(source)?, load(target)?, 8 * size),
    }
    let advance = |at: Addr| if is_backward { at - len } else { at + len }.0;
    if ![STORE, SCAN].contains(&operation) {
        state.registers[ESI] = advance(source);
    }
    if operation != LOAD {
        state.registers[EDI] = advance(target);
    }
    Some(count)
}

/// `pcmpistri` on bytes. The second operand comes in two halves, and `code` is the first
/// operand's number above the immediate byte.
pub extern "C" fn compare_texts(frame: &mut Frame, low: u64, high: u64, code: u64) -> u64 {
    let state = &mut frame.state;
    let (pattern, text) = (
        state.xmm[(code >> 8) as usize % 8].to_le_bytes(),
        (u128::from(high) << 64 | u128::from(low)).to_le_bytes(),
    );
    let [pattern_len, text_len] =
        [pattern, text].map(|bytes| bytes.iter().position(|&byte| byte == 0).unwrap_or(16));
    let (wanted, in_text) = (&pattern[..pattern_len], (1 << text_len) - 1);
    let each = |test: &dyn Fn(usize) -> bool, len: usize| {
        (0..len).map(|index| u32::from(test(index)) << index).sum::<u32>()
    };
    let ordered = |byte: u8| if code & 2 != 0 { byte ^ 0x80 } else { byte };
    let matches = match code >> 2 & 3 {
        0 => each(&|index| wanted.contains(&text[index]), text_len),
        1 => each(
            &|index| {
                wanted.chunks_exact(2).any(|range| {
                    (ordered(range[0])..=ordered(range[1])).contains(&ordered(text[index]))
                })
            },
            text_len,
        ),
        2 => {
            each(&|index| pattern[index] == text[index], pattern_len.min(text_len))
                | 0xffff << pattern_len.max(text_len) & 0xffff
        }
        _ => each(
            &|start| {
                wanted
                    .iter()
                    .zip(start..16)
                    .all(|(&byte, index)| index < text_len && byte == text[index])
            },
            16,
        ),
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
    state.flags =
        Flags::from_eflags(flags.into_iter().map(|(flag, is_set)| flag * u32::from(is_set)).sum());
    1
}
