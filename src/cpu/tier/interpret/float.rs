//! The x87, by the functions that compiled code calls too. A memory operand's size, or a
//! condition, is in `second`. `immediate` is the instruction's address, if that is to be remembered.

use zerocopy::IntoBytes;

use super::Op;
use super::integer::holds;
use super::operands::Place;
use crate::cpu::flags::Flags;
use crate::cpu::tier::annex::Frame;
use crate::cpu::tier::state::EAX;
use crate::cpu::x87::table::ENVIRONMENT_END;
use crate::cpu::x87::{Float, MASKS};
use crate::memory::Access;

#[inline(always)]
fn execute(frame: &mut Frame, op: &Op, low: u64, high: u64) -> Option<Float> {
    if op.immediate != 0 {
        frame.state.x87.last = op.immediate;
    }
    Some(op.x87?(&mut frame.state.x87, low, high))
}

pub fn on_registers(frame: &mut Frame, op: &Op) -> Option<()> {
    execute(frame, op, op.first.into(), 0).map(drop)
}

pub fn to_flags(frame: &mut Frame, op: &Op) -> Option<()> {
    frame.state.flags =
        Flags::from_eflags(execute(frame, op, op.first.into(), 0)?.significand as u32);
    Some(())
}

pub fn on_condition(frame: &mut Frame, op: &Op) -> Option<()> {
    let holds = holds(frame, op.second.into());
    execute(frame, op, op.first.into(), holds.into()).map(drop)
}

pub fn to_ax(frame: &mut Frame, op: &Op) -> Option<()> {
    let word = execute(frame, op, 0, 0)?.significand as u32;
    Place::<2>::Register(EAX as u8).put(frame, word)
}

fn operand(frame: &mut Frame, op: &Op) -> Option<Float> {
    let mut bytes = [0; 10];
    op.spot(frame, op.second.into(), Access::Read)?.read(&mut bytes[..op.second.into()]);
    Some(Float::from_bytes(bytes))
}

pub fn from_memory(frame: &mut Frame, op: &Op) -> Option<()> {
    let Float { significand, head } = operand(frame, op)?;
    execute(frame, op, significand, head.into()).map(drop)
}

/// `fldcw`. Only Unicorn has unmasked exceptions.
pub fn load_control(frame: &mut Frame, op: &Op) -> Option<()> {
    let word =
        Some(operand(frame, op)?.significand).filter(|&word| word as u16 & MASKS == MASKS)?;
    execute(frame, op, word, 0).map(drop)
}

pub fn to_memory(frame: &mut Frame, op: &Op) -> Option<()> {
    let spot = op.spot(frame, op.second.into(), Access::Write)?;
    spot.write(&execute(frame, op, 0, 0)?.to_bytes()[..op.second.into()]);
    Some(())
}

pub fn load_environment(frame: &mut Frame, op: &Op) -> Option<()> {
    let mut halves = [0u64; 2];
    op.spot(frame, op.second.into(), Access::Read)?.read(halves.as_mut_bytes());
    (halves[0] as u16 & MASKS == MASKS).then(|| execute(frame, op, halves[0], halves[1]))?.map(drop)
}

pub fn store_environment(frame: &mut Frame, op: &Op) -> Option<()> {
    let spot = op.spot(frame, op.second.into(), Access::Write)?;
    let (Float { significand, head }, [a, b, c]) = (execute(frame, op, 0, 0)?, ENVIRONMENT_END);
    let (control, status) = (significand as u32, (significand >> 32) as u32);
    spot.write([control, status, head, frame.state.x87.last, a, b, c].as_bytes());
    Some(())
}
