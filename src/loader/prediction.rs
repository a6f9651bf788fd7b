//! What our linker would write if the objects were where another loader has put them.
//!
//! The work is done in an address space of its own, from the files, so nothing that the other
//! loader has done can colour it. No guest code runs: what an IFUNC resolver returns, and where
//! the TLS blocks lie, are left open.

use std::path::{Path, PathBuf};

use goblin::elf::reloc::R_386_JMP_SLOT;
use jmpslot_syscalls::abi::Addr;

use super::fixups::Fixup;
use super::graph::Graph;
use super::linker::Linker;
use super::map::Mapper;
use super::object::{Object, ObjectId};
use super::relocate::unbound_slot;
use super::search::Dialect;
use super::{Environment, LoadError, OpenFile, Program, Settings, open_interpreter};
use crate::deadline::Deadline;
use crate::elf::Dynamic;
use crate::elf::relocation::{Action, Origin, RelocationType, Table, Term};
use crate::error::{Error, Problem};
use crate::memory::{Layout, Memory};
use crate::trace::FoundBy;

/// The objects that our linker chooses for a program.
pub struct Plan {
    linker: Linker,
    /// The program first. A [`Field`] names them by their place here.
    pub members: Vec<Member>,
    /// The other loader, which is a member too if the program needs it as a library.
    pub interpreter: OpenFile,
}

/// One object of a plan.
pub struct Member {
    id: ObjectId,
    /// Its file.
    pub file: OpenFile,
    /// Where it is, once that is known.
    pub base: Option<Addr>,
}

/// The result of linking.
pub struct Prediction {
    /// The members, mapped and relocated.
    pub memory: Memory,
    /// Their relocations, in the order in which they apply.
    pub fields: Vec<Field>,
}

/// A relocation, and what is to come of it.
pub struct Field {
    /// The member that has it.
    pub member: usize,
    /// Its place in that member's tables.
    pub origin: Origin,
    /// Its type.
    pub kind: &'static RelocationType,
    /// The address of the field.
    pub place: Addr,
    /// Its symbol, as `name@version`.
    pub symbol: Option<String>,
    /// The member that defines that symbol.
    pub provider: Option<usize>,
    /// The formula's terms. M, T, and the S of an IFUNC are 0.
    pub terms: Vec<(Term, u32)>,
    /// What the field must hold.
    pub want: Want,
    /// What it may hold until its first call, if it is a slot that may be bound lazily.
    pub unbound: Option<Addr>,
}

/// What a field must hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Want {
    /// The word in [`Prediction::memory`].
    Word,
    /// Either of two, since the entry has symbol 0: the formula's value with S = 0, as the
    /// specification has it, or with S = B, as glibc has it.
    Either([u32; 2]),
    /// What a function returns, plus the rest of the formula.
    Resolved {
        /// The function.
        resolver: Addr,
        /// The rest.
        addend: u32,
    },
    /// A copy.
    Copy {
        /// The original.
        source: Addr,
        /// Its size.
        len: u32,
    },
    /// The formula's value, for the provider's TLS block.
    Tls,
    /// Anything: it is for a weak TLS symbol that nothing defines, on which loaders differ.
    Anything,
    /// Nothing will do, because the symbol is undefined.
    Undefined,
}

impl Field {
    /// Its size in bytes.
    pub fn len(&self) -> u32 {
        match self.want {
            Want::Copy { len, .. } => len,
            _ => self.kind.width,
        }
    }
}

impl Plan {
    /// Searches for all that the program at `path` needs.
    pub fn new(path: &Path, env: Environment, settings: &Settings) -> Result<Self, Error> {
        let open = |path: &Path| {
            let gone = || Error::bad_file(path, std::io::Error::from(std::io::ErrorKind::NotFound));
            settings.files.open_loadable(path)?.ok_or_else(gone)
        };
        let file = open(path)?;
        let interpreter = open_interpreter(&file, settings)?.ok_or_else(|| {
            let reason = "is linked statically, so no loader works on it; name a dynamic program";
            Problem::NotRunnable { path: path.into(), reason: reason.into() }
        })??;
        let program = Program { file, name: path.into(), args: Vec::new(), env, stack_limit: 0 };
        let (linker, _) = Linker::plan(&program, open(&interpreter.path), settings)
            .map_err(|(LoadError::Exec(error) | LoadError::Link(error))| error)?;
        let member =
            |(id, object): (_, &Object)| Ok(Member { id, file: open(&object.path)?, base: None });
        let members = linker.graph.iter().map(member).collect::<Result<_, Error>>()?;
        Ok(Self { linker, members, interpreter })
    }

    /// Lets later predictions take as long as they need.
    pub fn lift_deadline(&mut self) {
        self.linker.set_deadline(Deadline::NEVER);
    }

    /// Whether the rules are musl's.
    pub fn is_musl(&self) -> bool {
        self.linker.search.dialect == Dialect::Musl
    }

