//! The instructions that are done by calling a function of ours: strings and the x87.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I16, I64, I64X2};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use iced_x86::{Instruction, Mnemonic, Register};
use jmpslot_syscalls::abi::Addr;

use super::access::Pointer;
use super::operands::Place;
use super::{Held, Translator};
use crate::cpu::tier::annex::{FRAME, Frame, STATE};
use crate::cpu::tier::compiler::signature;
use crate::cpu::tier::state::{EAX, ECX, EDI, ESI, State};
use crate::cpu::tier::strings;
use crate::cpu::x87::MASKS;
use crate::cpu::x87::operations::{self, Operands};
use crate::memory::Access;

impl Translator<'_, '_> {
    /// Calls a C function whose first argument is at this offset from the base.
    fn call(&mut self, function: usize, first: i32, rest: &[Value], results: usize) -> &[Value] {
        let callee = self.builder.import_signature(signature(
            self.target.convention,
            &[I64; 4][..=rest.len()],
            &[I64; 2][..results],
        ));
        let (base, address) = (self.base, self.constant(I64, function as i64));
        let first = self.ins().iadd_imm(base, i64::from(first));
        let call = self.ins().call_indirect(callee, address, &[&[first], rest].concat());
        self.builder.inst_results(call)
    }

    pub(super) fn call_helper(
        &mut self,
        helper: extern "C" fn(&mut Frame, u64, u64, u64) -> u64,
        arguments: [Value; 3],
    ) -> Value {
        self.call(helper as usize, FRAME, &arguments, 1)[0]
    }

    /// Hands the flags and these registers to a helper that changes them.
    fn lend(&mut self, registers: &[usize]) {
        self.flush();
        registers.iter().for_each(|&number| self.path.held.registers[number] = None);
        (self.path.held.flags, self.path.origin) = (Default::default(), None);
    }
}

pub fn string_operation(instruction: &Instruction) -> Option<u64> {
    use Mnemonic::*;
    Some(match instruction.mnemonic() {
        Movsb | Movsw | Movsd => strings::MOVE,
        Stosb | Stosw | Stosd => strings::STORE,
        Lodsb | Lodsw | Lodsd => strings::LOAD,
        Scasb | Scasw | Scasd => strings::SCAN,
        Cmpsb | Cmpsw | Cmpsd => strings::COMPARE,
        _ => return None,
    })
}

pub fn string(code: &mut Translator, instruction: &Instruction) {
    let prefix = match (instruction.has_repe_prefix(), instruction.has_repne_prefix()) {
        (true, _) => strings::WHILE_EQUAL,
        (_, true) => strings::WHILE_UNEQUAL,
        _ => strings::ONCE,
    };
    code.lend(&[EAX, ECX, ESI, EDI]);
    let arguments = [
        string_operation(instruction).unwrap_or_default(),
        instruction.memory_size().size() as u64,
        prefix,
    ];
    let arguments = arguments.map(|value| code.constant(I64, value as i64));
    let is_done = code.call_helper(strings::execute, arguments);
    let is_unfinished = code.invert(is_done);
    code.current = (Addr(instruction.ip32()), Held::default());
    code.refuse_if(is_unfinished);
}

pub fn compare_texts(code: &mut Translator, instruction: &Instruction) {
    let text = code.vector(instruction, 1, I64X2);
    let [low, high] = [0, 1].map(|lane| code.ins().extractlane(text, lane));
    let choices = code.constant(
        I64,
        (instruction.op0_register().number() << 8) as i64 | i64::from(instruction.immediate8()),
    );
    code.lend(&[ECX]);
    code.call_helper(strings::compare_texts, [low, high, choices]);
}

pub fn x87(code: &mut Translator, instruction: &Instruction) {
    let Some((function, operands)) = operations::find(instruction) else { return };
    // An operand of ten bytes goes in two parts.
    let (size, zero) = (instruction.memory_size().size(), code.constant(I64, 0));
    let first_part = Type::int_with_byte_size(size.min(8) as u16).unwrap_or(I64);
    let second_part = |Pointer(address, offset)| (size > 8).then_some(Pointer(address, offset + 8));
    let destination =
        (operands == Operands::ToMemory).then(|| code.memory_operand(instruction, Access::Write));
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
        Operands::ToAx | Operands::ToMemory => [zero; 2],
    };
    let arguments = arguments.map(|value| code.resize(value, I64));
    if instruction.mnemonic() == Mnemonic::Fldcw {
        let inverse = code.ins().bnot(arguments[0]);
        let unmasked = code.ins().band_imm(inverse, i64::from(MASKS));
        code.refuse_if(unmasked);
    }

    // Unicorn would not raise the right flags, so a later fault must not hand it this instruction.
    (code.path.origin, code.path.fixed) = (None, code.path.checked.len());
    let &[low, high] =
        code.call(function as usize, STATE + offset_of!(State, x87) as i32, &arguments, 2)
    else {
        return;
    };
    if let Some(pointer) = destination {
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
