//! `-g`, driven by the real gdb and lldb.
//!
//! Most tests are a [`dialogue`] with one of the programs in `programs/`. Those that use
//! [`guest::as_on_linux`] hold the same dialogue on the kernel first, where the host has one.

mod connection;
mod dialogue;
mod files;
mod got;
mod guest;
mod hot;
mod lldb;
mod manual;
mod processes;
mod running;
mod signals;
mod state;
mod stops;
mod threads;
