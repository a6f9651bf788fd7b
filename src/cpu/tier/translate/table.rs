//! Which instructions can be compiled, and the function that writes each.

use iced_x86::{Code, ConditionCode, FlowControl, Instruction, Mnemonic, OpKind, Register};

use super::operands::operand_type;
use super::{Translator, arithmetic, bits, calls, floats, lanes, mmx, moves, packed};
use crate::cpu::tier::state::Units;
use crate::cpu::tier::{code, strings};
use crate::cpu::{vector, x87};

type Writer = fn(&mut Translator, &Instruction);

fn registers(instruction: &Instruction) -> impl Iterator<Item = Register> {
    (0..instruction.op_count()).map(|operand| instruction.op_register(operand))
}

pub fn is_supported(instruction: &Instruction) -> bool {
    code::is_usual(instruction) && (is_jump(instruction) || find(instruction).is_some())
}

fn is_jump(instruction: &Instruction) -> bool {
    use Code::*;
    match instruction.code() {
        Jmp_rel8_32 | Jmp_rel32_32 | Jmp_rm32 | Call_rel32_32 | Call_rm32 | Retnd | Retnd_imm16
        | Jecxz_rel8_32 | Loop_rel8_32_ECX => true,
        Int_imm8 => instruction.immediate8() == 0x80,
        code => code.is_jcc_short_or_near(),
    }
}

pub(super) fn is_mmx(instruction: &Instruction) -> bool {
    registers(instruction).any(|register| register.is_mm())
}

/// The registers that an instruction needs.
pub(super) fn units(instruction: &Instruction) -> Units {
    let mut units = Units::INTEGER;
    units.set(Units::SSE, registers(instruction).any(|register| register.is_xmm()));
    let is_x87 = [Mnemonic::Emms, Mnemonic::Wait].contains(&instruction.mnemonic())
        || x87::table::find(instruction).is_some();
    units.set(Units::X87, is_x87 || is_mmx(instruction));
    units
}

/// The function for an instruction that is no jump.
pub(super) fn find(instruction: &Instruction) -> Option<Writer> {
    if instruction.flow_control() != FlowControl::Next {
        return None;
    }
    if instruction.is_string_instruction() {
        return strings::arguments(instruction).map(|_| calls::string as Writer);
    }
    if registers(instruction).any(|register| register.is_xmm() || register.is_mm()) {
        return find_vector(instruction);
    }
    find_integer(instruction)
        .or_else(|| x87::table::find(instruction).map(|_| super::x87::call as Writer))
}

fn find_integer(instruction: &Instruction) -> Option<Writer> {
    use Mnemonic::*;
    let is_wide = instruction.op_count() > 0 && operand_type(instruction, 0).bits() == 32;
    let stays_in_operand =
        instruction.op0_kind() == OpKind::Register || instruction.op1_kind() != OpKind::Register;
    Some(match instruction.mnemonic() {
        Mov => moves::copy,
        Movzx | Movsx => moves::widen,
        Lea if is_wide => moves::load_address,
        Push if instruction.stack_pointer_increment() == -4 => moves::push,
        Pop if is_wide => moves::pop,
        Leave if instruction.code() == Code::Leaved => moves::leave,
        Xchg => moves::exchange,
        Bswap | Movbe if is_wide => moves::swap_bytes,
        Cbw | Cwde => moves::widen_accumulator,
        Cwd | Cdq => moves::spread_sign,
        Cmpxchg => moves::compare_exchange,
        Cmpxchg8b => moves::compare_exchange_pair,
        Lahf => moves::load_flags,
        Sahf => moves::store_flags,
        Clc | Stc | Cmc => moves::change_carry,
        Cld | Std => moves::change_direction,
        Mfence => moves::fence,
        Nop | Endbr32 | Pause | Wait | Lfence | Sfence | Prefetchnta | Prefetcht0 | Prefetcht1
        | Prefetcht2 => moves::nothing,
        Emms => mmx::end,

        Add | Sub | Inc | Dec => arithmetic::add,
        Adc | Sbb => arithmetic::add_with_carry,
        Xadd => arithmetic::exchange_and_add,
        Cmp => arithmetic::compare,
        Test => arithmetic::test,
        And | Or | Xor => arithmetic::logic,
        Neg => arithmetic::negate,
        Not => arithmetic::complement,
        Mul | Imul => arithmetic::multiply,
        Div | Idiv => arithmetic::divide,

        Shl | Sal | Shr | Sar => bits::shift,
        Rol | Ror => bits::rotate,
        Shld | Shrd if is_wide => bits::shift_pair,
        Bt | Bts | Btr | Btc if stays_in_operand => bits::test_bit,
        Bsf | Bsr => bits::find_bit,
        Crc32 => calls::checksum,
        Tzcnt | Lzcnt | Popcnt => bits::count_bits,

        // What is left with a condition is `setcc` or `cmovcc`, or else the x87's.
        _ if instruction.condition_code() == ConditionCode::None
            || instruction.op0_register().is_st() =>
        {
            return Option::None;
        }
        _ if instruction.op_count() == 1 => moves::set_if,
        _ => moves::copy_if,
    })
}

