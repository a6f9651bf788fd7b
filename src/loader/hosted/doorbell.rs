//! Relocating an object when ld.so reaches it.
//!
//! The table that ld.so sees in place of the object's own is:
//!
//! ```text
//! first bell   a relocation of an address that faults: we resolve, and write the questions
//! questions    relocations of scratch words, which ld.so answers by applying them
//! second bell  another fault: we read the answers and apply the real relocations
//! ```
//!
//! The bells ring in ld.so's order, after TLS is laid out and before RELRO, at
//! start-up and in `dlopen`. They and the unused questions are JMP_SLOTs with
//! no symbol, the one type that every ld.so accepts in every table.
//!
//! A question is one of the object's own entries. We ask those for TLS, since
//! ld.so owns the layout. We also ask those that ld.so's books must record: a
//! unique symbol, a binding that keeps a library loaded, and a failure in
//! `dlopen`, which becomes `dlerror`.

use std::collections::HashSet;

use goblin::elf::dynamic::DT_PLTGOT;
use goblin::elf::sym::{STB_GNU_UNIQUE, STT_OBJECT};
use goblin::elf32::reloc::{R_386_JMP_SLOT, R_386_TLS_DTPOFF32, R_386_TLS_TPOFF32, r_info};
use jmpslot_syscalls::abi::Addr;
use zerocopy::{Immutable, IntoBytes};

use super::disguise::Disguise;
use crate::elf::relocation::{Action, Entry, Origin, RelocationType};
use crate::elf::{Image, Symbol, Unreadable};
use crate::error::Error;
use crate::loader::arena::{Arena, Block};
use crate::loader::fixups::{Fixup, Fixups, TlsFacts};
use crate::loader::graph::Key;
use crate::loader::linker::{Linker, Trap};
use crate::loader::object::{Object, ObjectId, Stage};
use crate::machine::Machine;
use crate::memory::{BadAddress, Memory};

/// A relocation type that every ld.so refuses.
const REFUSED_TYPE: u32 = 0xff;

/// `Elf32_Rel`.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
struct Rel {
    offset: u32,
    info: u32,
}

const ROW: u32 = size_of::<Rel>() as u32;

/// An object's table: `rows` relocations, and then two scratch words for each.
pub struct Door {
    block: Block,
    rows: u32,
    disguise: Disguise,
    /// `GOT[2]` before ld.so saw the object.
    resolver_in_file: Option<Addr>,
    state: State,
}

enum State {
    Waiting,
    /// Between the bells: the relocations, and the questions in the order of their rows.
    Asked(Box<Fixups>, Vec<Question>),
    Done,
}

/// What reading an answer takes.
struct Question {
    origin: Origin,
    kind: &'static RelocationType,
    /// S in the formula.
    symbol: Addr,
}

impl Door {
    fn row(&self, index: u32) -> Addr {
        self.block.start + index * ROW
    }

    fn scratch(&self, index: u32) -> Addr {
        self.row(self.rows + index)
    }

    fn bells(&self) -> [Addr; 2] {
        [0, self.rows - 1].map(|index| Arena::twin(self.row(index)))
    }

    fn write_row(
        &self,
        index: u32,
        place: Addr,
        info: u32,
        object: &Object,
        memory: &mut Memory,
    ) -> Result<(), BadAddress> {
        memory.poke(self.row(index), Rel { offset: place - object.base, info }.as_bytes())
    }

    /// Hides the relocations again, after a new mapping has replaced the dynamic section.
    pub fn renew_disguise(&self, memory: &mut Memory) -> Result<(), BadAddress> {
        self.disguise.put_on(memory)
    }

    pub fn release(self, arena: &mut Arena) {
        arena.release(self.block);
    }
}

