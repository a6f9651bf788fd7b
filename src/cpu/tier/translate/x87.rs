//! The x87: each instruction is a call of its function.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type};
use iced_x86::{Instruction, Mnemonic, Register};

use super::Translator;
use super::access::Pointer;
use super::operands::Place;
use crate::cpu::tier::annex::STATE;
use crate::cpu::tier::state::State;
use crate::cpu::x87::MASKS;
use crate::cpu::x87::table::{self, Operands};
use crate::memory::Access;

pub fn call(code: &mut Translator, instruction: &Instruction) {
    let Some((function, operands)) = table::find(instruction) else { return };
    // An operand of ten bytes goes in two parts.
    let (size, zero) = (instruction.memory_size().size(), code.constant(I64, 0));
    let first_part = Type::int_with_byte_size(size.min(8) as u16).unwrap_or(I64);
    let second_part = |Pointer(address, offset)| (size > 8).then_some(Pointer(address, offset + 8));
    let destination = matches!(operands, Operands::ToMemory | Operands::ToEnvironment)
        .then(|| code.memory_operand(instruction, Access::Write));
    let arguments = match operands {
        Operands::Number(number) | Operands::ToFlags(number) => {
            [code.constant(I64, number as i64), zero]
        }
        Operands::If(depth, condition) => {
            [code.constant(I64, depth as i64), code.condition(condition)]
        }
        Operands::FromMemory => {
            let pointer = code.memory_operand(instruction, Access::Read);
            [
                code.load(pointer, first_part),
                second_part(pointer).map_or(zero, |pointer| code.load(pointer, I16)),
            ]
        }
        Operands::FromEnvironment => {
            let Pointer(address, offset) = code.memory_operand(instruction, Access::Read);
            [0, 8].map(|more| code.load(Pointer(address, offset + more), I64))
        }
        Operands::ToAx | Operands::ToMemory | Operands::ToEnvironment => [zero; 2],
    };
    let arguments = arguments.map(|value| code.resize(value, I64));
    if matches!(instruction.mnemonic(), Mnemonic::Fldcw | Mnemonic::Fldenv) {
        let inverse = code.ins().bnot(arguments[0]);
        let unmasked = code.ins().band_imm(inverse, i64::from(MASKS));
        code.refuse_if(unmasked);
    }

    if table::is_remembered(instruction) {
        let here = code.word(instruction.ip32());
        code.store_state(here, offset_of!(State, x87.last));
    }
    (code.path.restart, code.path.mmx) = Default::default();
    let &[low, high] =
        code.call_c(function as usize, STATE + offset_of!(State, x87) as i32, &arguments, 2)
    else {
        return;
    };
    if let (Some(Pointer(address, offset)), Operands::ToEnvironment) = (destination, operands) {
        let middle = [code.resize(high, I32), code.load_state(I32, offset_of!(State, x87.last))];
        let words = middle.into_iter().chain(table::ENVIRONMENT_END.map(|word| code.word(word)));
        code.store(Pointer(address, offset), low);
        words
            .zip((8..).step_by(4))
            .for_each(|(word, at)| code.store(Pointer(address, offset + at), word));
    } else if let Some(pointer) = destination {
        let (low, high) = (code.resize(low, first_part), code.resize(high, I16));
        code.store(pointer, low);
        second_part(pointer).into_iter().for_each(|pointer| code.store(pointer, high));
    } else if operands == Operands::ToAx {
        let word = code.resize(low, I16);
        code.put(Place::Register(Register::AX), word);
    } else if let Operands::ToFlags(_) = operands {
        let flags = [6, 2, 0].map(|place| code.bit(low, place));
        code.set_comparison(flags);
    }
}
