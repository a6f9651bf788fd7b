//! Runs Debian's own i386 programs.

fn main() {}
