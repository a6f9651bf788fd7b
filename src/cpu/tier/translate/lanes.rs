//! Integer arithmetic on the lanes of a vector.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8X16, I16X8, I32X4, I64X2};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use iced_x86::{Instruction, Mnemonic};

use super::Translator;
use super::operands::immediate;
use super::packed::width;

impl Translator<'_, '_> {
    /// The low or high half of the lanes, at twice their size.
    fn widened(&mut self, value: Value, is_high: bool, is_signed: bool) -> Value {
        match (is_high, is_signed) {
            (false, false) => self.ins().uwiden_low(value),
            (false, true) => self.ins().swiden_low(value),
            (true, false) => self.ins().uwiden_high(value),
            (true, true) => self.ins().swiden_high(value),
        }
    }

    fn wide_product(&mut self, factors: [Value; 2], is_high: bool, is_signed: bool) -> Value {
        let [left, right] = factors.map(|value| self.widened(value, is_high, is_signed));
        self.ins().imul(left, right)
    }

    /// The even and the odd bytes, each in 16 bits.
    fn byte_pairs(&mut self, value: Value, is_signed: bool) -> [Value; 2] {
        let words = self.cast(value, I16X8);
        [self.ins().ishl_imm(words, 8), words].map(|high| match is_signed {
            true => self.ins().sshr_imm(high, 8),
            false => self.ins().ushr_imm(high, 8),
        })
    }
}

/// The lanes of an operation that [`lanewise`] has.
pub fn lanes_of(mnemonic: Mnemonic) -> Option<Type> {
    use Mnemonic::*;
    Some(match mnemonic {
        Pand | Andps | Andpd | Pandn | Andnps | Andnpd | Por | Orps | Orpd | Pxor | Xorps
        | Xorpd => I8X16,
        Paddb | Psubb | Pcmpeqb | Pcmpgtb | Pminub | Pmaxub | Pminsb | Pmaxsb | Paddusb
        | Psubusb | Paddsb | Psubsb | Pavgb | Pabsb | Psignb => I8X16,
        Paddw | Psubw | Pcmpeqw | Pcmpgtw | Pminuw | Pmaxuw | Pminsw | Pmaxsw | Paddusw
        | Psubusw | Paddsw | Psubsw | Pavgw | Pmullw | Pabsw | Psignw => I16X8,
        Paddd | Psubd | Pcmpeqd | Pcmpgtd | Pminud | Pmaxud | Pminsd | Pmaxsd | Pmulld | Pabsd
        | Psignd => I32X4,
        Paddq | Psubq | Pcmpeqq | Pcmpgtq => I64X2,
        _ => return None,
    })
}

pub fn lanewise(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let [left, right] = code.both(instruction, lanes_of(instruction.mnemonic()).unwrap_or(I8X16));
    let ins = code.ins();
    let result = match instruction.mnemonic() {
        Pand | Andps | Andpd => ins.band(left, right),
        Pandn | Andnps | Andnpd => ins.band_not(right, left),
        Por | Orps | Orpd => ins.bor(left, right),
        Pxor | Xorps | Xorpd => ins.bxor(left, right),
        Paddb | Paddw | Paddd | Paddq => ins.iadd(left, right),
        Psubb | Psubw | Psubd | Psubq => ins.isub(left, right),
        Pcmpeqb | Pcmpeqw | Pcmpeqd | Pcmpeqq => ins.icmp(IntCC::Equal, left, right),
        Pcmpgtb | Pcmpgtw | Pcmpgtd | Pcmpgtq => ins.icmp(IntCC::SignedGreaterThan, left, right),
        Pminub | Pminuw | Pminud => ins.umin(left, right),
        Pmaxub | Pmaxuw | Pmaxud => ins.umax(left, right),
        Pminsb | Pminsw | Pminsd => ins.smin(left, right),
        Pmaxsb | Pmaxsw | Pmaxsd => ins.smax(left, right),
        Paddusb | Paddusw => ins.uadd_sat(left, right),
        Psubusb | Psubusw => ins.usub_sat(left, right),
        Paddsb | Paddsw => ins.sadd_sat(left, right),
        Psubsb | Psubsw => ins.ssub_sat(left, right),
        Pavgb | Pavgw => ins.avg_round(left, right),
        Pabsb | Pabsw | Pabsd => ins.iabs(right),
        Pmullw | Pmulld => ins.imul(left, right),
        _ => {
            drop(ins);
            let zero = code.lanes(code.type_of(left), 0);
            let [below, above] = [IntCC::SignedLessThan, IntCC::SignedGreaterThan].map(|order| {
                let holds = code.ins().icmp(order, right, zero);
                code.ins().band(left, holds)
            });
            code.ins().isub(above, below)
        }
    };
    code.put_vector(instruction, result);
}

/// `pmuludq` and `pmuldq`.
pub fn multiply_even(code: &mut Translator, instruction: &Instruction) {
    let evens = code.both(instruction, I8X16).map(|value| {
        let evens = code.pick_bytes([value; 2], |byte| byte / 4 % 2 * 8 + byte % 4);
        code.cast(evens, I32X4)
    });
    let product = code.wide_product(evens, false, instruction.mnemonic() == Mnemonic::Pmuldq);
    code.put_vector(instruction, product);
}

