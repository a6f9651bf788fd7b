//! The i386 Linux system call interface, on any Unix host.
//!
//! This crate knows nothing of how guest code is executed: it reaches the
//! guest's memory and registers through [`Guest`]. It is a part of `jmpslot`
//! and has no stable API of its own.

pub mod abi;
mod guest;
pub mod host;

pub use guest::{Backing, Guest, MapRequest, MappedFile, Placement, Remap};
