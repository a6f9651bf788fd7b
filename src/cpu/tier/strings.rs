//! The string instructions, as functions that the interpreter and compiled code call.

use iced_x86::{ConditionCode, Instruction, Mnemonic};
use jmpslot_syscalls::abi::PAGE_SIZE;

use super::annex::Frame;
use super::state::{DIRECTION, EAX, ECX, EDI, EDX, ESI, State};
use crate::cpu::flags::{Flags, Operation};
use crate::cpu::texts::{self, Operands};
use crate::memory::Access;

// The operations.
const MOVE: u64 = 0;
const STORE: u64 = 1;
const LOAD: u64 = 2;
const SCAN: u64 = 3;
const COMPARE: u64 = 4;

// The prefixes.
const ONCE: u64 = 0;
const WHILE_EQUAL: u64 = 1;
const WHILE_UNEQUAL: u64 = 2;

/// What [`execute`] takes for a string instruction, unless that is for a port.
pub fn arguments(instruction: &Instruction) -> Option<[u64; 3]> {
    use Mnemonic::*;
    let operation = match instruction.mnemonic() {
        Movsb | Movsw | Movsd => MOVE,
        Stosb | Stosw | Stosd => STORE,
        Lodsb | Lodsw | Lodsd => LOAD,
        Scasb | Scasw | Scasd => SCAN,
        Cmpsb | Cmpsw | Cmpsd => COMPARE,
        _ => return None,
    };
    let prefix = match (instruction.has_repe_prefix(), instruction.has_repne_prefix()) {
        (true, _) => WHILE_EQUAL,
        (_, true) => WHILE_UNEQUAL,
        _ => ONCE,
    };
    Some([operation, instruction.memory_size().size() as u64, prefix])
}

/// Executes an instruction on elements of `size` bytes. Returns zero if Unicorn must do the rest.
pub extern "C" fn execute(frame: &mut Frame, operation: u64, size: u64, prefix: u64) -> u64 {
    let done = match size {
        1 => repeat::<1>(frame, operation, prefix),
        2 => repeat::<2>(frame, operation, prefix),
        _ => repeat::<4>(frame, operation, prefix),
    };
    done.is_some().into()
}

fn repeat<const SIZE: u32>(frame: &mut Frame, operation: u64, prefix: u64) -> Option<()> {
    loop {
        let left = if prefix == ONCE { 1 } else { frame.state.registers[ECX] };
        let done = if left == 0 { 0 } else { step::<SIZE>(frame, operation, left)? };
        if prefix != ONCE {
            frame.state.registers[ECX] -= done;
        }
        if done == left
            || operation >= SCAN
                && frame.state.flags.holds(ConditionCode::e) != (prefix == WHILE_EQUAL)
        {
            return Some(());
        }
    }
}

/// Handles from one to `most` elements, and returns how many.
#[inline(always)]
fn step<const SIZE: u32>(frame: &mut Frame, operation: u64, most: u32) -> Option<u32> {
    let [source, target, accumulator] = [ESI, EDI, EAX].map(|number| frame.state.registers[number]);
    let (is_backward, mask) =
        (frame.state.other_flags & DIRECTION != 0, u32::MAX >> (32 - 8 * SIZE));
    let room = |at: u32| PAGE_SIZE - at % PAGE_SIZE;
    let bytes = match operation {
        _ if is_backward => SIZE,
        // A copy onto its own later bytes repeats them.
        MOVE => room(source).min(room(target)).min(target.wrapping_sub(source)),
        STORE => room(target),
        _ => SIZE,
    };
    let count = (bytes / SIZE).min(most).max(1);
    let len = count * SIZE;
    let mut load = |at: u32| {
        let mut value = [0; 4];
        frame.spot(at, SIZE, Access::Read, false)?.read(&mut value[..SIZE as usize]);
        Some(u32::from_le_bytes(value))
    };
    match operation {
        MOVE => {
            let from = frame.spot(source, len, Access::Read, false)?;
            frame.spot(target, len, Access::Write, false)?.copy_from(from);
        }
        STORE => {
            let word = (accumulator & mask) * (u32::MAX / mask);
            frame.spot(target, len, Access::Write, false)?.fill(word.to_le_bytes());
        }
        LOAD => frame.state.registers[EAX] = accumulator & !mask | load(source)?,
        SCAN => {
            frame.state.flags = Flags::of(Operation::Subtract, SIZE, accumulator, load(target)?)
        }
        _ => frame.state.flags = Flags::of(Operation::Subtract, SIZE, load(source)?, load(target)?),
    }
    let distance = if is_backward { len.wrapping_neg() } else { len };
    if ![STORE, SCAN].contains(&operation) {
        frame.state.registers[ESI] = source.wrapping_add(distance);
    }
    if operation != LOAD {
        frame.state.registers[EDI] = target.wrapping_add(distance);
    }
    Some(count)
}

/// One of [`texts`], whose second operand comes in two halves. It sets the flags, and returns them too.
pub extern "C" fn compare_texts(state: &mut State, low: u64, high: u64, code: u64) -> u64 {
    let lengths = [state.registers[EAX], state.registers[EDX]];
    let operands = Operands { xmm: &mut state.xmm, lengths, ecx: &mut state.registers[ECX] };
    let eflags = texts::compare(operands, u128::from(high) << 64 | u128::from(low), code);
    state.flags = Flags::from_eflags(eflags);
    eflags.into()
}