/// `pmaddwd`, and the products of words that keep the high half.
pub fn multiply_words(code: &mut Translator, instruction: &Instruction) {
    let (factors, mnemonic) = (code.both(instruction, I16X8), instruction.mnemonic());
    let mut products =
        [false, true].map(|half| code.wide_product(factors, half, mnemonic != Mnemonic::Pmulhuw));
    if mnemonic == Mnemonic::Pmulhrsw {
        products = products.map(|product| {
            let (doubled, half) = (code.ins().iadd(product, product), code.lanes(I32X4, 0x8000));
            code.ins().iadd(doubled, half)
        });
    }
    let result = match mnemonic {
        Mnemonic::Pmaddwd => code.ins().iadd_pairwise(products[0], products[1]),
        _ => code.pick_bytes(products, |byte| byte / 2 * 4 + 2 + byte % 2),
    };
    code.put_vector(instruction, result);
}

/// `pmaddubsw`
pub fn multiply_bytes(code: &mut Translator, instruction: &Instruction) {
    let [left, right] = code.both(instruction, I8X16);
    let (left, right) = (code.byte_pairs(left, false), code.byte_pairs(right, true));
    let [even, odd] = [0, 1].map(|which| code.ins().imul(left[which], right[which]));
    let result = code.ins().sadd_sat(even, odd);
    code.put_vector(instruction, result);
}

/// `psadbw`
pub fn sum_distances(code: &mut Translator, instruction: &Instruction) {
    let [left, right] = code.both(instruction, I8X16);
    let (larger, smaller) = (code.ins().umax(left, right), code.ins().umin(left, right));
    let distances = code.ins().isub(larger, smaller);
    let [even, odd] = code.byte_pairs(distances, false);
    let pairs = code.ins().iadd(even, odd);
    let sums = [16, 32].into_iter().fold(code.cast(pairs, I64X2), |sums, count| {
        let moved = code.ins().ishl_imm(sums, count);
        code.ins().iadd(sums, moved)
    });
    let result = code.ins().ushr_imm(sums, 48);
    code.put_vector(instruction, result);
}

pub fn shift(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let (mnemonic, known) = (instruction.mnemonic(), immediate(instruction, 1));
    let of = match mnemonic {
        Psllw | Psrlw | Psraw => I16X8,
        Pslld | Psrld | Psrad => I32X4,
        _ => I64X2,
    };
    let (value, zero) = (code.vector(instruction, 0, of), code.lanes(of, 0));
    let (bytes, most) = (known.unwrap_or(0).min(16) as u8, i64::from(of.lane_bits()) - 1);
    let (count, is_too_far) = match known {
        Some(count) => (code.word(count.min(most) as u32), Err(count > most)),
        None => {
            let counts = code.vector(instruction, 1, I64X2);
            let count = code.ins().extractlane(counts, 0);
            let is_too_far = code.ins().icmp_imm(IntCC::UnsignedGreaterThan, count, most);
            let most = code.constant(code.type_of(count), most);
            (code.ins().select(is_too_far, most, count), Ok(is_too_far))
        }
    };
    let result = match mnemonic {
        Pslldq => code.pick_bytes([zero, value], |byte| 16 + byte - bytes),
        Psrldq => code.pick_bytes([value, zero], |byte| byte + bytes),
        Psraw | Psrad => code.ins().sshr(value, count),
        _ if is_too_far == Err(true) => zero,
        _ => {
            let kept = is_too_far.map_or(value, |it| code.ins().select(it, zero, value));
            match mnemonic {
                Psllw | Pslld | Psllq => code.ins().ishl(kept, count),
                _ => code.ins().ushr(kept, count),
            }
        }
    };
    code.put_vector(instruction, result);
}

pub fn pack(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let mnemonic = instruction.mnemonic();
    let of = if matches!(mnemonic, Packssdw | Packusdw) { I32X4 } else { I16X8 };
    let [mut left, right] = code.both(instruction, of);
    if width(instruction) == 8 {
        let joined = code.pick_bytes([left, right], |byte| byte / 8 * 16 + byte % 8);
        left = code.cast(joined, of);
    }
    let result = match mnemonic {
        Packuswb | Packusdw => code.ins().unarrow(left, right),
        _ => code.ins().snarrow(left, right),
    };
    code.put_vector(instruction, result);
}

/// For `pmovzx` and `pmovsx`: the lanes before, how often they double, and whether they are signed.
pub fn widening_of(mnemonic: Mnemonic) -> Option<(Type, usize, bool)> {
    use Mnemonic::*;
    let (from, steps) = match mnemonic {
        Pmovzxbw | Pmovsxbw => (I8X16, 1),
        Pmovzxbd | Pmovsxbd => (I8X16, 2),
        Pmovzxbq | Pmovsxbq => (I8X16, 3),
        Pmovzxwd | Pmovsxwd => (I16X8, 1),
        Pmovzxwq | Pmovsxwq => (I16X8, 2),
        Pmovzxdq | Pmovsxdq => (I32X4, 1),
        _ => return None,
    };
    let is_signed =
        matches!(mnemonic, Pmovsxbw | Pmovsxbd | Pmovsxbq | Pmovsxwd | Pmovsxwq | Pmovsxdq);
    Some((from, steps, is_signed))
}

pub fn widen(code: &mut Translator, instruction: &Instruction) {
    let Some((from, steps, is_signed)) = widening_of(instruction.mnemonic()) else { return };
    let narrow = code.vector(instruction, 1, from);
    let wide = (0..steps).fold(narrow, |value, _| code.widened(value, false, is_signed));
    code.put_vector(instruction, wide);
}
