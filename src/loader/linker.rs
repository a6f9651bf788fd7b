//! The dynamic linker's state, its start, and the traps through which the guest reaches it.

use jmpslot_syscalls::abi::Addr;

use super::arena::Arena;
use super::files::OpenFile;
use super::graph::{Graph, Requester};
use super::hosted::Hosted;
use super::index::SymbolIndex;
use super::jobs::Jobs;
use super::object::{NamespaceId, Object, ObjectId};
use super::pairing::Pairing;
use super::search::{Dialect, Search};
use super::stack::Stack;
use super::standalone::Standalone;
use super::{Environment, LoadError, Program, Settings, Vdso};
use crate::deadline::Deadline;
use crate::error::{Error, Problem};
use crate::machine::Machine;
use crate::memory::{Access, BadAddress};
use crate::text::{base_name, bytes_of};
use crate::trace::{Details, EventKind, FoundBy, Load};

/// Addresses in a page that can never be mapped. Jumping to one stops the CPU.
pub(super) mod trap {
    use super::Addr;
    use crate::memory::Layout;

    /// What `GOT[2]` holds.
    pub const RESOLVER: Addr = Layout::END;
    /// Where the functions that we call return to.
    pub const RETURN: Addr = Addr(Layout::END.0 + 0x10);
    /// The function that runs a standalone program's destructors.
    pub const FINISH: Addr = Addr(Layout::END.0 + 0x20);
}

/// What came of a memory fault that the linker was shown.
#[derive(Clone, Copy, Debug)]
pub enum Trap {
    /// It was a trap, and the guest can go on.
    Handled,
    /// The guest gets this fault.
    Fault(BadAddress),
}

/// What the kernel's part of loading has done.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub program: Addr,
    pub interpreter: Option<Addr>,
    pub vdso: Vdso,
    pub stack: Stack,
    pub reads_imply_exec: bool,
}

/// The program's interpreter, or why it cannot be opened.
type Interpreter = Result<OpenFile, Error>;

pub(super) struct Options {
    /// `LD_BIND_NOW`
    pub bind_now: bool,
    /// `LD_BIND_NOT`: resolve every call anew.
    pub bind_not: bool,
    /// `LD_DYNAMIC_WEAK`
    pub strong_beats_weak: bool,
    pub tracing: Option<Details>,
}

/// Our dynamic linker, for one program image.
pub struct Linker {
    pub(super) graph: Graph,
    pub(super) index: SymbolIndex,
    pub(super) search: Search,
    pub(super) options: Options,
    pub(super) arena: Arena,
    pub(super) jobs: Jobs,
    pub(super) events: Vec<EventKind>,
    /// One of these two is set by [`Self::start`].
    pub(super) hosted: Option<Hosted>,
    pub(super) standalone: Option<Standalone>,
}

impl Linker {
    /// Finds all that `program` needs, from the files alone. Gives back the interpreter if that is among them.
    pub(super) fn plan(
        program: &Program,
        interpreter: Interpreter,
        settings: &Settings,
    ) -> Result<(Self, Option<OpenFile>), LoadError> {
        let (linker, interpreter, errors) = Self::draft(program, interpreter, settings)?;
        let interpreter = interpreter.transpose()?;
        if let Some(file) = interpreter.as_ref().filter(|_| !errors.is_empty()) {
            // libc will never be mapped, and may be the cause.
            let mut pairing = Pairing::new(file);
            linker.graph.iter().for_each(|(_, object)| pairing.meet(&object.path, &settings.files));
        }
        Error::all(errors).map_err(LoadError::Link)?;
        Ok((linker, interpreter))
    }

    /// The same, but it goes on past what is missing, and gives that back too.
    pub(super) fn draft(
        program: &Program,
        interpreter: Interpreter,
        settings: &Settings,
    ) -> Result<(Self, Option<Interpreter>, Vec<Error>), LoadError> {
        let env = &program.env;
        let mut graph = Graph::default();
        graph.insert(Object::read(&program.file, FoundBy::Program).map_err(LoadError::Link)?);
        let mut dialect = Dialect::Glibc;
        if let Ok(file) = &interpreter {
            let object = Object::read(file, FoundBy::Interpreter)?;
            if object.is_libc(&file.elf) {
                dialect = Dialect::Musl;
            }
            graph.interpreter =
                Some(graph.insert(Object { needed_by: Some(Graph::PROGRAM), ..object }));
        }
        let interpreter_path =
            interpreter.as_ref().map(|file| file.path.clone()).unwrap_or_default();
        let mut search = Search::new(settings.files.clone(), env, dialect, interpreter_path);
        search.deadline = settings.deadline;

        let (preloads, ignored) = preload(&mut graph, &search, env);
        let (order, mut errors) =
            graph.require_dependencies([vec![Graph::PROGRAM], preloads].concat(), &search);
        // What was not found for want of time is not missing.
        settings.deadline.check(&program.file.path).map_err(LoadError::Link)?;
        let interpreter = match interpreter {
            Err(error) if needs_libc(&graph) => Some(Err(error)),
            Ok(file) if graph.interpreter.is_some_and(|id| order.contains(&id)) => Some(Ok(file)),
            _ => {
                graph.interpreter.take().map(|unused| graph.remove(unused));
                // Otherwise ld.so gives this warning itself.
                ignored.iter().for_each(|error| log::warn!("a preload is ignored: {error}"));
                None
            }
        };
        if dialect == Dialect::Glibc {
            errors.extend(graph.missing_versions(&order));
            errors.extend(
                refuse_auditing(&graph[Graph::PROGRAM], env).filter(|_| interpreter.is_some()),
            );
        }
        graph.make_global(NamespaceId::default(), &order);
        graph.has_started = true;

        let is_set = |name| dialect == Dialect::Glibc && env.get(name).is_some();
        let options = Options {
            bind_now: is_set("LD_BIND_NOW"),
            bind_not: is_set("LD_BIND_NOT"),
            strong_beats_weak: is_set("LD_DYNAMIC_WEAK"),
            tracing: settings.tracing,
        };
        let (index, arena, jobs, events) = Default::default();
        Ok((
            Self {
                graph,
                index,
                search,
                options,
                arena,
                jobs,
                events,
                hosted: None,
                standalone: None,
            },
            interpreter,
            errors,
        ))
    }

