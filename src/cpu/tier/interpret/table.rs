//! Which instructions are interpreted, and the function that executes each.

use iced_x86::{Code, ConditionCode, FlowControl, Instruction, Mnemonic, OpKind, Register};

use super::integer::{self, *};
use super::operands::{HIGH_BYTE, IMMEDIATE, MEMORY, REGISTER};
use super::{Op, Run, float, vector};
use crate::cpu::texts;
use crate::cpu::tier::state::{FS_BASE, GS_BASE, NO_REGISTER, Units};
use crate::cpu::tier::{code, strings};
use crate::cpu::x87::table::{self, Operands};

/// Picks an instance of a generic function. Each list has a value, and the constants that it may equal.
macro_rules! pick {
    ($($path:ident)::+ [$($chosen:tt)*]) => {
        $($path)::+::<$($chosen)*> as Run
    };
    ($($path:ident)::+ [$($chosen:tt)*] ($value:expr => $only:expr) $($rest:tt)*) => {
        match $value == $only {
            true => pick!($($path)::+ [$($chosen)* { $only },] $($rest)*),
            false => return None,
        }
    };
    ($($path:ident)::+ [$($chosen:tt)*] ($value:expr => $first:expr, $($more:expr),+) $($rest:tt)*) => {
        match $value == $first {
            true => pick!($($path)::+ [$($chosen)* { $first },] $($rest)*),
            false => pick!($($path)::+ [$($chosen)*] ($value => $($more),+) $($rest)*),
        }
    };
    ($($path:ident)::+ [$($chosen:tt)*] ($constant:expr) $($rest:tt)*) => {
        pick!($($path)::+ [$($chosen)* { $constant },] $($rest)*)
    };
}

fn kind(instruction: &Instruction, operand: u32) -> u8 {
    match instruction.op_kind(operand) {
        OpKind::Register => REGISTER,
        OpKind::Memory => MEMORY,
        _ => IMMEDIATE,
    }
}

fn size(instruction: &Instruction, operand: u32) -> u32 {
    match instruction.op_kind(operand) {
        OpKind::Register => instruction.op_register(operand).size() as u32,
        _ => instruction.memory_size().size() as u32,
    }
}

fn number(register: Register) -> u8 {
    match register {
        Register::None => NO_REGISTER as u8,
        Register::AH | Register::CH | Register::DH | Register::BH => {
            (register.number() % 4) as u8 | HIGH_BYTE
        }
        _ => register.number() as u8,
    }
}

fn condition(code: ConditionCode) -> u32 {
    code as u32 - 1
}

/// The operation for an instruction, and the registers that it needs.
pub fn find(instruction: &Instruction) -> Option<(Op, Units)> {
    if !code::is_usual(instruction) {
        return None;
    }
    let last = instruction.op_count().saturating_sub(1);
    let mut op = Op {
        run: nothing,
        x87: None,
        displacement: instruction.memory_displacement32(),
        base: number(instruction.memory_base()),
        index: number(instruction.memory_index()),
        shift: instruction.memory_index_scale().ilog2() as u8,
        segment: match instruction.segment_prefix() {
            Register::FS => FS_BASE,
            Register::GS => GS_BASE,
            _ => NO_REGISTER,
        } as u8,
        first: number(instruction.op0_register()),
        second: number(instruction.op1_register()),
        immediate: instruction.try_immediate(last).unwrap_or(0) as u32,
        offset: 0,
        is_atomic: instruction.has_lock_prefix() || instruction.mnemonic() == Mnemonic::Xchg,
    };
    let registers = [instruction.op0_register(), instruction.op1_register()];
    let unit;
    (op.run, unit) = if instruction.flow_control() != FlowControl::Next {
        (find_jump(instruction, &mut op)?, Units::INTEGER)
    } else if instruction.is_string_instruction() {
        let [operation, size, prefix] = strings::arguments(instruction)?;
        (op.first, op.second, op.immediate) = (operation as u8, size as u8, prefix as u32);
        (string as Run, Units::INTEGER)
    } else if registers.iter().any(|register| register.is_mm()) {
        return None;
    } else if registers.iter().any(|register| register.is_xmm()) {
        (find_vector(instruction, &mut op)?, Units::SSE)
    } else if let Some(run) = find_integer(instruction, &mut op) {
        (run, Units::INTEGER)
    } else {
        (find_x87(instruction, &mut op)?, Units::X87)
    };
    Some((op, unit))
}

