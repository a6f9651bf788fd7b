//! System calls, against a mock kernel.

#![no_main]

use jmpslot_fuzz as _;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(jmpslot::fuzz::syscalls(input)));
