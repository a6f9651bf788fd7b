//! Decoding one guest instruction, to explain a fault.

use std::fmt;

use iced_x86::{
    Decoder, DecoderOptions, Formatter, GasFormatter, InstructionInfoFactory, Register,
};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot, Registers, Selector};

use crate::memory::Memory;

const LONGEST: u32 = 15;

/// A decoded instruction. It displays in AT&T syntax.
pub struct Instruction(iced_x86::Instruction);

impl Instruction {
    /// The instruction at `address`, if the bytes there are readable and make one.
    pub fn at(memory: &Memory, address: Addr) -> Option<Self> {
        let mut buffer = [0; LONGEST as usize];
        let bytes = &mut buffer[..memory.accessible(address, LONGEST, Prot::READ) as usize];
        memory.read(address, bytes).ok()?;
        let decoded = Decoder::with_ip(32, bytes, address.0.into(), DecoderOptions::NONE).decode();
        (!decoded.is_invalid()).then_some(Self(decoded))
    }

    /// The address after it.
    pub fn next(&self) -> Addr {
        Addr(self.0.next_ip32())
    }

    /// The first byte that the instruction accesses in `page`.
    pub(super) fn first_byte_in(
        &self,
        page: Addr,
        registers: &Registers,
        base: impl Fn(Selector) -> Addr,
    ) -> Option<Addr> {
        let value = |register: Register, _, _| {
            let full = match register.full_register32() {
                Register::EAX => registers.eax,
                Register::ECX => registers.ecx,
                Register::EDX => registers.edx,
                Register::EBX => registers.ebx,
                Register::ESP => registers.esp.0,
                Register::EBP => registers.ebp,
                Register::ESI => registers.esi,
                Register::EDI => registers.edi,
                Register::CS => 0,
                Register::SS => base(registers.ss).0,
                Register::DS => base(registers.ds).0,
                Register::ES => base(registers.es).0,
                Register::FS => base(registers.fs).0,
                Register::GS => base(registers.gs).0,
                _ => return None,
            };
            Some(u64::from(if register.is_gpr8() { full & 0xff } else { full }))
        };
        InstructionInfoFactory::new().info(&self.0).used_memory().iter().find_map(|operand| {
            let start = Addr(operand.virtual_address(0, value)? as u32);
            // A repeated string instruction has no size of its own.
            let size = operand.memory_size().size().max(self.0.memory_size().size()) as u32;
            match (start - page < PAGE_SIZE, page - start < size) {
                (true, _) => Some(start),
                (_, straddles) => straddles.then_some(page),
            }
        })
    }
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