    /// Whether `LD_BIND_NOT` tells the resolver to write no slot.
    pub fn leaves_slots(&self) -> bool {
        self.linker.options.bind_not
    }

    /// Whether a member is the other loader.
    pub fn is_interpreter(&self, member: usize) -> bool {
        self.linker.graph.interpreter == Some(self.members[member].id)
    }

    /// A member's dynamic section.
    pub fn dynamic(&self, member: usize) -> &Dynamic {
        &self.linker.graph[self.members[member].id].dynamic
    }

    /// How a member was found, and for whom.
    pub fn reason(&self, member: usize) -> (FoundBy, Option<PathBuf>) {
        let graph = &self.linker.graph;
        let object = &graph[self.members[member].id];
        (object.found_by, object.needed_by.map(|id| graph[id].path.clone()))
    }

    /// Puts another file in the place of a member that has no base yet.
    pub fn substitute(&mut self, member: usize, file: OpenFile) -> Result<(), Error> {
        let old = &mut self.linker.graph[self.members[member].id];
        let (needed_by, dependencies) = (old.needed_by, old.dependencies.clone());
        *old = Object { needed_by, dependencies, ..Object::read(&file, old.found_by)? };
        self.members[member].file = file;
        Ok(())
    }

    /// Notes where a member is.
    pub fn place(&mut self, member: usize, base: Addr) {
        self.members[member].base = Some(base);
        self.linker.note_mapped(self.members[member].id, base);
    }

    /// Links the members that have a base.
    pub fn predict(&mut self) -> Result<Prediction, Error> {
        let mut memory = Memory::new(Layout::new(0, None)).map_err(Problem::Reservation)?;
        let mut mapper = Mapper { memory: &mut memory, reads_imply_exec: false };
        for Member { id, file, base } in &self.members {
            let mapped = base.map_or(Ok(()), |base| mapper.map_library(file, base));
            mapped.map_err(|errno| self.linker.unmappable(*id, errno))?;
        }
        let graph = &mut self.linker.graph;
        graph.namespaces.values_mut().for_each(|namespace| namespace.unique.clear());
        let scope: Vec<_> = graph.lists_of(Graph::PROGRAM).flat_map(|list| list.to_vec()).collect();

        let mut fields = Vec::new();
        for id in graph.initialisation_order(&scope) {
            let Some(member) = self.member_of(id).filter(|&it| self.members[it].base.is_some())
            else {
                continue;
            };
            for fixup in self.linker.resolve_all(id, false, &memory)?.iter() {
                fields.push(self.field(member, &fixup, &memory));
                self.linker.apply(&fixup, &mut Vec::new(), &mut memory)?;
            }
        }
        Ok(Prediction { memory, fields })
    }

    fn member_of(&self, id: ObjectId) -> Option<usize> {
        self.members.binary_search_by_key(&id, |member| member.id).ok()
    }

    /// `memory` is as it is just before `fixup` is applied.
    fn field(&self, member: usize, fixup: &Fixup<'_>, memory: &Memory) -> Field {
        let (object, definition) = (&self.linker.graph[fixup.owner()], fixup.definition());
        let term = |term| fixup.term(term, memory);
        let reference = fixup.resolution().map(|resolution| &resolution.reference);
        let want = match (fixup.kind.action, definition, fixup.resolver()) {
            _ if fixup.missing().is_some() => Want::Undefined,
            (_, None, _) if fixup.kind.is_tls() => Want::Anything,
            _ if fixup.kind.is_tls() => Want::Tls,
            (Action::Copy, ..) => Want::Copy {
                source: Addr(term(Term::S)),
                len: term(Term::Z).min(reference.map_or(0, |it| it.symbol.0.st_size)),
            },
            (Action::Indirect, ..) => {
                Want::Resolved { resolver: Addr(fixup.kind.evaluate(term)), addend: 0 }
            }
            (_, _, Some(resolver)) => {
                Want::Resolved { resolver, addend: fixup.kind.evaluate(term) }
            }
            _ if fixup.entry.symbol == 0 && fixup.kind.uses(Term::S) => {
                Want::Either([0, object.base.0].map(|symbol| {
                    fixup.kind.evaluate(|name| if name == Term::S { symbol } else { term(name) })
                }))
            }
            _ => Want::Word,
        };
        let may_wait = fixup.origin.table == Table::Plt
            && fixup.kind.number == R_386_JMP_SLOT
            && !object.dynamic.binds_now()
            && !self.linker.options.bind_now;
        Field {
            member,
            origin: fixup.origin,
            kind: fixup.kind,
            place: fixup.place(),
            symbol: reference.map(ToString::to_string),
            provider: definition.and_then(|definition| self.member_of(definition.object)),
            terms: fixup.kind.terms().map(|name| (name, term(name))).collect(),
            want,
            unbound: unbound_slot(object, fixup.entry.offset, memory).ok().filter(|_| may_wait),
        }
    }
}
