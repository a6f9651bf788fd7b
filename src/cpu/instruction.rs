//! Decoding guest instructions.

use std::fmt;

use iced_x86::{
    Decoder, DecoderOptions, Formatter, GasFormatter, InstructionInfoFactory, OpAccess, OpKind,
    Register, UsedMemory,
};
use jmpslot_syscalls::abi::{Addr, Prot, Registers, Selector};

use super::Touch;
use crate::memory::{Access, Memory};

const LONGEST: u32 = 15;

/// A decoded instruction. It displays in AT&T syntax.
pub struct Instruction(pub(super) iced_x86::Instruction);

impl Instruction {
    /// The instruction at `address`, if the bytes there are readable and make one.
    pub fn at(memory: &Memory, address: Addr) -> Option<Self> {
        let mut buffer = [0; LONGEST as usize];
        let bytes = &mut buffer[..memory.accessible(address, LONGEST, Prot::READ) as usize];
        memory.read(address, bytes).ok()?;
        let decoded = Decoder::with_ip(32, bytes, address.0.into(), DecoderOptions::NONE).decode();
        (!decoded.is_invalid()).then_some(Self(decoded))
    }

    /// The instructions that lie wholly in `len` readable bytes, up to the first that is none.
    pub fn all_in(memory: &Memory, start: Addr, len: u32) -> Vec<Self> {
        let mut bytes = vec![0; memory.accessible(start, len, Prot::READ) as usize];
        let _ = memory.read(start, &mut bytes);
        let decoded =
            Decoder::with_ip(32, &bytes, start.0.into(), DecoderOptions::NONE).into_iter();
        decoded.take_while(|instruction| !instruction.is_invalid()).map(Self).collect()
    }

    /// Its own address.
    pub fn address(&self) -> Addr {
        Addr(self.0.ip32())
    }

    /// The address after it.
    pub fn next(&self) -> Addr {
        Addr(self.0.next_ip32())
    }

    /// The address of its explicit memory operand.
    pub(super) fn operand_address(
        &self,
        registers: &Registers,
        base: impl Fn(Selector) -> Addr,
    ) -> Option<Addr> {
        let operand =
            (0..self.0.op_count()).find(|&index| self.0.op_kind(index) == OpKind::Memory)?;
        Some(Addr(self.0.virtual_address(operand, 0, |register, _, _| {
            address_part(registers, register, &base)
        })? as u32))
    }

    /// What it is about to do to memory, stores first.
    pub(super) fn accesses(
        &self,
        registers: &Registers,
        base: impl Fn(Selector) -> Addr,
    ) -> Vec<Touch> {
        use OpAccess::*;
        let mut factory = InstructionInfoFactory::new();
        let operands = factory.info(&self.0).used_memory();
        let touch = |operand: &UsedMemory, access| {
            let address = Addr(
                operand
                    .virtual_address(0, |register, _, _| address_part(registers, register, &base))?
                    as u32,
            );
            // A repeated string instruction has no size of its own.
            let len = Some(operand.memory_size().size())
                .filter(|&size| size > 0)
                .unwrap_or(self.0.memory_size().size()) as u32;
            Some(Touch { by: self.address(), address, len, access })
        };
        let stores = operands.iter().filter(|operand| {
            matches!(operand.access(), Write | CondWrite | ReadWrite | ReadCondWrite)
        });
        let loads = operands.iter().filter(|operand| {
            matches!(operand.access(), Read | CondRead | ReadWrite | ReadCondWrite)
        });
        stores
            .filter_map(|operand| touch(operand, Access::Write))
            .chain(loads.filter_map(|operand| touch(operand, Access::Read)))
            .collect()
    }
}

/// What a register adds to an address: its value, or a segment's base.
fn address_part(
    registers: &Registers,
    register: Register,
    base: impl Fn(Selector) -> Addr,
) -> Option<u64> {
    let selector = match register {
        Register::CS => registers.cs,
        Register::SS => registers.ss,
        Register::DS => registers.ds,
        Register::ES => registers.es,
        Register::FS => registers.fs,
        Register::GS => registers.gs,
        _ => return read_register(registers, register).map(u64::from),
    };
    Some(base(selector).0.into())
}

/// The 32-bit register that holds an integer register, and the mask of its bits there.
fn place(registers: &mut Registers, register: Register) -> Option<(&mut u32, u32)> {
    let whole = match register.full_register32() {
        Register::EAX => &mut registers.eax,
        Register::ECX => &mut registers.ecx,
        Register::EDX => &mut registers.edx,
        Register::EBX => &mut registers.ebx,
        Register::ESP => &mut registers.esp.0,
        Register::EBP => &mut registers.ebp,
        Register::ESI => &mut registers.esi,
        Register::EDI => &mut registers.edi,
        _ => return None,
    };
    let is_high_byte = (Register::AH..=Register::BH).contains(&register);
    Some((whole, if is_high_byte { 0xff00 } else { u32::MAX >> (32 - 8 * register.size()) }))
}

pub(super) fn read_register(registers: &Registers, register: Register) -> Option<u32> {
    place(&mut { *registers }, register)
        .map(|(whole, mask)| (*whole & mask) >> mask.trailing_zeros())
}

pub(super) fn write_register(
    registers: &mut Registers,
    register: Register,
    value: u32,
) -> Option<()> {
    place(registers, register)
        .map(|(whole, mask)| *whole = *whole & !mask | value << mask.trailing_zeros() & mask)
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut formatter = GasFormatter::new();
        formatter.options_mut().set_uppercase_hex(false);
        let mut text = String::new();
        formatter.format(&self.0, &mut text);
        f.write_str(&text)
    }
}
