//! The demo's two files. Their sources are in guest-tests/demo.

use crate::loader::Embedded;

/// The program's path.
pub const PROGRAM: &str = "/demo/demo";

/// The program finds the library beside itself.
pub const FILES: Embedded =
    &[(PROGRAM, include_bytes!("demo.elf")), ("/demo/libgreet.so", include_bytes!("libgreet.elf"))];
