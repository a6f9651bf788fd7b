//! `jmpslot sysroot`, against a mirror of the tests' own on loopback.

mod advice;
mod commands;
mod mirror;
mod network;
mod package;
#[allow(dead_code, reason = "it is shared with the other tests of the command line")]
#[path = "../cli/support.rs"]
mod support;
mod trust;
mod unpacking;
mod user;
