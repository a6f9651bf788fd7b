//! Reading the guest's code, and the forms of instruction that the tier can take at all.

use iced_x86::{Decoder, DecoderOptions, EncodingKind, Instruction, OpKind, Register};
use jmpslot_syscalls::abi::{Addr, Prot};

use crate::memory::Memory;

/// The executable bytes at `start`, as far as they go and `buffer` has room.
pub fn read<'a>(start: Addr, buffer: &'a mut [u8], memory: &Memory) -> &'a [u8] {
    let len = memory.accessible(start, buffer.len() as u32, Prot::EXEC);
    let bytes = &mut buffer[..len as usize];
    // Another process could change shared code behind our back.
    let is_private = !memory.is_shared(start) && !memory.is_shared(start + len.saturating_sub(1));
    if is_private && memory.read(start, bytes).is_ok() { bytes } else { &[] }
}

pub fn decoder(bytes: &[u8], start: Addr) -> Decoder<'_> {
    Decoder::with_ip(32, bytes, start.0.into(), DecoderOptions::NONE)
}

/// Whether its registers are the ordinary ones and its addresses have 32 bits.
pub fn is_usual(instruction: &Instruction) -> bool {
    let is_usual = |operand| match instruction.op_kind(operand) {
        OpKind::Register => {
            let register = instruction.op_register(operand);
            register.is_gpr() || register.is_xmm() || register.is_mm() || register.is_st()
        }
        OpKind::Memory => {
            instruction.memory_displ_size() != 2
                && !instruction.memory_base().is_gpr16()
                && !instruction.memory_index().is_gpr16()
        }
        OpKind::MemorySegESI => instruction.segment_prefix() == Register::None,
        OpKind::MemorySegSI | OpKind::MemoryESDI | OpKind::NearBranch16 => false,
        _ => true,
    };
    instruction.encoding() == EncodingKind::Legacy && (0..instruction.op_count()).all(is_usual)
}
