//! Loading and relocating a program and its libraries.

#![no_main]

use jmpslot_fuzz::mutate::in_place;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(jmpslot::fuzz::elf(input)));
libfuzzer_sys::fuzz_mutator!(|room: &mut [u8], size: usize, most: usize, seed: u32| {
    in_place(room, size, most, seed)
});