impl Linker {
    /// Gives a newly mapped object its table.
    pub(super) fn hang_door(&mut self, id: ObjectId, memory: &mut Memory) -> Result<(), Error> {
        let object = &self.graph[id];
        // An unreadable table is reported at the first bell, where `dlopen` can fail cleanly.
        let tables = object.relocations(memory).unwrap_or_default();
        let image = object.image(memory);
        let may_be_asked = |entry: &Entry| {
            let symbol = || object.symbols.symbol(entry.symbol, &image);
            RelocationType::dynamic(entry.kind).is_some_and(needs_tls_facts)
                || (entry.symbol != 0 && (object.is_dlopened || symbol().is_ok_and(may_be_unique)))
        };
        // Two bells, and room for a refusal.
        let rows = 3 + tables.entries().filter(|(_, entry)| may_be_asked(entry)).count();
        let block = self
            .arena
            .allocate(2 * rows * ROW as usize)
            .map_err(|errno| self.unmappable(id, errno))?;
        let rows = rows as u32;
        let Some(disguise) = Disguise::new(object, block.start, rows * ROW) else {
            self.arena.release(block);
            self.graph[id].stage = Stage::Relocated;
            return Ok(());
        };

        let resolver_in_file = got_word(object, 2, memory);
        let door = Door { block, rows, disguise, resolver_in_file, state: State::Waiting };
        let written = (0..rows).try_for_each(|index| {
            let is_bell = index == 0 || index == rows - 1;
            let place = if is_bell { Arena::twin(door.row(index)) } else { door.scratch(index) };
            door.write_row(index, place, R_386_JMP_SLOT, object, memory)
        });
        written.and_then(|()| door.disguise.put_on(memory)).map_err(|bad| damaged(object, bad))?;
        door.bells().into_iter().for_each(|bell| self.graph.add_key(id, Key::Bell(bell)));
        self.hosted().doors.insert(id, door);
        Ok(())
    }

    /// Answers a fault at `address`, if it is a bell.
    pub(in crate::loader) fn ring(
        &mut self,
        address: Addr,
        tid: u32,
        machine: &mut Machine,
    ) -> Result<Option<Trap>, Error> {
        if !self.arena.is_twin(address) || !self.is_interpreter_code(machine.cpu.eip()) {
            return Ok(None);
        }
        let owner = self.graph.known_as(&Key::Bell(address)).next();
        let Some((id, mut door)) = owner.and_then(|id| self.hosted().doors.remove_entry(&id))
        else {
            return Ok(None);
        };
        // ld.so may load the word and then store it, which rings the same bell twice.
        machine.cpu.skip_instruction(&machine.memory);
        let is_first = address == door.bells()[0];
        let mut steps = Vec::new();
        door.state = match std::mem::replace(&mut door.state, State::Done) {
            State::Waiting if is_first => self.ask(id, &door, tid, machine)?,
            State::Asked(mut fixups, asked) if !is_first => {
                let memory = &mut machine.memory;
                read_answers(&door, &mut fixups, &asked, memory)
                    .map_err(|bad| damaged(&self.graph[id], bad))?;
                steps = self.apply_all(&fixups, memory)?;
                State::Done
            }
            unchanged => unchanged,
        };
        self.hosted().doors.insert(id, door);
        self.begin_job(steps, machine.cpu.registers(), machine).map(Some)
    }

