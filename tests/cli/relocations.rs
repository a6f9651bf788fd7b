//! Random relocations of overlapping fields, against the formulas. `JMPSLOT_SEED` chooses them.

use fastrand::Rng;
use goblin::elf::dynamic::*;
use goblin::elf::reloc::*;

use crate::handmade::{Handmade, words};
use crate::support::Desk;

const BASE: u32 = 0x5655_5000;
const DATA: u32 = 8192;
const SYMBOLS: u32 = 16;
const ENTRIES: u32 = 1000;
const DT_RELRSZ: u64 = 35;
const DT_RELR: u64 = 36;

/// A word that is often near a place where sums wrap.
fn wild(random: &mut Rng) -> u32 {
    let near = [0, 1 << 31, BASE.wrapping_neg(), random.u32(..)];
    random.choice(near).unwrap().wrapping_add_signed(random.i32(-2..=2))
}

/// A program that writes out its relocated data, and what that must be.
fn program(random: &mut Rng) -> (Vec<u8>, Vec<u8>) {
    let mut file = Handmade::new();
    let mut data = words((0..DATA / 4).map(|_| wild(random)));
    let start = file.put(&data);
    let mut change = |offset: u32, formula: &dyn Fn(i64) -> i64| {
        let field = data[offset as usize..].first_chunk_mut().unwrap();
        *field = (formula(u32::from_le_bytes(*field).into()) as u32).to_le_bytes();
    };
    let b = i64::from(BASE);

    let (first, bitmaps) = (random.u32(..DATA / 8), [(); 8].map(|()| random.u32(..) | 1));
    let bits = bitmaps.iter().flat_map(|map| (1..32).map(move |bit| map >> bit & 1 == 1));
    for (word, _) in (first..).zip([true].into_iter().chain(bits)).filter(|(_, is_set)| *is_set) {
        change(4 * word, &|a| b + a);
    }
    file.table(DT_RELR, [start + 4 * first].into_iter().chain(bitmaps)).tag(DT_RELRSZ, 36);

    // They are local, so none is looked up. The odd ones are absolute.
    let symbols: Vec<_> = (0..SYMBOLS).map(|_| (wild(random), wild(random))).collect();
    let section = |index: u32| if index % 2 == 1 { 0xfff1 } else { 1 };
    let rows = symbols.iter().zip(1..).map(|(it, index)| [0, it.0, it.1, section(index) << 16]);
    file.table(DT_SYMTAB, [0; 4].into_iter().chain(rows.flatten()));

    for (table, size, has_addend) in [(DT_REL, DT_RELSZ, false), (DT_RELA, DT_RELASZ, true)] {
        let mut entries = Vec::new();
        for _ in 0..ENTRIES {
            let kinds = [R_386_32, R_386_PC32, R_386_GLOB_DAT, R_386_RELATIVE, R_386_SIZE32];
            let (kind, offset) = (random.choice(kinds).unwrap(), random.u32(..=DATA - 4));
            let (index, addend) = (random.u32(1..=SYMBOLS), has_addend.then(|| wild(random)));
            let (value, z) = symbols[index as usize - 1];
            let s = i64::from(value) + if index % 2 == 1 { 0 } else { b };
            change(offset, &|held| match (kind, addend.map_or(held, i64::from)) {
                (R_386_32, a) => s + a,
                (R_386_PC32, a) => s + a - (b + i64::from(start + offset)),
                (R_386_RELATIVE, a) => b + a,
                (R_386_SIZE32, a) => i64::from(z) + a,
                _ => s,
            });
            let info = if kind == R_386_RELATIVE { kind } else { index << 8 | kind };
            entries.extend([start + offset, info].into_iter().chain(addend));
        }
        file.tag(size, 4 * entries.len() as u32).table(table, entries);
    }

    // Each sets eax, ebx, ecx and edx, and makes a system call: `write`, and then `exit`.
    let call = |values: [u32; 4]| {
        let moves = [0xb8, 0xbb, 0xb9, 0xba].into_iter().zip(values);
        moves.flat_map(|(opcode, value)| [vec![opcode], words([value])]).chain([vec![0xcd, 0x80]])
    };
    let code = [[4, 1, BASE + start, DATA], [1, 0, 0, 0]].into_iter().flat_map(call).flatten();
    file.entry = file.put(Vec::from_iter(code));
    (file.finish(), data)
}

#[test]
fn random_relocations_follow_their_formulas() {
    let seed = std::env::var("JMPSLOT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (desk, mut random) = (Desk::new(), Rng::with_seed(seed));
    for round in 0..20 {
        let (file, expected) = program(&mut random);
        let output = desk.write("program", file).command().arg("./program").output().unwrap();
        assert_eq!(output.stdout.len(), expected.len(), "{output:?}");
        let difference = output.stdout.iter().zip(&expected).position(|(a, b)| a != b);
        assert_eq!(difference, None, "in round {round}");
    }
}
