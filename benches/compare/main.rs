//! Times jmpslot beside the kernel and qemu-i386.

fn main() {}