    fn ask(
        &mut self,
        id: ObjectId,
        door: &Door,
        tid: u32,
        machine: &mut Machine,
    ) -> Result<State, Error> {
        let memory = &mut machine.memory;
        // ld.so has read where our table is, and does not look again.
        door.disguise.take_off(memory).map_err(|bad| damaged(&self.graph[id], bad))?;
        self.graph[id].observe_dynamic_bias(memory);

        // ld.so has weighed `-z now`, LD_BIND_NOW and RTLD_NOW. If it means to bind lazily, it has filled in the GOT.
        let [link_map, resolver] = [1, 2].map(|index| got_word(&self.graph[id], index, memory));
        let link_map = link_map.filter(|_| resolver != door.resolver_in_file);
        if let Some(link_map) = link_map {
            self.hosted().resolver = resolver;
            self.install_resolver(id, link_map, memory)?;
        }

        let is_dlopened = self.graph[id].is_dlopened;
        let fixups = match self.resolve_all(id, link_map.is_some(), memory) {
            Ok(fixups) => fixups,
            Err(error) if is_dlopened => {
                let object = &self.graph[id];
                door.write_row(1, door.scratch(1), REFUSED_TYPE, object, memory)
                    .map_err(|bad| damaged(object, bad))?;
                self.explain_refusal(id, &error, tid, machine);
                return Ok(State::Done);
            }
            Err(error) => return Err(error),
        };
        if !is_dlopened {
            self.require_definitions(&fixups)?;
        }

        let (mut recorded, mut last_provider) = (HashSet::new(), None);
        let is_question = |fixup: &Fixup<'_>| {
            let Some(resolution) = fixup.resolution() else {
                return needs_tls_facts(fixup.kind);
            };
            let Some(found) = resolution.definition else {
                return needs_tls_facts(fixup.kind) || fixup.missing().is_some();
            };
            // A copy would overrun the scratch words.
            let is_on_record = fixup.kind.action != Action::Copy
                && ((last_provider.replace(found.object) != Some(found.object)
                    && self.takes_new_hold(id, found))
                    || (found.is_unique()
                        && (is_dlopened || may_be_unique(resolution.reference.symbol))
                        && recorded.insert(fixup.entry.symbol)));
            is_on_record || needs_tls_facts(fixup.kind)
        };
        let asked: Vec<_> =
            fixups.iter().filter(is_question).take(door.rows as usize - 2).collect();
        let object = &self.graph[id];
        let questions = (asked.iter().zip(1..))
            .map(|(fixup, row)| write_question(door, row, fixup, object, memory))
            .collect::<Result<_, _>>()
            .map_err(|bad| damaged(object, bad))?;
        Ok(State::Asked(Box::new(fixups), questions))
    }
}

fn needs_tls_facts(kind: &RelocationType) -> bool {
    kind.is_tls() && kind.number != R_386_TLS_DTPOFF32
}

/// Whether a reference to `symbol` can lead to a unique one, which is always a variable.
fn may_be_unique(symbol: Symbol) -> bool {
    symbol.binding() == STB_GNU_UNIQUE || (symbol.is_undefined() && symbol.kind() == STT_OBJECT)
}

fn write_question(
    door: &Door,
    row: u32,
    fixup: &Fixup<'_>,
    object: &Object,
    memory: &mut Memory,
) -> Result<Question, BadAddress> {
    let addend = if fixup.kind.action == Action::Descriptor { fixup.addend(memory) } else { 0 };
    memory.poke(door.scratch(row), [0, addend].as_bytes())?;
    // musl may put off an undefined symbol and apply it later, so that entry keeps its own place.
    let place = if fixup.missing().is_some() { fixup.place() } else { door.scratch(row) };
    door.write_row(row, place, r_info(fixup.entry.symbol, fixup.entry.kind), object, memory)?;
    let symbol = fixup.definition().map_or(Addr::NULL, |definition| definition.value);
    Ok(Question { origin: fixup.origin, kind: fixup.kind, symbol })
}

fn read_answers(
    door: &Door,
    fixups: &mut Fixups,
    questions: &[Question],
    memory: &Memory,
) -> Result<(), BadAddress> {
    for (&Question { origin, kind, symbol }, row) in questions.iter().zip(1..) {
        let words: [u32; 2] = memory.get(door.scratch(row))?;
        // With no addend, the answer was M, S − T or T − S.
        let offset =
            if kind.number == R_386_TLS_TPOFF32 { symbol + words[0] } else { symbol - words[0] };
        let facts = TlsFacts { module: words[0], offset: offset.0, descriptor: words };
        fixups.tls.insert(origin, facts);
    }
    Ok(())
}

fn got_word(object: &Object, index: u32, memory: &Memory) -> Option<Addr> {
    object.image(memory).element(object.dynamic.get(DT_PLTGOT)?, index).ok()
}

fn damaged(object: &Object, bad: BadAddress) -> Error {
    Error::bad_file(&object.path, Unreadable(bad.address - object.base))
}
