//! Runs 32-bit x86 Linux programs on any host.
