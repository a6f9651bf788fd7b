//! Files and descriptors.
//!
//! A guest descriptor is a slot of [`descriptors::Descriptors`], which points to a
//! [`file::OpenFile`]. That is a host file, a node of our own `/proc`, or one of the objects in
//! [`emulated`]. Every call that takes a path gets its file from [`lookup`].

pub mod attributes;
pub mod control;
pub mod copy;
pub mod descriptors;
pub mod directory;
pub mod emulated;
pub mod file;
pub mod frames;
pub mod io;
pub mod ioctl;
pub mod locks;
pub mod lookup;
pub mod names;
pub mod open;
pub mod outside;
pub mod pieces;
pub mod poll;
mod proc_file;
pub mod readiness;
pub mod stat;
pub mod storage;
pub mod xattr;
