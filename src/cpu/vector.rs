//! SSE instructions that are done by a function: those that Cranelift has no operation for, and
//! the horizontal sums, which Unicorn gets wrong when both operands are one register.

use std::array::from_fn;

use aes::hazmat;
use iced_x86::{Instruction, Mnemonic};

pub type Vector = [u8; 16];

/// It takes the first operand, which it replaces, the second, and the immediate byte.
pub type Function = extern "C" fn(&mut Vector, &Vector, u64);

pub const TABLE: [(Mnemonic, Function); 13] = [
    (Mnemonic::Aesenc, encrypt),
    (Mnemonic::Aesenclast, encrypt_last),
    (Mnemonic::Aesdec, decrypt),
    (Mnemonic::Aesdeclast, decrypt_last),
    (Mnemonic::Aesimc, unmix),
    (Mnemonic::Aeskeygenassist, expand_key),
    (Mnemonic::Pclmulqdq, multiply_without_carries),
    (Mnemonic::Phaddw, horizontal::<2, 1, false>),
    (Mnemonic::Phaddd, horizontal::<4, 1, false>),
    (Mnemonic::Phaddsw, horizontal::<2, 1, true>),
    (Mnemonic::Phsubw, horizontal::<2, -1, false>),
    (Mnemonic::Phsubd, horizontal::<4, -1, false>),
    (Mnemonic::Phsubsw, horizontal::<2, -1, true>),
];

/// An instruction's row in the table.
pub fn find(instruction: &Instruction) -> Option<usize> {
    let row = TABLE.iter().position(|&(mnemonic, _)| mnemonic == instruction.mnemonic());
    row.filter(|_| instruction.op0_register().is_xmm())
}

extern "C" fn encrypt(state: &mut Vector, key: &Vector, _: u64) {
    hazmat::cipher_round(state.into(), key.into());
}

extern "C" fn decrypt(state: &mut Vector, key: &Vector, _: u64) {
    hazmat::equiv_inv_cipher_round(state.into(), key.into());
}

/// A last round is a whole one with its mixing undone.
extern "C" fn encrypt_last(state: &mut Vector, key: &Vector, _: u64) {
    encrypt(state, &[0; 16], 0);
    hazmat::inv_mix_columns(state.into());
    *state = from_fn(|at| state[at] ^ key[at]);
}

extern "C" fn decrypt_last(state: &mut Vector, key: &Vector, _: u64) {
    decrypt(state, &[0; 16], 0);
    hazmat::mix_columns(state.into());
    *state = from_fn(|at| state[at] ^ key[at]);
}

extern "C" fn unmix(result: &mut Vector, key: &Vector, _: u64) {
    *result = *key;
    hazmat::inv_mix_columns(result.into());
}

extern "C" fn expand_key(result: &mut Vector, key: &Vector, constant: u64) {
    for (half, word) in result.chunks_mut(8).zip([4, 12]) {
        // With all columns alike, a last round only substitutes bytes.
        let mut columns = from_fn(|at| key[word + at % 4]);
        encrypt_last(&mut columns, &[0; 16], 0);
        half[..4].copy_from_slice(&columns[..4]);
        half[4..].copy_from_slice(&columns[1..5]);
        half[4] ^= constant as u8;
    }
}

/// An ordinary product of every fifth bit of each factor leaves room for its carries.
extern "C" fn multiply_without_carries(left: &mut Vector, right: &Vector, choice: u64) {
    const FIFTHS: u128 = (u128::MAX / 31) >> 3 | 1 << 125;
    let parts = |vector: &Vector, half: u64| -> [u128; 5] {
        let factor = (u128::from_le_bytes(*vector) >> (half % 2 * 64)) as u64;
        from_fn(|part| (factor & (FIFTHS as u64) << part).into())
    };
    let (first, second) = (parts(left, choice), parts(right, choice >> 4));
    let part = |at: usize| {
        (0..5).fold(0, |sum, one| sum ^ (first[one] * second[(5 + at - one) % 5])) & FIFTHS << at
    };
    *left = (0..5).map(part).sum::<u128>().to_le_bytes();
}

/// Adds each odd lane of `SIZE` bytes, times `SIGN`, to the even one before it.
extern "C" fn horizontal<const SIZE: usize, const SIGN: i32, const SATURATES: bool>(
    left: &mut Vector,
    right: &Vector,
    _: u64,
) {
    let lane = |bytes: &[u8]| {
        let top = i32::from(bytes[SIZE - 1] as i8);
        bytes[..SIZE - 1].iter().rfold(top, |value, &byte| value << 8 | i32::from(byte))
    };
    let both = [*left, *right];
    for (result, pair) in left.chunks_mut(SIZE).zip(both.as_flattened().chunks(2 * SIZE)) {
        let sum = lane(pair).wrapping_add(lane(&pair[SIZE..]).wrapping_mul(SIGN));
        let sum = if SATURATES { sum.clamp(i16::MIN.into(), i16::MAX.into()) } else { sum };
        result.copy_from_slice(&sum.to_le_bytes()[..SIZE]);
    }
}

/// `crc32` of the low `bytes` bytes of `value`.
pub extern "C" fn checksum(sum: u64, value: u64, bytes: u64) -> u64 {
    const CASTAGNOLI: u32 = 0x82f6_3b78;
    const TABLE: [u32; 256] = {
        let (mut table, mut step) = ([0; 256], 0);
        while step < 256 * 8 {
            let old = if step % 8 == 0 { step as u32 / 8 } else { table[step / 8] };
            table[step / 8] = old >> 1 ^ (old % 2 * CASTAGNOLI);
            step += 1;
        }
        table
    };
    (0..bytes).fold((sum ^ value) as u32, |sum, _| sum >> 8 ^ TABLE[sum as usize % 256]).into()
}
