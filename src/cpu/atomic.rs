//! LOCK between processes.
//!
//! Unicorn runs a locked instruction as a plain load and store. That is atomic among our threads,
//! which take turns, but not for another process. So once a process has shared memory, we
//! execute it ourselves with the host's compare-and-swap.

use iced_x86::{Mnemonic, OpKind};
use jmpslot_syscalls::abi::{Prot, Registers};

use super::Cpu;
use super::flags::{ARITHMETIC, CARRY, Flags, Operation, ZERO};
use super::instruction::{Instruction, read_register, write_register};
use crate::memory::{Access, Memory};

impl Instruction {
    pub(super) fn is_locked(&self) -> bool {
        self.0.has_lock_prefix()
            || self.0.mnemonic() == Mnemonic::Xchg && self.0.op0_kind() == OpKind::Memory
    }
}

impl Cpu {
    /// Executes a locked instruction, if its operand is writable.
    pub(super) fn run_locked(
        &mut self,
        instruction: &Instruction,
        memory: &mut Memory,
    ) -> Option<()> {
        let before = self.registers();
        let size = instruction.0.memory_size().size();
        let mut at =
            instruction.operand_address(&before, |selector| self.segment_base(selector))?;
        if is_bit_test(instruction) && instruction.0.op1_kind() == OpKind::Register {
            // The bit's number is signed, and may lie in another word.
            let unused = 32 - 8 * size as u32;
            let bit =
                (read_register(&before, instruction.0.op1_register())? << unused) as i32 >> unused;
            at = at + (bit.div_euclid(8 * size as i32) * size as i32) as u32;
        }
        let is_watched = [Access::Read, Access::Write]
            .into_iter()
            .any(|access| memory.is_watched(at, size as u32, access));
        if is_watched || memory.accessible(at, size as u32, Prot::WRITE) < size as u32 {
            return None;
        }
        loop {
            let (mut old, mut registers) =
                ([0; 8], Registers { eip: instruction.next(), ..before });
            memory.read(at, &mut old[..size]).ok()?;
            let new = execute(instruction, u64::from_le_bytes(old), &mut registers)?.to_le_bytes();
            if memory.compare_exchange(at, &old[..size], &new[..size]).ok()? {
                self.set_registers(&registers);
                return Some(());
            }
        }
    }
}

fn is_bit_test(instruction: &Instruction) -> bool {
    [Mnemonic::Bts, Mnemonic::Btr, Mnemonic::Btc].contains(&instruction.0.mnemonic())
}

/// Updates the registers for an operand that holds `old`, and returns its new value.
fn execute(
    Instruction(instruction): &Instruction,
    old: u64,
    registers: &mut Registers,
) -> Option<u64> {
    let width = Width(8 * instruction.memory_size().size() as u32);
    let flags = registers.eflags;
    let with = |kept: u32, (value, new): (u64, u32)| (value, flags & kept | new & !kept);
    let other = instruction.op1_register();
    let source = match instruction.op1_kind() {
        _ if instruction.op_count() < 2 => 1,
        OpKind::Register => read_register(registers, other)?.into(),
        _ => instruction.try_immediate(1).ok()? & width.mask(),
    };
    let carry = u64::from(flags & CARRY);
    let bit = 1 << (source % u64::from(width.0));
    let tested = |value| with(!CARRY, (value, u32::from(old & bit != 0)));

    let (new, new_flags) = match instruction.mnemonic() {
        Mnemonic::Add | Mnemonic::Xadd => width.add(old, source, 0),
        Mnemonic::Adc => width.add(old, source, carry),
        Mnemonic::Sub => width.subtract(old, source, 0),
        Mnemonic::Sbb => width.subtract(old, source, carry),
        Mnemonic::Inc => with(CARRY, width.add(old, 1, 0)),
        Mnemonic::Dec => with(CARRY, width.subtract(old, 1, 0)),
        Mnemonic::Neg => width.subtract(0, old, 0),
        Mnemonic::Not => (!old, flags),
        Mnemonic::And => width.logical(old & source),
        Mnemonic::Or => width.logical(old | source),
        Mnemonic::Xor => width.logical(old ^ source),
        Mnemonic::Bts => tested(old | bit),
        Mnemonic::Btr => tested(old & !bit),
        Mnemonic::Btc => tested(old ^ bit),
        Mnemonic::Xchg => (source, flags),
        Mnemonic::Cmpxchg => {
            let expected = u64::from(registers.eax) & width.mask();
            registers.eax = registers.eax & !width.mask() as u32 | old as u32;
            (if old == expected { source } else { old }, width.subtract(expected, old, 0).1)
        }
        Mnemonic::Cmpxchg8b => {
            let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
            let equal = old == pair(registers.edx, registers.eax);
            (registers.edx, registers.eax) = ((old >> 32) as u32, old as u32);
            with(!ZERO, if equal { (pair(registers.ecx, registers.ebx), ZERO) } else { (old, 0) })
        }
        _ => return None,
    };
    if [Mnemonic::Xchg, Mnemonic::Xadd].contains(&instruction.mnemonic()) {
        write_register(registers, other, old as u32)?;
    }
    registers.eflags = flags & !ARITHMETIC | new_flags & ARITHMETIC;
    Some(new)
}

/// The bits in an operand. Each operation gives a result and its flags.
#[derive(Clone, Copy)]
struct Width(u32);

impl Width {
    fn mask(self) -> u64 {
        u64::MAX >> (64 - self.0)
    }

    fn flags(self, operation: Operation, left: u64, right: u64) -> u32 {
        Flags::of(operation, self.0 / 8, left as u32, right as u32).eflags()
    }

    fn logical(self, value: u64) -> (u64, u32) {
        (value, self.flags(Operation::Subtract, value, 0))
    }

    fn add(self, left: u64, right: u64, carry: u64) -> (u64, u32) {
        let operation = if carry == 0 { Operation::Add } else { Operation::AddOneMore };
        (left + right + carry, self.flags(operation, left, right))
    }

    fn subtract(self, left: u64, right: u64, borrow: u64) -> (u64, u32) {
        let operation = if borrow == 0 { Operation::Subtract } else { Operation::SubtractOneMore };
        (left.wrapping_sub(right + borrow), self.flags(operation, left, right))
    }
}
