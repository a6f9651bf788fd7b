//! Linking a program that uses a libc, beside that libc's own ld.so.
//!
//! libc reads private structures of its ld.so, whose layout changes from build
//! to build. So ld.so runs, and keeps those books: link maps, the TLS layout,
//! tunables, and the calling of constructors. We still search, map, look up,
//! relocate and bind, and know nothing of any one version:
//!
//! - [`steer`]: ld.so can open only the files that our search chose, and when
//!   it asks to map one, we map it.
//! - [`disguise`]: each object's dynamic section is changed to hide its
//!   relocations, and to show ld.so a small table of ours instead.
//! - [`doorbell`]: that table faults when ld.so applies it, which tells us that
//!   the object's turn has come, and lets us put questions to ld.so.
//! - [`dlopen`]: ld.so keeps scopes private, so we watch the calls that make them.
//! - [`holds`]: ld.so repeats the few bindings that `dlclose` must know of.

mod disguise;
mod dlopen;
mod doorbell;
mod holds;
mod steer;

use std::collections::HashMap;
use std::path::PathBuf;

use jmpslot_syscalls::abi::Addr;

use super::graph::Graph;
use super::linker::{Linker, Placed};
use super::object::{ObjectId, Stage};
use crate::error::Error;
use crate::machine::Machine;
pub use steer::Steering;

pub struct Hosted {
    interpreter: ObjectId,
    placed: Placed,
    /// ld.so's own lazy resolver, once it has shown it in some `GOT[2]`.
    resolver: Option<Addr>,
    /// The path that ld.so opened last.
    last_opened: PathBuf,
    /// What ld.so has been told about each object that it is to open.
    openings: HashMap<ObjectId, steer::Opening>,
    doors: HashMap<ObjectId, doorbell::Door>,
    calls: dlopen::Calls,
    replays: Vec<holds::Replay>,
}

impl Linker {
    pub(super) fn start_hosted(
        &mut self,
        interpreter: ObjectId,
        placed: Placed,
        machine: &mut Machine,
    ) -> Result<(), Error> {
        let (last_opened, openings, doors, calls, replays) = Default::default();
        self.hosted = Some(Hosted {
            interpreter,
            placed,
            resolver: None,
            last_opened,
            openings,
            doors,
            calls,
            replays,
        });
        // ld.so, and musl's libc with it, relocates itself.
        self.graph[interpreter].stage = Stage::Relocated;
        self.watch_interface(interpreter, machine);
        self.hang_door(Graph::PROGRAM, &mut machine.memory)
    }

    /// ld.so's own lazy resolver.
    pub(super) fn guest_resolver(&self) -> Option<Addr> {
        self.hosted.as_ref()?.resolver
    }

    /// For the methods in this folder, which run only for a hosted program.
    fn hosted(&mut self) -> &mut Hosted {
        self.hosted.as_mut().expect("the program is hosted")
    }

    /// Whether the code at `address` is ld.so's.
    fn is_interpreter_code(&self, address: Addr) -> bool {
        self.hosted.as_ref().is_some_and(|hosted| self.graph[hosted.interpreter].contains(address))
    }
}