fn find_jump(instruction: &Instruction, op: &mut Op) -> Option<Run> {
    use Code::*;
    let from = kind(instruction, 0);
    if instruction.op0_kind() == OpKind::NearBranch32 {
        op.immediate = instruction.near_branch32();
    }
    Some(match instruction.code() {
        Jmp_rel8_32 | Jmp_rel32_32 | Jmp_rm32 => {
            pick!(jump [] (from => REGISTER, MEMORY, IMMEDIATE))
        }
        Call_rel32_32 | Call_rm32 => pick!(call [] (from => REGISTER, MEMORY, IMMEDIATE)),
        Retnd | Retnd_imm16 => go_back,
        Jecxz_rel8_32 => branch_on_count::<false>,
        Loop_rel8_32_ECX => branch_on_count::<true>,
        Int_imm8 if op.immediate == 0x80 => nothing,
        code if code.is_jcc_short_or_near() => {
            let condition = condition(instruction.condition_code());
            pick!(branch [] (condition => 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))
        }
        _ => return None,
    })
}

fn find_integer(instruction: &Instruction, op: &mut Op) -> Option<Run> {
    use Mnemonic::*;
    let (to, from, size) = (kind(instruction, 0), kind(instruction, 1), size(instruction, 0));
    macro_rules! unary {
        ($function:ident $($rest:tt)*) => { pick!($function [] (size => 4, 1, 2) (to => REGISTER, MEMORY) $($rest)*) };
    }
    macro_rules! binary {
        ($function:ident $($rest:tt)*) => { unary!($function (from => REGISTER, MEMORY, IMMEDIATE) $($rest)*) };
    }
    macro_rules! counted {
        ($function:ident $($rest:tt)*) => { unary!($function (from => REGISTER, IMMEDIATE) $($rest)*) };
    }
    macro_rules! to_register {
        ($function:ident $($rest:tt)*) => { pick!($function [] (size => 4, 2) (from => REGISTER, MEMORY) $($rest)*) };
    }
    let (mnemonic, count) = (instruction.mnemonic(), instruction.op_count());
    let is_signed = matches!(mnemonic, Movsx | Imul | Idiv);
    let way = if matches!(mnemonic, Rol | Shld | Bsr) { LEFT } else { RIGHT };
    Some(match mnemonic {
        Mov => binary!(copy),
        Movzx | Movsx if size == 4 => {
            let size = self::size(instruction, 1);
            pick!(widen [] (size => 1, 2) (from => REGISTER, MEMORY) (is_signed => false, true))
        }
        Cwde => {
            (op.first, op.second) = (0, 0);
            widen::<2, REGISTER, true>
        }
        Cdq => spread_sign,
        Lea if size == 4 => load_address,
        Push if instruction.stack_pointer_increment() == -4 => {
            pick!(push [] (to => REGISTER, MEMORY, IMMEDIATE))
        }
        Pop if size == 4 && to == REGISTER => pop,
        Leave if instruction.code() == Code::Leaved => leave,
        Xchg => unary!(exchange),
        Xadd => unary!(exchange_and_add),
        Cmpxchg => unary!(compare_exchange),
        Bswap if size == 4 => swap_bytes,
        Cld => clear_direction,
        Nop | Endbr32 | Pause | Lfence | Sfence | Prefetchnta | Prefetcht0 | Prefetcht1
        | Prefetcht2 => nothing,

        Add => binary!(combine(ADD)),
        Adc => binary!(combine(ADD_WITH_CARRY)),
        Sub => binary!(combine(SUBTRACT)),
        Sbb => binary!(combine(SUBTRACT_WITH_CARRY)),
        And => binary!(combine(AND)),
        Or => binary!(combine(OR)),
        Xor => binary!(combine(XOR)),
        Cmp => binary!(compare(false)),
        Test => binary!(compare(true)),
        Inc => unary!(step(false)),
        Dec => unary!(step(true)),
        Neg => unary!(negate),
        Not => unary!(complement),
        Imul if count == 2 => to_register!(multiply(REGISTER)),
        Imul if count == 3 => to_register!(multiply(IMMEDIATE)),
        Mul | Imul if size == 4 => {
            pick!(multiply_wide [] (to => REGISTER, MEMORY) (is_signed => false, true))
        }
        Div | Idiv if size == 4 => {
            pick!(divide [] (to => REGISTER, MEMORY) (is_signed => false, true))
        }

        Shl | Sal => counted!(shift(LEFT)),
        Shr => counted!(shift(RIGHT)),
        Sar => counted!(shift(RIGHT_SIGNED)),
        Rol | Ror => counted!(rotate (way => LEFT, RIGHT)),
        Shld | Shrd if size == 4 => {
            let by = kind(instruction, 2);
            pick!(shift_pair [] (to => REGISTER, MEMORY) (by => REGISTER, IMMEDIATE) (way => LEFT, RIGHT))
        }
        Bt if to == REGISTER || from == IMMEDIATE => counted!(test_bit),
        Bsf | Bsr => to_register!(find_bit (way => LEFT, RIGHT)),
        Tzcnt => to_register!(count_zeroes),

        // What is left with a condition is `setcc` or `cmovcc`, or else the x87's.
        _ if instruction.condition_code() == ConditionCode::None
            || instruction.op0_register().is_st() =>
        {
            return None;
        }
        _ => {
            op.immediate = condition(instruction.condition_code());
            if count == 1 {
                pick!(set_if [] (1) (to => REGISTER, MEMORY))
            } else {
                to_register!(copy_if)
            }
        }
    })
}