fn find_vector(instruction: &Instruction) -> Option<Writer> {
    use Mnemonic::*;
    let has_xmm = registers(instruction).any(|register| register.is_xmm());
    Some(match instruction.mnemonic() {
        _ if !has_xmm && mmx::is_scalar(instruction) => mmx::calculate,
        Movd | Movq | Movq2dq | Movdq2q | Movdqa | Movdqu | Movaps | Movups | Movapd | Movupd
        | Lddqu | Movntdq | Movntdqa | Movntps | Movntpd => packed::copy,
        Movss | Movsd | Movlps | Movlpd | Movhps | Movhpd | Movlhps | Movhlps => packed::copy_lane,
        Punpcklbw | Punpcklwd | Punpckldq | Punpcklqdq | Punpckhbw | Punpckhwd | Punpckhdq
        | Punpckhqdq | Unpcklps | Unpcklpd | Unpckhps | Unpckhpd | Pshufd | Pshufw | Pshuflw
        | Pshufhw | Shufps | Shufpd | Pblendw | Blendps | Blendpd | Movddup | Movsldup
        | Movshdup | Insertps => packed::rearrange,
        Palignr if has_xmm => packed::rearrange,
        Pblendvb | Blendvps | Blendvpd => packed::blend,
        Pshufb => packed::look_up,
        Pmovmskb | Movmskps | Movmskpd => packed::gather_signs,
        Pextrb | Pextrw | Pextrd | Extractps => packed::extract,
        Pinsrb | Pinsrw | Pinsrd => packed::insert,
        Ptest => packed::test,
        Pcmpistri if instruction.immediate8() & 0x5d == 0x18 => packed::find_difference,
        Pcmpistri | Pcmpistrm | Pcmpestri | Pcmpestrm => calls::compare_texts,
        _ if vector::find(instruction).is_some() => calls::vector,

        Pmuludq | Pmuldq => lanes::multiply_even,
        Pmaddwd | Pmulhw | Pmulhuw | Pmulhrsw => lanes::multiply_words,
        Pmaddubsw => lanes::multiply_bytes,
        Psadbw => lanes::sum_distances,
        Psllw | Pslld | Psllq | Psrlw | Psrld | Psrlq | Psraw | Psrad | Pslldq | Psrldq => {
            lanes::shift
        }
        Packsswb | Packssdw | Packuswb | Packusdw => lanes::pack,
        other if lanes::widening_of(other).is_some() => lanes::widen,
        other if lanes::lanes_of(other).is_some() => lanes::lanewise,

        Comiss | Comisd | Ucomiss | Ucomisd => floats::compare,
        Cmpss | Cmpsd | Cmpps | Cmppd if instruction.immediate8() < 8 => floats::compare_lanes,
        Cvtss2sd | Cvtsd2ss | Cvtsi2ss | Cvtsi2sd => floats::convert,
        Cvtps2pd | Cvtpd2ps | Cvtdq2ps | Cvtdq2pd => floats::convert_lanes,
        Cvttss2si | Cvttsd2si | Cvtss2si | Cvtsd2si => floats::to_integer,
        Cvttps2dq | Cvtps2dq => floats::singles_to_integers,
        Cvttpd2dq | Cvtpd2dq => floats::doubles_to_integers,
        other if floats::operands_of(other).is_some() => floats::calculate,
        _ => return Option::None,
    })
}