    /// Takes over from the kernel's part of loading.
    pub(super) fn start(&mut self, machine: &mut Machine, placed: Placed) -> Result<(), Error> {
        self.arena = Arena::map(&mut machine.memory)
            .map_err(|errno| self.unmappable(Graph::PROGRAM, errno))?;
        self.note_mapped(Graph::PROGRAM, placed.program);
        match self.graph.interpreter.zip(placed.interpreter) {
            Some((id, base)) => {
                self.note_mapped(id, base);
                self.start_hosted(id, placed, machine)
            }
            None => self.start_standalone(placed, machine),
        }
    }

    /// Handles a memory fault if it is one of our traps.
    pub fn on_fault(
        &mut self,
        bad: BadAddress,
        tid: u32,
        machine: &mut Machine,
    ) -> Result<Trap, Error> {
        let handled = match (bad.access, bad.address) {
            (Access::Fetch, trap::RESOLVER) => Some(self.bind_lazily(machine)?),
            (Access::Fetch, trap::RETURN) => self.continue_job(machine)?,
            (Access::Fetch, trap::FINISH) => self.finish(machine)?,
            (Access::Fetch, _) => None,
            (_, address) => self.ring(address, tid, machine)?,
        };
        Ok(handled.unwrap_or(Trap::Fault(bad)))
    }

    /// Has searching and relocating fail after `deadline`.
    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.search.deadline = deadline;
    }

    /// Takes what has happened since this was last called.
    pub fn take_events(&mut self) -> Vec<EventKind> {
        std::mem::take(&mut self.events)
    }

    /// Whether `address` is the resolver that `GOT[2]` points to.
    pub fn is_resolver(address: Addr) -> bool {
        address == trap::RESOLVER
    }

    pub(super) fn note_mapped(&mut self, id: ObjectId, base: Addr) {
        self.graph.place(id, base);
        self.index.add(id);
        log::debug!("{} is at {base}", self.graph[id].path.display());
        self.report(id, EventKind::Load);
    }

    pub(super) fn report(&mut self, id: ObjectId, kind: fn(Load) -> EventKind) {
        let object = &self.graph[id];
        self.events.extend(self.options.tracing.map(|_| {
            let needed_by = object.needed_by.map(|id| self.graph[id].path.clone());
            kind(Load {
                object: object.path.clone(),
                base: object.base.0,
                needed_by,
                found_by: object.found_by,
            })
        }));
    }

    pub(super) fn unmappable(&self, id: ObjectId, errno: jmpslot_syscalls::abi::Errno) -> Error {
        Problem::Unmappable { path: self.graph[id].path.clone(), errno }.into()
    }
}

/// Adds the libraries in `LD_PRELOAD` and /etc/ld.so.preload. Those that fail are ignored, and returned as errors.
fn preload(graph: &mut Graph, search: &Search, env: &Environment) -> (Vec<ObjectId>, Vec<Error>) {
    let (mut loaded, mut errors) = (Vec::new(), Vec::new());
    let requester = Requester { object: Graph::PROGRAM, namespace: NamespaceId::default() };
    for name in search.preloads(env) {
        match graph.require(&name, requester, search) {
            Ok(id)
                if id == Graph::PROGRAM
                    || Some(id) == graph.interpreter
                    || loaded.contains(&id) => {}
            Ok(id) => {
                graph[id].found_by = FoundBy::Preload;
                loaded.push(id);
            }
            Err(error) => errors.push(error),
        }
    }
    (loaded, errors)
}

/// Whether any object asks for a C library or an ld.so by name.
fn needs_libc(graph: &Graph) -> bool {
    let mut names =
        graph.iter().flat_map(|(_, object)| &object.needs).map(|(_, name)| base_name(name));
    names.any(|name| {
        [&b"libc.so"[..], b"libc.musl", b"ld-linux", b"ld-musl"]
            .iter()
            .any(|prefix| name.starts_with(prefix))
    })
}

/// Auditing and profiling are features of ld.so's own resolver.
fn refuse_auditing(program: &Object, env: &Environment) -> Option<Error> {
    use goblin::elf::dynamic::{DT_AUDIT, DT_DEPAUDIT};
    let variable = ["LD_AUDIT", "LD_PROFILE"].into_iter().find(|name| env.get(name).is_some());
    let tag = [DT_AUDIT, DT_DEPAUDIT]
        .into_iter()
        .find_map(|tag| program.dynamic.get(tag))
        .map(|_| "DT_AUDIT");
    let name = crate::text::Shown(bytes_of(&program.path));
    Some(
        Problem::Usage(format!(
            "{name} asks for {}, which only ld.so can provide; run it with --loader guest",
            variable.or(tag)?
        ))
        .into(),
    )
}