fn find_x87(instruction: &Instruction, op: &mut Op) -> Option<Run> {
    if instruction.mnemonic() == Mnemonic::Wait {
        return Some(integer::nothing);
    }
    let (function, operands) = table::find(instruction)?;
    (op.x87, op.second) = (Some(function), instruction.memory_size().size() as u8);
    op.immediate = if table::is_remembered(instruction) { instruction.ip32() } else { 0 };
    if let Operands::Number(number) | Operands::ToFlags(number) | Operands::If(number, _) = operands
    {
        op.first = number as u8;
    }
    Some(match operands {
        Operands::Number(_) => float::on_registers,
        Operands::ToFlags(_) => float::to_flags,
        Operands::If(_, code) => {
            op.second = condition(code) as u8;
            float::on_condition
        }
        Operands::ToAx => float::to_ax,
        Operands::FromMemory if instruction.mnemonic() == Mnemonic::Fldcw => float::load_control,
        Operands::FromMemory => float::from_memory,
        Operands::ToMemory => float::to_memory,
        Operands::FromEnvironment => float::load_environment,
        Operands::ToEnvironment => float::store_environment,
    })
}

fn find_vector(instruction: &Instruction, op: &mut Op) -> Option<Run> {
    use Mnemonic::*;
    let (to, from) = (kind(instruction, 0), kind(instruction, 1));
    macro_rules! copy {
        ($size:expr) => { pick!(vector::copy [] (to => REGISTER, MEMORY) (from => REGISTER, MEMORY) ($size)) };
    }
    macro_rules! onto {
        ($function:ident $($rest:tt)*) => { pick!(vector::$function [] (from => REGISTER, MEMORY) $($rest)*) };
    }
    Some(match instruction.mnemonic() {
        Movdqa | Movdqu | Movaps | Movups | Movapd | Movupd | Lddqu | Movntdq => copy!(16),
        Movlps | Movlpd if from == MEMORY => vector::load_low,
        Movq | Movlps | Movlpd => copy!(8),
        Movd if instruction.op0_register().is_gpr32() => vector::to_integer,
        Movd if instruction.op1_register().is_gpr32() => vector::from_integer,
        Movd => copy!(4),
        Pmovmskb => vector::gather_signs,
        Pand => onto!(combine(vector::AND)),
        Por => onto!(combine(vector::OR)),
        Pxor | Xorps | Xorpd => onto!(combine(vector::XOR)),
        Pcmpeqb => onto!(combine(vector::EQUAL_BYTES)),
        Pmaxub => onto!(combine(vector::GREATEST_BYTES)),
        Pminub => onto!(combine(vector::LEAST_BYTES)),
        Pshufb => onto!(combine(vector::LOOK_UP)),
        Pshufd => onto!(combine(vector::SHUFFLE_WORDS)),
        Palignr => onto!(combine(vector::ALIGN)),
        Punpcklbw => onto!(interleave(1)),
        Punpcklwd => onto!(interleave(2)),
        Punpckldq => onto!(interleave(4)),
        Punpcklqdq => onto!(interleave(8)),
        Ptest => onto!(test),
        Pcmpistri | Pcmpistrm | Pcmpestri | Pcmpestrm => {
            op.immediate = texts::code(instruction)? as u32;
            onto!(compare_texts)
        }
        _ => {
            op.immediate |= (crate::cpu::vector::find(instruction)? as u32) << 8;
            onto!(call)
        }
    })
}
