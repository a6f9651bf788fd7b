//! The instructions that are done by calling a function of ours: strings and ciphers.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I8X16, I64, I64X2};
use cranelift_codegen::ir::{InstBuilder, Value};
use iced_x86::Instruction;
use jmpslot_syscalls::abi::Addr;

use super::Translator;
use super::operands::operand_type;
use crate::cpu::texts;
use crate::cpu::tier::annex::{FRAME, Frame, STATE};
use crate::cpu::tier::compiler::signature;
use crate::cpu::tier::state::{EAX, ECX, EDI, ESI, State};
use crate::cpu::tier::strings;
use crate::cpu::vector;

impl Translator<'_, '_> {
    /// Calls a C function whose arguments and results all have 64 bits.
    fn call_plain(&mut self, function: usize, arguments: &[Value], results: usize) -> &[Value] {
        let (parameters, results) = (&[I64; 4][..arguments.len()], &[I64; 2][..results]);
        let callee =
            self.builder.import_signature(signature(self.target.convention, parameters, results));
        let address = self.constant(I64, function as i64);
        let call = self.ins().call_indirect(callee, address, arguments);
        self.builder.inst_results(call)
    }

    /// The same, where the first argument is at this offset from the base.
    pub(super) fn call_c(
        &mut self,
        function: usize,
        first: i32,
        rest: &[Value],
        results: usize,
    ) -> &[Value] {
        let base = self.base;
        let first = self.ins().iadd_imm(base, i64::from(first));
        self.call_plain(function, &[&[first], rest].concat(), results)
    }

    pub(super) fn call_helper(
        &mut self,
        helper: extern "C" fn(&mut Frame, u64, u64, u64) -> u64,
        arguments: [Value; 3],
    ) -> Value {
        self.call_c(helper as usize, FRAME, &arguments, 1)[0]
    }

    /// Hands the flags and these registers to a helper that changes them.
    fn lend(&mut self, registers: &[usize]) {
        self.flush();
        registers.iter().for_each(|&number| self.path.held.registers[number] = None);
        (self.path.held.flags, self.path.restart) = (Default::default(), None);
    }
}

pub fn string(code: &mut Translator, instruction: &Instruction) {
    code.lend(&[EAX, ECX, ESI, EDI]);
    let arguments = strings::arguments(instruction).unwrap_or_default();
    let arguments = arguments.map(|value| code.constant(I64, value as i64));
    let is_done = code.call_helper(strings::execute, arguments);
    let is_unfinished = code.invert(is_done);
    code.current = (Addr(instruction.ip32()), code.path.held);
    code.refuse_if(is_unfinished);
    code.path.restart = None;
}

pub fn compare_texts(code: &mut Translator, instruction: &Instruction) {
    let text = code.vector(instruction, 1, I64X2);
    let [low, high] = [0, 1].map(|lane| code.ins().extractlane(text, lane));
    let choices = code.constant(I64, texts::code(instruction).unwrap_or(0) as i64);
    code.lend(&[ECX]);
    code.path.held.vectors[0] = None;
    let function = strings::compare_texts as extern "C" fn(_, _, _, _) -> _;
    let eflags = code.call_c(function as usize, STATE, &[low, high, choices], 1)[0];
    code.learn_flags(eflags);
}

/// An instruction of [`vector`].
pub fn vector(code: &mut Translator, instruction: &Instruction) {
    let Some((_, function)) = vector::find(instruction).map(|row| vector::TABLE[row]) else {
        return;
    };
    let (number, base) = (instruction.op0_register().number(), code.base);
    let places = [offset_of!(State, xmm) + 16 * number, offset_of!(State, operand)];
    let [left, right] = code.both(instruction, I8X16);
    code.store_state(left, places[0]);
    code.store_state(right, places[1]);
    let rest = [
        code.ins().iadd_imm(base, i64::from(STATE) + places[1] as i64),
        code.constant(I64, instruction.immediate8().into()),
    ];
    code.call_c(function as usize, STATE + places[0] as i32, &rest, 0);
    code.path.held.vectors[number] = None;
}

pub fn checksum(code: &mut Translator, instruction: &Instruction) {
    let [sum, value] = [0, 1].map(|operand| code.quadword(instruction, operand));
    let bytes = code.constant(I64, operand_type(instruction, 1).bytes().into());
    let function = vector::checksum as extern "C" fn(_, _, _) -> _;
    let result = code.call_plain(function as usize, &[sum, value, bytes], 1)[0];
    code.put_quadword(instruction, result);
}
