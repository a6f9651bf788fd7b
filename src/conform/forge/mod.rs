//! Making the cases' ELF files, with no compiler and no linker.
//!
//! An [`Object`] describes one file much as assembly source would: sections of items, symbols,
//! relocations and dynamic tags. Its functions are lists of [`Step`]s over [`Value`]s. `link.rs`
//! lays it out, `tables.rs` writes what the loader reads, and `code.rs` makes the machine code.
//!
//! The code finds its own object's labels from the program counter, so a check depends on no
//! relocation but the one under test, and on `R_386_GLOB_DAT` where it calls another object.

mod code;
mod link;
mod object;
mod tables;
mod value;

pub use link::Settings;
pub use object::{Hash, Layout, Object, Section, fixed_program, library, program};
pub use value::*;
