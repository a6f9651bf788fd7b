//! Reading prototypes, and showing calls by them.

#![no_main]

use jmpslot_fuzz as _;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(jmpslot::fuzz::prototypes(input)));
