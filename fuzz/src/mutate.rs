//! Changing ELF files in place. They are mostly padding, and an insertion moves every table.

use fastrand::Rng;
use libfuzzer_sys::fuzzer_mutate;

const EDGES: [u32; 10] =
    [0, 1, 0xfff, 0x1000, 0xffff, 0x7fff_ffff, 0x8000_0000, 0xffff_e000, 0xffff_f000, u32::MAX];

/// Changes a word or two near a byte that is not zero, and now and then leaves it to libFuzzer.
/// The input is the first `size` bytes of `room`. Returns its new size.
pub fn in_place(room: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
    let mut random = Rng::with_seed(seed.into());
    if size < 64 || size > most || random.u8(..16) == 0 {
        return fuzzer_mutate(room, size, most);
    }
    let input = &mut room[..size];
    let mut place = || {
        let used = (0..256).map(|_| random.usize(..size)).find(|&at| input[at] != 0).unwrap_or(0);
        (used + 4 * random.usize(..5)).saturating_sub(8).min(size - 8)
    };
    let (at, other) = (place(), place());
    let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|index| input[at + index]));
    let new = match random.u8(..6) {
        0 => EDGES[random.usize(..EDGES.len())],
        1 => EDGES[random.usize(..EDGES.len())].wrapping_add_signed(random.i32(-32..32)),
        2 => word(at).wrapping_add_signed(random.i32(-32..32)),
        3 => word(other),
        _ => {
            fuzzer_mutate(&mut input[at..at + 8], 8, 8);
            return size;
        }
    };
    input[at..at + 4].copy_from_slice(&new.to_le_bytes());
    size
}
